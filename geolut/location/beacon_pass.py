"""What is held of one beacon in one pass, and its report."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import exp
from typing import Any

import numpy as np

from geolut.events import Location
from geolut.location import earth
from geolut.location.arrivals import Arrival, Record
from geolut.location.fit import HALF_RADIUS, DopplerFix
from geolut.location.orbit import Sgp4Orbit
from geolut.location.solution import Solution

_SETTLED = 0.9  # below which a rescuer must reckon with both solutions
_NEAR_TRACK_DEG = 1.0  # the curve hardly changes sideways there
_ENCODED_KM = 40.0  # a coarse position may itself be 15 minutes of arc out each way
_DESCRIBED = ("name", "kind", "beacon_type", "identity", "country_code", "country")


@dataclass(eq=False)
class BeaconPass:
    message: Record  # the latest
    satellites: set[int | str]  # that may have relayed every burst
    arrivals: list[Arrival] = field(default_factory=list)  # in order of time
    due_s: float | None = None  # when to solve it. None once that is done
    fixes: list[DopplerFix] = field(default_factory=list)  # as last reported
    told: object = None  # what that report, or the refusal, rested on

    @property
    def first_s(self) -> float:
        return self.arrivals[0].time_s

    @property
    def last_s(self) -> float:
        return self.arrivals[-1].time_s

    @property
    def stations(self) -> set[int]:
        return {each.station for each in self.arrivals}

    @property
    def simulated(self) -> bool:
        return bool(self.message["origin"] == "simulated")

    @property
    def regulated(self) -> bool:
        """T.018, and T.001 for an ELT(DT), set no limit on how the frequency moves between bursts."""
        return self.message.get("generation", 1) == 1 and not self.in_flight

    @property
    def in_flight(self) -> bool:
        return self.message.get("beacon_type") == "ELT(DT)"

    def report(
        self, solution: Solution, orbit: Sgp4Orbit, time_s: float, flags: Iterable[str], **more: Any
    ) -> Location:
        message, (best, *others) = self.message, self.fixes
        distance_km = None
        if message.get("latitude") is not None and message.get("longitude") is not None:
            distance_km = earth.distance_km(
                best.place, earth.place_at(message["latitude"], message["longitude"])
            )
        cautions = {
            "cancelled": bool(message.get("cancellation")),
            "two_bursts": solution.bursts == 2,
            "three_bursts": solution.bursts == 3,
            "ambiguous": exp(best.log_weight) < _SETTLED,
            "one_sided": not best.bracketed,
            "near_track": best.off_track_deg < _NEAR_TRACK_DEG or not others,
            "unstable": best.unstable,
            "bursts_dropped": solution.dropped > 0,
            "in_flight": self.in_flight,
            "far_from_encoded": (distance_km or 0) > _ENCODED_KM + best.major_km * best.scale_95,
        }
        return Location(
            time=moment(time_s),
            beacon_id=message["beacon_id"],
            **_described(best),
            image=_described(others[0]) if others else None,
            bursts=solution.bursts,
            first_burst_time=moment(solution.arrivals[0].time_s),
            last_burst_time=moment(solution.arrivals[-1].time_s),
            satellite=orbit.name,
            frequency_hz=round(best.frequency_hz, 1),
            drift_hz_per_min=round(best.drift_hz_per_min, 2),
            residual_hz=round(best.residual_hz, 2),
            flags=(*(name for name, holds in cautions.items() if holds), *flags),
            geolut_bursts=solution.geolut_bursts,
            encoded_distance_km=None if distance_km is None else round(distance_km, 2),
            origin=message["origin"],
            generation=message.get("generation", 1),
            **dict(more, **{name: message.get(name) for name in _DESCRIBED}),
        )


def moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def _described(fix: DopplerFix) -> dict[str, Any]:
    latitude, longitude = earth.degrees(fix.place)
    variances, axes = np.linalg.eigh(fix.covariance)
    minor_km, major_km = HALF_RADIUS * np.sqrt(variances)
    return {
        "latitude": round(latitude, 5),
        "longitude": round(longitude, 5),
        "probability": round(exp(fix.log_weight), 4),
        "ellipse": {
            "semi_major_km": round(float(major_km), 3),
            "semi_minor_km": round(float(minor_km), 3),
            "azimuth_deg": round(float(np.degrees(np.arctan2(*axes[:, 1]))), 1) % 180,
            "scale_95": round(fix.scale_95, 2),
        },
    }
