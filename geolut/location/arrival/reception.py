"""The copies of one transmission at one station, as a message gives them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geolut.earth import LIGHT_KM_PER_S, Floats, Position
from geolut.location.arrival.sky import CONSTELLATIONS, constellation_on
from geolut.location.arrivals import Record
from geolut.plans import PLANS, Plan
from geolut.text.units import parse_time

Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_MOST_COPIES = 12
_HALF_S = {1: 0.25, 2: 0.5}  # of a burst of each generation
_LEAST_NOISE = (0.1, 0.02)  # in km and Hz, however strong the copy
_MOST_NOISE = (60.0, 10.0)  # a copy that is measured worse could be matched with the wrong satellite


@dataclass(frozen=True)
class Site:
    station: str | None
    position: Position


@dataclass(frozen=True, eq=False)
class CopyReception:
    site: Site
    time_s: float  # Unix time of the burst's middle, by the station's clock
    half_s: float
    copies: tuple[Record, ...]  # strongest first
    constellations: Ints
    measured: Floats  # for each copy: its delay as a range in km, and its frequency in Hz
    noise: Floats  # their standard errors

    @property
    def downlinks_hz(self) -> Floats:
        """Where each copy came down."""
        plans = [PLANS[CONSTELLATIONS[each]] for each in self.constellations]
        return np.asarray(self.measured[:, 1] + [plan.downlink_hz - plan.uplink_hz for plan in plans])


def receptions(message: Record, plans: Mapping[str, Plan]) -> list[CopyReception]:
    """Those of two copies or more. Another station's message may hold anything, so bad ones are skipped."""
    try:
        latitude, longitude = map(float, message["site"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return []
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        return []
    site, rows = Site(message.get("station"), (latitude, longitude)), defaultdict(list)
    for copy in message.get("copies") or ():
        try:
            time_s = parse_time(message["burst_times"][copy["transmission"]]).timestamp()
            constellation = CONSTELLATIONS.index(constellation_on(plans[copy["downlink"]]) or "")
            measured = (LIGHT_KM_PER_S * float(copy["delay_s"]), float(copy["frequency_hz"]))
            noise = (LIGHT_KM_PER_S * float(copy["time_error_s"]), float(copy["frequency_noise_hz"]))
            weakness = -float(copy["cn0_dbhz"])
        except (LookupError, TypeError, ValueError, OverflowError):
            continue
        if (
            abs(measured[0]) < LIGHT_KM_PER_S
            and 405e6 < measured[1] < 407e6
            and all(np.abs(noise) < _MOST_NOISE)
        ):
            rows[time_s].append((weakness, copy, constellation, measured, np.hypot(noise, _LEAST_NOISE)))
    half_s, found = _HALF_S[2 if message.get("generation") == 2 else 1], []
    for time_s, each in sorted(rows.items()):
        _, copies, *columns = zip(*sorted(each, key=lambda row: row[0])[:_MOST_COPIES], strict=True)
        if len(copies) > 1:
            found.append(CopyReception(site, time_s + half_s, half_s, copies, *map(np.array, columns)))
    return found
