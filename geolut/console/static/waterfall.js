// The band against time, newest at the top, with T.012's channels and a box around each burst.

import { colour } from "./dom.js";
import { kindOf, ORIGINS, seconds, symbol } from "./words.js";

const KEPT_S = 300;
const ROW_S = 0.64;
export const LEFT = 54; // margins, in CSS pixels
const TOP = 18;
const BOTTOM = 22;
const WHOLE_BAND_HZ = [406.0e6, 406.1e6];
const STOPS = [[8, 12, 26], [22, 44, 96], [30, 110, 160], [70, 190, 170], [235, 230, 110], [255, 255, 255]];

export const overFloorDb = (level) => level / 10 - 3;

// By level byte. Most of the colours go to the first few decibels, where weak bursts are.
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const along = Math.tanh(Math.max(0, overFloorDb(level) + 0.5) / 4.5) * (STOPS.length - 1.001);
  const [from, to] = STOPS.slice(Math.floor(along));
  return [...from.map((value, n) => value + (to[n] - value) * (along % 1)), 255];
});

export class Waterfall {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.rows = [];
  }

  add(spectra, nowS) {
    for (const spectrum of spectra) {
      const levels = Uint8Array.from(atob(spectrum.levels), (char) => char.charCodeAt(0));
      this.rows.push({ ...spectrum, levels, s: seconds(spectrum.time) });
    }
    this.rows = this.rows.filter((row) => row.s > nowS - KEPT_S && row.s < nowS + KEPT_S);
  }

  // The result is its scales, if it has room.
  draw(band, spanS) {
    const { canvas, pen } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (width <= LEFT) return;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    const area = this.area(width, height, seconds(band.time), spanS);
    pen.fillStyle = `rgb(${STOPS[0]})`;
    pen.fillRect(LEFT, TOP, area.width, area.height);
    this.drawScales(area, band.channels);
    pen.beginPath();
    pen.rect(LEFT, TOP, area.width, area.height);
    pen.clip();
    this.drawRows(area);
    this.drawChannels(area, band.channels);
    this.drawBursts(area, band.bursts.filter((burst) => burst.frequency_hz !== null));
    return area;
  }

  area(outerWidth, outerHeight, nowS, spanS) {
    const last = this.rows.at(-1);
    // Rounded, so that a drifting calibration does not redraw every row.
    const [lowHz, highHz] = last
      ? [last.start_hz, last.start_hz + last.step_hz * last.levels.length].map((hz) => Math.round(hz / 500) * 500)
      : WHOLE_BAND_HZ;
    const [width, height] = [outerWidth - LEFT, outerHeight - TOP - BOTTOM];
    // While rows arrive, the newest is the top edge. When they stop, the picture moves on without them.
    const topS = last && nowS - last.s < 2 ? last.s + ROW_S / 2 : nowS + 2;
    const x = (hz) => LEFT + ((hz - lowHz) / (highHz - lowHz)) * width;
    const y = (s) => TOP + ((topS - s) / spanS) * height;
    return { width, height, lowHz, highHz, topS, spanS, x, y };
  }

  write(text, x, y, align, colourName) {
    Object.assign(this.pen, { textAlign: align, fillStyle: colour(colourName) });
    this.pen.fillText(text, x, y);
  }

  drawScales({ width, height, lowHz, highHz, topS, spanS, x, y }, channels) {
    const inside = (hz, margin) => x(hz) > LEFT + margin && x(hz) < LEFT + width - margin;
    const stepHz = [1e3, 2e3, 5e3, 1e4, 2e4].find((step) => x(lowHz + step) - LEFT > 56) ?? 5e4;
    for (let hz = Math.ceil(lowHz / stepHz) * stepHz; hz < highHz; hz += stepHz) {
      if (inside(hz, 22)) this.write((hz / 1e6).toFixed(3), x(hz), TOP + height + 13, "center", "dim");
    }
    const every = Math.ceil(14 / (x(channels.B) - x(channels.A)));
    Object.entries(channels).forEach(([letter, hz], n) => {
      if (n % every === 0 && inside(hz, 0)) this.write(letter, x(hz), 9, "center", "text");
    });
    const stepS = spanS > 120 ? 60 : spanS / 4;
    for (let s = Math.floor(topS / stepS) * stepS; s > topS - spanS; s -= stepS) {
      const clear = y(s) > TOP + 5 && y(s) < TOP + height - 3;
      if (clear) this.write(new Date(s * 1000).toISOString().slice(11, 19), 0, y(s), "left", "dim");
    }
    this.write("Channel", 0, 9, "left", "dim");
    this.write("MHz", 0, TOP + height + 13, "left", "dim");
  }

  drawRows(area) {
    const columns = Math.round(area.width);
    const key = [columns, area.lowHz, area.highHz].join();
    this.pen.imageSmoothingEnabled = false;
    for (const row of this.rows) {
      const [top, bottom] = [Math.floor(area.y(row.s + ROW_S / 2)), Math.ceil(area.y(row.s - ROW_S / 2))];
      if (top > TOP + area.height) continue;
      if (row.key !== key) {
        const pixels = rowPixels(row, columns, area);
        Object.assign(row, { key, pixels, image: rowImage(pixels) });
      }
      this.pen.drawImage(row.image, LEFT, top, area.width, bottom - top);
    }
  }

  drawChannels({ x, height }, channels) {
    this.pen.fillStyle = "rgb(255 255 255 / 0.1)";
    for (const hz of Object.values(channels)) this.pen.fillRect(Math.round(x(hz)), TOP, 1, height);
  }

  // Newest first, so that where labels would overlap it is the older one that is left out.
  drawBursts(area, bursts) {
    const boxes = bursts.map((burst) => box(area, burst)).filter(({ top }) => top < TOP + area.height).reverse();
    for (const { burst, left, right, top, bottom } of boxes) {
      Object.assign(this.pen, { strokeStyle: colour(kindOf(burst)), lineWidth: 1.25 });
      this.pen.setLineDash(burst.beacon_id ? [] : [3, 2]);
      this.pen.strokeRect(left, top, right - left, bottom - top);
    }
    // A second-generation box spans most of the band, so labels may lie across one.
    const taken = boxes.filter(({ burst }) => burst.generation === 1);
    for (const each of boxes) this.drawLabel(area, each, taken);
  }

  drawLabel(area, { burst, left, right, top, bottom }, taken) {
    const kind = kindOf(burst);
    const id = area.width > 600 ? burst.beacon_id : burst.beacon_id && `${burst.beacon_id.slice(0, 6)}…`;
    const origin = ORIGINS[burst.origin] ? `${ORIGINS[burst.origin]}: ` : "";
    const text = `${symbol(kind)} ${origin}${id ?? `${burst.cn0_dbhz?.toFixed(0) ?? "?"} dB-Hz`}${burst.generation === 2 ? " 2nd gen." : ""}`;
    const width = this.pen.measureText(text).width;
    const y = Math.min(Math.max((top + bottom) / 2, TOP + 7), TOP + area.height - 6);
    const inside = burst.generation === 2 ? [1, 0.75, 0.5, 0.25, 0].map((along) => left + 6 + along * (right - left - 12 - width)) : [];
    const place = [right + 4, left - 4 - width, ...inside]
      .map((x) => ({ left: x, right: x + width, top: y - 6, bottom: y + 6 }))
      .find((at) => at.left > LEFT && at.right < LEFT + area.width && !taken.some((other) => overlap(at, other)));
    if (!place) return;
    taken.push(place);
    this.pen.fillStyle = "rgb(8 12 26 / 0.8)";
    this.pen.fillRect(place.left - 2, y - 7, width + 4, 13);
    this.write(text, place.left, y, "left", kind);
  }
}

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

