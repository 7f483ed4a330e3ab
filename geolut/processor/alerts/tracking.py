"""The state of an ELT(DT) or a second-generation beacon, whose position need never repeat.

T.009 predates them. Their identity is confirmed by repetition, and each position by their own track.
"""

from dataclasses import replace
from itertools import pairwise
from math import inf

from geolut.earth import Position, distance_m
from geolut.processor.alerts.formats import Content
from geolut.processor.alerts.history import (
    LONGEST_WAIT_US,
    US,
    BeaconHistory,
    FirstField,
    Fix,
    SentAlert,
    return_wait_us,
)
from geolut.processor.alerts.track import MAX_FIXES, check_against_track

MOVED_M = 500  # a move this far is sent as soon as the last alert is old enough
_SETTLED_M = 100  # a move this far is sent once it has lasted
_SAME_M = 30  # a fix's own accuracy (T.018 §4.5.5.2)
# Every second burst, at the 27-30 s that an ELT(DT) keeps for most of a flight.
_SOONEST_US, _LATEST_US = 45 * US, 60 * US
_LONGEST_PERIOD_US = 125 * US  # T.018 §2.2.1
_PERIODS_SEEN = 4
_FREE_RETURNS = 2  # one may be a turn, and one a correction; further ones wait
_CELL_EDGE_DEGREES = 0.02  # a fine position this far outside a coarse one's cell may yet be the same place
_CELL_DIAGONAL_M = 79e3  # of half a degree: each of two coarse positions may be half of this out
_FASTEST_M_PER_S = 400  # an airliner in a jet stream


def update_best(beacon: BeaconHistory, first: FirstField, heard: SentAlert, before: SentAlert | None) -> None:
    """Update the best state with a counted message. `before` is this activation's previous message."""
    activation, content, newest = beacon.activation, heard.content, heard.time_us == beacon.heard_us
    best = activation.best or heard
    state = best.state | content.state if newest else content.state | best.state
    if content.position is None or content.coarse:
        again = before is not None and in_cell(before.content.position, content)
        if newest and _replaces(heard, best, before, again):
            best = replace(heard, position_confirmed=again)
    elif newest:
        fix, credible = check_against_track(_fix(heard, content.position, activation.fixes), activation.fixes)
        activation.fixes = [*activation.fixes, fix][-MAX_FIXES:]
        # A beacon repeats a bad fix until its next, which is then back where it was.
        left = activation.left
        back = left is not None and left.position_confirmed and apart_m(heard, left) < MOVED_M
        best = replace(heard, position_confirmed=fix.confirmed) if credible or back else best
    elif best.content.position is None or (best.content.coarse and in_cell(content.position, best.content)):
        best = heard
    activation.best = replace(best, integrations=first.integrations, state=state)


def send_time_us(beacon: BeaconHistory, first: FirstField, repeated: set[str]) -> int | None:
    """Return when to send the best state, or None. The latest message `repeated` those parts of it."""
    activation, time_us = beacon.activation, beacon.heard_us
    best, held = activation.best, activation.held
    if best is None or not best.confirmed:
        return None
    if held is None or beacon.alerted_us is None or _improves(best, held):
        return time_us
    silent_us, alerted_us = time_us + 2 * _period_us(first.bursts_us), beacon.alerted_us
    deadlines_us = [_move_time_us(beacon, best, alerted_us, silent_us)]
    for name, value in best.state.items():
        if value != held.state.get(name):
            wait_us = LONGEST_WAIT_US if f"{name} {value}" in activation.sent else 0
            deadlines_us += [silent_us, max(time_us, alerted_us + wait_us) if name in repeated else None]
    return min((each for each in deadlines_us if each is not None), default=None)


def note_alert(beacon: BeaconHistory, report: SentAlert) -> None:
    """Record an alert. Call this before it becomes the activation's `held`."""
    activation = beacon.activation
    if (moved_m := apart_m(report, activation.held)) >= _SAME_M:
        if _is_return(beacon, report):
            beacon.returns += 1
        elif moved_m >= MOVED_M:
            beacon.returns = 0
        activation.left = activation.held
    activation.note_sent(*(f"{name} {value}" for name, value in report.state.items()))


