// Doppler locations. They are hollow rings and ellipses, so that none is taken for a position that a beacon sent.

import { colour, el } from "./dom.js";
import * as words from "./words.js";

const EARTH_KM = 6371;
const RING = 20; // pixels across

const solutions = (location) => [location, location.image].filter(Boolean);
const place = (solution) => [solution.latitude, solution.longitude];
const kilometres = (km) => words.distance(Number((km * 1000).toPrecision(2)));

// It never claims certainty.
function chance({ probability }) {
  return probability > 0.99 ? "over 99\u00a0%" : probability < 0.01 ? "under 1\u00a0%" : `${Math.round(100 * probability)}\u00a0%`;
}

function solutionText(solution) {
  const { latitude, longitude, ellipse } = solution;
  return `${words.position({ latitude, longitude })} ±${kilometres(ellipse.semi_major_km * ellipse.scale_95)} (${chance(solution)})`;
}

const flags = (location) => location.flags.map((flag) => flag.replaceAll("_", " "));
const heard = (location) => `as of ${words.utc(location.last_burst_time)} UTC`; // it may be from hours ago

// Lines for a table's cell.
export const locationLines = (location) =>
  el("div", { class: "doppler-lines" }, el("small", {}, words.listed("By Doppler", ...flags(location), heard(location))), solutions(location).map((each) => el("div", {}, solutionText(each))));

export const LOCATION_COLUMNS = {
  "Time, UTC": (location) => words.utc(location.time),
  "Solutions, with 95 % reach": (location) => solutions(location).map((each) => el("div", {}, solutionText(each))),
  Bursts: (location) => location.bursts,
  Satellite: (location) => location.satellite,
  Notes: (location) => [
    words.cautions(location),
    location.known_error_km !== null && words.badge("", `${location.known_error_km} km from its known place`),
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
export function drawLocation(location) {
  const kind = words.kindOf(location);
  return solutions(location)
    .filter((solution) => solution.probability >= 0.01)
    .map((solution) => {
      const style = { color: colour(kind), weight: 1.5, interactive: false };
      const [half, most] = [outline(solution, 1), outline(solution, solution.ellipse.scale_95)];
      const title = words.listed(words.ORIGINS[location.origin], kind, location.beacon_id, `by Doppler, ${solutionText(solution)}`, heard(location));
      const link = el("a", { href: `#/beacon/${encodeURIComponent(location.beacon_id)}`, title, "aria-label": title }, "D");
      const className = `marker doppler ${kind}${words.ORIGINS[location.origin] ? " unreal" : ""}`;
      const ring = L.marker(place(solution), { icon: L.divIcon({ html: link, className, iconSize: [RING, RING] }), keyboard: false });
      return {
        layers: [L.polygon(most, { ...style, dashArray: "5 5", fill: false }), L.polygon(half, { ...style, fillOpacity: 0.15 }), ring],
        label: { text: `${location.name ?? `${location.beacon_id.slice(0, 6)}…`} by Doppler, ${chance(solution)}`, place: place(solution), size: RING },
        places: most,
      };
    });
}
