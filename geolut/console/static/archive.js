// Searching and exporting the archive. The search is in the address, so it can be bookmarked.

import { get, request } from "./api.js";
import { byId, el, render, table } from "./dom.js";
import { locationLines } from "./locations.js";
import * as words from "./words.js";

const EXPORT_PATIENCE_MS = 120000;

const DETAILS = {
  burst: (event) => words.code(event.hex),
  message: (event) => beacon(event, words.counted(event.bursts, "burst")),
  alert: (event) => beacon(event, event.confirmed ? "confirmed" : "unconfirmed"),
  interference: (event) => `${event.pattern} for ${words.span(event.duration_s)}, ${Math.round(event.bandwidth_hz)} Hz wide`,
  location: locationLines,
  status: (event) => [event.level !== "info" && words.badge(event.level, event.level), event.text],
};

const COLUMNS = {
  "Time, UTC": (event) => words.utc(event.time),
  Event: (event) => (event.type === "alert" ? el("b", {}, "ALERT") : event.type),
  Kind: (event) => [(event.beacon_id || event.self_test) && words.kindBadge(words.kindOf(event)), words.cautions(event)],
  "Beacon ID": (event) => event.beacon_id && words.beaconLink(event.beacon_id),
  Frequency: (event) => event.frequency_hz && words.mhz(event.frequency_hz),
  "C/N0": (event) => event.cn0_dbhz != null && words.dbhz(event.cn0_dbhz),
  Details: (event) => [DETAILS[event.type](event), words.evidence(event)],
};

function beacon(event, first) {
  return words.listed(first, event.country, words.typeOf(event), words.identity(event), words.position(event));
}

export class ArchivePage {
  constructor() {
    this.form = byId("search");
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      const before = location.hash;
      location.hash = `#/archive?${this.filters()}`;
      if (location.hash === before) dispatchEvent(new HashChangeEvent("hashchange"));
    });
    byId("exports").addEventListener("click", ({ target }) => target.value && this.download(target));
  }

  filters() {
    return new URLSearchParams([...new FormData(this.form)].filter(([, value]) => value));
  }

  open(_id, parameters) {
    for (const field of this.form.elements) if (field.name) field.value = parameters.get(field.name) ?? "";
    let current = true;
    const query = this.filters();
    if (parameters.has("page")) query.set("until", parameters.get("page"));
    get(`events?${query}`).then(
      (page) => current && this.show(page),
      (error) => current && this.show({ events: [] }, error),
    );
    return () => (current = false);
  }

  show({ events, next_until: next }, error = null) {
    this.report(error);
    render(byId("found"), error ? "Not searched" : `${words.counted(events.length, "event")}, newest first${next ? "; there are more" : ""}`);
    render(byId("results"), !error && table(COLUMNS, events, "Nothing matches."));
    const older = this.filters();
    older.set("page", next);
    Object.assign(byId("older"), { hidden: !next, href: `#/archive?${older}` });
  }

  report(error) {
    Object.assign(byId("search-error"), { hidden: !error, textContent: error?.message ?? "" });
  }

  // Fetched rather than linked, so that a refusal is shown here and not saved as a file.
  async download(button) {
    try {
      const response = await request(`export.${button.value}?${this.filters()}`, EXPORT_PATIENCE_MS);
      const href = URL.createObjectURL(await response.blob());
      el("a", { href, download: response.headers.get("Content-Disposition").split("filename=")[1] }).click();
      setTimeout(() => URL.revokeObjectURL(href), EXPORT_PATIENCE_MS);
      this.report(null);
    } catch (error) {
      this.report(error);
    }
  }
}
