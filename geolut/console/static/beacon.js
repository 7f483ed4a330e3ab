// One beacon: what it says, how it was heard, and what was sent about it.

import { cause, get, repeat } from "./api.js";
import { Chart } from "./charts.js";
import { byId, el, facts, render, table } from "./dom.js";
import { LOCATION_COLUMNS, positionLines } from "./locations.js";
import { BeaconMap } from "./map.js";
import * as words from "./words.js";

const EVERY_MS = 3000;
const BURSTS_LISTED = 50;
const TRACK_ZOOM = 10; // about 75 m a pixel

const ALERT_COLUMNS = {
  "Time, UTC": (alert) => words.utc(alert.time),
  Alert: (alert) => [
    words.badge(alert.confirmed ? "confirmed" : "warning", alert.confirmed ? "Confirmed" : "Unconfirmed"),
    alert.reason === "activation" && words.badge("", "New activation"),
    !alert.complete && words.badge("", "Incomplete"),
    alert.acknowledged && words.badge("", `Acknowledged ${words.utc(alert.acknowledged)}`),
    words.cautions(alert),
  ],
  Integrations: (alert) => alert.integrations,
  Position: words.position,
  Message: (alert) => [words.code(alert.hex), words.evidence(alert)],
  Delivery: words.deliveries,
};

const BURST_COLUMNS = {
  "Time, UTC": (burst) => burst.time.slice(0, 23).replace("T", " "),
  Frequency: (burst) => words.mhz(burst.frequency_hz),
  "C/N0": (burst) => words.dbhz(burst.cn0_dbhz),
  "Bit rate": (burst) => `${burst.bit_rate.toFixed(1)} bit/s`,
  "As received": (burst) => [words.code(burst.hex), burst.self_test && words.kindBadge("self-test"), words.cautions(burst), words.evidence(burst)],
};

export class BeaconPage {
  constructor() {
    this.map = new BeaconMap(byId("beacon-map"), TRACK_ZOOM);
    this.frequency = new Chart(byId("beacon-frequency"), { dots: true, least: 6 });
    this.cn0 = new Chart(byId("beacon-cn0"), { dots: true, least: 4 });
  }

  open(id) {
    this.map.reset();
    this.showOnly(id, "Loading.");
    return repeat(async (isCurrent) => {
      try {
        const beacon = await get(`beacons/${encodeURIComponent(id)}`);
        if (isCurrent()) this.show(beacon);
      } catch (error) {
        // Once there is something to show, the banner says that it is stale.
        if (isCurrent() && (error.status || byId("beacon").matches(".empty"))) this.showOnly(id, `It cannot be shown: ${cause(error)}.`);
      }
    }, EVERY_MS);
  }

  showOnly(id, text) {
    byId("beacon").classList.add("empty");
    render(byId("beacon-head"), el("h2", {}, words.code(id)), el("p", {}, text));
  }

  show({ beacon_id: id, beacon, messages, alerts, bursts, locations, pruned_before: pruned }) {
    byId("beacon").classList.remove("empty");
    render(
      byId("beacon-head"),
      el("h2", {}, words.code(id), words.kindBadge(beacon.kind), words.state(beacon)),
      facts([
        ["Position", positionLines(beacon)],
        ["Beacon", words.listed(words.registered(beacon), words.identity(beacon))],
        ["First heard", `${words.utc(beacon.first_heard)} UTC`],
        ["Last heard", words.listed(`${words.utc(beacon.heard)} UTC`, beacon.downlink && `through ${beacon.downlink}`, beacon.stations?.length > 1 && `at ${beacon.stations.join(", ")}`)],
        ["Messages", [`${beacon.messages.toLocaleString("en")} in this activation. `, el("a", { href: `#/archive?beacon=${id}` }, "All its events")]],
      ]),
    );
    render(byId("beacon-fields"), facts(fields(beacon)));
    const none = pruned ? `The archive holds no alert. Its events from before ${words.utc(pruned)} UTC have been pruned.` : "No alert has been raised.";
    render(byId("beacon-alerts"), table(ALERT_COLUMNS, alerts, none));
    render(byId("beacon-bursts-heading"), bursts.length > BURSTS_LISTED ? `The latest ${BURSTS_LISTED} bursts` : "Bursts");
    render(byId("beacon-bursts"), table(BURST_COLUMNS, bursts.slice(0, BURSTS_LISTED), "No burst is archived."));
    byId("beacon-locations").parentElement.hidden = !locations.length;
    render(byId("beacon-locations"), table(LOCATION_COLUMNS, locations, ""));
    byId("beacon-place").hidden = !beacon.positions.length;
    render(byId("beacon-downloads"), words.mapDownloads(`?beacon=${id}`));
    this.map.show([beacon]);
    const heard = bursts.length ? bursts : messages;
    const baseHz = Math.round(beacon.frequency_hz ?? heard.find((each) => each.frequency_hz)?.frequency_hz ?? 0);
    render(byId("beacon-frequency-heading"), `Frequency, Hz from ${words.mhz(baseHz)}`);
    for (const [id, chart, name, base] of [["frequency", this.frequency, "frequency_hz", baseHz], ["cn0", this.cn0, "cn0_dbhz", 0]]) {
      const measured = heard.filter((each) => each[name] !== null);
      byId(`beacon-${id}`).parentElement.hidden = !measured.length;
      chart.show(measured.map((each) => [words.seconds(each.time), each[name] - base]));
    }
  }
}

const label = (name) =>
  name
    .replaceAll("_", " ")
    .replace(/^country$/, "registered in")
    .replace(/\b(id|gnss|hdop|vdop|mmsi|rls|ais|elt|tac)\b/g, (word) => word.toUpperCase())
    .replace(/ (m|arcsec|percent)$/, ", $1");

// The position is left to the heading, which says how far it can be trusted.
function fields({ decoded, hex }) {
  const text = (value) => {
    if (typeof value === "boolean") return value ? "yes" : "no";
    return typeof value === "object" ? JSON.stringify(value) : String(value);
  };
  const shown = Object.entries(decoded).filter(([name, value]) => !["latitude", "longitude", "kind"].includes(name) && value !== null);
  return [...shown.map(([name, value]) => [label(name), text(value)]), ["message", words.code(hex)]];
}
