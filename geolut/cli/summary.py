"""What the terminal has said of each beacon, so that it need not say it again."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from geolut.display.beacon import BeaconState, Key, key_of, urgency
from geolut.earth import distance_m
from geolut.processor.alerts.state_machine import SILENCE_S
from geolut.text import alerts
from geolut.text.alerts import Record
from geolut.text.units import parse_time

MOST_BEACONS = 5000
_MOVED_M = 100  # more than a fix at rest wanders, and less than the first generation's finest step north


@dataclass
class SummaryRow:
    state: BeaconState
    shown: Record  # the last message that was printed
    last_time: str
    messages: int = 0  # of every activation
    best_cn0_dbhz: float | None = None

    @property
    def answer(self) -> Record:
        return self.state.answer(self.state.heard)


class BeaconSummary:
    """Takes events in their JSON form. Past MOST_BEACONS, the one longest unheard is forgotten."""

    def __init__(self) -> None:
        self.forgotten = 0
        self._beacons: OrderedDict[Key, SummaryRow] = OrderedDict()

    def __iter__(self) -> Iterator[SummaryRow]:
        """Iterate over the beacons, the most urgent first."""
        return iter(sorted(self._beacons.values(), key=lambda row: urgency(row.answer)))

    def add(self, record: dict[str, Any]) -> bool:
        """Take an event, and say whether to print it. Bursts are left out, as are repeated messages."""
        if record["type"] == "location" and key_of(record) in self._beacons:
            self._beacons[key_of(record)].state.add(record)
        if record["type"] not in ("message", "alert"):
            return bool(record["type"] != "burst")
        key = key_of(record)
        beacon = self._beacons.setdefault(key, SummaryRow(BeaconState(record), record, record["time"]))
        beacon.state.add(record)
        self._beacons.move_to_end(key)
        if len(self._beacons) > MOST_BEACONS:
            self._beacons.popitem(last=False)
            self.forgotten += 1
        if record["type"] == "alert":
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
