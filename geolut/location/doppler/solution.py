"""One pass's bursts of one beacon, solved: which bursts to believe, and why there may be no answer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geolut.location.arrivals import Arrival
from geolut.location.doppler.ambiguity import with_outlier_floor
from geolut.location.doppler.curve import DopplerCurve, burst_numbers
from geolut.location.doppler.errors import GroundStation, SystematicErrors
from geolut.location.doppler.fit import DopplerFix, fit
from geolut.location.ellipse import NoLocation
from geolut.location.orbit import Sgp4Orbit

_KNOWN_SCALE_HZ = 20.0  # which leaves two bursts some kilometres of doubt
_LEAST_TO_CHECK = 5  # bursts that must remain, for a good fit to show that the right one was dropped
_MOST_DROPPED = 2
_MOST_FITTED = 40  # a whole pass at T.018's rate. An ELT(DT) sends far more
_USELESS_KM = 300.0


@dataclass(frozen=True)
class PassSolution:
    fixes: list[DopplerFix]
    arrivals: list[Arrival]  # of the low satellite, that were used
    dropped: int
    geolut_bursts: int

    @property
    def bursts(self) -> int:
        return count_bursts(self.arrivals)


def count_bursts(arrivals: Sequence[Arrival]) -> int:
    return int(burst_numbers(np.array([each.time_s for each in arrivals])).max()) + 1


def solve(
    orbit: Sgp4Orbit,
    arrivals: Sequence[Arrival],
    stations: Sequence[GroundStation],
    errors: SystematicErrors,
    *,
    geolut: Sequence[Arrival] = (),
    regulated: bool = True,
) -> PassSolution:
    """`geolut` has the same beacon's calibrated bursts through a geostationary satellite (R.006 T-10)."""

    def fitted(used: Sequence[Arrival], steady: Sequence[Arrival] = ()) -> list[DopplerFix]:
        return fit(DopplerCurve(orbit, [*used, *steady], stations, errors, regulated=regulated))

    used, geolut = subsampled(arrivals), subsampled(geolut)
    bursts = count_bursts(used)
    scaled = [each for each in used if errors.frequency_error_hz(each.station) < _KNOWN_SCALE_HZ]
    if bursts < 3 and not (geolut and scaled and count_bursts(scaled) == 2):
        text = (
            f"only {bursts} burst{'s were' if bursts > 1 else ' was'} decoded in the pass, and 3 are needed"
        )
        if geolut and bursts == 2:
            text += "; the GEOLUT's frequency would serve if this station's frequency scale were known"
        raise NoLocation(text)

    fixes, dropped = fitted(used, geolut), 0
    if geolut and not fixes[0].fits and bursts > 3:
        geolut, fixes = [], fitted(used)
    misfit_hz = fixes[0].residual_hz
    while not fixes[0].fits and dropped < _MOST_DROPPED and bursts - dropped > _LEAST_TO_CHECK:
        residuals_hz = DopplerCurve(orbit, used, stations, errors).residuals_hz(fixes[0].place)
        worst = np.argsort(-abs(residuals_hz - np.median(residuals_hz)))[:3]
        # The curve bends to meet a wrong burst at either end.
        fewer = [used[:at] + used[at + 1 :] for at in sorted({0, len(used) - 1, *worst})]
        fixes, used = min(((fitted(each), each) for each in fewer), key=lambda tried: tried[0][0].residual_hz)
        dropped += 1
    if not fixes[0].fits:
        raise NoLocation(
            f"its {bursts} bursts fit no place in view of {orbit.name} ({misfit_hz:,.0f} Hz rms is left); "
            "the beacon is moving or unstable, or the satellite, its elements or the clock are wrong"
        )
    if fixes[0].major_km > _USELESS_KM:
        raise NoLocation(f"its {bursts} bursts show too little of the Doppler curve")
    return PassSolution(with_outlier_floor(fixes), used, dropped, len(geolut))


def subsampled(arrivals: Sequence[Arrival]) -> list[Arrival]:
    ordered = sorted(arrivals, key=lambda each: each.time_s)
    return [ordered[round(at)] for at in np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_FITTED))]
