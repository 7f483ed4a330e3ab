// A map from bundled outlines, which needs no tile server.

import { colour, el } from "./dom.js";
import { drawLocation } from "./locations.js";
import { MapNames } from "./names.js";
import { distance, hasPosition, kindOf, listed, ORIGINS, position, stepDegrees, stepMetres, symbol } from "./words.js";

const USUAL_ZOOM = 4;
const [MARKER, SITE] = [28, 12]; // pixels across

let outlines = null;

async function loadOutlines() {
  const world = await (await fetch("static/vendor/world-atlas/countries-50m.json")).json();
  const { features } = topojson.feature(world, world.objects.countries);
  return features.map(({ geometry, properties }) => ({
    name: properties.name,
    polygons: (geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates)
      .flatMap(([outer, ...holes]) => flatten(outer).map((ring) => [ring, ...holes.map((hole) => flatten(hole)[0])])),
  }));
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
  // By itself it stays far enough out to show a coast, but comes in to `trackZoom` where there is a track.
  constructor(container, trackZoom = USUAL_ZOOM) {
    Object.assign(this, { trackZoom, closestZoom: USUAL_ZOOM });
    this.map = L.map(container, { crs: L.CRS.EPSG4326, preferCanvas: true, zoomSnap: 0.25, minZoom: -1, maxZoom: 12 });
    this.map.setView([15, 0], 0).attributionControl.setPrefix("Leaflet").addAttribution("Natural Earth (rough coasts)");
    L.control.scale({ imperial: false }).addTo(this.map);
    this.names = new MapNames(this.map);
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
      const countries = await (outlines ??= loadOutlines());
      for (const polygon of countries.flatMap(({ polygons }) => polygons)) L.polygon(polygon, style).addTo(this.map).bringToBack();
      this.names.setCountries(countries);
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

  // A record may have a `track` and a Doppler `location`. `site` is the station's `name` and `place`.
  show(records, site = null) {
    const placed = records.filter(hasPosition);
    const locations = records.map((record) => record.location).filter(Boolean);
    const key = JSON.stringify([placed.map((each) => [each.beacon_id, markerStyle(each), position(each), each.track]), site, locations]);
    if (key === this.shown) return;
    this.shown = key;
    this.markers.clearLayers();
    const labels = placed.map((record) => ({ text: label(record), place: place(record), size: MARKER }));
    for (const record of placed) [...trail(record), cell(record), marker(record)].forEach((layer) => layer.addTo(this.markers));
    const located = locations.flatMap(drawLocation);
    for (const layer of located.flatMap((each) => each.layers)) layer.addTo(this.markers);
    labels.push(...located.map((each) => each.label));
    if (site) {
      const icon = L.divIcon({ className: "site", iconSize: [SITE, SITE] });
      L.marker(site.place, { icon, keyboard: false, interactive: false }).addTo(this.markers);
      labels.push({ text: `Station: ${site.name}`, place: site.place, size: SITE });
    }
    this.places = [...labels.map((each) => each.place), ...placed.flatMap(path), ...located.flatMap((each) => each.places)];
    this.closestZoom = located.length || placed.some((record) => record.track?.length > 1) ? this.trackZoom : USUAL_ZOOM;
    this.frame();
    this.names.setLabels(labels);
  }

  frame() {
    this.map.invalidateSize();
    if (this.following && this.places.length) {
      this.map.fitBounds(this.places, { padding: [36, 36], maxZoom: this.closestZoom, animate: false });
    }
  }
}

const place = (record) => [record.latitude, record.longitude];
const markerStyle = (record) => `marker ${kindOf(record)}${record.national ? " national" : ""}${ORIGINS[record.origin] ? " unreal" : ""}`;

// Each point is taken the short way round from the marker, so that a track across 180° stays beside it.
const path = ({ track = [], longitude }) => track.map(([y, x]) => [y, x + 360 * Math.round((longitude - x) / 360)]);

function trail(record) {
  const [points, style] = [path(record), { color: colour("accent"), weight: 2, interactive: false }];
  if (points.length < 2) return [];
  return [L.polyline(points, style), ...points.map((point) => L.circleMarker(point, { ...style, radius: 2 }))];
}

// Where the beacon may be, by rounding alone. One that has moved may keep its coarse position, so that is given a whole step.
function cell(record) {
  const reach = stepDegrees(record) * (record.position_coarse ? 1 : 0.5);
  const corners = [-reach, reach].map((off) => [record.latitude + off, record.longitude + off]);
  return L.rectangle(corners, { color: colour(kindOf(record)), weight: 1, fillOpacity: 0.15, interactive: false });
}

// A cell is too small to see from afar, so a wide one is put into words too.
function label(record) {
  const name = record.name ?? [record.beacon_type, `${record.beacon_id.slice(0, 6)}…`].filter(Boolean).join(" ");
  return listed(name, stepMetres(record) >= 1000 && `to ${distance(stepMetres(record))}`, record.position_confirmed === false && "unconfirmed");
}

function marker(record) {
  const kind = kindOf(record);
  const title = listed(ORIGINS[record.origin], kind, record.national && "national", record.beacon_id, record.country, position(record));
  const link = el("a", { href: `#/beacon/${encodeURIComponent(record.beacon_id)}`, title, "aria-label": title }, symbol(kind));
  const icon = L.divIcon({ html: link, className: markerStyle(record), iconSize: [MARKER, MARKER] });
  return L.marker(place(record), { icon, keyboard: false, zIndexOffset: kind === "distress" ? 1000 : 0 });
}
