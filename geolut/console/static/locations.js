// A beacon's positions. Those that the station computed are hollow rings and ellipses, unlike those that it sent.

import { colour, el } from "./dom.js";
import * as words from "./words.js";

const OLD_S = 1800;
const EARTH_KM = 6371;
const [RING, IMAGE_RING] = [26, 16]; // pixels across

const solutions = (location) => [location, location.image].filter(Boolean);
const place = (solution) => [solution.latitude, solution.longitude];
const kilometres = (km) => words.distance(Number((km * 1000).toPrecision(2)));

// It never claims certainty.
function chance({ probability }) {
  return probability > 0.99 ? "over 99\u00a0%" : probability < 0.01 ? "under 1\u00a0%" : `${Math.round(100 * probability)}\u00a0%`;
}

// A solution with no image has nothing to be likelier than.
function solutionText(solution) {
  const { latitude, longitude, ellipse, image } = solution;
  return `${words.position({ latitude, longitude })} ±${kilometres(ellipse.semi_major_km * ellipse.scale_95)}${image === null ? "" : ` (${chance(solution)})`}`;
}

const flags = (location) => location.flags.map((flag) => flag.replaceAll("_", " "));
const heard = (location) => `as of ${words.utc(location.last_burst_time)} UTC`; // it may be from hours ago

const METHODS = { doppler: "Doppler", arrival: "TOA/FOA" };
const SOURCES = { alert: "In the alert", message: "Last heard", earlier: "Earlier" };
const method = (location) => METHODS[location.method ?? "doppler"];
export const isSent = (position) => position.source in SOURCES;

// A location outlasts a long silence, and the beacon may have moved meanwhile.
export const dated = ({ age_s: ageS, time }) => ageS > OLD_S && `as of ${words.utc(time).slice(0, 16)}`;

// The first of a beacon's positions, in a few words.
export function bestPosition({ positions: [best] }) {
  if (!best) return "no position";
  if (!isSent(best)) return `computed at ${words.place(best)} ±${kilometres(best.uncertainty_km)}${best.probability > 0.99 ? "" : ` (${chance(best)} likely)`}`;
  return `${{ alert: "at", message: "last heard at", earlier: "no position now, earlier at" }[best.source]} ${words.place(best)}`;
}

// All of them, as lines for a table's cell.
export function positionLines({ positions, location }) {
  const line = (each) =>
    isSent(each) ? el("div", {}, words.place(each), " ", el("small", {}, `${SOURCES[each.source]}, ${words.span(each.age_s)} old`)) : locationLines(location);
  return [(positions[0]?.source ?? "earlier") === "earlier" && el("div", {}, "No position"), positions.map(line)];
}

export const locationLines = (location) =>
  el("div", { class: "doppler-lines" }, solutionLines(location), el("small", {}, words.listed(`By ${method(location)}`, ...flags(location), heard(location))));
const solutionLines = (location) => solutions(location).map((each, n) => el("div", { class: n ? "note" : "" }, n > 0 && "or ", solutionText(each)));

export const LOCATION_COLUMNS = {
  "Time, UTC": (location) => words.utc(location.time),
  "Solutions, with 95 % reach": solutionLines,
  Method: method,
  Bursts: (location) => location.bursts,
  Satellites: (location) => location.satellites?.join(", ") || location.satellite,
  Notes: (location) => [
    words.cautions(location),
    location.known_error_km !== null && words.badge("", `${location.known_error_km} km from its known place`),
    location.height_m != null && words.badge("", `${Math.round(location.height_m)} m high`),
    location.speed_m_per_s != null && words.badge("", `${Math.round(location.speed_m_per_s * 3600 / 1852)} knots, course ${Math.round(location.course_deg)}°`),
    location.resolved_by.map((name) => words.badge("good", `Resolved by ${name.replace("_", " ")}`)),
    location.corrected_by.map((name) => words.badge("good", `Corrected by ${name}`)),
    flags(location).map((flag) => words.badge("warning", flag)),
  ],
};

function outline({ latitude, longitude, ellipse }, scale) {
  const { sin, cos, asin, atan2, hypot, PI } = Math;
  const [radian, north] = [PI / 180, (latitude * PI) / 180];
  return Array.from({ length: 72 }, (_, step) => {
    const [along, across] = [ellipse.semi_major_km * cos(5 * step * radian), ellipse.semi_minor_km * sin(5 * step * radian)];
    const [arc, bearing] = [(hypot(along, across) * scale) / EARTH_KM, ellipse.azimuth_deg * radian + atan2(across, along)];
    const sine = sin(north) * cos(arc) + cos(north) * sin(arc) * cos(bearing);
    return [asin(sine) / radian, longitude + atan2(sin(bearing) * sin(arc) * cos(north), cos(arc) - sin(north) * sine) / radian];
  });
}

// The layers and labels of each solution, and the points to keep in view. An image that is ruled out is left off.
export function drawLocation({ location, positions }) {
  const [kind, name] = [words.kindOf(location), location.name ?? `${location.beacon_id.slice(0, 6)}…`];
  return solutions(location)
    .filter((solution) => solution.probability >= 0.01)
    .map((solution, isImage) => {
      const size = isImage ? IMAGE_RING : RING;
      const style = { color: colour(isImage ? "dim" : kind), weight: isImage ? 1 : 2, interactive: false };
      const [half, most] = [outline(solution, 1), outline(solution, solution.ellipse.scale_95)];
      const title = words.listed(words.ORIGINS[location.origin], kind, location.beacon_id, `by ${method(location)}, ${solutionText(solution)}`, heard(location));
      const link = el("a", { href: `#/beacon/${encodeURIComponent(location.beacon_id)}`, title, "aria-label": title }, isImage ? "B" : "A");
      const className = `marker doppler ${isImage ? "image" : kind}${words.ORIGINS[location.origin] ? " unreal" : ""}`;
      const ring = L.marker(place(solution), { icon: L.divIcon({ html: link, className, iconSize: [size, size] }), keyboard: false, zIndexOffset: isImage ? 0 : 500 });
      return {
        layers: [L.polygon(most, { ...style, dashArray: "5 5", fill: false }), L.polygon(half, { ...style, fillOpacity: 0.15 }), ring],
        label: { text: isImage ? `less likely, ${chance(solution)}` : words.listed(`${name} by ${method(location)}`, location.image && chance(solution), dated(positions.find((each) => !isSent(each)))), place: place(solution), size, lesser: isImage },
        places: most,
      };
    });
}
