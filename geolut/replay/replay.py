"""One recording through a receiver of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING

from geolut.errors import InputError
from geolut.events import Event
from geolut.receiver.receiver import Receiver
from geolut.receiver.settings import Settings
from geolut.sources.files import Recording
from geolut.stream import Block, Stream

if TYPE_CHECKING:
    from geolut.location.follower import Follower

_WHOLE_SECOND_ERROR_S = 0.6  # the rms of a fraction that was cut off


class Replay:
    """Gives events as they arise, for a caller that shows or stores them on the way."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self.recording = recording
        settings = replace(settings, origin="simulated") if recording.simulated else settings
        self.receiver = Receiver(settings)
        self._follower = _follower(recording, settings) if settings.tle else None
        self.signal_s = 0.0  # searched so far
        self._refused: dict[Stream, InputError] = {}

    def batches(self, blocks: Iterable[Block] | None = None) -> Iterator[list[Event]]:
        """Each block's events, then those of the end. `blocks` is the recording, perhaps stopped early."""
        try:
            for block in self.recording if blocks is None else blocks:
                yield self._process(block)
        except InputError:
            if self.signal_s:  # what was heard before the damage still counts
                yield self._finish()
            raise
        if self._refused and not self.signal_s:
            raise next(iter(self._refused.values()))
        for stream, error in self._refused.items():
            self.recording.warn(f"skipped the part tuned to {stream.center_hz / 1e6:.12g} MHz: {error}")
        yield self._finish()

    def _finish(self) -> list[Event]:
        events = self.receiver.finish()
        if self._follower and (now := self.receiver.now):
            return [*events, *self._follower.hear(events, now), *self._follower.locator.finish(now)]
        return events

    def _process(self, block: Block) -> list[Event]:
        if block.stream in self._refused:
            return []
        try:
            events = self.receiver.process(block)
        except InputError as error:
            self._refused[block.stream] = InputError(f"{self.recording.name}: {error}")
            if self.recording.retunes:  # another part may hold the beacon band
                return []
            raise self._refused[block.stream] from None
        self.signal_s += (duration_s := len(block.samples) / block.stream.rate_hz)
        if self._follower and (now := self.receiver.now):
            warnings = self._follower.warnings(now - timedelta(seconds=duration_s))
            return [*warnings, *events, *self._follower.hear(events, now)]
        return events


def _follower(recording: Recording, settings: Settings) -> "Follower":
    from geolut.location.follower import Follower, orbits_for  # a GEOLUT imports no orbits

    if settings.clock_error_s is None and not (recording.simulated or recording.start.microsecond):
        settings = replace(settings, clock_error_s=_WHOLE_SECOND_ERROR_S)
    return Follower(settings, orbits_for(settings))


@dataclass(frozen=True)
class ReplayResult:
    events: list[Event]
    warnings: list[str]
    signal_s: float
    searched_hz: tuple[float, float] | None
    band_summary: str | None
    error: InputError | None  # what stopped it; the events are those from before


def replay_recording(recording: Recording, settings: Settings) -> ReplayResult:
    """All of a recording's events. The arguments and the result can be pickled, unless it is a pipe."""
    replay = Replay(recording, settings)
    events: list[Event] = []
    error = None
    try:
        for batch in replay.batches():
            events += batch
    except InputError as caught:
        error = caught
    receiver = replay.receiver
    return ReplayResult(
        events, recording.warnings, replay.signal_s, receiver.searched_hz, receiver.band.summary(), error
    )
