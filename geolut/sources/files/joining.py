"""Puts the pieces of a recording in order, and says where that order is a guess."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from geolut.errors import InputError
from geolut.sources.files.name_times import second_reading
from geolut.sources.files.recording import Recording

_ROUNDING = timedelta(seconds=1)  # of the times in names


def join_recordings(recordings: Sequence[Recording]) -> Recording:
    """One stream: in order of time where every recording states one, otherwise in the order given."""
    if len(recordings) == 1:
        return recordings[0]
    if len({recording.audio for recording in recordings}) > 1:
        raise InputError("some of these files are audio and some are IQ; join only those of one kind")
    pieces, warnings = _by_number(list(recordings))
    if all(piece.stated_start for piece in pieces):
        if len({piece.start for piece in pieces}) > 1:
            warnings = []
        pieces = sorted(_resolve_repeated_hour(pieces), key=lambda piece: piece.start)
    satellites = {piece.satellite for piece in pieces if piece.satellite}
    if len(satellites) > 1:
        warnings.append(f"the pieces name different satellites: {', '.join(sorted(satellites))}")
    return Recording(
        name=f"{pieces[0].name} and {len(pieces) - 1} more",
        kind=pieces[0].kind,
        spans=[span for piece in pieces for span in piece.spans],
        simulated=any(piece.simulated for piece in pieces),
        local_time=any(piece.local_time for piece in recordings),
        warnings=[*warnings, *(f"{piece.name}: {text}" for piece in pieces for text in piece.warnings)],
        satellite=satellites.pop() if len(satellites) == 1 else None,
        may_be_audio=pieces[0].may_be_audio,
    )


def _by_number(pieces: list[Recording]) -> tuple[list[Recording], list[str]]:
    """Undo a shell's `*`, which puts part10 before part2. Any other order is the user's own, and stands."""
    names = [piece.name for piece in pieces]
    numbers = {name: [int(digits) for digits in re.findall("[0-9]+", name)] for name in names}
    if len({re.sub("[0-9]+", "0", name) for name in names}) > 1:
        return pieces, []
    ordered, warnings = sorted(pieces, key=lambda piece: numbers[piece.name]), []
    if [piece.name for piece in ordered] != names:
        as_a_locale_sorts = sorted(names, key=lambda name: re.sub(r"[\W_]", "", name))
        if names not in (sorted(names), as_a_locale_sorts):
            return pieces, ["the numbers in the pieces' names are out of order; joined in the order given"]
        warnings.append("the pieces came in alphabetical order; joined in the order of their numbers")
    counters = [set(column) for column in zip(*numbers.values(), strict=True) if len(set(column)) > 1]
    missing = max(counters[0]) - min(counters[0]) + 1 - len(counters[0]) if len(counters) == 1 else 0
    if 0 < missing < len(pieces):  # with more, the number is a time or an offset
        warnings.append(f"the pieces' numbers skip {missing}; times after a missing piece are too early")
    return ordered, warnings


def _resolve_repeated_hour(pieces: list[Recording]) -> list[Recording]:
    """As summer time ends, an hour of local time comes twice. Take the reading that leaves least between."""
    twice = [piece for piece in pieces if piece.time_came_twice]
    if not twice:
        return pieces
    once = [piece for piece in pieces if not piece.time_came_twice]
    lengths = [timedelta(seconds=piece.duration_s or 0) for piece in twice]
    options = sorted(
        (time, index)
        for index, piece in enumerate(twice)
        for time in (piece.start, second_reading(piece.start))
    )

    def chain(first: int) -> dict[int, datetime]:
        starts: dict[int, datetime] = {}
        free = options[first][0]
        for time, index in options[first:]:
            if index not in starts and time >= free:
                starts[index], free = time, time + lengths[index] - _ROUNDING
        return starts

    def extent(starts: dict[int, datetime]) -> tuple[int, timedelta]:
        times = [*starts.values(), *(piece.start for piece in once)]
        return -len(starts), max(times) - min(times)

    best = min(map(chain, range(len(options))), key=extent)
    return [*once, *(piece.starting_at(best.get(index)) for index, piece in enumerate(twice))]
