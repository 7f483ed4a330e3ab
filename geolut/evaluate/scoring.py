"""Events against the truth, as R.014 §3.2 defines it.

The events are in their JSON form, so a simulation, an archive and another receiver are all scored alike.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.frame import FRAME_SYNC, SECOND_PROTECTED, SELF_TEST_SYNC, has_second_field
from geolut.beacon.first.signal import LONG_BITS, LONG_BURST_S
from geolut.beacon.layout import Field
from geolut.beacon.second import frame as second
from geolut.earth import distance_m
from geolut.processor.alerts.formats import Content, read
from geolut.processor.alerts.state_machine import CONFIRMATION_WAIT_S
from geolut.sim import Transmission
from geolut.sim.second_burst import SpreadTransmission
from geolut.text.alerts import Record
from geolut.text.units import parse_time

Sent = Transmission | SpreadTransmission  # a burst as it was sent
Fault = Literal["not sent", "wrong second field", "self-test"]

# From activation to the first burst: one period (T.001 §4.5.6), or 5 s in an ELT(DT) and in T.018 §2.2.1.
_FIRST_BURST_S, _TRACKED_FIRST_BURST_S = 50.0, 5.0
SOURCE_AGREEMENT = 0.8  # from which an anomaly is put down to a beacon (R.014 §3.2.6.2 c)
_FIRST_FIELD = Field(16, 106)  # with the frame sync, so that a self-test cannot pass for an alert
_COMPARED = Field(25, 106)
_SECOND = 1 << second.Bits.frame_bits  # marks a second-generation message among the frames
_MOST_SHIFT_BITS = 24
_SAME_BURST_S, _SAME_BURST_HZ = 0.06, 10.0
_PERIOD_TOLERANCE = 0.05


@dataclass
class Outcome:
    """One beacon event. Times run from its first burst to the end of the burst that did it; None is never."""

    beacon: int
    beacon_id: str
    valid_s: float | None = None
    valid_bursts: int | None = None  # how many it had sent by then
    frequency_error_hz: float | None = None  # of that first valid message
    complete_s: float | None = None
    confirmed_s: float | None = None  # the same complete message, from an independent integration
    alert_s: float | None = None
    updated_s: float | None = None  # from its last change of message until that one is complete
    national_bursts: int | None = None  # as `valid_bursts`, counting national messages too
    messages: int = 0
    alerts: int = 0
    alert_from_activation_s: float | None = None  # the only time that does not run from the first burst
    located: bool = False  # whether it sent a position
    last_alert_error_m: float | None = None  # from the last position sent; None where the alert has none


@dataclass(frozen=True)
class Anomaly:
    """A message or an alert that should not exist, and the beacon that it most resembles."""

    type: str
    time: str
    hex: str
    fault: Fault
    national: bool
    source_id: str | None  # None where no beacon agrees well enough
    shift_bits: int  # positive where the bits stand later than they were sent
    agreement: float


@dataclass
class Score:
    outcomes: list[Outcome] = field(default_factory=list)
    anomalies: list[Anomaly] = field(default_factory=list)
    messages: int = 0  # valid ones, right or wrong
    national_messages: int = 0
    alerts: int = 0
    interference_reports: int = 0
    bursts_sent: int = 0
    false_bursts: int = 0
    # Measured less true, for each burst that was detected.
    time_errors_s: list[float] = field(default_factory=list)
    frequency_errors_hz: list[float] = field(default_factory=list)
    cn0_errors_db: list[float] = field(default_factory=list)

    @classmethod
    def from_json(cls, record: Record) -> "Score":
        outcomes = [Outcome(**each) for each in record["outcomes"]]
        anomalies = [Anomaly(**each) for each in record["anomalies"]]
        return cls(**{**record, "outcomes": outcomes, "anomalies": anomalies})

    def add(self, other: "Score") -> None:
        for name, value in vars(other).items():
            vars(self)[name] += value

    def count(self, type_: str, fault: Fault | None = None, *, national: bool = False) -> int:
        """How many anomalies of that kind there are."""
        kinds = ((each.type, fault and each.fault, each.national) for each in self.anomalies)
        return sum(kind == (type_, fault, national) for kind in kinds)


def score(truth: Iterable[Sent], events: Iterable[Record], start: datetime, slack_s: float = 0.1) -> Score:
    """`events` come in the order produced. True times count from `start` and are good to `slack_s`."""
    scorer = _Scorer(sorted(truth, key=lambda burst: burst.start_s), slack_s)
    for event in events:
        scorer.take(event, (parse_time(event["time"]) - start).total_seconds())
    return scorer.result


def likeliest_source(frame: int, sent: Iterable[int]) -> tuple[int | None, int, float]:
    """The frame and shift that best match this first protected field, and the share of bits that agree."""

    def agreement(other: int, shift: int) -> float:
        shifted = other >> shift if shift > 0 else other << -shift
        return 1 - _COMPARED.get(frame ^ shifted).bit_count() / _COMPARED.width

    shifts = sorted(range(-_MOST_SHIFT_BITS, _MOST_SHIFT_BITS + 1), key=abs)
    frames = list(sent)
    matches = ((other, shift, agreement(other, shift)) for shift in shifts for other in frames)
    return max(matches, key=lambda match: match[2], default=(None, 0, 0.0))


def _frame(text: str) -> int:
    return int(text, 16) | _SECOND if len(text) > LONG_BITS // 4 else int(text.ljust(LONG_BITS // 4, "0"), 16)


def _beacon_id(frame: int) -> str:
    return second.beacon_id(frame) if frame & _SECOND else beacon_id(frame)


def _read(text: str, complete: bool = True) -> Content:
    generation = 2 if len(text) > LONG_BITS // 4 else 1
    return read(generation, text.ljust(LONG_BITS // 4, "0"), complete)


def _content(frame: int) -> tuple[int, int | None]:
    """The protected bits. An error in any other bit is no anomaly."""
    if frame & _SECOND:
        return second.MAIN_FIELD.get(frame) | _SECOND, second.ROTATING_FIELD.get(frame)
    return _FIRST_FIELD.get(frame), SECOND_PROTECTED.get(frame) if has_second_field(frame) else None


class _ScoredBeacon:
    """One beacon event's bursts, and what has been heard of them so far."""

    def __init__(self, bursts: Sequence[Sent], slack_s: float) -> None:
        self.outcome = Outcome(bursts[0].beacon, _beacon_id(_frame(bursts[0].hex)))
        sent = [_read(text) for text in dict.fromkeys(burst.hex for burst in reversed(bursts))]
        # An ELT(DT)'s last burst may be a coarse one.
        self._position = max(sent, key=lambda each: (bool(each.position), not each.coarse)).position
        self._first_burst_s = _TRACKED_FIRST_BURST_S if sent[-1].tracked else _FIRST_BURST_S
        self.outcome.located = self._position is not None
        self.contents = [_content(_frame(burst.hex)) for burst in bursts]
        self._bursts, self._starts_s, self._slack_s = bursts, [burst.start_s for burst in bursts], slack_s
        self._used: dict[tuple[int, int | None], set[str]] = {}  # the bursts behind each complete message

    def take_alert(self, alert: Record, time_s: float, produced_s: float) -> None:
        outcome, position = self.outcome, _read(alert["hex"], alert["complete"]).position
        outcome.alerts += 1
        outcome.last_alert_error_m = (
            distance_m(position, self._position) if position and self._position else None
        )
        if not alert["confirmed"] and not alert.get("early") and alert.get("message_time"):
            # The end of a recording cuts the wait short, as no station's would.
            waited_s = (parse_time(alert["time"]) - parse_time(alert["message_time"])).total_seconds()
            produced_s = max(produced_s, time_s - waited_s + CONFIRMATION_WAIT_S)
        if outcome.alert_s is None:
            outcome.alert_s = self._since(0, produced_s)
            outcome.alert_from_activation_s = self._first_burst_s + outcome.alert_s

    def take_message(self, message: Record, time_s: float, produced_s: float, complete: bool) -> None:
        first_s, last_s = self._starts_s[0], self._starts_s[-1]
        if time_s > last_s + _PERIOD_TOLERANCE * (last_s - first_s) + self._slack_s:
            return  # the beacon was switched on again, outside the script
        outcome, sent = self.outcome, self.sent_by(produced_s)
        outcome.national_bursts = outcome.national_bursts or sent
        if message.get("national"):
            return
        outcome.messages += 1
        if outcome.valid_s is None:
            outcome.valid_s, outcome.valid_bursts = self._since(0, produced_s), sent
            true_hz = self._bursts[self.sent_by(time_s) - 1].frequency_hz
            outcome.frequency_error_hz = message["frequency_hz"] - true_hz
        if complete:
            self._take_complete(message, produced_s)

    def _take_complete(self, message: Record, produced_s: float) -> None:
        outcome, content = self.outcome, _content(_frame(message["hex"]))
        # An older archive's messages name their bursts only by time.
        used = set(message.get("burst_ids") or message.get("burst_times") or [message["time"]])
        if outcome.complete_s is None:
            outcome.complete_s = self._since(0, produced_s)
        if outcome.confirmed_s is None and self._used.setdefault(content, used).isdisjoint(used):
            outcome.confirmed_s = self._since(0, produced_s)
        if outcome.updated_s is None and content == self.contents[-1] != self.contents[0]:
            outcome.updated_s = self._since(self.contents.index(content), produced_s)

    def sent_by(self, time_s: float) -> int:
        return bisect.bisect(self._starts_s, time_s + self._slack_s)

    def _since(self, burst: int, produced_s: float) -> float:
        return max(0.0, produced_s - self._starts_s[burst]) + LONG_BURST_S


