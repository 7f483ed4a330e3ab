"""Several stations' stored events, as the one stream that a locator takes."""

import heapq
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

from geolut.events import Location, Status
from geolut.location.arrivals import Arrival, Arrivals, Record
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.locator import GEOLUT_WITHIN_S, Locator
from geolut.text.units import parse_time

# A low satellite's shift falls by 15-100 Hz a second at its closest, and a medium one's by under 0.2.
_STEADY_HZ_PER_S = 0.5
_ENOUGH_SLOPES = 200
_MOST_BEACONS = 2000


def is_steady(records: Iterable[Record]) -> bool | None:
    """Whether its beacons show no low orbit's Doppler. None where none was heard twice in a row."""
    arrivals, slopes = Arrivals(0), list[float]()
    last: OrderedDict[str, Arrival] = OrderedDict()
    for record in records:
        for arrival in arrivals.add(record):
            before, last[record["beacon_id"]] = last.get(record["beacon_id"]), arrival
            if before and 2 < (apart_s := arrival.time_s - before.time_s) < 600:
                slopes.append(abs(arrival.frequency_hz - before.frequency_hz) / apart_s)
        if len(last) > _MOST_BEACONS:
            last.popitem(last=False)
        if len(slopes) >= _ENOUGH_SLOPES:
            break
    return median(slopes) < _STEADY_HZ_PER_S if slopes else None


def locate_all(
    locator: Locator, stations: Sequence[GroundStation], streams: Sequence[Iterable[Record]]
) -> Iterator[Location | Status]:
    """Each stream is a station's bursts and messages, in order of time."""

    def timed(number: int) -> Iterator[tuple[float, int, Record]]:
        # A GEOLUT's events are given early, so that those just after a pass can be used for it too.
        ahead_s = GEOLUT_WITHIN_S * stations[number].geostationary
        return (
            (parse_time(record["time"]).timestamp() - ahead_s, number, record) for record in streams[number]
        )

    for _, number, record in heapq.merge(*map(timed, range(len(streams))), key=lambda each: each[0]):
        yield from locator.add(record, number)
    yield from locator.finish()
