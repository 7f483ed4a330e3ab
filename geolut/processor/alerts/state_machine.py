"""One beacon's alerts, through its activations.

Once it has gone quiet or steady, its last alert gives the best state that the rules allow to be sent. So each
message updates that best state, and whenever it is not what the centre holds, a time is set for it to go out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from geolut.beacon.durations import SAME_TRANSMISSION_S
from geolut.beacon.first.frame import from_hex
from geolut.beacon.first.unprotected import is_sure, trusted_fields
from geolut.events import Alert, Message, Origin, Reason
from geolut.processor.alerts import confirmation, tracking
from geolut.processor.alerts.formats import Content
from geolut.processor.alerts.history import US, Activation, BeaconHistory, FirstField, SentAlert
from geolut.text.units import from_microseconds, to_microseconds

CONFIRMATION_WAIT_S = 300  # §4.2.5.2, §4.2.5.3
SILENCE_S = 900  # ends an activation: 18 bursts missed in a row, or 7 at the slowest rate of any beacon

_SAME_BURST_US = round(SAME_TRANSMISSION_S * US)
_EARLIER_BURSTS = 6  # remembered besides those of the latest message
# A beacon that keeps losing its position is not being switched off and on. After so many times within an
# hour, the default position counts only once the last real one is some bursts old.
_MAX_RESTARTS, _RESTARTS_US, _LOST_US = 3, 3600 * US, 180 * US


@dataclass(frozen=True)
class Policy:
    repeat_interval_s: float | None
    early_alerts: bool
    origin: Origin
    is_shifted: Callable[[Content, str], bool]  # whether it is a copy of another beacon's message (§4.2.8)


class BeaconStateMachine:
    """Changes the beacon's record, and gathers the alerts that result in `alerts`."""

    def __init__(self, beacon: BeaconHistory, policy: Policy) -> None:
        self._beacon, self._policy = beacon, policy
        self.alerts: list[Alert] = []

    def add_message(self, message: Message, content: Content) -> bool:
        """Take a message, and return whether its first field is confirmed."""
        beacon, time_us = self._beacon, to_microseconds(message.time)
        bursts_us = [to_microseconds(time) for time in message.burst_times or (message.time,)]
        silent_us, newest = min(bursts_us) - beacon.heard_us, time_us >= beacon.heard_us
        beacon.heard_us = max(time_us, beacon.heard_us)
        # An alert gives the latest frequency (§5.2), and audio measures none.
        if message.frequency_hz is not None and (newest or beacon.frequency_hz is None):
            beacon.calibrated, beacon.frequency_error_hz = (
                bool(message.calibrated),
                message.frequency_error_hz,
            )
            beacon.frequency_hz, beacon.cn0_dbhz = message.frequency_hz, message.cn0_dbhz
        if not self._counts(content, bursts_us, newest):
            self._complete(content, time_us)
            return False
        if newest and not content.cancellation:
            self._detect_activation(content, silent_us)
        if self._goes_back_to_default(content):
            return False  # the position stands until a new activation
        log_odds = message.unprotected_log_odds
        sure = is_sure(log_odds) or (content.complete and not content.unprotected)
        heard = SentAlert(beacon.generation, content.hex, content.complete, time_us, 1, unprotected_sure=sure)
        first = self._count(heard, bursts_us)
        self._update_best(first, heard, log_odds)
        self.send_pending(beacon.heard_us)
        if first.integrations >= 2 and not self.alerts:
            self._repeat()
        return first.integrations >= 2

    def send_pending(self, time_us: int, *, everything: bool = False) -> None:
        """Send the alerts scheduled up to `time_us`, or with `everything`, all that wait."""
        beacon = self._beacon
        while beacon.deadlines_us and (everything or min(beacon.deadlines_us) <= time_us):
            due_us = min(beacon.deadlines_us)
            if first := next((each for each in beacon.firsts.values() if each.due_us == due_us), None):
                self._send_unconfirmed(first, time_us)
            else:
                self._send_best(time_us)

    def _counts(self, content: Content, bursts_us: list[int], newest: bool) -> bool:
        beacon, first = self._beacon, self._beacon.firsts.get(content.first)
        if first and any(abs(new - old) < _SAME_BURST_US for new in bursts_us for old in first.bursts_us):
            return False  # not an independent integration (§4.2.5.1)
        if content.cancellation:
            return newest or first is not None  # otherwise a later distress has taken it back
        return beacon.closed_us is None or max(bursts_us) > beacon.closed_us

    def _complete(self, content: Content, time_us: int) -> None:
        """Another copy of an incomplete message confirms nothing, but it may bring the second field."""
        first = self._beacon.firsts.get(content.first)
        if first and content.complete and not (content.tracked or first.latest.complete):
            latest = first.latest
            if abs(time_us - latest.time_us) < _SAME_BURST_US:
                self._update_best(first, replace(latest, hex=content.hex, complete=True, integrations=1), ())
                self.send_pending(self._beacon.heard_us)

    def _goes_back_to_default(self, content: Content) -> bool:
        """Whether a located beacon has lost its position. A message that confirms a waiting one has not."""
        first = self._beacon.firsts.get(content.first)
        confirms = (
            first is not None and first.due_us is not None and first.latest.content.position is not None
        )
        return content.default_position and self._beacon.activation.located_us is not None and not confirms

    def _detect_activation(self, content: Content, silent_us: int) -> None:
        beacon, activation, time_us = self._beacon, self._beacon.activation, self._beacon.heard_us
        beacon.forget(cancellation=True)  # an ELT(DT) triggered again takes that back (T.001 §3.4)
        beacon.restarts_us = [each for each in beacon.restarts_us if time_us - each < _RESTARTS_US]
        restarted = self._goes_back_to_default(content) and (
            len(beacon.restarts_us) < _MAX_RESTARTS or time_us - (activation.located_us or 0) >= _LOST_US
        )
        cancelled = activation.held and activation.held.content.cancellation
        if not (restarted or cancelled or silent_us >= SILENCE_S * US):
            return
        if activation.due_us is not None:
            self._send_best(time_us)
        if restarted:
            beacon.closed_us = time_us - 1
            beacon.restarts_us = [*beacon.restarts_us, time_us][-_MAX_RESTARTS:]
            # What earlier messages confirmed stays so, but one message must not wipe a position at once.
            if beacon.placed and (first := beacon.firsts.get(content.first)):
                first.integrations = 0
                first.seconds.pop(content.second or "", None)
        else:
            beacon.returns = 0
        beacon.activation = Activation()

    def _count(self, heard: SentAlert, bursts_us: list[int]) -> FirstField:
        beacon, activation, content = self._beacon, self._beacon.activation, heard.content
        first = beacon.first(content.first, FirstField(heard))
        first.integrations, first.due_us = first.integrations + 1, None
        first.bursts_us = sorted([*first.bursts_us[-_EARLIER_BURSTS:], *bursts_us])
        # After the first position, only confirmed ones go out (§4.2.7).
        if first.integrations == 1 and (activation.located_us is None or content.cancellation):
            early = self._policy.early_alerts and not content.cancellation
            first.due_us = heard.time_us + (0 if early else CONFIRMATION_WAIT_S * US)
        if content.position is not None and not content.cancellation:
            activation.located_us = max(heard.time_us, activation.located_us or heard.time_us)
        return first

    def _update_best(self, first: FirstField, heard: SentAlert, log_odds: tuple[float, ...]) -> None:
        """Bring the best state up to date, and the time at which it goes out."""
        beacon, content = self._beacon, heard.content
        before, best = first.latest, beacon.activation.best
        latest = heard if heard.time_us >= before.time_us else before
        first.latest = replace(latest, integrations=first.integrations)
        if content.tracked:
            repeated = {name for name, _ in content.state.items() & best.state.items()} if best else set()
            tracking.update_best(beacon, first, heard, before if best else None)
            beacon.activation.due_us = tracking.send_time_us(beacon, first, repeated)
            return
        if content.cancellation and first.integrations >= 2:
            self._end_distress(first, beacon.heard_us)
        confirmation.update_best(beacon, first, heard, log_odds)
        if first.integrations >= 2:
            beacon.activation.due_us = confirmation.send_time_us(beacon, beacon.heard_us)

    def _send_unconfirmed(self, first: FirstField, time_us: int) -> None:
        """Send a message whose wait for confirmation has run out (§4.2.5.2, §4.2.5.3)."""
        beacon, report = self._beacon, confirmation.without_second_field(first.latest)
        content, held = report.content, beacon.activation.held
        early, first.due_us = first.due_us == report.time_us, None
        if self._policy.is_shifted(content, beacon.beacon_id):
            return
        if content.cancellation:
            self._end_distress(first, time_us)
        elif held and held.time_us > report.time_us and (held.content.position or not content.position):
            return  # it must not replace a newer one
        self._send(report, time_us, early=early)
        if not content.tracked:
            beacon.activation.due_us = confirmation.send_time_us(beacon, time_us)

    def _end_distress(self, cancellation: FirstField, time_us: int) -> None:
        """What still waits goes out now, so that the cancellation is the last word."""
        beacon, held = self._beacon, self._beacon.activation.held
        beacon.closed_us = cancellation.latest.time_us
        if not (held and held.content.cancellation):
            self.send_pending(time_us, everything=True)
            beacon.forget(cancellation=False)
            beacon.activation = Activation()

    def _repeat(self) -> None:
        beacon, interval_s = self._beacon, self._policy.repeat_interval_s
        if interval_s is not None and beacon.heard_us - (beacon.alerted_us or 0) >= interval_s * US:
            self._send_best(beacon.heard_us, repeat=beacon.activation.due_us is None)

    def _send_best(self, time_us: int, repeat: bool = False) -> None:
        activation = self._beacon.activation
        activation.due_us = activation.differs_us = None
        # An unconfirmed first position is newer than what is confirmed, and is not repeated over.
        if activation.best is not None and not (repeat and activation.held and not activation.held.confirmed):
            tracked = activation.best.content.tracked
            report = activation.best if tracked else confirmation.to_send(activation.best, activation.held)
            (tracking.note_alert if tracked else confirmation.note_alert)(self._beacon, report)
            self._send(report, time_us, repeat=repeat)

    def _send(self, report: SentAlert, time_us: int, *, early: bool = False, repeat: bool = False) -> None:
        beacon, activation, content = self._beacon, self._beacon.activation, report.content
        beacon.alerted_us = max(time_us, beacon.alerted_us or time_us)  # the last alert is also the latest
        reason: Reason = (
            "cancellation" if content.cancellation else "update" if activation.announced else "activation"
        )
        if content.cancellation:  # it is confirmed whatever its position, so that must agree with the last
            near = tracking.apart_m(report, beacon.placed) < tracking.MOVED_M
            report = replace(report, position_confirmed=near)
        previous = beacon.placed if beacon.placed and _adds_to(beacon.placed.content, content) else None
        self.alerts.append(
            Alert(
                time=from_microseconds(beacon.alerted_us),
                hex=report.hex,
                beacon_id=beacon.beacon_id,
                confirmed=report.confirmed,
                complete=report.complete,
                integrations=report.integrations,
                frequency_hz=beacon.frequency_hz,
                cn0_dbhz=beacon.cn0_dbhz,
                origin=self._policy.origin,
                calibrated=beacon.calibrated,
                frequency_error_hz=beacon.frequency_error_hz,
                generation=beacon.generation,
                reason="repeat" if repeat else reason,
                early=early,
                message_time=from_microseconds(report.time_us),
                position_confirmed=report.position_confirmed if content.position else None,
                previous_position=_position(previous) if previous else None,
                previous_position_time=from_microseconds(previous.time_us) if previous else None,
                decoded=_decoded(report),
            )
        )
        activation.held, activation.announced = report, True
        if content.position is not None:
            beacon.placed = report


def _adds_to(earlier: Content, content: Content) -> bool:
    """Whether its position is still worth giving beside this message, which has none or a coarse one."""
    finer = content.coarse and not earlier.coarse and tracking.in_cell(earlier.position, content)
    return finer or content.position is None


def _decoded(report: SentAlert) -> dict[str, Any]:
    if report.generation != 1:
        return {**report.content.decoded, **report.state}
    return trusted_fields(from_hex(report.hex), report.unprotected_sure) | report.state


def _position(report: SentAlert) -> dict[str, Any]:
    names = ("latitude", "longitude", "position_resolution_arcsec", "position_coarse")
    found = {name: report.content.decoded.get(name) for name in names}
    return found | {"position_confirmed": report.position_confirmed}