class _Scorer:
    def __init__(self, truth: list[Sent], slack_s: float) -> None:
        self._unmatched = truth
        self._now_s = -float("inf")
        self._frames = list(dict.fromkeys(_frame(burst.hex) for burst in truth))
        by_beacon = defaultdict(list)
        for burst in truth:
            by_beacon[burst.beacon].append(burst)
        beacons = [_ScoredBeacon(bursts, slack_s) for bursts in by_beacon.values()]
        # The beacons that sent each first field, the latest to start first.
        self._senders: dict[int, list[_ScoredBeacon]] = defaultdict(list)
        for beacon in reversed(beacons):
            for first in {first for first, _ in beacon.contents}:
                self._senders[first].append(beacon)
        self.result = Score([beacon.outcome for beacon in beacons], bursts_sent=len(truth))

    def take(self, event: Record, time_s: float) -> None:
        if event["type"] == "burst":
            self._take_burst(event, time_s)
        elif event["type"] in ("message", "alert"):
            self._take_message_or_alert(event, time_s)
        elif event["type"] == "interference":
            self.result.interference_reports += 1

    def _take_burst(self, event: Record, time_s: float) -> None:
        self._now_s = max(self._now_s, time_s)
        result, unmatched = self.result, self._unmatched
        low, high = (
            bisect.bisect(unmatched, time_s + side_s, key=lambda burst: burst.start_s)
            for side_s in (-_SAME_BURST_S, _SAME_BURST_S)
        )
        near = [
            i
            for i in range(low, high)
            if abs(event["frequency_hz"] - unmatched[i].frequency_hz) < _SAME_BURST_HZ
        ]
        if not near:
            result.false_bursts += 1
            return
        burst = unmatched.pop(min(near, key=lambda i: abs(time_s - unmatched[i].start_s)))
        result.time_errors_s.append(round(time_s - burst.start_s, 6))
        result.frequency_errors_hz.append(round(event["frequency_hz"] - burst.frequency_hz, 3))
        result.cn0_errors_db.append(round(event["cn0_dbhz"] - burst.cn0_dbhz, 3))

    def _take_message_or_alert(self, event: Record, time_s: float) -> None:
        is_alert, frame = event["type"] == "alert", _frame(event["hex"])
        if is_alert:
            self.result.alerts += 1
        elif event.get("national"):
            self.result.national_messages += 1
        else:
            self.result.messages += 1
        senders = self._senders.get(_content(frame)[0], ())
        beacon = next((sender for sender in senders if sender.sent_by(time_s)), None)
        if beacon is None:
            self._add_anomaly(event, "not sent")
            return
        wrong = event["complete"] and _content(frame) not in beacon.contents
        if is_alert and not frame & _SECOND and FRAME_SYNC.get(frame) == SELF_TEST_SYNC:
            self._add_anomaly(event, "self-test")
        elif wrong:
            self._add_anomaly(event, "wrong second field")
        # A message is dated by its last burst, but a receiver may find it only after later ones.
        produced_s = max(self._now_s, time_s)
        if is_alert:
            beacon.take_alert(event, time_s, produced_s)
        else:
            beacon.take_message(event, time_s, produced_s, event["complete"] and not wrong)

    def _add_anomaly(self, event: Record, fault: Fault) -> None:
        source, shift, agreement = likeliest_source(_frame(event["hex"]), self._frames)
        source_id = _beacon_id(source) if source is not None and agreement >= SOURCE_AGREEMENT else None
        national = bool(event.get("national"))
        self.result.anomalies.append(
            Anomaly(event["type"], event["time"], event["hex"], fault, national, source_id, shift, agreement)
        )
