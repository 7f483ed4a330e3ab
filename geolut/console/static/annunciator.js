// Makes a new alert hard to miss, until it is acknowledged in this browser. The station is not told.

import { byId, el, render } from "./dom.js";
import * as words from "./words.js";

const STORED = "geolut.acknowledged.1";
const MOST_REMEMBERED = 2000;
const BEEP_EVERY_MS = 3000;

function remembered() {
  try {
    return [...JSON.parse(localStorage.getItem(STORED) ?? "[]")];
  } catch {
    return [];
  }
}

export class Annunciator {
  constructor() {
    this.acknowledged = new Set(remembered());
    this.standing = new Map(); // by origin and beacon. An alert stays here even after its beacon falls silent
    this.audio = null;
    byId("acknowledge").addEventListener("click", () => this.acknowledge());
    byId("sound").addEventListener("click", () => this.toggleSound());
    setInterval(() => this.standing.size && this.beep(), BEEP_EVERY_MS);
  }

  update(beacons) {
    for (const { alert } of beacons) {
      if (alert && !this.acknowledged.has(alert.delivery_id)) this.standing.set(`${alert.origin} ${alert.beacon_id}`, alert);
    }
    this.show();
  }

  // The most urgent: a live one before any other, distress before tests, then the newest.
  get first() {
    const rank = (alert) => [+(alert.origin === "live"), +(alert.kind === "distress"), alert.time].join();
    return [...this.standing.values()].sort((a, b) => (rank(a) < rank(b) ? 1 : -1))[0];
  }

  get headline() {
    const alert = this.first;
    const what = alert?.cancellation ? "cancellation" : "alert";
    const kind = alert && (words.isShipSecurity(alert) ? "ship security" : words.kindOf(alert));
    return alert && [words.ORIGINS[alert.origin], kind, what].filter(Boolean).join(" ").toUpperCase();
  }

  show() {
    const alert = this.first;
    byId("alert").hidden = !alert;
    if (!alert) return;
    const others = this.standing.size - 1;
    byId("alert").className = `${words.kindOf(alert)} ${alert.origin === "live" ? "" : "unreal"}`;
    render(byId("acknowledge"), others ? `Acknowledge all ${others + 1}` : "Acknowledge");
    render(
      byId("alert-text"),
      el("b", {}, `${words.symbol(words.kindOf(alert))} ${this.headline}`),
      words.beaconLink(alert.beacon_id),
      el("span", {}, words.listed(
        words.isShipSecurity(alert) && "DO NOT CONTACT THE SHIP",
        alert.confirmed ? "confirmed" : "unconfirmed", alert.reason === "update" && "update",
        alert.country, words.typeOf(alert), alert.emergency, words.position(alert), `${alert.time.slice(11, 19)} UTC`,
      )),
      others > 0 && el("b", {}, `and ${others} more`),
    );
  }

  acknowledge() {
    for (const alert of this.standing.values()) this.acknowledged.add(alert.delivery_id);
    this.standing.clear();
    this.show();
    document.querySelector("main").focus({ preventScroll: true }); // the button has gone
    try {
      localStorage.setItem(STORED, JSON.stringify([...this.acknowledged].slice(-MOST_REMEMBERED)));
    } catch {
      // Without storage it holds until the page is reloaded.
    }
  }

  // Browsers allow sound only after a click.
  toggleSound() {
    this.audio?.close();
    this.audio = this.audio ? null : new AudioContext();
    byId("sound").setAttribute("aria-pressed", Boolean(this.audio));
    render(byId("sound"), this.audio ? "Sound on" : "Sound off");
    this.beep();
  }

  beep() {
    if (!this.audio) return;
    const tone = new OscillatorNode(this.audio, { frequency: 880 });
    tone.connect(new GainNode(this.audio, { gain: 0.25 })).connect(this.audio.destination);
    tone.frequency.setValueAtTime(660, this.audio.currentTime + 0.2);
    tone.start();
    tone.stop(this.audio.currentTime + 0.4);
  }
}
