// One beacon: what it says, how it was heard, and what was sent about it.

import { get, repeat } from "./api.js";
import { Chart } from "./charts.js";
import { byId, el, facts, render, table } from "./dom.js";
import { LOCATION_COLUMNS } from "./locations.js";
import { BeaconMap } from "./map.js";
import * as words from "./words.js";

const EVERY_MS = 3000;
const LOCATION_LASTS_S = 86400; // an older one may be of another activation
const BURSTS_LISTED = 50;
const TRACK_ZOOM = 10; // about 75 m a pixel
// Fields of the event, as against those that the beacon sent.
const NOT_DECODED = new Set([
  "type", "time", "hex", "beacon_id", "complete", "self_test", "bursts", "burst_times", "frequency_hz", "cn0_dbhz",
  "national", "calibrated", "confirmed", "integrations", "origin", "deliveries", "evidence", "delivery_id", "latitude", "longitude", "kind",
  "name", "unprotected_log_odds", "reason", "early", "message_time", "position_confirmed", "previous_position", "previous_position_time",
]);

const ALERT_COLUMNS = {
  "Time, UTC": (alert) => words.utc(alert.time),
  Alert: (alert) => [
    words.badge(alert.confirmed ? "confirmed" : "warning", alert.confirmed ? "Confirmed" : "Unconfirmed"),
    alert.reason === "activation" && words.badge("", "New activation"),
    !alert.complete && words.badge("", "Incomplete"),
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
        if (!error.status) throw error;
        if (isCurrent()) this.showOnly(id, error.message);
      }
    }, EVERY_MS);
  }

  showOnly(id, text) {
    byId("beacon").classList.add("empty");
    render(byId("beacon-head"), el("h2", {}, words.code(id)), el("p", {}, text));
  }

  show({ beacon_id: id, messages, alerts, bursts, track, locations }) {
    // The latest message, but no self-test, national or unreal one may hide a valid one of the same hour.
    const hour = messages.filter((each) => words.seconds(messages[0].time) - words.seconds(each.time) < 3600);
    const valid = hour.filter((each) => !each.national && !each.self_test);
    const latest = valid.find((each) => each.origin === "live") ?? valid[0] ?? messages[0] ?? alerts[0];
    const placed = messages.filter((each) => each.national === latest.national && each.origin === latest.origin && words.hasPosition(each));
    // An older archive knows the origin of its alerts alone.
    const origin = latest.origin === "unknown" && alerts[0]?.origin === "simulated" ? "simulated" : latest.origin;
    byId("beacon").classList.remove("empty");
    render(
      byId("beacon-head"),
      el("h2", {}, words.code(id), words.kindBadge(words.kindOf(latest)), words.cautions({ ...latest, origin })),
      el("p", {}, `${words.listed(latest.country, words.typeOf(latest), words.identity(latest))}. `,
        `Message of ${words.utc(latest.time)} UTC. `, el("a", { href: `#/archive?beacon=${id}` }, "All its events")),
    );
    render(byId("beacon-fields"), facts(fields(latest)));
    render(byId("beacon-alerts"), table(ALERT_COLUMNS, alerts, "No alert has been raised."));
    render(byId("beacon-bursts-heading"), bursts.length > BURSTS_LISTED ? `The latest ${BURSTS_LISTED} bursts` : "Bursts");
    render(byId("beacon-bursts"), table(BURST_COLUMNS, bursts.slice(0, BURSTS_LISTED), "No burst is archived."));
    byId("beacon-locations").parentElement.hidden = !locations.length;
    render(byId("beacon-locations"), table(LOCATION_COLUMNS, locations, ""));
    const location = locations.find((each) => each.origin === latest.origin && words.seconds(latest.time) - words.seconds(each.time) < LOCATION_LASTS_S);
    byId("beacon-place").hidden = !placed.length && !location;
    // The latest message may be coarse or wild. The last alert has the best position.
    const alerted = alerts.slice(0, 1).filter((each) => words.hasPosition(each) && words.seconds(latest.time) - words.seconds(each.time) < 3600);
    this.map.show([...(alerted.length ? [{ ...alerted[0], track }] : placed.slice(0, 1)), { location }]);
    const heard = bursts.length ? bursts : messages;
    const baseHz = Math.round(latest.frequency_hz ?? heard.find((each) => each.frequency_hz)?.frequency_hz ?? 0);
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
    .replace(/\b(id|gnss|hdop|vdop|mmsi|rls|ais|elt|tac)\b/g, (word) => word.toUpperCase())
    .replace(/ (m|arcsec|percent)$/, ", $1");

function fields(record) {
  const text = (value) => {
    if (typeof value === "boolean") return value ? "yes" : "no";
    return typeof value === "object" ? JSON.stringify(value) : String(value);
  };
  return [
    ["position", words.position(record) || "none"],
    ...Object.entries(record)
      .filter(([name, value]) => !NOT_DECODED.has(name) && value !== null)
      .map(([name, value]) => [label(name), text(value)]),
    [record.complete ? "message" : "incomplete message", words.code(record.hex)],
  ];
}
