// The first page: the band, the map and the active beacons.

import { get, repeat } from "./api.js";
import { Chart, perMinute } from "./charts.js";
import { byId, el, note, render, table } from "./dom.js";
import { positionLines } from "./locations.js";
import { BeaconMap } from "./map.js";
import { drawTrace } from "./trace.js";
import { Waterfall } from "./waterfall.js";
import * as words from "./words.js";

const BAND_EVERY_MS = 300;
const RATE_EVERY_MS = 5000;
const PEAK_S = 60;

export class LivePage {
  constructor() {
    this.waterfall = new Waterfall(byId("waterfall"));
    this.map = new BeaconMap(byId("live-map"));
    const trend = (id) => new Chart(byId(id), { height: 44, least: 1, bare: true });
    this.trends = { downlink_db: trend("downlink-trend"), noise_floor_db: trend("floor-trend") };
    this.rate = new Chart(byId("rate-trend"), { height: 44, least: 1, bare: true, fromZero: true });
    render(byId("live-downloads"), words.mapDownloads());
    byId("filter").addEventListener("input", () => this.status && this.showTable());
  }

  open() {
    const stops = [repeat((isCurrent) => this.followBand(isCurrent), BAND_EVERY_MS), repeat(() => this.followRate(), RATE_EVERY_MS)];
    return () => stops.forEach((stop) => stop());
  }

  update(status, { total, beacons }) {
    if (this.status && status.started !== this.status.started) this.waterfall.rows = [];
    Object.assign(this, { status, total, rows: beacons });
    const past = status.mode === "archive";
    this.showTable();
    render(byId("band-heading"), past ? "The last bursts (spectra are not archived)" : "The band");
    byId("receiver").hidden = past;
    if (!past) render(byId("receiver"), receiver(status, byId("shown").value));
    this.map.show(this.rows, status.site && { name: status.station, place: status.site });
  }

  // The filter narrows the table alone, so that a forgotten one hides nothing from the map or the banner.
  showTable() {
    const { status, total, rows } = this;
    const wanted = plain(byId("filter").value).split(/\s+/).filter(Boolean);
    const shown = wanted.length ? rows.filter((row) => matches(row, wanted)) : rows;
    const heading = status.mode === "archive" ? "The archive's last beacons" : "Active beacons";
    const empty = rows.length ? "No beacon matches the filter. It looks at the ID, the country of registration, type, identity, kind and state." : "No beacon has been heard within the hour.";
    render(
      byId("active-heading"),
      `${heading} (${rows.length < total ? `${rows.length} most urgent of ` : ""}${total}) `,
      shown.length < rows.length && words.badge("warning", `${rows.length - shown.length} hidden by the filter`),
    );
    render(byId("beacons"), table(columns(status), shown, empty, words.kindOf));
  }

  async followRate() {
    if (document.hidden) return;
    const rates = await get("rates/hour");
    const inHour = rates.messages.reduce((sum, count) => sum + count);
    this.rate.show(perMinute(rates, "messages"));
    render(byId("rate"), el("b", {}, rates.messages.at(-1)), " last minute", el("small", {}, `${inHour.toLocaleString("en")} in the hour`));
  }

  async followBand(isCurrent) {
    if (document.hidden || !this.status) return;
    const [choice, wanted] = [byId("shown"), byId("shown").value];
    const last = wanted === this.drawn ? this.waterfall.rows.at(-1) : undefined;
    const band = await get(`band?${new URLSearchParams({ name: wanted, after: last?.time ?? "" })}`);
    if (!isCurrent() || choice.value !== wanted) return;
    if (band.name !== this.drawn) this.waterfall.rows = [];
    render(choice, band.names.map((name) => el("option", { value: name }, name)));
    this.drawn = band.name;
    if (choice.value !== band.name) choice.value = band.name;
    choice.parentElement.hidden = band.names.length < 2;
    // An archive, audio and other stations have no spectra.
    const isRadio = this.status.inputs?.some((each) => each.kind === "radio") && !band.name.startsWith("station ");
    for (const id of ["meters", "trace"]) byId(id).hidden = !isRadio;
    const nowS = words.seconds(band.time);
    if (last && last.s > nowS + 1) this.waterfall.rows = []; // the clock was set back
    this.waterfall.add(band.spectra, nowS);
    const area = this.waterfall.draw(band, Number(byId("span").value));
    if (area && isRadio) drawTrace(byId("trace"), this.waterfall.rows, area);
    this.showMeter("downlink", "downlink_db", "dB", nowS);
    this.showMeter("floor", "noise_floor_db", "dBFS/Hz", nowS);
  }

