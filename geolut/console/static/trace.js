// The band's latest spectrum, and its peak over the time that the waterfall shows, on the waterfall's scale.

import { colour } from "./dom.js";
import { LEFT, overFloorDb } from "./waterfall.js";

const FRESH_S = 2;
const FLOOR_DB = -3;
const TOPS_DB = [6, 12, 24];

// The waterfall has just drawn `rows` in `area`, and left each its `pixels`.
export function drawTrace(canvas, rows, { width, topS, spanS }) {
  const [pen, height] = [canvas.getContext("2d"), canvas.clientHeight];
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });

  const shown = rows.filter((row) => row.pixels && row.s > topS - spanS);
  const peak = new Uint8Array(Math.round(width));
  for (const { pixels } of shown) for (let n = 0; n < peak.length; n++) if (pixels[n] > peak[n]) peak[n] = pixels[n];
  const topDb = TOPS_DB.find((db) => db >= overFloorDb(Math.max(...peak)));
  const y = (db) => 7 + ((topDb - db) / (topDb - FLOOR_DB)) * (height - 8);
  const write = (text, x, at, name) => Object.assign(pen, { fillStyle: colour(name) }).fillText(text, x, at);
  const line = (pixels, name) => {
    pen.beginPath();
    pixels.forEach((level, n) => pen.lineTo(LEFT + n, y(overFloorDb(level))));
    Object.assign(pen, { strokeStyle: colour(name) }).stroke();
  };

  for (const db of [0, topDb / 2, topDb]) {
    Object.assign(pen, { fillStyle: colour("line") }).fillRect(LEFT, Math.round(y(db)), width, 1);
    write(db ? `+${db} dB` : "Floor", 0, y(db), "dim");
  }
  if (!shown.length) return;
  line(peak, "dim");
  if (topS - shown.at(-1).s < FRESH_S) line(shown.at(-1).pixels, "accent");
  write("now", LEFT + 4, 16, "accent");
  write("peak", LEFT + 34, 16, "dim");
}
