"""What is held of one beacon in one pass, and its report."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import exp
from typing import Any

from geolut.events import Location
from geolut.location.arrivals import Arrival, Record
from geolut.location.doppler.fit import DopplerFix
from geolut.location.doppler.hypotheses import BeaconPrior
from geolut.location.doppler.solution import PassSolution
from geolut.location.ellipse import NoLocation
from geolut.location.report import location_event, moment

_NEAR_TRACK_DEG = 1.0  # the curve hardly changes sideways there
_USELESS_KM = 3000.0  # A 95 % ellipse so long spans all that the satellite can see.
_LEAST_REPORTED = 0.95  # of the probability, which the two solutions must hold between them


@dataclass(eq=False)
class BeaconPass:
    message: Record  # the latest
    satellites: set[int | str]  # those that were above the station at any burst
    still_up: dict[int, set[int | str]] = field(default_factory=dict)  # and at each station's latest
    arrivals: list[Arrival] = field(default_factory=list)  # in order of time
    solve_at_s: float | None = None  # when to solve it. None once that is done
    fixes: list[DopplerFix] = field(
        default_factory=list
    )  # as last solved, even if they were too many to report
    # What the last location rested on, or the reason for the last refusal, so that neither is repeated.
    last_report: tuple[object, ...] | str | None = None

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

    def prior(self, *, warm: bool) -> BeaconPrior:
        """T.018, and T.001 for an ELT(DT), set no limit on how the frequency moves between bursts."""
        return BeaconPrior(
            self.message.get("generation", 1) == 1 and not self.in_flight, self.in_flight, warm
        )

    @property
    def in_flight(self) -> bool:
        return self.message.get("beacon_type") == "ELT(DT)"

    def report(self, solution: PassSolution, time_s: float, flags: Iterable[str], **more: Any) -> Location:
        """The two likeliest solutions, if they say enough to send anyone anywhere."""
        best, *others = reported = self.fixes[:2]
        elsewhere = sum(exp(fix.log_weight) for fix in self.fixes if fix.orbit is not best.orbit)
        if best.major_km * best.scale_95 > _USELESS_KM:
            raise NoLocation(f"its {solution.bursts} bursts show too little of the Doppler curve")
        if sum(exp(fix.log_weight) for fix in reported) < _LEAST_REPORTED:
            raise NoLocation(
                f"{' or '.join(_satellites(self.fixes))} may have relayed it, and more than two places fit; "
                "run `geolut locate` with the elements of the one that the antenna followed"
            )
        cautions = {
            "two_bursts": solution.bursts == 2,
            "three_bursts": solution.bursts == 3,
            "one_sided": not best.bracketed,
            "near_track": best.off_track_deg < _NEAR_TRACK_DEG or not others,
            "unstable": best.unstable > 0.5,
            "satellite_uncertain": elsewhere > 1 - _LEAST_REPORTED,
            "bursts_dropped": solution.dropped > 0,
            "in_flight": self.in_flight,
        }
        return location_event(
            self.message,
            reported,
            [*(name for name, holds in cautions.items() if holds), *flags],
            time=moment(time_s),
            bursts=solution.bursts,
            first_burst_time=moment(solution.arrivals[0].time_s),
            last_burst_time=moment(solution.arrivals[-1].time_s),
            satellite=best.orbit.name,
            satellites=_satellites(reported),
            frequency_hz=round(best.frequency_hz, 1),
            drift_hz_per_min=round(best.drift_hz_per_min, 2),
            residual_hz=round(best.residual_hz, 2),
            geolut_bursts=solution.geolut_bursts,
            **more,
        )


def _satellites(fixes: Iterable[DopplerFix]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(fix.orbit.name for fix in fixes))
