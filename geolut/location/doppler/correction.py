"""What a beacon of known place shows of the orbit, the clocks and the frequency scales."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geolut import earth
from geolut.earth import LIGHT_KM_PER_S, Floats
from geolut.location.arrivals import Arrival
from geolut.location.doppler.curve import LOOSEST, DopplerCurve
from geolut.location.doppler.errors import GroundStation, SystematicErrors, clock_index
from geolut.location.doppler.fit import BELOW_HORIZON_DEG, plausible
from geolut.location.ellipse import normalised
from geolut.location.orbit import Sgp4Orbit

LEAST_BURSTS = 4  # with fewer, a wrong clock would explain a wrong place too

_WRONG_CLOCK_S = 100.0  # the standard deviation of a clock that was never set
_WRONG_CLOCK_LOG_ODDS = np.log(0.05)
_SEARCH_S = np.arange(-300.0, 301.0, 10.0)
_STEPS = 5


@dataclass(frozen=True)
class ReferencePass:
    name: str
    place: Floats
    frequency_hz: float | None  # where it is exact
    arrivals: Sequence[Arrival]


def corrected(
    errors: SystematicErrors,
    reference: ReferencePass,
    orbit: Sgp4Orbit,
    stations: Sequence[GroundStation],
    unchecked: set[int],
) -> SystematicErrors | None:
    """The errors, updated by a reference. None if it does not fit. `unchecked` clocks may be minutes out."""
    widened = errors
    for station in unchecked:
        widened = widened.with_clock(station, _search(reference, orbit, station), _WRONG_CLOCK_S)
    outcomes = [
        (found[1] + log_odds, found[0])
        for prior, log_odds in [(errors, 0.0), *[(widened, _WRONG_CLOCK_LOG_ODDS)] * bool(unchecked)]
        if (found := _update(prior, reference, orbit, stations))
    ]
    return max(outcomes, key=lambda outcome: outcome[0])[1] if outcomes else None


def clock_lag_s(errors: SystematicErrors, station: int) -> float:
    """This includes the orbit's error along its track, which cannot be told from it."""
    return float(errors.mean[clock_index(station)] + errors.mean[0])


def _search(reference: ReferencePass, orbit: Sgp4Orbit, station: int) -> float:
    heard = [(each.time_s, each.frequency_hz) for each in reference.arrivals if each.station == station]
    times_s, heard_hz = np.array(heard).T
    position_km, velocity = orbit.states(np.add.outer(_SEARCH_S, times_s).ravel())
    rate = (
        (earth.unit(position_km - earth.position_km(reference.place)) * velocity)
        .sum(1)
        .reshape(len(_SEARCH_S), -1)
    )
    return float(_SEARCH_S[np.argmin((heard_hz / (1 - rate / LIGHT_KM_PER_S)).std(1))])


def _update(
    prior: SystematicErrors, reference: ReferencePass, orbit: Sgp4Orbit, stations: Sequence[GroundStation]
) -> tuple[SystematicErrors, float] | None:
    """An iterated Kalman update for each stability, and the log of the evidence."""
    mean = prior.mean
    for _ in range(_STEPS):
        about = SystematicErrors(mean, prior.covariance)
        curve = DopplerCurve(orbit, reference.arrivals, stations, about, sent_hz=reference.frequency_hz)
        linear = curve.near(reference.place, fixed=True)
        residual_hz = linear.residual_hz + linear.by_errors @ (mean - prior.mean)
        inverses = np.linalg.inv(linear.covariances)
        chi_squares = inverses @ residual_hz @ residual_hz
        weights, evidence = normalised(
            curve.log_weights - (chi_squares + np.linalg.slogdet(linear.covariances)[1]) / 2
        )
        gains = prior.covariance @ linear.by_errors.T @ inverses
        mean = prior.mean + weights @ (gains @ residual_hz)
    in_view = curve.lowest_deg(reference.place) > 2 * BELOW_HORIZON_DEG
    if not (in_view and plausible(chi_squares[LOOSEST], len(residual_hz) - 1)):
        return None
    # Joseph's form, which rounding cannot make negative.
    gain = np.tensordot(weights, gains, 1)
    kept = np.eye(len(mean)) - gain @ linear.by_errors
    own = (
        np.tensordot(weights, linear.covariances, 1)
        - linear.by_errors @ prior.covariance @ linear.by_errors.T
    )
    return SystematicErrors(mean, kept @ prior.covariance @ kept.T + gain @ own @ gain.T), evidence
