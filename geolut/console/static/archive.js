// Searching and exporting the archive. The search is in the address, so it can be bookmarked.

import { cause, download, get, SEARCH_PATIENCE_MS } from "./api.js";
import { byId, el, render, table } from "./dom.js";
import { locationLines } from "./locations.js";
import * as words from "./words.js";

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
  Kind: (event) => [(event.kind || event.self_test) && words.kindBadge(words.kindOf(event)), words.cautions(event)],
  "Beacon ID": (event) => event.beacon_id && words.beaconLink(event.beacon_id),
  Frequency: (event) => event.frequency_hz && words.mhz(event.frequency_hz),
  "C/N0": (event) => event.cn0_dbhz != null && words.dbhz(event.cn0_dbhz),
  Details: (event) => [DETAILS[event.type](event), words.evidence(event)],
};

function beacon(event, first) {
  return words.listed(first, words.position(event), words.registered(event), words.identity(event));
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
    byId("exports").addEventListener("click", ({ target }) => target.value && download(`export.${target.value}?${this.searched}`));
  }

  filters() {
    return new URLSearchParams([...new FormData(this.form)].filter(([, value]) => value));
  }

  // The address goes to the server as it is, which refuses what it does not understand. The form only mirrors it.
  open(_id, parameters) {
    for (const field of this.form.elements) {
      const value = parameters.get(field.name) ?? "";
      if (field.name) field.value = field.type === "datetime-local" ? inUtc(value) : value;
    }
    const [query, searched] = [new URLSearchParams(parameters), new URLSearchParams(parameters)];
    if (parameters.has("page")) query.set("until", parameters.get("page"));
    for (const each of [query, searched]) each.delete("page");
    let current = true;
    this.searched = searched;
    this.show("Searching…");
    get(`events?${query}`, SEARCH_PATIENCE_MS).then(
      (page) => current && this.show(`${words.counted(page.events.length, "event")}, newest first${page.next_until ? "; there are more" : ""}`, page),
      (error) => current && this.show("Not searched", null, `The search failed: ${cause(error)}.`),
    );
    return () => (current = false);
  }

  show(heading, page = null, failure = "") {
    Object.assign(byId("search-error"), { hidden: !failure, textContent: failure });
    render(byId("found"), heading);
    render(byId("results"), page && table(COLUMNS, page.events, `Nothing matches${page.note ? `: ${page.note}` : "."}`));
    byId("exports").hidden = !page;
    const older = new URLSearchParams(this.searched);
    older.set("page", page?.next_until);
    Object.assign(byId("older"), { hidden: !page?.next_until, href: `#/archive?${older}` });
  }
}

// As a date field takes it. A time with no zone is UTC, where `Date` would take it as local.
function inUtc(text) {
  const time = text.trim().toUpperCase().replace(" ", "T");
  const date = new Date(/T[\d:.]+$/.test(time) ? `${time}Z` : time);
  return Number.isNaN(+date) ? "" : date.toISOString().slice(0, 19);
}
