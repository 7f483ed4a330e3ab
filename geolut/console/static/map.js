// A map from bundled outlines, which needs no tile server.

import { colour, el } from "./dom.js";
import { hasPosition, kindOf, listed, ORIGINS, position, symbol } from "./words.js";

let outlines = null;

async function loadOutlines() {
  const world = await (await fetch("static/vendor/world-atlas/countries-50m.json")).json();
  const { features } = topojson.feature(world, world.objects.countries);
  return features
    .flatMap(({ geometry }) => (geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates))
    .flatMap(([outer, ...holes]) => flatten(outer).map((ring) => [ring, ...holes.map((hole) => flatten(hole)[0])]));
}

// The outlines are on a sphere. A ring that crosses 180° is drawn at both edges of a flat map.
function flatten(ring) {
  let last = ring[0][0];
  const points = ring.map(([x, y]) => [y, (last = x + 360 * Math.round((last - x) / 360))]);
  if (Math.abs(last - ring[0][0]) > 180) points.push([-90, last], [-90, ring[0][0]]); // Antarctica
  const beyond = points.find(([, x]) => Math.abs(x) > 180);
  return beyond ? [points, points.map(([y, x]) => [y, x - 360 * Math.sign(beyond[1])])] : [points];
}

export class BeaconMap {
  constructor(container) {
    this.map = L.map(container, { crs: L.CRS.EPSG4326, preferCanvas: true, zoomSnap: 0.25, minZoom: -1, maxZoom: 8 });
    this.map.setView([15, 0], 0).attributionControl.setPrefix("Leaflet").addAttribution("Natural Earth");
    this.markers = L.layerGroup().addTo(this.map);
    this.reset();
    for (const name of ["pointerdown", "wheel", "keydown"]) {
      container.addEventListener(name, () => (this.following = false), { passive: true });
    }
    new ResizeObserver(() => container.clientWidth && this.frame()).observe(container);
    this.drawLand();
  }

  async drawLand() {
    const style = { color: colour("border"), weight: 0.7, fillColor: colour("land"), fillOpacity: 1, interactive: false };
    try {
      for (const polygon of await (outlines ??= loadOutlines())) L.polygon(polygon, style).addTo(this.map);
      this.map.getContainer().classList.add("drawn");
    } catch {
      outlines = null;
      setTimeout(() => this.drawLand(), 5000);
    }
  }

  // It keeps every beacon in view until the operator moves it.
  reset() {
    Object.assign(this, { following: true, shown: "", places: [] });
  }

  show(records, track = []) {
    const placed = records.filter(hasPosition);
    const path = track.filter(hasPosition).map(place);
    const key = JSON.stringify([placed.map((each) => [each.beacon_id, markerStyle(each), place(each)]), path]);
    if (key === this.shown) return;
    this.shown = key;
    this.markers.clearLayers();
    L.polyline(path, { color: colour("accent"), weight: 2, interactive: false }).addTo(this.markers);
    for (const record of placed) marker(record).addTo(this.markers);
    this.places = [...placed.map(place), ...path];
    this.frame();
  }

  frame() {
    this.map.invalidateSize();
    if (this.following && this.places.length) {
      this.map.fitBounds(this.places, { padding: [36, 36], maxZoom: 3.5, animate: false });
    }
  }
}

const place = (record) => [record.latitude, record.longitude];
const markerStyle = (record) => `marker ${kindOf(record)}${record.national ? " national" : ""}${ORIGINS[record.origin] ? " unreal" : ""}`;

function marker(record) {
  const kind = kindOf(record);
  const title = listed(ORIGINS[record.origin], kind, record.national && "national", record.beacon_id, record.country, position(record));
  const link = el("a", { href: `#/beacon/${encodeURIComponent(record.beacon_id)}`, title, "aria-label": title }, symbol(kind));
  const icon = L.divIcon({ html: link, className: markerStyle(record), iconSize: [28, 28] });
  return L.marker(place(record), { icon, keyboard: false, zIndexOffset: kind === "distress" ? 1000 : 0 });
}
