// Names on a map. Where two would overlap, a beacon's comes before a country's, and a large country's before a small one's.

import { el } from "./dom.js";

const HEIGHT = 14; // pixels; this and the font are those of .map-name
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "11px system-ui, sans-serif" });

export class MapNames {
  constructor(map) {
    Object.assign(this, { map, layer: L.layerGroup().addTo(map), countries: [], labels: [] });
    map.on("moveend", () => this.draw());
  }

  // Each is named on its largest piece of land.
  setCountries(countries) {
    const bySize = (a, b) => b.degrees - a.degrees;
    const piece = ([ring]) => ({ ring, degrees: size(L.latLngBounds(ring)) });
    const onMap = ([ring]) => Math.abs(L.latLngBounds(ring).getCenter().lng) <= 180;
    this.countries = countries
      .flatMap(({ name, polygons }) => polygons.filter(onMap).map(piece).sort(bySize).slice(0, 1).map((land) => ({ name, ...land })))
      .map(({ name, ring, degrees }) => ({ name, degrees, place: L.PolyUtil.polygonCenter(ring, this.map.options.crs) }))
      .sort(bySize);
    this.draw();
  }

  // Each has `text`, and the `place` and `size` of its marker. The most urgent come first.
  setLabels(labels) {
    this.labels = labels;
    this.draw();
  }

  draw() {
    const { map } = this;
    const view = L.bounds([0, 0], map.getSize());
    const box = (at, left, width, height) => L.bounds(at.add([left, -height / 2]), at.add([left + width, height / 2]));
    const taken = this.labels.map(({ place, size }) => box(map.latLngToContainerPoint(place), -size / 2, size, size));
    const corner = map.getContainer().getBoundingClientRect();
    for (const control of map.getContainer().querySelectorAll(".leaflet-control")) {
      const { x, y, width, height } = control.getBoundingClientRect();
      taken.push(box(L.point(x - corner.x, y - corner.y + height / 2), 0, width, height));
    }
    // `offsets` gives the places to try for a name of that width, as its left edge and how far down it is.
    const put = (text, place, className, offsets) => {
      const [at, width] = [map.latLngToContainerPoint(place), ruler.measureText(text).width];
      const isFree = (wanted) => view.contains(wanted) && !taken.some((other) => other.overlaps(wanted));
      const [left, down] = offsets(width).find(([x, y]) => isFree(box(at.add([0, y]), x, width, HEIGHT))) ?? [];
      if (left === undefined) return;
      taken.push(box(at.add([0, down]), left - 3, width + 6, HEIGHT));
      const icon = L.divIcon({ html: el("span", {}, text), className, iconSize: [width, HEIGHT], iconAnchor: [-left, HEIGHT / 2 - down] });
      L.marker(place, { icon, keyboard: false, interactive: false, zIndexOffset: -1000 }).addTo(this.layer);
    };
    this.layer.clearLayers();
    for (const { text, place, size, lesser } of this.labels) {
      const [side, row, { x }] = [size / 2 + 2, size / 2 + 2 + HEIGHT / 2, map.latLngToContainerPoint(place)];
      const inside = (width) => Math.min(Math.max(-width / 2, 2 - x), view.max.x - 2 - x - width); // centred, as far as the edges allow
      const offsets = (width) => [[side, 0], [-side - width, 0], ...[1, -1, 1.6, -1.6].map((rows) => [inside(width), rows * row])];
      if (view.contains(map.latLngToContainerPoint(place))) put(text, place, `map-name strong${lesser ? " lesser" : ""}`, offsets);
    }
    const pixelsPerDegree = map.project([0, 1]).x - map.project([0, 0]).x;
    for (const { name, place, degrees } of this.countries) {
      put(name, place, "map-name", (width) => (degrees * pixelsPerDegree > 0.75 * width ? [[-width / 2, 0]] : []));
    }
  }
}

const size = (bounds) => Math.sqrt((bounds.getEast() - bounds.getWest()) * (bounds.getNorth() - bounds.getSouth()));
