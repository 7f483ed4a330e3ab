"""The capture loop: a radio's reads to frames with a sample index and a time."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from geolut.sources.live.clocks import HostClock
from geolut.sources.live.conditions import HeldCondition
from geolut.sources.live.discipline import ClockDiscipline, TimedChunk
from geolut.sources.live.frame import State, from_ns
from geolut.sources.radios.pps import SECOND_NS
from geolut.sources.radios.radio import RadioDriver, RadioError
from geolut.stream import Block, Samples, Stream

STATE_INTERVAL_S = 1.0
_FRAME_S = 0.04
_MAX_FRAME_SAMPLES = 1 << 20
_SILENCE_S = 2.5
_IDLE_S = 0.01  # after an empty read, which some drivers return at once and for ever
_FLUSH_S = 1.0
_MAX_PPS_DIFFERENCE_NS = SECOND_NS // 2
_CLIP_LEVEL, _CLIP_SHARE, _CLIP_HOLD_S = 0.98, 1e-3, 10.0


class Capture:
    def __init__(self, radio: RadioDriver, clock: HostClock, satellite: str | None) -> None:
        self._radio, self._clock, self._info = radio, clock, radio.description
        self._satellite = self._info.satellite or satellite
        self._discipline = ClockDiscipline(self._info.rate_hz, self._info.jitter_s)
        self._clipping = HeldCondition(_CLIP_HOLD_S)
        self._stream: Stream | None = None
        self._pending: list[TimedChunk] = []
        self._pending_end = 0

    def run(self, stopping: Callable[[], bool]) -> Iterator[Block | State]:
        """Raises RadioError when the radio fails or falls silent. The first item is a State."""
        received_s, state_due_s = time.monotonic(), 0.0
        while not stopping():
            if (now_s := time.monotonic()) >= state_due_s:
                yield self._state(now_s)
                state_due_s = now_s + STATE_INTERVAL_S
            try:
                chunk = self._radio.read()
            except RadioError:
                yield from self._flush()
                raise
            if chunk is not None:
                yield from self._gather(self._discipline.push(chunk))
                received_s = time.monotonic()
                continue
            silent_s = time.monotonic() - received_s
            if silent_s > _FLUSH_S:
                yield from self._flush()
            if silent_s > _SILENCE_S and self._info.silence:
                raise RadioError(self._info.silence)
            time.sleep(_IDLE_S)

    def _state(self, now_s: float) -> State:
        clock = self._clock.check(now_s) or self._radio.clock_trouble
        if step := self._clock.step(now_s):
            clock = step
        elif self._discipline.ahead:
            clock = "samples come faster than the sample rate allows, so time runs ahead; check the rate"
        elif self._discipline.slow:
            clock = "samples come slower than the sample rate, so time falls behind; check the rate"
        conditions = {
            "clock": clock,
            "clipping": self._clipping.text(now_s),
            "radio_unsupported": self._info.unsupported,
        }
        return State({code: text for code, text in conditions.items() if text}, self._satellite)

    def _flush(self) -> Iterator[Block]:
        yield from self._gather(self._discipline.flush(paused=self._info.pauses))
        yield from self._blocks()

    def _gather(self, pieces: list[TimedChunk]) -> Iterator[Block]:
        """Join short reads, since every frame has a cost."""
        for piece in pieces:
            if piece.first_sample != self._pending_end:
                yield from self._blocks()
            self._pending.append(piece)
            self._pending_end = piece.first_sample + len(piece.chunk.samples)
            if self._pending_end - self._pending[0].first_sample >= _FRAME_S * self._info.rate_hz:
                yield from self._blocks()

    def _blocks(self) -> Iterator[Block]:
        if not self._pending:
            return
        first, rate_hz = self._pending[0], self._info.rate_hz
        samples = np.concatenate([piece.chunk.samples for piece in self._pending])
        self._pending = []
        self._watch_level(samples)
        time_ns = self._utc_ns(first)
        if self._stream is None:
            start_ns = time_ns - round(first.first_sample / rate_hz * SECOND_NS)
            self._stream = Stream(rate_hz, self._info.center_hz, from_ns(start_ns))
        for index in range(0, len(samples), _MAX_FRAME_SAMPLES):
            part = samples[index : index + _MAX_FRAME_SAMPLES]
            utc = from_ns(time_ns + round(index / rate_hz * SECOND_NS))
            yield Block(self._stream, first.first_sample + index, part, utc)

    def _utc_ns(self, piece: TimedChunk) -> int:
        host_ns, pps_ns = self._clock.utc_ns(piece.time_s), piece.chunk.utc_ns
        # Drivers have been known to stamp samples wrongly.
        return pps_ns if pps_ns is not None and abs(pps_ns - host_ns) < _MAX_PPS_DIFFERENCE_NS else host_ns

    def _watch_level(self, samples: Samples) -> None:
        if not self._info.has_full_scale:
            return
        share = np.count_nonzero(np.abs(samples.view(np.float32)) >= _CLIP_LEVEL) / (2 * len(samples))
        if share > _CLIP_SHARE:
            self._clipping.trip(f"{share:.1%} of the samples clip; lower the gain", time.monotonic())
