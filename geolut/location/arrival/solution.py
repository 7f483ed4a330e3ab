"""One beacon's copies, solved: the assignment that they bear out, or why there is no position."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from geolut import earth
from geolut.earth import Floats
from geolut.location.arrival.biases import Biases
from geolut.location.arrival.fit import MOTIONS, Mixture, fit
from geolut.location.arrival.paths import Assignment, Paths
from geolut.location.arrival.search import FAST, SLOW, Gate, assign, candidates
from geolut.location.ellipse import NoLocation, PositionEstimate, mixture_ellipse, normalised

_LEAST_LOG_ODDS = 7.0  # copies from unknown satellites match so well under once in a thousand
_DECISIVE_LOG_ODDS = 20.0  # no rival is looked for
_TRACK_LOG_PRIOR = np.log(0.5)  # that a copy came through this satellite, rather than one that the file lacks
_UNEXPLAINED_LOG_ODDS = 1.0  # for each copy of a burst that is left out: a wrong place leaves some out too
_USELESS_KM = 150.0  # the 95 % ellipse's semi-major axis
_LINEAR_KM = 20.0
_MOST_FITS = 8
_FLIGHT_S = 60.0  # an aircraft's earlier bursts say little of where it is now
_LEAST_SPAN_S = 100.0  # over which two satellites can show that they are the right ones
_ANCHOR_COPIES = 5  # the search starts from pairs of the strongest
# The 95 % ellipse must hold for each kind of beacon, and not only on average. So it holds a larger share of
# the mixture, and a multiple of it holds nearly all.
_HELD = ((0.985, 1.0), (0.9995, 2.5))
_SURE = 0.95

TOO_FEW = "too few of its copies were heard; it needs three of one burst, or more bursts"


@dataclass(frozen=True)
class ArrivalFix(PositionEstimate):
    assignment: Assignment
    dropped: bool  # whether any copy was left out
    frequency_hz: float
    residual_hz: float
    moving: bool
    flying: bool
    height_m: float | None  # these are None unless the data show them
    velocity_m_per_s: Floats | None  # east and north


@dataclass(frozen=True)
class _Hypothesis:
    assignment: Assignment
    place: Floats  # the origin of its mixture
    mixture: Mixture
    log_odds: float


def solve(paths: Sequence[Paths], biases: Biases, before: ArrivalFix | None = None) -> ArrivalFix:
    """`paths` are in order of time. `before` is the beacon's last fix, which usually saves the search."""
    paths = [each for each in paths if len(each.copies) > 1]
    if not paths or (
        max(len(each.copies) for each in paths) < 3 and paths[-1].time_s - paths[0].time_s < _LEAST_SPAN_S
    ):
        raise NoLocation(TOO_FEW)
    found: dict[bytes, _Hypothesis] = {}
    for used, places, gate, exhaustive in _searches(paths, before):
        for place in places:
            if each := _refine(used, place, gate, biases):
                # The same pairings may have a mirror image, which is another hypothesis.
                twins = [key for key, other in found.items() if _same(each, other)]
                if all(found[key].log_odds < each.log_odds for key in twins):
                    found = {key: other for key, other in found.items() if key not in twins}
                    found[each.place.tobytes()] = each
        best = max(found.values(), key=lambda each: each.log_odds, default=None)
        if best and (
            best.log_odds > _DECISIVE_LOG_ODDS or (exhaustive and len(best.assignment) == _count(paths))
        ):
            break
    if not best or best.log_odds < _LEAST_LOG_ODDS:
        if max(len(each.copies) for each in paths) < 3:
            raise NoLocation(TOO_FEW)
        raise NoLocation(
            "no one place surely explains its copies; it may be moving fast, or the site, the clock or the "
            "orbits are wrong, or the orbits lack a satellite"
        )
    fix = _combine(best, list(found.values()), _count(best.assignment.paths))
    if fix.major_km * fix.scale_95 > _USELESS_KM:
        raise NoLocation("the satellites that relayed it do not fix one place; more bursts may")
    return fix


