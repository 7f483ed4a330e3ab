// The station's health.

import { cause, get, repeat, SEARCH_PATIENCE_MS } from "./api.js";
import { Chart, perMinute } from "./charts.js";
import { byId, el, facts, note, render, table } from "./dom.js";
import { skyPlot } from "./sky.js";
import * as words from "./words.js";

const EVERY_MS = 5000;
const REQUIRED_AVAILABILITY = 0.95; // T.009 §3.1
const PERIODS = { day: "Day", month: "30 days", year: "Year" };
const MOST_INTERFERERS = 6;

const STATUS_COLUMNS = {
  "Time, UTC": (event) => words.utc(event.time),
  Level: (event) => words.badge(event.level, event.level),
  Code: (event) => words.code(event.code),
  What: (event) => [words.cautions(event), event.text],
};

const decibels = (value, unit) => value != null && `${value.toFixed(1)} ${unit}`;
const INPUT_COLUMNS = {
  Name: (row) => (row.kind ? el("b", {}, words.listed(row.name, row.source) || row.kind) : row.name),
  State: (row) => words.badge(...row.state),
  Last: (row) => row.age_s != null && `${words.span(row.age_s)} ago`,
  Backlog: (row) => row.backlog_s != null && `${row.backlog_s.toFixed(1)} s`,
  Level: (row) => decibels(row.downlink_db, "dB"),
  "Noise floor": (row) => decibels(row.noise_floor_db, "dBFS/Hz"),
  Offset: (row) => row.offset !== undefined && words.offset(row.offset),
};

// A row for the input, and under it one for each of its downlinks and remote stations.
function inputRows(input, alarms) {
  const own = input.hearing ? ["good", input.kind === "broker" ? "Connected" : "Arriving"] : ["alarm", input.receiving ? "Nothing can be heard" : "No samples"];
  const part = (each) => {
    const fault = each.fault ?? alarms.find(({ input: name, downlink }) => (name ?? "") === input.name && downlink === each.name)?.code;
    return { ...each, state: !input.hearing ? ["alarm", "Not heard"] : fault ? ["warning", fault.replaceAll("_", " ")] : ["good", "No alarm"] };
  };
  return [{ ...input, state: own, age_s: input.sample_age_s }, ...[...input.downlinks, ...input.stations].map(part)];
}

export class HealthPage {
  constructor() {
    this.galleries = {};
  }

  open() {
    return repeat(async () => {
      const paths = ["references", "events?type=interference&limit=60", "events?type=status&limit=30", "rates/day", "sky"];
      const [{ references }, noise, log, rates, { satellites }] = await Promise.all(paths.map((path) => get(path, SEARCH_PATIENCE_MS))).catch((error) => {
        Object.assign(byId("health-error"), { hidden: false, textContent: `The history below is not up to date: ${cause(error)}.` });
        throw error;
      });
      byId("health-error").hidden = true;
      byId("sky").hidden = !satellites;
      const heard = satellites?.filter((each) => each.heard).length;
      render(byId("sky-plot"), satellites && [skyPlot(satellites), note(`${satellites.length} in view, and ${heard} heard. A filled dot relayed a beacon that was located in the last 15 minutes.`)]);
      this.showGallery("traffic", [rates], trafficCard);
      this.showGallery("references", references, referenceCard, "No reference or system beacon has been heard.");
      this.showGallery("interferers", distinct(noise.events), interfererCard, "No interferer has been reported.");
      render(byId("log"), table(STATUS_COLUMNS, log.events, "Nothing is logged."));
    }, EVERY_MS);
  }

  update(status) {
    const live = status.mode === "station";
    const none = live ? "No alarm stands." : "This is an archive: past alarms are in the status log.";
    render(byId("alarms"), table(STATUS_COLUMNS, status.alarms ?? [], none));
    byId("sources").hidden = !live;
    render(byId("inputs"), live && table(INPUT_COLUMNS, status.inputs.flatMap((each) => inputRows(each, status.alarms)), ""));
    const cards = live ? [availability, clock, band, calibration, delivery] : [availability];
    render(byId("figures"), [...cards, counts].map((card) => card(status)));
  }

  showGallery(id, items, makeCard, empty) {
    const key = JSON.stringify(items);
    if (this.galleries[id]?.key === key) return;
    this.galleries[id]?.charts.forEach((chart) => chart.destroy());
    const charts = [];
    const chart = (title, options, points) => {
      const container = el("div", {});
      charts.push(new Chart(container, { height: 130, ...options }).show(points));
      return el("figure", {}, el("figcaption", {}, title), container);
    };
    byId(id).replaceChildren(...(items.length ? items.map((item) => makeCard(item, chart)) : [note(empty)]));
    this.galleries[id] = { key, charts };
  }
}

const card = (title, ...content) => el("section", {}, el("h2", {}, title), content);

