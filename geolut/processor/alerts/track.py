"""Whether a fix agrees with the same beacon's earlier ones."""

from dataclasses import replace
from itertools import combinations
from math import dist

from geolut.earth import distance_m, point_m
from geolut.processor.alerts.history import US, Fix

MAX_FIXES = 3  # a track needs two, and one of three may be wild

# How far a fix may lie from where the earlier ones put it.
_SCATTER_M = 250  # a first-generation position's steps are 175 m across
_DRIFT_M_PER_S = 5  # 10 knots, faster than any current
_FIX_AGE_S = 2  # of an ELT(DT)'s fix when it is sent (T.001 §4.5.5.6)
_TURN = 0.25  # of the way since the last fix: a change of course of 15°
_MOST_OFF_TRACK_M = 2000

# How fast a beacon may have moved to a fix that is off its track. Any faster, and the fix is wild.
_SPEED_UP = 1.5
_FROM_REST_M_PER_S = 15
_TRACK_TIMEOUT_S = 300  # after a longer gap, the track says nothing


def check_against_track(fix: Fix, earlier: list[Fix]) -> tuple[Fix, bool]:
    """Return the fix, confirmed if earlier ones agree, and whether the beacon could be there at all."""
    if any(_drifts_to(one, fix) for one in earlier) or any(
        _leads_to(*two, fix) for two in combinations(earlier, 2)
    ):
        return replace(fix, confirmed=True), True
    if len(earlier) < 2:
        return fix, True
    before, last = earlier[-2:]
    if _between_s(before, last) <= 0 or _between_s(last, fix) > _TRACK_TIMEOUT_S:
        return fix, True
    speed_m_per_s = _SPEED_UP * _between_m(before, last) / _between_s(before, last) + _FROM_REST_M_PER_S
    return fix, any(
        _between_m(start, fix) <= _SCATTER_M + speed_m_per_s * (_between_s(start, fix) + _FIX_AGE_S)
        for start in ([last] if last.confirmed else [last, before])
    )


def _drifts_to(start: Fix, fix: Fix) -> bool:
    return _between_m(start, fix) <= min(
        _SCATTER_M + _DRIFT_M_PER_S * _between_s(start, fix), _MOST_OFF_TRACK_M
    )


def _leads_to(one: Fix, other: Fix, fix: Fix) -> bool:
    """Whether the course and speed from one to the other lead on to the fix."""
    way_s, since_s = _between_s(one, other), _between_s(other, fix)
    if way_s <= 0:
        return False
    start, end = point_m(one.position), point_m(other.position)
    expected = [b + (b - a) * since_s / way_s for a, b in zip(start, end, strict=True)]
    reach_m = _SCATTER_M + dist(start, end) / way_s * (_TURN * since_s + _FIX_AGE_S)
    return dist(expected, point_m(fix.position)) <= min(reach_m, _MOST_OFF_TRACK_M)


def _between_s(earlier: Fix, later: Fix) -> float:
    return (later.time_us - earlier.time_us) / US


def _between_m(one: Fix, other: Fix) -> float:
    return distance_m(one.position, other.position)
