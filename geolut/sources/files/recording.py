"""A recording as blocks of samples on one time line."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from geolut.errors import InputError
from geolut.sources.files.layout import CaptureSegment
from geolut.sources.files.name_times import second_reading
from geolut.sources.files.storage import Storage
from geolut.sources.formats import SampleDecoder, SampleFormat
from geolut.stream import Block, Samples, Stream, require_time
from geolut.text.units import format_time

DEFAULT_START = datetime(2000, 1, 1, tzinfo=UTC)  # fixed, so that replays repeat
BLOCK_SAMPLES = 1 << 16
_WIDE_RATE_HZ, _WIDE_BLOCK_SAMPLES = 1e6, 1 << 18  # each block has a cost of its own

_EARLIEST, _LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)
_TIME_JITTER_S = 0.005
_CLOCK_ERROR = 100e-6  # of a cheap radio's sample clock against the host's
_SHORTEST_SILENCE = 1024


@dataclass(frozen=True, kw_only=True)
class Span:
    """A capture with everything known that is needed to read it."""

    storage: Storage
    capture: CaptureSegment
    format: SampleFormat
    rate_hz: float
    center_hz: float  # 0 in audio
    time: datetime | None
    starts_file: bool
    headerless: bool

    @property
    def duration_s(self) -> float | None:
        size_bytes = self.capture.bytes_in(self.storage)
        return None if size_bytes is None else size_bytes / self.format.sample_bytes / self.rate_hz


@dataclass
class Recording:
    """Iterate over it for its blocks. Reading may add to `warnings`."""

    name: str
    kind: str
    spans: list[Span]
    simulated: bool = False
    local_time: bool = False
    warnings: list[str] = field(default_factory=list)
    satellite: str | None = None  # the plan that its metadata names
    may_be_audio: bool = False  # it is taken for IQ, but two radios' sound would look the same

    @property
    def audio(self) -> bool:
        """Whether the samples are sound: one channel in their real part, and any second in the imaginary."""
        return bool(self.spans[0].format.audio_channels)

    @property
    def time_came_twice(self) -> bool:
        """Whether its start is a local time in the hour that is repeated as summer time ends."""
        return self.local_time and self.stated_start is not None and second_reading(self.start) != self.start

    @property
    def rate_hz(self) -> float:
        return self.spans[0].rate_hz

    @property
    def center_hz(self) -> float:
        return self.spans[0].center_hz

    @property
    def retunes(self) -> bool:
        return len({(span.rate_hz, span.center_hz) for span in self.spans}) > 1

    @property
    def duration_s(self) -> float | None:
        """The length of the samples, without gaps. None for a pipe or a compressed file."""
        durations = [span.duration_s for span in self.spans]
        return None if None in durations else sum(filter(None, durations))

    @property
    def stated_start(self) -> datetime | None:
        """UTC of the first sample, counted back from the first time that is stated."""
        elapsed_s = 0.0
        for span in self.spans:
            if span.time:
                return _later(span.time, -elapsed_s, self.name)
            elapsed_s += span.duration_s or 0
        return None

    @property
    def start(self) -> datetime:
        return self.stated_start or DEFAULT_START

    def starting_at(self, start: datetime | None) -> "Recording":
        """The same recording, with every stated time moved so that it begins at `start`."""
        if start is None:
            return self
        require_time("start", start)
        start = _later(start, 0, self.name).astimezone(UTC)
        shift = start - self.start
        later = [
            replace(span, time=span.time and _later(span.time, 0, self.name) + shift)
            for span in self.spans[1:]
        ]
        return replace(self, spans=[replace(self.spans[0], time=start), *later], local_time=False)

    def describe(self) -> str:
        """What was inferred, on one line."""
        centre = f"centre {self.center_hz / 1e6:.12g} MHz" + (" at first" if self.retunes else "")
        parts = [
            f"{self.kind} (simulated)" if self.simulated else self.kind,
            self.spans[0].format.name,
            f"{self.rate_hz:.10g} S/s",
            "audio" if self.audio else centre,
            f"start {format_time(self.start)}",
        ]
        if self.stated_start is None:
            parts[-1] += " (none stated; set it with --start)"
        elif self.local_time:
            parts[-1] += " (from local time, in this computer's zone)"
        if self.duration_s is not None:
            parts.append(f"{self.duration_s:.1f} s")
        return f"{self.name}: {', '.join(parts)}"

    def __iter__(self) -> Iterator[Block]:
        timeline = _Timeline(self)
        decoder = SampleDecoder(self.spans[0].format)
        previous, count, silent = self.spans[0], 0, True
        for span in self.spans:
            unbroken = timeline.enter(span)
            split = unbroken and span.headerless and previous.headerless
            if span.format != decoder.format or (decoder.pending and not split):
                self._report_losses(decoder)
                decoder = SampleDecoder(span.format)
            for samples in _read(span, decoder):
                count, silent = count + len(samples), silent and bool((samples == samples[0]).all())
                yield timeline.block(samples)
            previous = span
        if not count:
            raise InputError(
                f"{self.name} is empty: it holds no whole sample; check that the recorder wrote some"
            )
        if silent and count >= _SHORTEST_SILENCE and not decoder.damaged_samples:
            self.warn("it holds only silence, not even noise; check that the radio was delivering samples")
        self._report_losses(decoder)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def _report_losses(self, decoder: SampleDecoder) -> None:
        if decoder.pending:
            self.warn("the file is cut in mid-sample; that one sample was dropped")
        if decoder.damaged_samples:
            self.warn(
                f"{decoder.damaged_samples:,} samples were NaN, infinite or absurd, and count as missing"
            )


def _read(span: Span, decoder: SampleDecoder) -> Iterator[Samples]:
    capture = span.capture
    # Unsigned silence is a constant that is not quite zero, and the receiver knows silence by exact zeros.
    leading = span.starts_file and bool(span.format.zero) and not span.format.audio_channels
    count = BLOCK_SAMPLES if span.rate_hz < _WIDE_RATE_HZ else _WIDE_BLOCK_SAMPLES
    for data in span.storage.chunks(
        capture.offset_bytes, capture.size_bytes, count * span.format.sample_bytes
    ):
        samples = decoder.decode(data)
        if len(samples):
            leading = leading and _zero_silence(samples)
            yield samples


def _zero_silence(samples: Samples) -> bool:
    """Zero a long opening run of one value, and say whether it went on to the end."""
    run = int(np.argmax(samples != samples[0])) or len(samples)
    if run >= _SHORTEST_SILENCE:
        samples[:run] = 0
    return run == len(samples)


def _later(time: datetime, seconds: float, name: str) -> datetime:
    if not (_EARLIEST - time).total_seconds() <= seconds <= (_LATEST - time).total_seconds():
        raise InputError(f"{name}: its times are not between the years 1900 and 2200; correct them")
    return time + timedelta(seconds=seconds)


class _Timeline:
    """Decides whether each span carries on from the last, follows a gap or starts a new stream."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._stream = Stream(recording.rate_hz, recording.center_hz, recording.start)
        self._next_sample = 0
        # The latest stated time and its sample. Measuring from it keeps clock error from adding up to a gap.
        self._anchor = (self._stream.start, 0)
        self._block_time: datetime | None = None

    def block(self, samples: Samples) -> Block:
        block = Block(self._stream, self._next_sample, samples, self._block_time)
        self._next_sample += len(samples)
        self._block_time = None
        return block

    def enter(self, span: Span) -> bool:
        """Move to the span's first sample, and say whether it directly follows the last one."""
        before = (self._stream, self._next_sample)
        self._next_sample += span.capture.lost_samples or 0
        anchor_time, anchor_sample = self._anchor
        elapsed_s = (self._next_sample - anchor_sample) / self._stream.rate_hz
        time = _later(anchor_time, elapsed_s, self._recording.name)
        if span.time:
            time = self._follow_stated_time(span, _later(span.time, 0, self._recording.name), time, elapsed_s)
        if (span.rate_hz, span.center_hz) != (self._stream.rate_hz, self._stream.center_hz):
            self._stream = Stream(span.rate_hz, span.center_hz, time)
            self._next_sample, self._anchor, self._block_time = 0, (time, 0), None
        return before == (self._stream, self._next_sample)

    def _follow_stated_time(
        self, span: Span, stated: datetime, counted: datetime, elapsed_s: float
    ) -> datetime:
        late_s = (stated - counted).total_seconds()
        # File names give whole seconds, so two of them can be a second out with no sample lost.
        coarse = span.starts_file and stated.microsecond == self._anchor[0].microsecond
        tolerance_s = (0.999 if coarse else _TIME_JITTER_S) + _CLOCK_ERROR * elapsed_s
        if late_s < -tolerance_s:
            self._recording.warn(
                "a stated time is earlier than the samples before it; counting samples instead"
            )
            return counted
        gap = late_s > tolerance_s and span.capture.lost_samples is None
        if gap:
            self._next_sample += round(late_s * self._stream.rate_hz)
        self._anchor = (stated, self._next_sample)
        if coarse and not gap:
            return counted
        self._block_time = stated if self._next_sample else None
        return stated