function box(area, burst) {
  const middleS = seconds(burst.time) + burst.duration_s / 2;
  const [x, y] = [area.x(burst.frequency_hz), area.y(middleS)];
  // Each spectrum spans two seconds, and smears a burst by as much.
  const halfHeight = Math.max(4, y - area.y(middleS + burst.duration_s / 2 + 1.2));
  const halfWidth = Math.max(5, area.x(burst.frequency_hz + burst.bandwidth_hz / 2) - x + 1);
  return { burst, left: x - halfWidth, right: x + halfWidth, top: y - halfHeight, bottom: y + halfHeight };
}

// Where a pixel covers several bins it shows the strongest, so that no carrier falls between pixels.
function rowPixels(row, columns, { lowHz, highHz }) {
  const bin = (column) => Math.round((lowHz + ((highHz - lowHz) * column) / columns - row.start_hz) / row.step_hz);
  return Uint8Array.from({ length: columns }, (_, column) => {
    const first = Math.max(0, bin(column));
    return Math.max(0, ...row.levels.subarray(first, Math.max(first + 1, bin(column + 1))));
  });
}

function rowImage(pixels) {
  const image = new ImageData(pixels.length, 1);
  pixels.forEach((level, column) => image.data.set(PALETTE[level], 4 * column));
  const canvas = Object.assign(document.createElement("canvas"), { width: pixels.length, height: 1 });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}