def apart_m(report: SentAlert, other: SentAlert | None) -> float:
    here, there = report.content.position, other.content.position if other else None
    return inf if here is None or there is None else distance_m(here, there)


def _improves(best: SentAlert, held: SentAlert) -> bool:
    """Whether the best state is better confirmed or more detailed than the last alert, wherever it lies."""
    if not held.confirmed or best.position_confirmed > held.position_confirmed:
        return True
    return best.content.detail > held.content.detail or bool(
        best.content.position and not held.content.position
    )


def _move_time_us(beacon: BeaconHistory, best: SentAlert, alerted_us: int, silent_us: int) -> int | None:
    activation, time_us = beacon.activation, beacon.heard_us
    moved_m = apart_m(best, activation.held) if best.content.position else 0
    activation.differs_us = (activation.differs_us or time_us) if moved_m >= _SETTLED_M else None
    if moved_m < _SAME_M:
        return None
    since_us = activation.differs_us or time_us
    due_us = min(silent_us, since_us + LONGEST_WAIT_US)
    if beacon.returns >= _FREE_RETURNS and _is_return(beacon, best):
        waited_us = since_us + return_wait_us(beacon.returns - 1)
        return min(waited_us, due_us) if moved_m >= MOVED_M else max(waited_us, due_us)
    if moved_m < MOVED_M:
        return due_us
    return time_us if time_us >= alerted_us + _SOONEST_US else min(due_us, alerted_us + _LATEST_US)


def _is_return(beacon: BeaconHistory, report: SentAlert) -> bool:
    return apart_m(report, beacon.activation.left) < min(MOVED_M, apart_m(report, beacon.activation.held))


def _period_us(bursts_us: list[int]) -> int:
    """The least of the latest intervals, since a longer one may hide a burst that was missed."""
    latest_us = bursts_us[-_PERIODS_SEEN - 1 :]
    return min([later - earlier for earlier, later in pairwise(latest_us)] + [_LONGEST_PERIOD_US])


def _replaces(heard: SentAlert, best: SentAlert, before: SentAlert | None, again: bool) -> bool:
    """Whether a message with a coarse position or none is better. `again`: `before` lay in its cell."""
    content, position = heard.content, best.content.position
    if position is None:
        return content.position is not None or content.complete >= best.complete
    if in_cell(position, content):
        return (
            best.content.coarse
            and again
            and (content.complete >= best.complete or not best.position_confirmed)
        )
    # Just outside the cell, a recent fine position is still much the nearer.
    stale = best.content.coarse or heard.time_us - best.time_us > _LATEST_US
    return stale and any(_could_fly(start, heard) for start in (best, before) if start)


def _could_fly(start: SentAlert, heard: SentAlert) -> bool:
    """Whether an aircraft could have come from that position to the cell of this message."""
    if in_cell(start.content.position, heard.content, cells=3):
        return True
    if heard.content.position is None:
        return False
    flown_m = _FASTEST_M_PER_S * (heard.time_us - start.time_us) / US
    return apart_m(start, heard) <= flown_m + _CELL_DIAGONAL_M


def in_cell(position: Position | None, cell: Content, cells: int = 1) -> bool:
    """Whether it lies in a square so many cells wide around a coarse position."""
    if position is None or cell.position is None:
        return False
    north, east = position[0] - cell.position[0], (position[1] - cell.position[1] + 180) % 360 - 180
    half_degrees: float = cells * cell.decoded["position_resolution_arcsec"] / 7200
    return max(abs(north), abs(east)) <= half_degrees + _CELL_EDGE_DEGREES


def _fix(heard: SentAlert, position: Position, earlier: list[Fix]) -> Fix:
    """An aircraft that has lost its satellites repeats its last fix, and says so."""
    decoded = heard.content.decoded
    fix = Fix(heard.time_us, *position, decoded.get("position_time_utc"))
    if earlier and (last := earlier[-1]).position == position:
        old = decoded.get("position_age", "up to 2 s") != "up to 2 s"
        if old or (fix.stamp is not None and fix.stamp == last.stamp):
            return replace(fix, time_us=last.time_us)
    return fix
