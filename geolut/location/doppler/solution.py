"""One pass's bursts of one beacon, solved: which satellite relayed which, and why there may be no answer."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from math import exp, log

import numpy as np

from geolut.earth import Floats
from geolut.location.arrivals import Arrival
from geolut.location.doppler.ambiguity import by_earlier_pass, with_outlier_floor
from geolut.location.doppler.curve import DopplerCurve, burst_numbers
from geolut.location.doppler.errors import GroundStation, SystematicErrors
from geolut.location.doppler.fit import DopplerFix, Mask, fit, subset_log_odds
from geolut.location.doppler.hypotheses import BeaconPrior
from geolut.location.ellipse import NoLocation, ranked
from geolut.location.orbit import Sgp4Orbit

_KNOWN_SCALE_HZ = 20.0  # which leaves two bursts some kilometres of doubt
# Prior probabilities: of a change of satellite in a pass, of each further one, and of a false burst.
_HANDOVER, _FURTHER_HANDOVER, _FALSE_BURST = 0.1, 0.003, 1e-3
_MOST_DROPPED = 2
# So many bursts must remain, for a good fit to show that the right ones were left out.
_LEAST_AFTER_HANDOVER, _LEAST_AFTER_DROPPING = 4, 5
_MOST_FITTED = 40  # a whole pass at T.018's rate. An ELT(DT) sends far more
_USEFUL_HZ = 1e3  # A GEOLUT's frequency that is less sure adds nothing.
_MOST_FROM_GEOLUT = 12  # They give only a level and a slope.


@dataclass(frozen=True)
class CandidateSatellite:
    """A satellite that may have relayed some of the bursts. All Sarsat satellites share one downlink."""

    orbit: Sgp4Orbit
    errors: SystematicErrors
    arrivals: Collection[Arrival]  # those heard while it was above their station


@dataclass(frozen=True)
class PassSolution:
    fixes: list[DopplerFix]  # up to two for each satellite, the likeliest first
    arrivals: list[Arrival]  # those on the curve, in order of time
    dropped: int = 0
    geolut_bursts: int = 0
    handover: bool = False  # whether the bursts through a second satellite agree

    @property
    def bursts(self) -> int:
        return count_bursts(self.arrivals)


@dataclass(frozen=True)
class PassSolver:
    candidates: Sequence[CandidateSatellite]
    stations: Sequence[GroundStation]
    prior: BeaconPrior

    def solve(self, arrivals: Sequence[Arrival], geolut: Sequence[Arrival] = ()) -> PassSolution:
        """`geolut` has the same beacon's bursts through a geostationary satellite (R.006 T-10)."""
        geolut = [a for a in geolut if a.frequency_error_hz is not None and a.frequency_error_hz < _USEFUL_HZ]
        arrivals, geolut = subsampled(arrivals), subsampled(geolut, _MOST_FROM_GEOLUT)
        self._require_enough(arrivals, bool(geolut))
        main = self._longest_curve(arrivals, geolut)
        if count_bursts(rest := [each for each in arrivals if each not in main.arrivals]) < 3:
            return main
        try:
            other = self._longest_curve(rest, ())
        except NoLocation:
            return main
        apart_s = np.mean([a.time_s for a in main.arrivals]) - np.mean([a.time_s for a in other.arrivals])
        if not (fixes := by_earlier_pass(main.fixes, other.fixes, abs(float(apart_s)))):
            raise NoLocation(
                "its bursts lie on two curves that put it in different places; add any missing satellite's "
                "elements, and check the clock"
            )
        return replace(main, fixes=fixes, handover=True)

    def _require_enough(self, arrivals: Sequence[Arrival], geolut: bool) -> None:
        bursts = count_bursts(arrivals)
        scaled = [
            each
            for each in arrivals
            if all(
                candidate.errors.frequency_error_hz(each.station) < _KNOWN_SCALE_HZ
                for candidate in self.candidates
            )
        ]
        if bursts < 3 and not (geolut and count_bursts(scaled) == 2):
            text = f"only {bursts} burst{'s were' if bursts > 1 else ' was'} decoded in the pass"
            hint = "; the GEOLUT's frequency would serve if this station's frequency scale were known"
            raise NoLocation(f"{text}, and 3 are needed{hint * (geolut and bursts == 2)}")

    def _longest_curve(self, arrivals: list[Arrival], geolut: Sequence[Arrival]) -> PassSolution:
        """The bursts that most likely came through one satellite, solved for each that may have been it."""
        arrivals = sorted(arrivals, key=lambda each: (each.station, each.time_s))
        up = np.array([[each in candidate.arrivals for each in arrivals] for candidate in self.candidates])
        whole = self._solved(arrivals, up, up & up.all(1, keepdims=True), geolut)
        ordinary = whole and whole.fixes[0].fits and whole.fixes[0].unstable < 0.5
        if whole and ordinary and (len(up) == 1 or whole.bursts > _LEAST_AFTER_DROPPING):
            return whole
        found = whole
        if count_bursts(arrivals) > 2:
            # A handover ends or begins a run of bursts. Between two false ones there is a short run.
            firsts = np.tri(len(arrivals), dtype=bool)
            runs = np.vstack([firsts, ~firsts, firsts[5:] & ~firsts[:-5]])
            own = [self._likeliest_subset(arrivals, up, number, runs) for number in range(len(up))]
            best = max(own, key=lambda each: each[0])[1]
            # Each other candidate is a rival for that part, even if another part suits it better.
            used = [
                best if subset is best else self._likeliest_subset(arrivals, up, number, best[None])[1]
                for number, (_, subset) in enumerate(own)
            ]
            found = self._solved(arrivals, up, np.array(used), geolut)
        if found and found.fixes[0].fits and found.dropped <= _MOST_DROPPED:
            least = _LEAST_AFTER_DROPPING if found.dropped else _LEAST_AFTER_HANDOVER
            if len(found.arrivals) == len(arrivals) or found.bursts >= least:
                return found
        misfit = f" ({whole.fixes[0].residual_hz:,.0f} Hz rms is left)" if whole else ""
        raise NoLocation(
            f"its {count_bursts(arrivals)} bursts fit no place in view of "
            f"{' or '.join(each.orbit.name for each in self.candidates)}{misfit}, even for a beacon that is "
            "moving or warming up; too few came through any one satellite, or the elements or clock are wrong"
        )

    def _solved(
        self, arrivals: list[Arrival], up: Mask, used: Mask, geolut: Sequence[Arrival]
    ) -> PassSolution | None:
        """Each candidate has a row of `up` and of `used`. None if no row has two bursts."""
        fixes, parts = list[DopplerFix](), {}
        for number, (candidate, subset) in enumerate(zip(self.candidates, used, strict=True)):
            if count_bursts(part := subsampled(list(compress(arrivals, subset)))) > 1:
                log_prior, dropped = _log_priors(subset, up, number)
                parts[candidate.orbit.satellite] = part, int(dropped)
                curve = DopplerCurve(candidate.orbit, [*part, *geolut], self.stations, candidate.errors)
                fixes += [
                    replace(f, log_weight=f.log_weight + float(log_prior)) for f in fit(curve, self.prior)
                ]
        if not fixes:
            return None
        part, dropped_count = parts[best := (fixes := ranked(fixes))[0].orbit.satellite]
        if geolut and not fixes[0].fits and count_bursts(part) > 2:
            return self._solved(arrivals, up, used, ())
        fixes = ranked([fix for fix in fixes if fix.orbit.satellite == best or exp(fix.log_weight) > 1e-4])
        return PassSolution(with_outlier_floor(fixes), part, dropped_count, len(geolut))

    def _likeliest_subset(
        self, arrivals: list[Arrival], up: Mask, number: int, starts: Mask
    ) -> tuple[float, Mask]:
        """For one candidate, with its log odds: the best of `starts`, improved burst by burst."""
        candidate, visible = self.candidates[number], up[number]
        tried = np.unique(starts & visible, axis=0)
        if not len(tried := tried[tried.sum(1) > 2]):
            return -np.inf, np.zeros_like(visible)
        curve = DopplerCurve(candidate.orbit, [*compress(arrivals, visible)], self.stations, candidate.errors)

        def log_odds(subsets: Mask) -> Floats:
            return (
                subset_log_odds(curve, self.prior, subsets[:, visible]) + _log_priors(subsets, up, number)[0]
            )

        odds, each = log_odds(tried), np.eye(len(visible), dtype=bool)[visible]
        for _ in each:
            best, best_odds = tried[odds.argmax()], float(odds.max())
            odds = log_odds(tried := best ^ each)
            if not (better := odds > best_odds).any():
                break
            if better.sum() > 1:  # Making all the good changes at once saves rounds.
                tried = np.vstack([tried, best ^ each[better].any(0)])
                odds = np.append(odds, log_odds(tried[-1:]))
        return best_odds, best


def _log_priors(subsets: Mask, up: Mask, number: int) -> tuple[Floats, Floats]:
    """That just those bursts came through that candidate, and how many of the others must then be false."""
    another_up = np.delete(up, number, axis=0).any(0)
    handovers, false = np.diff(~subsets & another_up).sum(-1), (~subsets & ~another_up).sum(-1)
    further = np.maximum(0, handovers - 1)
    return (handovers - further) * log(_HANDOVER) + further * log(_FURTHER_HANDOVER) + false * log(
        _FALSE_BURST
    ), false


def count_bursts(arrivals: Sequence[Arrival]) -> int:
    return len(set(burst_numbers(np.array([each.time_s for each in arrivals]))))


def subsampled(arrivals: Sequence[Arrival], most: int = _MOST_FITTED) -> list[Arrival]:
    ordered = sorted(arrivals, key=lambda each: each.time_s)
    return [ordered[round(at)] for at in np.linspace(0, len(ordered) - 1, min(len(ordered), most))]
