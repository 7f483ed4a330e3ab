"""Bursts whose beacon is known, from one station's events in their JSON form."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geolut.text.units import parse_time

Record = Mapping[str, Any]

_MOST_BURSTS = 10_000  # 400 beacons' for the 20 minutes that an integration may last
_HALF_S = {"short": 0.22, "long": 0.26, "second": 0.5}  # of a burst: T.001 §2.2.2, T.018 §2.2.2


@dataclass(frozen=True)
class Arrival:
    time_s: float  # Unix time of the burst's middle, as the station heard it
    frequency_hz: float  # then, at the satellite
    cn0_dbhz: float
    station: int = 0
    calibrated: bool = False


class Arrivals:
    """A burst is reported before its beacon is known, and a later message says which bursts it summed."""

    def __init__(self, station: int) -> None:
        self._station = station
        self._bursts: OrderedDict[tuple[str, int], list[Record]] = OrderedDict()

    def add(self, record: Record) -> list[Arrival]:
        """Those of the beacon of a message. A self-test or an invalid message locates nothing."""
        generation = record.get("generation", 1)
        if record["frequency_hz"] is None:  # from audio
            return []
        if record["type"] == "burst":
            self._bursts.setdefault((record["time"], generation), []).append(record)
            if len(self._bursts) > _MOST_BURSTS:
                self._bursts.popitem(last=False)
        if record["type"] != "message" or record["self_test"] or record.get("national"):
            return []
        half_s = _HALF_S["second" if generation == 2 else "long" if _is_long(record) else "short"]
        bursts = [
            min(together, key=lambda burst: abs(burst["frequency_hz"] - record["frequency_hz"]))
            for time in record.get("burst_times") or [record["time"]]
            if (together := self._bursts.get((time, generation)))
        ]
        return [
            Arrival(
                parse_time(burst["time"]).timestamp() + half_s,
                burst["frequency_hz"],
                burst["cn0_dbhz"],
                self._station,
                bool(burst.get("calibrated")),
            )
            for burst in bursts
        ]


def _is_long(message: Record) -> bool:
    """Bit 25."""
    return int(message["hex"][6], 16) >= 8
