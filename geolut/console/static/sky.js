// The sky over the station: north at the top, the zenith in the middle and the horizon at the rim.

import { svg } from "./dom.js";

const RADIUS = 90;

function point(azimuthDeg, elevationDeg) {
  const [reach, angle] = [RADIUS - elevationDeg, (azimuthDeg * Math.PI) / 180];
  return [reach * Math.sin(angle), -reach * Math.cos(angle)].map((value) => Number(value.toFixed(1)));
}

// An element set's name is long, and ends in its shortest form: "GSAT0210 (GALILEO 13)".
const shortName = (name) => name.match(/\(([^)]+)\)\s*$/)?.[1] ?? name;

export function skyPlot(satellites) {
  const points = satellites.map((each) => point(each.azimuth_deg, each.elevation_deg));
  const text = (words, [x, y], className = "") => svg("text", { x, y, class: className }, words);
  const mark = ({ name, azimuth_deg: azimuth, elevation_deg: elevation, heard }) => {
    const [cx, cy] = point(azimuth, elevation);
    const isCrowded = points.some(([x, y]) => Math.abs(x - cx) < 40 && y > cy && y < cy + 14); // just under it
    return svg("g", { class: heard ? "satellite heard" : "satellite" },
      svg("title", {}, `${name}: azimuth ${azimuth}°, elevation ${elevation}°${heard ? ", heard" : ""}`),
      svg("circle", { cx, cy, r: 3 }), text(shortName(name), [Math.max(-82, Math.min(82, cx)), cy + (isCrowded ? -7 : 8)]));
  };
  return svg("svg", { viewBox: "-108 -104 216 208", role: "img", "aria-label": "Sky plot" },
    [0, 30, 60].map((elevation) => [svg("circle", { r: RADIUS - elevation }), elevation > 0 && text(`${elevation}°`, point(0, elevation + 7))]),
    svg("path", { d: `M${-RADIUS} 0H${RADIUS}M0 ${-RADIUS}V${RADIUS}` }),
    [..."NESW"].map((letter, n) => text(letter, point(90 * n, -7), "compass")),
    satellites.map(mark));
}
