"""What a beacon of known place shows of the orbit, the clocks and the frequency scales."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import hypot
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from geolut import earth
from geolut.earth import LIGHT_KM_PER_S, Floats
from geolut.location.arrivals import Arrival
from geolut.location.doppler.curve import DopplerCurve
from geolut.location.doppler.errors import GroundStation, SystematicErrors, clock_index
from geolut.location.doppler.fit import BELOW_HORIZON_DEG, FALSE_REJECTION
from geolut.location.doppler.hypotheses import LOOSEST, STABILITY_LOG_SHARES
from geolut.location.ellipse import normalised
from geolut.location.orbit import DAY_S, Sgp4Orbit

LEAST_BURSTS = 4  # with fewer, a wrong clock would explain a wrong place too

_WRONG_CLOCK_S = 100.0  # the standard deviation of a clock that was never set
_WRONG_CLOCK_LOG_ODDS = np.log(0.05)
_WRONG_CLOCK_SIGMAS = 4.0
_OVERFLIGHT_S = 40 * 60.0
_SEARCH_S = np.arange(-300.0, 301.0, 10.0)
_STEPS = 5


@dataclass(frozen=True)
class ReferencePass:
    name: str
    place: Floats
    frequency_hz: float | None  # where it is exact
    orbit: Sgp4Orbit
    arrivals: Sequence[Arrival]

    @property
    def stations(self) -> set[int]:
        return {each.station for each in self.arrivals}


class PassCorrection(NamedTuple):
    errors: SystematicErrors
    names: tuple[str, ...]  # of the references that gave it
    flags: list[str]


class ErrorEstimator:
    """A clock that a reference shows to be wrong is allowed for in later passes too. Times are in UTC."""

    def __init__(self, stations: Sequence[GroundStation], exact_orbit: bool) -> None:
        self._stations, self._exact = stations, exact_orbit
        self.wrong_clocks: dict[int, tuple[float, float]] = {}  # by station: when found, and lag in seconds

    def correction(
        self,
        orbit: Sgp4Orbit,
        time_s: float,
        heard_by: set[int],
        references: Iterable[ReferencePass],
        *,
        remembered: bool,
    ) -> PassCorrection:
        """For a beacon that those stations heard. `remembered` applies the wrong clocks of earlier passes."""
        errors, stations = self._expected(orbit, time_s), self._stations
        for number, (found_s, lag_s) in self.wrong_clocks.items():
            if remembered and abs(time_s - found_s) < DAY_S:
                # It may have been set since, so the ellipse reaches back to where a right clock would put it.
                errors = errors.with_clock(number, lag_s, hypot(stations[number].clock_error_s, lag_s / 2))
        names, flags, checked = [], [], set[int]()
        for reference in sorted(references, key=lambda each: -len(each.arrivals)):
            if better := _corrected(errors, reference, stations, reference.stations - checked):
                errors, checked = better, checked | reference.stations
                names.append(reference.name)
            else:
                flags = ["system_beacon_disagrees"]
        if not checked & heard_by:
            flags.append("clock_unchecked")
            if all(stations[number].site is None and stations[number].delay_s for number in heard_by):
                flags.append("satellite_unchecked")
        return PassCorrection(errors, tuple(names), flags)

    def check_clocks(self, reference: ReferencePass) -> Iterator[str]:
        """A warning for each clock that is found wrong, at most once an overflight."""
        expected = self._expected(reference.orbit, time_s := reference.arrivals[-1].time_s)
        if not (errors := _corrected(expected, reference, self._stations, reference.stations)):
            return
        for number in sorted(reference.stations):
            # The orbit's error along its track cannot be told from the clock's.
            lag_s = float(errors.mean[clock_index(number)] + errors.mean[0])
            usual_s = hypot(self._stations[number].clock_error_s, np.sqrt(expected.covariance[0, 0]))
            before = self.wrong_clocks.pop(number, None)
            if abs(lag_s) > _WRONG_CLOCK_SIGMAS * usual_s:
                self.wrong_clocks[number] = (time_s, lag_s)
                if before is None or time_s - before[0] > _OVERFLIGHT_S:
                    way = "slow" if lag_s > 0 else "fast"
                    yield (
                        f"{reference.name} shows the clock to be {abs(lag_s):.1f} s {way}, "
                        "or the elements out by as much; locations allow for it, but set the clock"
                    )

    def _expected(self, orbit: Sgp4Orbit, time_s: float) -> SystematicErrors:
        return SystematicErrors.expected(self._stations, None if self._exact else orbit.age_days(time_s))


def _corrected(
    errors: SystematicErrors, reference: ReferencePass, stations: Sequence[GroundStation], unchecked: set[int]
) -> SystematicErrors | None:
    """The errors, updated by a reference. None if it does not fit. `unchecked` clocks may be minutes out."""
    widened = errors
    for station in unchecked:
        widened = widened.with_clock(station, _search(reference, station), _WRONG_CLOCK_S)
    outcomes = [
        (found[1] + log_odds, found[0])
        for prior, log_odds in [(errors, 0.0), *[(widened, _WRONG_CLOCK_LOG_ODDS)] * bool(unchecked)]
        if (found := _update(prior, reference, stations))
    ]
    return max(outcomes, key=lambda outcome: outcome[0])[1] if outcomes else None


def _search(reference: ReferencePass, station: int) -> float:
    heard = [(each.time_s, each.frequency_hz) for each in reference.arrivals if each.station == station]
    times_s, heard_hz = np.array(heard).T
    position_km, velocity = reference.orbit.states(np.add.outer(_SEARCH_S, times_s).ravel())
    rate = (
        (earth.unit(position_km - earth.position_km(reference.place)) * velocity)
        .sum(1)
        .reshape(len(_SEARCH_S), -1)
    )
    return float(_SEARCH_S[np.argmin((heard_hz / (1 - rate / LIGHT_KM_PER_S)).std(1))])


def _update(
    prior: SystematicErrors, reference: ReferencePass, stations: Sequence[GroundStation]
) -> tuple[SystematicErrors, float] | None:
    """An iterated Kalman update for each stability, and the log of the evidence."""
    mean = prior.mean
    for _ in range(_STEPS):
        about = SystematicErrors(mean, prior.covariance)
        curve = DopplerCurve(
            reference.orbit, reference.arrivals, stations, about, sent_hz=reference.frequency_hz
        )
        linear = curve.near(reference.place, np.zeros(3))  # It is warm and still.
        covariances = linear.covariance + curve.own_covariances
        residual_hz = linear.residual_hz + linear.by_errors @ (mean - prior.mean)
        inverses = np.linalg.inv(covariances)
        chi_squares = inverses @ residual_hz @ residual_hz
        weights, evidence = normalised(
            STABILITY_LOG_SHARES - (chi_squares + np.linalg.slogdet(covariances)[1]) / 2
        )
        gains = prior.covariance @ linear.by_errors.T @ inverses
        mean = prior.mean + weights @ (gains @ residual_hz)
    in_view = curve.lowest_deg(reference.place) > 2 * BELOW_HORIZON_DEG
    if not (in_view and chdtrc(len(residual_hz) - 1, max(0, chi_squares[LOOSEST])) > FALSE_REJECTION):
        return None
    # Joseph's form, which rounding cannot make negative.
    gain = np.tensordot(weights, gains, 1)
    kept = np.eye(len(mean)) - gain @ linear.by_errors
    own = np.tensordot(weights, covariances, 1) - linear.by_errors @ prior.covariance @ linear.by_errors.T
    return SystematicErrors(mean, kept @ prior.covariance @ kept.T + gain @ own @ gain.T), evidence
