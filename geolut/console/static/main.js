// Moves between the pages, follows the station, and says when what is shown is stale.

import { Annunciator } from "./annunciator.js";
import { download, get, notify, repeat } from "./api.js";
import { ArchivePage } from "./archive.js";
import { BeaconPage } from "./beacon.js";
import { byId, render } from "./dom.js";
import { HealthPage } from "./health.js";
import { LivePage } from "./live.js";
import * as words from "./words.js";

const EVERY_MS = 1000;
const STALE_MS = 4000;
// Each has `open`, whose result closes it, and may have `update` for the station's state.
const PAGES = { live: LivePage, beacon: BeaconPage, health: HealthPage, archive: ArchivePage };

const annunciator = new Annunciator(follow);
const made = {};
let page, close, status, beacons, failure;
let [answeredMs, answeredAt] = [performance.now(), new Date()];

function route() {
  const [path, query] = location.hash.slice(2).split("?");
  const [first, id = ""] = path.split("/");
  const name = Object.hasOwn(PAGES, first) ? first : "live";
  close?.();
  notify("");
  for (const each of Object.keys(PAGES)) byId(each).hidden = each !== name;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.page === name ? "page" : null;
  if (page && page !== made[name]) document.querySelector("main").focus({ preventScroll: true });
  scrollTo(0, 0);
  page = made[name] ??= new PAGES[name]();
  close = page.open(id, new URLSearchParams(query));
  if (status) page.update?.(status, beacons);
}

async function follow() {
  try {
    [status, beacons] = await Promise.all([get("status"), get("beacons")]);
    [answeredMs, answeredAt, failure] = [performance.now(), new Date(), null];
  } catch (error) {
    failure = error;
    return;
  }
  annunciator.update(status, beacons);
  page.update?.(status, beacons);
  showHeader();
}

// A hidden tab's timers are slowed, so there only a failure counts.
const isLost = () => performance.now() - answeredMs > STALE_MS && Boolean(failure || !document.hidden);

function staleness() {
  if (isLost()) {
    const cause = failure?.status ? failure.message : "No answer from the station";
    return `Stale since ${answeredAt.toISOString().slice(11, 19)} UTC. ${cause}. Reconnecting.`;
  }
  if (status?.mode !== "station") return "";
  const [deaf, why] = [status.inputs.filter((each) => !each.hearing), status.deaf.map((alarm) => alarm.text).join(". ")];
  if (!deaf.length) return "";
  if (status.hearing) return `Nothing can be heard through ${deaf.map((each) => each.name).join(" or ")}. ${why && `${why}.`}`;
  if (why) return `Nothing can be heard: ${why}.`;
  return status.sample_age_s === null ? "Waiting for the first samples." : "Stale: no samples are arriving, so no beacon can be heard.";
}

function condition() {
  if (isLost()) return ["alarm", "Disconnected"];
  if (!status) return ["", "Connecting"];
  if (status.mode === "archive") return ["warning", "Archive: not live"];
  if (!status.receiving) return ["alarm", "No samples"];
  if (!status.hearing) return ["alarm", "Cannot hear"];
  for (const level of ["alarm", "warning"]) {
    const count = status.alarms.filter((alarm) => alarm.level === level).length;
    if (count) return [level, words.counted(count, level)];
  }
  return ["good", "Receiving"];
}

function showHeader() {
  const [stale, [style, text]] = [staleness(), condition()];
  byId("stale").hidden = !stale;
  render(byId("stale"), stale);
  document.body.classList.toggle("lost", isLost());
  byId("condition").className = `badge ${style}`;
  render(byId("condition"), text);
  byId("origin").hidden = !words.ORIGINS[status?.origin];
  const flash = Math.floor(Date.now() / 1000) % 2 ? "▲ " : "";
  const headline = annunciator.headline ? `${flash}${annunciator.headline}` : stale && (isLost() ? "STALE" : status.hearing ? "AN INPUT IS DEAF" : "CANNOT HEAR");
  document.title = [headline, status?.station ?? "geolut"].filter(Boolean).join(" · ");
  if (!status) return;
  render(byId("origin"), `${words.ORIGINS[status.origin]} signal`);
  render(byId("station"), status.station);
  render(byId("clock"), `${words.utc(status.host_time ?? status.time)} UTC`);
  byId("sound").hidden = status.mode === "archive";
}

addEventListener("click", ({ target }) => target.dataset?.download && download(target.dataset.download));
addEventListener("hashchange", route);
route();
repeat(follow, EVERY_MS);
setInterval(showHeader, EVERY_MS);