function availability(status) {
  const periods = Object.entries(status.availability);
  if (!periods.length) return card("Availability", note("No time in service is recorded yet."));
  const figure = ({ fraction }) => words.badge(fraction < REQUIRED_AVAILABILITY ? "warning" : "good", `${(100 * fraction).toFixed(2)} %`);
  const since = words.utc(periods.at(-1)[1].since);
  return card("Availability", facts(periods.map(([name, each]) => [PERIODS[name], figure(each)])),
    note(`From ${since}. T.009 asks for 95 % over a year.`));
}

function clock(status) {
  const alarm = status.alarms.find((each) => each.code === "clock");
  return card("Clock", facts([
    ["State", alarm ? [words.badge("alarm", "Alarm"), alarm.text] : words.badge("good", "No alarm")],
    ["Host", words.utc(status.host_time)],
    ["Signal", words.utc(status.time)],
    ["Started", words.utc(status.started)],
  ]));
}

function band({ band: event }) {
  if (!event) return card("Band", note("Nothing has shown the radio's error yet, so frequencies are as it hears them."));
  return card("Band", note(`${words.utc(event.time)}: ${event.text}.`));
}

function calibration({ calibration: event }) {
  if (!event) return card("Calibration", words.badge("", "Not calibrated"), note("That takes an exact reference beacon, and the orbit of an inclined satellite."));
  const state = event.code === "calibrated" ? words.badge("good", "Calibrated") : words.badge("warning", "Lost");
  return card("Calibration", state, note(`${words.utc(event.time)}: ${event.text}.`));
}

function delivery(status) {
  const destinations = Object.entries(status.destinations).map(([name, { waiting, error }]) => [
    name,
    [words.badge(error ? "alarm" : "good", `${waiting} waiting`), error],
  ]);
  return card("Delivery", destinations.length ? facts(destinations) : note("No destination that gives receipts is configured."));
}

function counts(status) {
  const names = ["burst", "message", "alert", "interference"];
  const title = status.mode === "station" ? "Events since the start" : "Events in the archive";
  return card(title, facts(names.map((name) => [name, (status.counts[name] ?? 0).toLocaleString("en")])));
}

function trafficCard(rates, chart) {
  const of = (title, name) => chart(title, { fromZero: true, least: 1 }, perMinute(rates, name));
  return el("article", { class: "pair" }, of("Messages a minute", "messages"), of("Bursts a minute", "bursts"));
}

function referenceCard({ beacon_id: id, name, nominal_hz: nominalHz, points, heard, expected, errors }, chart) {
  const share = expected ? ` of ${expected.toLocaleString("en")} expected (${Math.round((100 * heard) / expected)} %)` : "";
  const title = el("h3", {}, name && `${name} `, words.beaconLink(id), note(`${words.counted(heard, "burst")} heard${share}`));
  if (!points.length) return el("article", {}, title, words.badge("warning", "Not heard"));
  const baseHz = nominalHz ?? Math.round(points.find((point) => point.frequency_hz)?.frequency_hz ?? 406e6);
  const series = (name, base = 0) =>
    points.filter((point) => point[name] !== null).map((point) => [words.seconds(point.time), point[name] - base]);
  return el("article", { class: "pair" }, title,
    chart("C/N0, dB-Hz", { dots: true, least: 4 }, series("cn0_dbhz")),
    chart(`Hz from ${words.mhz(baseHz)}`, { dots: true, least: 4 }, series("frequency_hz", baseHz)),
    errors.length > 0 && chart(accuracy(errors), { dots: true, fromZero: true }, errors.map((each) => [words.seconds(each.time), each.error_km])));
}

function accuracy(errors) {
  const km = errors.map((each) => each.error_km).sort((a, b) => a - b);
  const within = (share) => km[Math.ceil(share * km.length) - 1];
  return `True error of ${words.counted(km.length, "location")}, km: half within ${within(0.5)}, 90 % within ${within(0.9)}`;
}

// A lasting interferer is reported every minute. Its latest report stands for it.
function distinct(reports) {
  const same = (a, b) =>
    a.pattern === b.pattern && Math.abs(a.frequency_hz - b.frequency_hz) < Math.max(500, Math.min(a.bandwidth_hz, b.bandwidth_hz) / 2);
  return reports.filter((report, n) => !reports.slice(0, n).some((later) => same(report, later))).slice(0, MOST_INTERFERERS);
}

function interfererCard(report, chart) {
  const points = report.spectrum_db.map((db, n) => [report.spectrum_start_hz + n * report.spectrum_step_hz, db]);
  return el("article", {},
    el("h3", {}, `${(report.frequency_hz / 1e6).toFixed(4)} MHz, ${report.pattern}`, words.cautions(report)),
    note(words.listed(
      `${words.utc(report.time)} for ${words.span(report.duration_s)}`,
      `${Math.round(report.bandwidth_hz).toLocaleString("en")} Hz wide`,
      words.dbhz(report.cn0_dbhz),
      report.period_s && `every ${report.period_s.toPrecision(3)} s`,
    )),
    chart("dB over the noise, against MHz", { xText: (hz) => (hz / 1e6).toFixed(4) }, points));
}
