"""Bursts whose beacon is known, from one station's events in their JSON form."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geolut.text.units import parse_time

Record = Mapping[str, Any]

_MOST_BURSTS = 10_000  # enough for 400 beacons, over the 20 minutes that an integration may last
_HALF_S = {"short": 0.22, "long": 0.26, "second": 0.5}  # of a burst: T.001 §2.2.2, T.018 §2.2.2
# Older archives state no error. Their `calibrated` overlooked the satellite's motion, worth up to 160 Hz,
# and its conversion error, worth up to 1 kHz (T.014 Annex J).
_UNSTATED_ERROR_HZ = 500.0


@dataclass(frozen=True)
class Arrival:
    time_s: float  # Unix time of the burst's middle, as the station heard it
    frequency_hz: float  # at that moment, as it reached the satellite
    cn0_dbhz: float
    station: int = 0
    frequency_noise_hz: float = 0.0  # the measurement's standard error, where it is stated
    frequency_error_hz: float | None = None  # the same with the radio's and the satellite's, where known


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
                burst.get("frequency_noise_hz") or 0.0,
                burst.get("frequency_error_hz", _UNSTATED_ERROR_HZ if burst.get("calibrated") else None),
            )
            for burst in map(self._bursts.get, record["burst_ids"])
            if burst
        ]


def _is_long(message: Record) -> bool:
    """Bit 25 is the format flag."""
    return int(message["hex"][6], 16) >= 8
