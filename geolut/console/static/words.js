// How values and beacons are written, the same on every page.

import { el } from "./dom.js";

// Each kind differs in word, symbol and colour, so that no one of them has to be relied on.
const SYMBOLS = { distress: "▲", test: "◆", "self-test": "■", system: "●", unknown: "?" };
export const ORIGINS = { simulated: "Simulated", replay: "Replayed", unknown: "Origin unknown" };

export const seconds = (time) => Date.parse(time) / 1000;
export const utc = (time) => time.slice(0, 19).replace("T", " ");
// Audio has no radio frequency, and may have no C/N0.
export const mhz = (hz) => (hz == null ? "" : `${(hz / 1e6).toFixed(6)} MHz`);
export const dbhz = (value) => (value == null ? "" : `${value.toFixed(1)} dB-Hz`);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const listed = (...parts) => parts.filter(Boolean).join(", ");
export const symbol = (kind) => SYMBOLS[kind];
export const hasPosition = (record) => record.latitude != null && record.longitude != null;

export function span(s) {
  if (s < 100) return `${Math.max(0, Math.round(s))} s`;
  if (s < 6000) return `${Math.round(s / 60)} min`;
  return s < 172800 ? `${(s / 3600).toFixed(1)} h` : `${Math.round(s / 86400)} days`;
}

export function offset(found) {
  if (!found) return "not found yet";
  const number = (value, digits, signDisplay = "exceptZero") => value.toLocaleString("en", { maximumFractionDigits: digits, signDisplay });
  const text = `${number(found.hz, 0)} ± ${number(found.doubt_hz, 0, "never")} Hz (${number(found.ppm, 2)} ppm)`;
  return el("span", { title: `Found by ${found.found_by}` }, text);
}

// A call to such a ship could betray its crew.
export const isShipSecurity = (record) => record.beacon_type === "SSAS";

// Of one event. A beacon's own positions come from the server, ranked.
export function position(record) {
  const earlier = record.previous_position && `earlier at ${place({ ...record.previous_position, generation: record.generation })}`;
  return listed(hasPosition(record) ? place(record) : "No position", earlier);
}

// Between the positions that the message can give.
const stepDegrees = (record) => (record.generation === 2 ? 1 / 2 ** 15 : (record.position_resolution_arcsec ?? 0) / 3600);
export const stepMetres = (record) => Number((stepDegrees(record) * 60 * 1852).toPrecision(2));
export const distance = (m) => (m >= 1000 ? `${m / 1000}\u00a0km` : `${m}\u00a0m`);

// Two decimals are enough to tell steps of a mile apart, and more would mislead.
export function place(record) {
  const stepM = stepMetres(record);
  const decimals = stepM >= 1852 ? 2 : 4;
  const angle = (degrees, signs) => `${Math.abs(degrees).toFixed(decimals)}°\u00a0${signs[+(degrees < 0)]}`;
  const notes = listed(
    record.position_coarse && "coarse",
    stepM && `to ${distance(stepM)}`,
    record.position_confirmed === false && "unconfirmed",
  );
  return `${angle(record.latitude, "NS")} ${angle(record.longitude, "EW")}${notes && ` (${notes})`}`;
}

export function kindOf(record) {
  if (record.self_test) return "self-test";
  return Object.hasOwn(SYMBOLS, record.kind) ? record.kind : "unknown";
}

export const badge = (style, text) => el("span", { class: `badge ${style}` }, text);
export const kindBadge = (kind) => badge(`kind ${kind}`, `${symbol(kind)} ${kind}`);
export const code = (text) => el("code", {}, text);
export const beaconLink = (id) => el("a", { href: `#/beacon/${encodeURIComponent(id)}` }, code(id));
export const identity = (record) => listed(record.name, record.identity !== `ID ${record.beacon_id}` && record.identity);
export const typeOf = (record) => listed(record.beacon_type ?? record.protocol, record.generation === 2 && "2nd\u00a0gen.");

// The country is where the beacon is registered, and must never read as where it is.
export const registered = (record) => [typeOf(record), record.country && `registered in ${record.country}`].filter(Boolean).join(" ");
export const downloadButton = (text, path) => el("button", { type: "button", "data-download": path }, text);
export const mapDownloads = (query = "") =>
  ["GPX", "KML", "GeoJSON"].map((form) => [" ", downloadButton(form, `positions.${form.toLowerCase()}${query}`)]);

// Whatever makes a message or an alert less than it seems.
export function cautions(record) {
  return [
    ORIGINS[record.origin] && badge("origin", ORIGINS[record.origin]),
    record.national && badge("warning", "National: not T.009 valid"),
    isShipSecurity(record) && badge("alarm", "Ship security: do not contact the ship"),
    record.early && badge("warning", "Early: national use"),
    record.emergency && badge("warning", record.emergency),
    record.cancellation && badge("warning", "Cancellation"),
  ];
}

const STATES = {
  integrating: ["", "Integrating"],
  national: ["", "Not alerted"],
  valid: ["valid", "Valid"],
  unconfirmed: ["warning", "Unconfirmed alert"],
  confirmed: ["confirmed", "Confirmed"],
  sent: ["good", "Sent"],
};

export const stateText = (beacon) => listed(STATES[beacon.state][1], beacon.state === "sent" && (beacon.alert.confirmed ? "confirmed" : "unconfirmed"));

export function state(beacon) {
  return [
    badge(STATES[beacon.state][0], stateText(beacon)),
    Object.values(beacon.alert?.deliveries ?? {}).includes(null) && badge("alarm", "Not delivered yet"),
    !beacon.active && badge("warning", "Silent"),
    cautions(beacon),
  ];
}

export const evidence = ({ evidence: name }) => name && [" ", downloadButton("Download IQ", `evidence/${encodeURIComponent(name)}`)];

export function deliveries(alert) {
  if (alert.deliveries === null) return "unknown: the archive cannot be read";
  const each = Object.entries(alert.deliveries).map(([name, time]) =>
    badge(time ? "good" : "alarm", time ? `${name}: delivered ${time.slice(11, 19)}` : `${name}: not delivered`),
  );
  return each.length ? each : "no delivery is recorded";
}
