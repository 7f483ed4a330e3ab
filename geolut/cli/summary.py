"""What the terminal has said of each beacon, so that it need not say it again."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass

from geolut.earth import distance_m
from geolut.processor.alerts.state_machine import SILENCE_S
from geolut.text import alerts
from geolut.text.alerts import KINDS, Record, kind_of
from geolut.text.units import parse_time

MOST_BEACONS = 5000
_MOVED_M = 100  # more than a fix at rest wanders, and less than the first generation's finest step north


@dataclass
class SummaryRow:
    shown: Record  # the last message that was printed
    last_time: str
    messages: int = 0
    best_cn0_dbhz: float | None = None
    alert: Record | None = None  # the last
    location: Record | None = None  # the last, by Doppler

    @property
    def best(self) -> Record:
        """An alert has the best state, where a message may be coarse or wild."""
        return self.alert or self.shown


class BeaconSummary:
    """Takes events in their JSON form. Past MOST_BEACONS, the one longest unheard is forgotten."""

    def __init__(self) -> None:
        self.forgotten = 0
        # A self-test or a simulation is kept apart, so that it can never hide the same beacon's distress.
        self._beacons: OrderedDict[tuple[str, bool, str], SummaryRow] = OrderedDict()

    def __iter__(self) -> Iterator[SummaryRow]:
        """Iterate over the beacons, the most urgent first."""
        return iter(sorted(self._beacons.values(), key=_urgency))

    def add(self, record: Record) -> bool:
        """Take an event, and say whether to print it. Bursts are left out, as are repeated messages."""
        key = (record.get("beacon_id", ""), bool(record.get("self_test")), record["origin"])
        if record["type"] == "location" and key in self._beacons:
            self._beacons[key].location = record
        if record["type"] not in ("message", "alert"):
            return bool(record["type"] != "burst")
        beacon = self._beacons.setdefault(key, SummaryRow(record, record["time"]))
        self._beacons.move_to_end(key)
        if len(self._beacons) > MOST_BEACONS:
            self._beacons.popitem(last=False)
            self.forgotten += 1
        if record["type"] == "alert":
            beacon.alert = record
            return True
        silence_s = abs(parse_time(record["time"]) - parse_time(beacon.last_time)).total_seconds()
        if news := not beacon.messages or silence_s > SILENCE_S or _adds_to(beacon.shown, record):
            beacon.shown = record
        beacon.last_time = record["time"]
        beacon.messages += 1
        levels = [level for level in (beacon.best_cn0_dbhz, record["cn0_dbhz"]) if level is not None]
        beacon.best_cn0_dbhz = max(levels, default=None)
        return news


def _adds_to(shown: Record, message: Record) -> bool:
    """Whether the message says something new. One that only lacks a field does not."""
    if bool(message.get("national")) != bool(shown.get("national")):
        return not message.get("national")
    if bool(message.get("cancellation")) != bool(shown.get("cancellation")):
        return bool(message["complete"])
    if message.get("emergency") not in (None, shown.get("emergency")):
        return True
    if not (alerts.has_position(message) and alerts.has_position(shown)):
        return alerts.has_position(message)
    step_m, shown_step_m = alerts.step_m(message) or 0, alerts.step_m(shown) or 0
    moved_m = distance_m(*((each["latitude"], each["longitude"]) for each in (shown, message)))
    return step_m < shown_step_m or moved_m > (step_m if step_m > shown_step_m else _MOVED_M)


def _urgency(beacon: SummaryRow) -> tuple[int, bool, bool]:
    best = beacon.best
    kind = kind_of(best)
    return KINDS.index(kind) if kind in KINDS else 0, bool(best.get("cancellation")), beacon.alert is None
