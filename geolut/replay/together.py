"""Recordings and archives of one period, as the inputs of one processor."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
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

Step = tuple[datetime, Callable[[], Results]]  # when an input's next work is due, and that work


def replay_together(
    replays: Sequence[Replay],
    archives: Sequence[Path],
    processor: Processor,
    settings: Settings,
    warn: Callable[[str], None],
    guard: Callable[[Iterable[Step]], Iterable[Step]] = iter,
) -> Iterator[Results]:
    """The `replays` share the `processor`. The `guard` may end the steps early.

    A damaged input ends alone, and its error is raised at the end."""
    errors: list[InputError] = []
    with ExitStack() as stack:
        opened = [stack.enter_context(Archive(path, "read")) for path in archives]
        inputs = [*map(_recorded, replays), *(_archived(each, processor, settings, warn) for each in opened)]
        now = None
        steps = heapq.merge(*(_until_damaged(each, errors) for each in inputs), key=lambda step: step[0])
        for now, work in guard(steps):
            yield Results(list(processor.advance(now - _RECEIVER_DELAY)), [])
            try:
                yield work()
            except InputError as error:
                errors += [] if str(error) in map(str, errors) else [error]
        yield Results(list(processor.finish(now)) if now else [], [])
    if errors:
        raise errors[0]


def _until_damaged(steps: Iterable[Step], errors: list[InputError]) -> Iterator[Step]:
    try:
        yield from steps
    except InputError as error:
        errors.append(error)


def _recorded(replay: Replay) -> Iterator[Step]:
    try:
        for block in replay.blocks:
            stream = block.stream
            yield (
                block.time or stream.start + timedelta(seconds=block.first_sample / stream.rate_hz),
                partial(replay.process, block),
            )
    except InputError:
        yield from _last_bursts(replay)
        raise
    yield from _last_bursts(replay)
    replay.conclude()


def _last_bursts(replay: Replay) -> Iterator[Step]:
    if replay.input.now:
        yield replay.input.now, replay.pipeline.flush


def _archived(
    archive: Archive, processor: Processor, settings: Settings, warn: Callable[[str], None]
) -> Iterator[Step]:
    known, refused = settings.known_beacons, 0

    def add(event: Burst | Message) -> Results:
        return Results(list(processor.add(ChainReport(events=(named(event, known),), remote=True))), [])

    for record in map(burst_id_reader(), archive.in_order_of_time(("burst", "message"), None, None)):
        # What was live is now a replay, like the recordings beside it. What was simulated stays apart.
        origin = "simulated" if record["origin"] == "simulated" else "replay"
        station = record.get("station") or archive.path.stem[:80]
        try:
            event = read_event({**record, "origin": origin, "station": station})
        except InputError:
            refused += 1
        else:
            yield event.time + _RECEIVER_DELAY, partial(add, event)
    if refused:
        warn(f"{archive.path}: events that are not valid were left out: {refused}")
