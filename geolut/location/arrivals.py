"""Bursts whose beacon is known, from one station's events in their JSON form."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geolut.text.units import parse_time

Record = Mapping[str, Any]

_MOST_BURSTS = 10_000  # enough for 400 beacons, over the 20 minutes that an integration may last
_HALF_S = {"short": 0.22, "long": 0.26, "second": 0.5}  # of a burst: T.001 §2.2.2, T.018 §2.2.2


@dataclass(frozen=True)
class Arrival:
    time_s: float  # Unix time of the burst's middle, as the station heard it
    frequency_hz: float  # at that moment, as it reached the satellite
    cn0_dbhz: float
    station: int = 0
    calibrated: bool = False


class Arrivals:
    """A burst is reported before its beacon is known, and a later message says which bursts it summed."""

    def __init__(self, station: int) -> None:
        self._station = station
        self._bursts: OrderedDict[str, Record] = OrderedDict()

    def add(self, record: Record) -> list[Arrival]:
        """A message gives the arrivals of its bursts. A self-test or an invalid message locates nothing."""
        if record["frequency_hz"] is None:  # from audio
            return []
        if record["type"] == "burst":
            self._bursts[record["burst_id"]] = record
            if len(self._bursts) > _MOST_BURSTS:
                self._bursts.popitem(last=False)
        if record["type"] != "message" or record["self_test"] or record.get("national"):
            return []
        half_s = _HALF_S[
            "second" if record.get("generation") == 2 else "long" if _is_long(record) else "short"
        ]
        return [
            Arrival(
                parse_time(burst["time"]).timestamp() + half_s,
                burst["frequency_hz"],
                burst["cn0_dbhz"],
                self._station,
                bool(burst.get("calibrated")),
            )
            for burst in map(self._bursts.get, record["burst_ids"])
            if burst
        ]


def _is_long(message: Record) -> bool:
    """Bit 25 is the format flag."""
    return int(message["hex"][6], 16) >= 8