def _searches(
    paths: Sequence[Paths], before: ArrivalFix | None
) -> Iterator[tuple[Sequence[Paths], Floats, Gate, bool]]:
    """Ever costlier searches: each one's receptions, places and gate, and whether it tried everywhere."""
    recent = [each for each in paths if paths[-1].time_s - each.time_s < _FLIGHT_S]
    if before:
        yield (
            (recent, before.place[None], FAST, False)
            if before.flying
            else (paths, before.place[None], SLOW, False)
        )
    for used, gate in ((paths, SLOW), (recent, FAST)):
        seed = max(reversed(used), key=lambda each: len(each.copies))
        others = [each for each in dict.fromkeys((used[0], used[-1])) if each is not seed]
        # Any copy may be of a satellite that the file lacks, so no one pair can be relied on.
        first, *rest = combinations(seed.copies[:_ANCHOR_COPIES].tolist(), 2)
        for pairs in ([first], rest if len(seed.copies) > 3 or others else []):
            if pairs and (gate is SLOW or len(seed.copies) > 3):
                yield used, candidates(seed, pairs, others, gate), gate, True


def _refine(paths: Sequence[Paths], place: Floats, gate: Gate, biases: Biases) -> _Hypothesis | None:
    """Fit, until the place has settled and no copy is suspect.

    It must explain half of the copies, and one of the last two bursts.
    """
    assignment, dropping = assign(paths, place, gate), False
    for tries in range(1, _MOST_FITS + 1):
        if (
            2 * len(assignment) < _count(paths)
            or len(assignment) < 3
            or assignment.reception[-1] < len(paths) - 2
        ):
            return None
        mixture = fit(assignment, place, biases)
        step_km = _centre_km(mixture.means[:, :2], mixture.weights)
        if np.hypot(*step_km) > _LINEAR_KM * tries:  # a wide ellipse has no sharp middle to settle on
            place = earth.moved(place, step_km)
            assignment = assignment if dropping else max(assign(paths, place, gate), assignment, key=len)
        elif mixture.bad.any():
            assignment, dropping = assignment.only(~mixture.bad), True
        elif not mixture.fits:
            return None
        else:
            tracks = 1 + assignment.tracks.max()
            unexplained = _UNEXPLAINED_LOG_ODDS * (_count(paths) - len(assignment)) / len(paths)
            return _Hypothesis(
                assignment, place, mixture, mixture.log_odds + tracks * _TRACK_LOG_PRIOR - unexplained
            )
    return None


def _count(paths: Sequence[Paths]) -> int:
    return sum(len(each.copies) for each in paths)


def _same(one: _Hypothesis, other: _Hypothesis) -> bool:
    satellites = set(one.assignment.satellite), set(other.assignment.satellite)
    return satellites[0] == satellites[1] and earth.distance_km(one.place, other.place) < 2 * _LINEAR_KM


def _centre_km(centres_km: Floats, weights: Floats) -> Floats:
    """The geometric median, which a far and unlikely component does not drag away."""
    centre_km = centres_km[np.argmax(weights)]
    for _ in range(8):
        pulls = weights / np.sqrt(((centres_km - centre_km) ** 2).sum(1) + 1)
        centre_km = pulls @ centres_km / pulls.sum()
    return np.asarray(centre_km)


def _combine(best: _Hypothesis, found: Sequence[_Hypothesis], heard: int) -> ArrivalFix:
    """Rival assignments join the mixture, so a distant one that is at all likely spoils the ellipse."""
    mixture = best.mixture
    place = earth.moved(best.place, _centre_km(mixture.means[:, :2], mixture.weights))
    shares = normalised(np.array([each.log_odds for each in found]))[0]
    covariance, scale_95 = mixture_ellipse(
        np.concatenate([each.mixture.means[:, :2] + earth.offset_km(place, each.place) for each in found]),
        np.concatenate([each.mixture.covariances[:, :2, :2] for each in found]),
        np.concatenate([share * each.mixture.weights for share, each in zip(shares, found, strict=True)]),
        _HELD,
    )
    speeds, heights_km = np.array([(each.speed_m_per_s, each.height_km) for each in MOTIONS])[
        mixture.motions
    ].T
    mean = mixture.weights @ mixture.means
    spread = np.sqrt(mixture.weights @ (mixture.covariances.diagonal(0, 1, 2) + (mixture.means - mean) ** 2))
    moving, flying, high = np.array([speeds > 1, speeds > 50, heights_km > 1]) @ mixture.weights > _SURE
    return ArrivalFix(
        place=place,
        covariance=covariance,
        scale_95=scale_95,
        log_weight=0.0,
        assignment=best.assignment,
        dropped=len(best.assignment) < heard,
        frequency_hz=mixture.frequency_hz,
        residual_hz=mixture.residual_hz,
        moving=bool(moving),
        flying=bool(flying),
        height_m=1e3 * float(mean[2]) if high and mean[2] > 3 * spread[2] else None,
        velocity_m_per_s=mean[3:5] if moving and np.hypot(*mean[3:5]) > 3 * np.hypot(*spread[3:5]) else None,
    )
