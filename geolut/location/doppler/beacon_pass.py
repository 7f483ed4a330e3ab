"""What is held of one beacon in one pass, and its report."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from geolut.events import Location
from geolut.location.arrivals import Arrival, Record
from geolut.location.doppler.fit import DopplerFix
from geolut.location.doppler.solution import PassSolution
from geolut.location.orbit import Sgp4Orbit
from geolut.location.report import location_event, moment

_NEAR_TRACK_DEG = 1.0  # the curve hardly changes sideways there


@dataclass(eq=False)
class BeaconPass:
    message: Record  # the latest
    satellites: set[int | str]  # those that may have relayed every burst
    arrivals: list[Arrival] = field(default_factory=list)  # in order of time
    solve_at_s: float | None = None  # when to solve it. None once that is done
    fixes: list[DopplerFix] = field(default_factory=list)  # as last reported
    last_report: object = None  # what the last location or refusal rested on, so that it is not repeated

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
        self, solution: PassSolution, orbit: Sgp4Orbit, time_s: float, flags: Iterable[str], **more: Any
    ) -> Location:
        best, *others = self.fixes
        cautions = {
            "two_bursts": solution.bursts == 2,
            "three_bursts": solution.bursts == 3,
            "one_sided": not best.bracketed,
            "near_track": best.off_track_deg < _NEAR_TRACK_DEG or not others,
            "unstable": best.unstable,
            "bursts_dropped": solution.dropped > 0,
            "in_flight": self.in_flight,
        }
        return location_event(
            self.message,
            self.fixes,
            [*(name for name, holds in cautions.items() if holds), *flags],
            time=moment(time_s),
            bursts=solution.bursts,
            first_burst_time=moment(solution.arrivals[0].time_s),
            last_burst_time=moment(solution.arrivals[-1].time_s),
            satellite=orbit.name,
            satellites=(orbit.name,),
            frequency_hz=round(best.frequency_hz, 1),
            drift_hz_per_min=round(best.drift_hz_per_min, 2),
            residual_hz=round(best.residual_hz, 2),
            geolut_bursts=solution.geolut_bursts,
            **more,
        )
