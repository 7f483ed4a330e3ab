// Makes an alert hard to miss until someone acknowledges it. The station says which alerts wait, most urgent first.

import { cause, notify, post } from "./api.js";
import { byId, el, render } from "./dom.js";
import { bestPosition, dated } from "./locations.js";
import * as words from "./words.js";

const BEEP_EVERY_MS = 3000;

export class Annunciator {
  // `refresh` asks the station again.
  constructor(refresh) {
    Object.assign(this, { refresh, waiting: [], audio: null });
    byId("acknowledge").addEventListener("click", () => this.acknowledge());
    byId("sound").addEventListener("click", () => this.toggleSound());
    setInterval(() => this.waiting.length && this.beep(), BEEP_EVERY_MS);
  }

  get headline() {
    const [alert] = this.waiting;
    const what = alert?.cancellation ? "cancellation" : "alert";
    const kind = alert && (words.isShipSecurity(alert) ? "ship security" : words.kindOf(alert));
    return alert && [words.ORIGINS[alert.origin], kind, what].filter(Boolean).join(" ").toUpperCase();
  }

  update({ time }, { unacknowledged, total_unacknowledged: total }) {
    const [alert] = (this.waiting = unacknowledged);
    byId("alert").hidden = !alert;
    if (!alert) return;
    const ageS = words.seconds(time) - words.seconds(alert.time);
    byId("alert").className = `${words.kindOf(alert)} ${alert.origin === "live" ? "" : "unreal"}`;
    render(byId("acknowledge"), total > 1 ? `Acknowledge ${total > unacknowledged.length ? "" : "all "}${unacknowledged.length}` : "Acknowledge");
    render(
      byId("alert-text"),
      el("b", {}, `${words.symbol(words.kindOf(alert))} ${this.headline}`),
      words.beaconLink(alert.beacon_id),
      el("span", {}, words.listed(
        words.isShipSecurity(alert) && "DO NOT CONTACT THE SHIP",
        bestPosition(alert), alert.positions[0] && dated(alert.positions[0]), words.registered(alert), alert.emergency,
        `${alert.confirmed ? "confirmed" : "unconfirmed"} ${alert.reason === "update" ? "update" : "alert"} of ${ageS < 3600 ? alert.time.slice(11, 19) : words.utc(alert.time)} UTC`,
      )),
      total > 1 && el("b", {}, `and ${total - 1} more`),
    );
  }

  // It names the alerts that were on the screen, so one that came meanwhile goes on waiting.
  async acknowledge() {
    try {
      await post("acknowledgements", { alerts: this.waiting.map((alert) => alert.delivery_id) });
    } catch (error) {
      return notify(`The alert was not acknowledged: ${cause(error)}.`, true);
    }
    notify("");
    document.querySelector("main").focus({ preventScroll: true }); // the button is about to go
    await this.refresh();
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
