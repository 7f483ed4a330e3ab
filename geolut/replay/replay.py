"""One recording through a receiver of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from geolut.errors import InputError
from geolut.events import Event
from geolut.pipeline.path import Pipeline, Results
from geolut.plans import UPLINK, Plan
from geolut.processor.processor import Processor
from geolut.receiver.audio.input import AudioInput
from geolut.receiver.radio.contiguous import DOWNLINK_HZ
from geolut.receiver.radio.input import RadioInput
from geolut.receiver.report import ReportOptions
from geolut.receiver.settings import Settings
from geolut.replay.plan_choice import LOOK_S, MOST_SAMPLES, choose_plan
from geolut.replay.rate_check import RateCheck
from geolut.sources.files import Recording
from geolut.stream import Block, Stream

if TYPE_CHECKING:
    from geolut.location.follower import Follower

_WHOLE_SECOND_ERROR_S = 0.6  # the rms of a fraction that was cut off


class Replay:
    """Gives events as they arise, for a caller that shows or stores them on the way."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        options: ReportOptions | None = None,
        processor: Processor | None = None,
    ) -> None:
        """Recordings that are replayed together share a `processor`."""
        self.recording = recording
        self.blocks: Iterable[Block] = recording  # choosing a plan may have read a pipe's first ones
        self.plan_note: str | None = None
        if settings.satellite is None and not recording.audio:
            satellite = self._named_satellite(settings) or self._shown_satellite(settings)
            settings = replace(settings, satellite=satellite) if satellite else self._in_named_orbit(settings)
        self.settings = settings = replace(settings, origin="simulated") if recording.simulated else settings
        if settings.tle and recording.audio:
            recording.warn("audio shows no Doppler shift, so --tle gives no location")
        if options and options.snippets and recording.audio:
            recording.warn("evidence is kept of IQ only, so there is none of this audio")
        self.input = AudioInput(settings) if recording.audio else RadioInput(settings, options)
        follower = _follower(recording, settings) if settings.tle and not recording.audio else None
        name, processor = recording.name if processor else "", processor or Processor(settings)
        processor.follower = processor.follower or follower
        self.pipeline = Pipeline(self.input, processor, name)
        self.signal_s = 0.0  # searched so far
        self._refused: dict[Stream, InputError] = {}
        self._has_message = False
        self._rate_check = RateCheck(recording.rate_hz) if recording.audio else None

    @property
    def searched_hz(self) -> tuple[float, float] | None:
        return next((each.held_hz for each in self.pipeline.downlinks.values()), None)

    @property
    def band_summary(self) -> str | None:
        several = len(states := self.pipeline.downlinks) > 1
        lines = [f"{name}: " * several + each.summary for name, each in states.items() if each.summary]
        return "\n".join(lines) or None

    def batches(self, blocks: Iterable[Block] | None = None) -> Iterator[Results]:
        """Each block's events, then those of the end. `blocks` are its own, perhaps stopped early."""
        try:
            yield from map(self.process, self.blocks if blocks is None else blocks)
        except InputError:
            if self.signal_s:  # what was heard before the damage still counts
                yield self.pipeline.finish()
            raise
        yield self._noted(self.pipeline.finish())
        self.conclude()

    def flush(self) -> Results:
        return self._noted(self.pipeline.flush())

    def _noted(self, results: Results) -> Results:
        self._has_message |= any(event.type == "message" for each in results.reports for event in each.events)
        return results

    def conclude(self) -> None:
        """Says which parts could not be used, and why it may have given no message."""
        if self._refused and not self.signal_s:
            raise next(iter(self._refused.values()))
        warn, stated = self.recording.warn, f"{self.recording.rate_hz:.10g} S/s"
        for stream, error in self._refused.items():
            warn(f"skipped the part tuned to {stream.center_hz / 1e6:.12g} MHz: {error}")
        if self._has_message:
            return
        if self.recording.may_be_audio:
            warn("it gave no message as I and Q; if its two channels are sound, give --audio")
        elif self._rate_check and (rate_hz := self._rate_check.true_rate_hz()):
            warn(f"its sample rate is not {stated}: a beacon is heard with --rate {rate_hz}, so give that")
        elif self._rate_check:
            warn(f"it gave no message at a sample rate of {stated}; if it plays fast or slow, give --rate")

    def _named_satellite(self, settings: Settings) -> str | None:
        names = [name.strip().lower() for name in (self.recording.satellite or UPLINK.name).split(",")]
        if unknown := [name for name in names if name not in settings.plans]:
            self.recording.warn(f"it names the unknown satellite {unknown[0]!r}; give its plan with --plans")
        elif names != [UPLINK.name] and not _on_uplink(self.recording, settings.plans[names[0]]):
            self.plan_note = f"Satellite: {', '.join(names)}, as the recording names it."
            return ",".join(names)
        return None

    def _in_named_orbit(self, settings: Settings) -> Settings:
        """On the uplink's scale, as evidence is, a moving satellite's copies and Doppler shifts remain."""
        named = settings.plans.get((self.recording.satellite or "").strip().lower())
        if not (named and named.moving):
            return settings
        uplink = replace(settings.plans.get(UPLINK.name, UPLINK), orbit=named.orbit)
        return replace(settings, plans={**settings.plans, UPLINK.name: uplink})

    def _shown_satellite(self, settings: Settings) -> str | None:
        if self.recording.center_hz <= DOWNLINK_HZ:
            return None
        rest, wanted = iter(self.recording), min(LOOK_S * self.recording.rate_hz, MOST_SAMPLES)
        head = [next(rest)]
        while sum(len(block.samples) for block in head) < wanted and (block := next(rest, None)):
            head.append(block)
        self.blocks = chain(head, rest)
        stream = head[0].stream
        samples = np.concatenate([block.samples for block in head if block.stream == stream])
        try:
            choice = choose_plan(stream, samples[: int(wanted)], settings.plans.values(), settings.ppm)
        except InputError as error:
            raise InputError(f"{self.recording.name}: {error}") from None
        if choice is None:
            return None
        self.plan_note = (
            f"Satellite: {choice.plan.name}, judging by {choice.reason}; --satellite overrides it."
        )
        return choice.plan.name

    def process(self, block: Block) -> Results:
        if self._rate_check and not self._has_message:
            self._rate_check.add(block.samples)
        if block.stream in self._refused:
            return Results([], [])
        try:
            results = self.pipeline.process(block)
        except InputError as error:
            self._refused[block.stream] = InputError(f"{self.recording.name}: {error}")
            if self.recording.retunes:  # another part may hold the beacon band
                return Results([], [])
            raise self._refused[block.stream] from None
        self.signal_s += len(block.samples) / block.stream.rate_hz
        return self._noted(results)


def _follower(recording: Recording, settings: Settings) -> "Follower":
    from geolut.location.follower import Follower, orbits_for  # a GEOLUT imports no orbits

    if settings.clock_error_s is None and not (recording.simulated or recording.start.microsecond):
        settings = replace(settings, clock_error_s=_WHOLE_SECOND_ERROR_S)
    return Follower(settings, orbits_for(settings))


def _on_uplink(recording: Recording, plan: Plan) -> bool:
    """Whether --center has put a recording of this downlink on the uplink's own scale."""
    return abs(recording.center_hz - plan.uplink_hz) < abs(recording.center_hz - plan.downlink_hz)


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
    try:
        replay = Replay(recording, settings)
    except InputError as refusal:
        return ReplayResult([], recording.warnings, 0.0, None, None, refusal)
    events: list[Event] = []
    error = None
    try:
        for batch in replay.batches():
            events += batch.events
    except InputError as caught:
        error = caught
    summary = "\n".join(filter(None, (replay.plan_note, replay.band_summary))) or None
    return ReplayResult(events, recording.warnings, replay.signal_s, replay.searched_hz, summary, error)
