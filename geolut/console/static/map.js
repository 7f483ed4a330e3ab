// A map from bundled outlines, which needs no tile server.

import { address } from "./api.js";
import { colour, el } from "./dom.js";
import { dated, drawLocation, isSent } from "./locations.js";
import { MapNames } from "./names.js";
import { distance, kindOf, listed, ORIGINS, place as placeText, stepMetres, symbol, utc } from "./words.js";

const USUAL_ZOOM = 4;
const KM_PER_DEGREE = 60 * 1.852;
const [MARKER, LESSER, SITE] = [28, 14, 12]; // pixels across

let outlines = null;

async function loadOutlines() {
  const world = await (await fetch(address("static/vendor/world-atlas/countries-50m.json"))).json();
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
    this.showAll = el("button", { type: "button", class: "show-all" });
    this.showAll.addEventListener("click", () => Object.assign(this, { following: true }).frame());
    L.DomEvent.disableClickPropagation(this.showAll);
    Object.assign(L.control(), { onAdd: () => this.showAll }).addTo(this.map);
    this.reset();
    this.map.on("movestart", () => (this.following &&= this.framing)).on("moveend", () => this.offerAll());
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
    Object.assign(this, { following: true, shown: "", places: [], marked: [] });
    this.offerAll();
  }

  // Each of `beacons` is the server's answer for one. `site` is the station's `name` and `place`.
  show(beacons, site = null) {
    const key = JSON.stringify([beacons.map((each) => [marks(each).map((mark) => [markerStyle(mark), label(mark), place(mark)]), each.track, each.location, each.positions.map(dated)]), site]);
    if (key === this.shown) return;
    this.shown = key;
    this.markers.clearLayers();
    const placed = beacons.flatMap(marks);
    const located = beacons.flatMap((beacon) => (beacon.location ? drawLocation(beacon) : []));
    const layers = [...placed.flatMap((mark) => [...trail(mark), cell(mark), marker(mark)]), ...located.flatMap((each) => each.layers)];
    for (const layer of layers) layer.addTo(this.markers);
    const labels = placed.map((mark) => ({ text: label(mark), place: place(mark), size: size(mark), lesser: mark.lesser }));
    labels.push(...located.map((each) => each.label));
    this.marked = labels.filter((each) => !each.lesser).map((each) => each.place);
    if (site) {
      const icon = L.divIcon({ className: "site", iconSize: [SITE, SITE] });
      L.marker(site.place, { icon, keyboard: false, interactive: false }).addTo(this.markers);
      labels.push({ text: `Station: ${site.name}`, place: site.place, size: SITE, lesser: true });
    }
    this.places = [...labels.map((each) => each.place), ...placed.flatMap(path), ...placed.flatMap(corners), ...located.flatMap((each) => each.places)];
    this.closestZoom = located.length || placed.some((mark) => mark.lesser || mark.track.length > 1) ? this.trackZoom : USUAL_ZOOM;
    this.frame();
    this.names.setLabels(labels.sort((a, b) => Boolean(a.lesser) - Boolean(b.lesser)));
  }

  frame() {
    this.framing = true; // any other movement is the operator's
    this.map.invalidateSize();
    if (this.following && this.places.length) {
      this.map.fitBounds(this.places, { padding: [44, 44], maxZoom: this.closestZoom, animate: false });
    }
    this.framing = false;
    this.offerAll();
  }

  offerAll() {
    const hidden = this.marked.filter((each) => !this.map.getBounds().contains(each)).length;
    Object.assign(this.showAll, { hidden: this.following, textContent: hidden ? `Show all: ${hidden} out of view` : "Show all" });
    this.showAll.classList.toggle("urgent", hidden > 0);
  }
}

// A mark for each position that the beacon sent. The track belongs to the first.
const marks = (beacon) => beacon.positions.filter(isSent).map((position, n) => ({ ...beacon, ...position, lesser: n > 0, track: n ? [] : beacon.track }));
const size = (mark) => (mark.lesser ? LESSER : MARKER);
const place = (record) => [record.latitude, record.longitude];
const markerStyle = (mark) =>
  ["marker", kindOf(mark), mark.lesser && "lesser", (mark.national || mark.source === "earlier") && "faint", ORIGINS[mark.origin] && "unreal"].filter(Boolean).join(" ");

// Each point is taken the short way round from the marker, so that a track across 180° stays beside it.
const path = ({ track = [], longitude }) => track.map(([y, x]) => [y, x + 360 * Math.round((longitude - x) / 360)]);

function trail(record) {
  const [points, style] = [path(record), { color: colour("accent"), weight: 2, interactive: false }];
  if (points.length < 2) return [];
  return [L.polyline(points, style), ...points.map((point) => L.circleMarker(point, { ...style, radius: 2 }))];
}

// Where the beacon may be, by rounding alone. Its steps are equal in latitude and longitude.
const corners = (mark) => [-1, 1].map((side) => place(mark).map((degrees) => degrees + (side * mark.uncertainty_km) / KM_PER_DEGREE));
const cell = (mark) => L.rectangle(corners(mark), { color: colour(kindOf(mark)), weight: 1, fillOpacity: 0.15, interactive: false });

// A cell is too small to see from afar, so a wide one is put into words too.
function label(record) {
  const name = record.name ?? [record.beacon_type, `${record.beacon_id.slice(0, 6)}…`].filter(Boolean).join(" ");
  const isOld = record.source === "earlier" || !record.active;
  return listed(
    record.lesser ? record.source === "message" && "last heard" : name,
    stepMetres(record) >= 1000 && `to ${distance(stepMetres(record))}`,
    !record.position_confirmed && "unconfirmed",
    isOld && `as of ${utc(record.time).slice(0, 16)}`,
  );
}

function marker(record) {
  const kind = kindOf(record);
  const title = listed(ORIGINS[record.origin], kind, record.national && "national", record.beacon_id, placeText(record), `heard ${utc(record.time)} UTC`);
  const link = el("a", { href: `#/beacon/${encodeURIComponent(record.beacon_id)}`, title, "aria-label": title }, symbol(kind));
  const icon = L.divIcon({ html: link, className: markerStyle(record), iconSize: [size(record), size(record)] });
  return L.marker(place(record), { icon, keyboard: false, zIndexOffset: kind === "distress" && !record.lesser ? 1000 : 0 });
}
