// Small uPlot charts that follow the width of their container.

import { colour } from "./dom.js";

const two = (number) => String(number).padStart(2, "0");

function clock(s, stepS) {
  const date = new Date(s * 1000);
  if (stepS >= 86400) return date.toISOString().slice(5, 10);
  return [date.getUTCHours(), date.getUTCMinutes(), ...(stepS < 60 ? [date.getUTCSeconds()] : [])].map(two).join(":");
}

// At least `least` tall, so that a steady value looks steady.
function range(low, high, least) {
  if (low == null) return [0, least];
  const half = Math.max((high - low) * 0.6, least / 2);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

// From the data, since uPlot stretches a single time over years.
const ends = ({ data: [times] }) => [times[0], times.at(-1)];

// Points from `rates/PERIOD`: how many a minute, at the end of each step.
export function perMinute(rates, name) {
  const [counts, endS] = [rates[name], Date.parse(rates.time) / 1000];
  return counts.map((count, n) => [endS - (counts.length - 1 - n) * rates.step_s, (60 * count) / rates.step_s]);
}

export class Chart {
  // Without `xText`, x is UTC in seconds.
  constructor(container, { height = 170, least = 2, dots = false, bare = false, xText = null, fromZero = false }) {
    const axis = { stroke: colour("dim"), grid: { stroke: colour("line"), width: 1 }, ticks: { show: false }, show: !bare };
    const values = (_plot, ticks, _axis, _space, step) => ticks.map((x) => (xText ? xText(x) : clock(x, step)));
    const points = { show: (plot) => dots && plot.data[0].length < 100, size: 6, fill: colour("accent") };
    const options = {
      width: container.clientWidth,
      height,
      legend: { show: false },
      cursor: { show: false },
      padding: bare ? [2, 0, 2, 0] : [8, 28, 0, 0],
      tzDate: (s) => uPlot.tzDate(new Date(s * 1000), "UTC"),
      scales: {
        x: { time: !xText, range: (plot, low, high) => (bare || xText ? [low, high] : range(...ends(plot), 60)) },
        y: { range: (_plot, low, high) => (fromZero ? [0, Math.max(1.1 * high, least)] : range(low, high, least)) },
      },
      axes: [{ ...axis, values, size: 28, space: 80 }, { ...axis, size: 46, space: 22 }],
      series: [{}, { stroke: colour("accent"), width: 1.5, points }],
    };
    this.plot = new uPlot(options, [[], []], container);
    this.observer = new ResizeObserver(() => this.plot.setSize({ width: container.clientWidth, height }));
    this.observer.observe(container);
  }

  show(points) {
    const sorted = [...points].sort((a, b) => a[0] - b[0]);
    this.plot.setData([sorted.map(([x]) => x), sorted.map(([, y]) => y)]);
    return this;
  }

  destroy() {
    this.observer.disconnect();
    this.plot.destroy();
  }
}
