// The first page: the band, the map and the active beacons.

import { get, repeat } from "./api.js";
import { Chart } from "./charts.js";
import { byId, el, note, render, table } from "./dom.js";
import { BeaconMap } from "./map.js";
import { Waterfall } from "./waterfall.js";
import * as words from "./words.js";

const BAND_EVERY_MS = 300;
const PEAK_S = 60;
const STATES = {
  integrating: ["", "Integrating"],
  national: ["", "Not alerted"],
  valid: ["valid", "Valid"],
  unconfirmed: ["warning", "Unconfirmed alert"],
  confirmed: ["confirmed", "Confirmed"],
  sent: ["good", "Sent"],
};

export class LivePage {
  constructor() {
    this.waterfall = new Waterfall(byId("waterfall"));
    this.map = new BeaconMap(byId("live-map"));
    const trend = (id) => new Chart(byId(id), { height: 44, least: 1, bare: true });
    this.trends = { downlink_db: trend("downlink-trend"), noise_floor_db: trend("floor-trend") };
  }

  open() {
    return repeat((isCurrent) => this.followBand(isCurrent), BAND_EVERY_MS);
  }

  update(status, { total, beacons }) {
    if (this.status && status.started !== this.status.started) this.waterfall.rows = [];
    this.status = status;
    const past = status.mode === "archive";
    const rows = beacons.map((row) => ({ ...row, national: row.state === "national" }));
    const heading = past ? "Beacons in the archive's last hour" : "Active beacons";
    render(byId("active-heading"), `${heading} (${rows.length < total ? `${rows.length} most urgent of ` : ""}${total})`);
    render(byId("beacons"), table(columns(status), rows, "No beacon has been heard within the hour.", words.kindOf));
    render(byId("band-heading"), past ? "The last bursts (spectra are not archived)" : "The band");
    byId("meters").hidden = past;
    this.map.show(rows);
  }

  async followBand(isCurrent) {
    if (document.hidden || !this.status) return;
    const last = this.waterfall.rows.at(-1);
    const band = await get(last ? `band?after=${last.time}` : "band");
    if (!isCurrent()) return;
    const nowS = words.seconds(band.time);
    if (last && last.s > nowS + 1) this.waterfall.rows = []; // the clock was set back
    this.waterfall.add(band.spectra, nowS);
    this.waterfall.draw(band, Number(byId("span").value));
    this.showMeter("downlink", "downlink_db", "dB", nowS);
    this.showMeter("floor", "noise_floor_db", "dBFS/Hz", nowS);
  }

  showMeter(id, key, unit, nowS) {
    const recent = this.waterfall.rows.filter((row) => row.s > nowS - PEAK_S);
    const points = recent.filter((row) => row[key] !== null).map((row) => [row.s, row[key]]);
    const last = recent.at(-1);
    this.trends[key].show(points);
    if (!last || nowS - last.s > 5) return render(byId(id), el("b", {}, "–"), el("small", {}, "no samples"));
    if (last[key] === null) return render(byId(id), el("b", {}, "–"), el("small", {}, "not measurable here: aim by the noise floor"));
    const peak = Math.max(...points.map(([, value]) => value));
    render(byId(id), el("b", {}, last[key].toFixed(2)), ` ${unit}`, el("small", {}, `minute's peak ${peak.toFixed(2)}`));
  }
}

function columns(status) {
  return {
    Kind: (row) => words.kindBadge(words.kindOf(row)),
    State: state,
    "Beacon ID": (row) => (row.beacon_id ? words.beaconLink(row.beacon_id) : note(`${words.counted(row.bursts, "burst")} so far`)),
    Country: (row) => row.country,
    Type: words.typeOf,
    Identity: words.identity,
    Position: words.position,
    Frequency: (row) => words.mhz(row.frequency_hz),
    "C/N0": (row) => words.dbhz(row.cn0_dbhz),
    Heard: (row) =>
      status.mode === "archive" ? row.heard.slice(11, 19) : `${words.span(words.seconds(status.time) - words.seconds(row.heard))} ago`,
  };
}

function state(row) {
  const [style, text] = STATES[row.state];
  const waiting = Object.values(row.alert?.deliveries ?? {}).includes(null);
  return [
    words.badge(style, row.state === "sent" ? `${text}, ${row.alert.confirmed ? "confirmed" : "unconfirmed"}` : text),
    waiting && words.badge("alarm", "Not delivered yet"),
    words.cautions(row),
  ];
}
