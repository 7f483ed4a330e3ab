"""Recordings and archives of one period, as the inputs of one processor."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from geolut.archive import Archive
from geolut.archive.burst_ids import burst_id_reader
from geolut.errors import InputError
from geolut.events import Burst, Message
from geolut.pipeline.path import Results
from geolut.processor.processor import Processor
from geolut.processor.remote import read_event
from geolut.receiver.references import named
from geolut.receiver.report import ChainReport
from geolut.receiver.settings import Settings
from geolut.replay.replay import Replay

_RECEIVER_DELAY = timedelta(seconds=2)  # a recording's bursts are reported about so long after they begin

Step = tuple[datetime, Callable[[], Results]]  # the time of an input's next work, and that work


def replay_together(
    replays: Sequence[Replay],
    archives: Sequence[Path],
    processor: Processor,
    settings: Settings,
    warn: Callable[[str], None],
    fail: Callable[[InputError], None],
    guard: Callable[[Iterable[Step]], Iterable[Step]],
) -> Iterator[Results]:
    """The `replays` share the `processor`. A damaged input ends alone, and the `guard` may end them all."""
    if settings.tle and not processor.follower:
        from geolut.location.follower import Follower, orbits_for  # a GEOLUT imports no orbits

        processor.follower = Follower(settings, orbits_for(settings))
    for each in replays if len(replays) + len(archives) > 1 else ():
        if each.recording.stated_start is None:
            each.recording.warn("it states no time, so a burst that another file holds too may count twice")
    inputs = [*map(_recorded, replays), *(_archived(path, processor, settings, warn) for path in archives)]
    steps = heapq.merge(*(_until_damaged(each, fail) for each in inputs), key=lambda step: step[0])
    now = None
    for now, work in guard(steps):
        yield Results(list(processor.advance(now - _RECEIVER_DELAY)), [])
        with suppress(InputError):  # the replay raises it again as it concludes
            yield work()
    yield Results(list(processor.finish(now)) if now else [], [])


def _until_damaged(steps: Iterable[Step], fail: Callable[[InputError], None]) -> Iterator[Step]:
    try:
        yield from steps
    except InputError as error:
        fail(error)


def _recorded(replay: Replay) -> Iterator[Step]:
    try:
        for block in replay.blocks:
            start = block.stream.start + timedelta(seconds=block.first_sample / block.stream.rate_hz)
            yield block.time or start, partial(replay.process, block)
    except InputError:
        yield from _last_bursts(replay)
        raise
    yield from _last_bursts(replay)
    replay.conclude()


def _last_bursts(replay: Replay) -> list[Step]:
    return [(replay.input.now, replay.flush)] if replay.input.now else []


def _archived(
    path: Path, processor: Processor, settings: Settings, warn: Callable[[str], None]
) -> Iterator[Step]:
    known, refused = settings.known_beacons, 0

    def add(event: Burst | Message) -> Results:
        return Results(list(processor.add(ChainReport(events=(named(event, known),), remote=True))), [])

    with Archive(path, "read") as archive:
        for record in map(burst_id_reader(), archive.in_order_of_time(("burst", "message"), None, None)):
            # What was live is now a replay, like the recordings beside it. What was simulated stays apart.
            origin = "simulated" if record["origin"] == "simulated" else "replay"
            station = record.get("station") or path.stem[:80]
            try:
                event = read_event({**record, "origin": origin, "station": station})
            except InputError:
                refused += 1
            else:
                yield event.time + _RECEIVER_DELAY, partial(add, event)
    if refused:
        warn(f"{path}: events that are not valid were left out: {refused}")