  showMeter(id, key, unit, nowS) {
    const recent = this.waterfall.rows.filter((row) => row.s > nowS - PEAK_S);
    const points = recent.filter((row) => row[key] !== null).map((row) => [row.s, row[key]]);
    const last = recent.at(-1);
    this.trends[key].show(points);
    if (!last || nowS - last.s > 5) return render(byId(id), el("b", {}, "–"), el("small", {}, "no samples"));
    if (last.noise_floor_db === null) return render(byId(id), el("b", {}, "–"), el("small", {}, "the samples are constant"));
    if (last[key] === null) return render(byId(id), el("b", {}, "–"), el("small", {}, "not measurable here: aim by the noise floor"));
    const peak = Math.max(...points.map(([, value]) => value));
    render(byId(id), el("b", {}, last[key].toFixed(2)), ` ${unit}`, el("small", {}, `minute's peak ${peak.toFixed(2)}`));
  }
}

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

// A word may be any part of the ID. Elsewhere it must begin a word, so that "confirmed" is not found in "unconfirmed".
function matches(row, wanted) {
  const said = [words.kindOf(row), words.stateText(row), row.country, row.country_also, row.country_code, words.typeOf(row), words.identity(row)];
  const text = ` ${plain(words.listed(...said, row.emergency, words.ORIGINS[row.origin]))}`.replace(/\s/g, " ");
  return wanted.every((word) => text.includes(` ${word}`) || row.beacon_id?.toLowerCase().includes(word));
}

// The input whose waterfall is shown.
function receiver({ inputs, version }, shown) {
  const fullName = (input, downlink) => [input.name, downlink.name].filter(Boolean).join("/");
  const input = inputs.find((each) => each.downlinks.some((downlink) => fullName(each, downlink) === shown)) ?? inputs[0];
  const { tuning, kind } = input;
  const trimmed = (value) => Number(value.toFixed(6));
  const radio = [
    ["Centre", tuning && `${trimmed(tuning.center_hz / 1e6)} MHz`],
    ["Gain", input.gain ?? "not set here"],
    ["Satellite", tuning && (input.downlinks.map((each) => each.name).join(", ") || "none")],
    ["Offset", tuning && words.offset((input.downlinks.find((each) => fullName(input, each) === shown) ?? tuning).offset)],
  ];
  const rate = ["Rate", tuning && (tuning.rate_hz < 1e6 ? `${trimmed(tuning.rate_hz / 1e3)} kS/s` : `${trimmed(tuning.rate_hz / 1e6)} MS/s`)];
  const pairs = [["Source", input.source], ...{ radio: [rate, ...radio], audio: [rate], broker: [] }[kind], ["Version", version]];
  return el("dl", {}, pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value ?? "–"))));
}

function columns(status) {
  return {
    Kind: (row) => words.kindBadge(words.kindOf(row)),
    State: (row) => [words.state(row), row.unacknowledged && words.badge("alarm", "Unacknowledged")],
    "Beacon ID": (row) => (row.beacon_id ? words.beaconLink(row.beacon_id) : note(`${words.counted(row.bursts, "burst")} so far`)),
    Position: (row) => row.beacon_id && positionLines(row),
    Type: words.typeOf,
    Identity: words.identity,
    "Registered in": (row) => row.country,
    Frequency: (row) => words.mhz(row.frequency_hz),
    "C/N0": (row) => words.dbhz(row.cn0_dbhz),
    Heard: (row) =>
      status.mode === "archive" ? row.heard.slice(11, 19) : `${words.span(words.seconds(status.time) - words.seconds(row.heard))} ago`,
  };
}
