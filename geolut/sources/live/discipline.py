"""Times samples by the host's monotonic clock (T.009 §4.1.2), and turns unreported losses into gaps.

A sample cannot arrive before it was taken, so the least of (arrival - samples counted / rate) over a few
seconds is the offset between the two clocks, whatever the jitter. Samples that come later than that were
either queued, and then the lateness goes away, or follow a loss, and then it stays. They are held until
it shows which. A source that does not keep to its rate at all is timed by counting alone.
"""

import statistics
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from geolut.sources.radios.radio import Chunk

_WINDOW_S = 4.0  # of the least offset: 50 ppm moves it by 0.2 ms
_SETTLE_S = 1.0  # to find the first offset
_CONFIRM_LOSS_S = 1.0  # of lateness, before it counts as a loss
_CONFIRM_LOSS_READS = 5
_MAX_HOLD_S = 2.0
_MAX_SLEW = 0.05
_AHEAD_S = 1.0
_STEADY_S = 0.25
_JITTER_READS = 64
_MIN_TREND_READS, _MAX_TREND_READS = 9, 25
_SLOW_RATE_ERROR = 500e-6  # ten times a cheap oscillator's error
_SURE_LOSS, _SURE_DRIFT = 4, 10  # multiples of the tolerance


@dataclass(frozen=True)
class TimedChunk:
    chunk: Chunk
    first_sample: int
    time_s: float  # of its first sample, on the clock of `Chunk.arrived_s`


@dataclass(frozen=True)
class _Held:
    chunk: Chunk
    offset_s: float  # arrival minus the time counted to its end, without the gaps that were inferred
    waited_for: bool  # rather than found in a queue


class ClockDiscipline:
    """A loss shorter than `tolerance_s`, or than twice the median jitter, moves time but leaves no gap."""

    def __init__(self, rate_hz: float, tolerance_s: float = 0.005) -> None:
        self._rate_hz = rate_hz
        self._least_tolerance_s = self._tolerance_s = tolerance_s
        self._counted = 0  # samples pushed, and those reported lost
        self._inferred = 0  # samples in the gaps found here
        self._next_sample = 0
        self._offset_s: float | None = None
        self._held: list[_Held] = []
        self._held_s = 0.0
        self._minima: deque[tuple[float, float]] = deque()  # (signal time, offset), both rising
        self._steady_offset_s = self._steady_since_s = 0.0
        self._jitter_s: list[float] = []
        self._arrived_s = -float("inf")
        self._overflowed = False
        self._trend_s: deque[float] = deque(maxlen=_MAX_TREND_READS)  # the lateness of the latest reads
        self._slow_until_s = -float("inf")

    @property
    def slow(self) -> bool:
        """Whether samples fall ever further behind the clock. Gaps for that would only cut bursts apart."""
        return self._arrived_s < self._slow_until_s

    @property
    def ahead(self) -> bool:
        """Whether samples outrun the clock, as from a file or at a wrong rate. Time is then only counted."""
        return self._offset_s is not None and self._offset_s - self._least_offset_s() > _AHEAD_S

    @property
    def _falling_behind(self) -> bool:
        """A loss makes one read later than the one before. A slow source does that to nearly all."""
        later = [after > before for before, after in pairwise(self._trend_s)]
        return len(self._trend_s) >= _MIN_TREND_READS and sum(later) >= 0.8 * len(later)

    def push(self, chunk: Chunk) -> list[TimedChunk]:
        timed = []
        if chunk.lost is None and self._counted:
            timed, self._overflowed = self.flush(), True
        duration_s = len(chunk.samples) / self._rate_hz
        self._counted += len(chunk.samples) + (chunk.lost or 0)
        waited_for = chunk.arrived_s - self._arrived_s > duration_s / 2
        self._arrived_s = chunk.arrived_s
        self._held.append(_Held(chunk, chunk.arrived_s - self._counted / self._rate_hz, waited_for))
        self._held_s += duration_s
        if waited_for:
            self._trend_s.append(chunk.arrived_s - self._counted / self._rate_hz * (1 + _SLOW_RATE_ERROR))
        return timed + self._decide()

    def flush(self, paused: bool = False) -> list[TimedChunk]:
        """Stop waiting, and timestamp the chunks that are held.

        `paused` says that the source has stopped, as it may. What is still late then followed a pause too."""
        if paused:
            self._trend_s.clear()
        if not self._held:
            return []
        if self._offset_s is None:
            self._offset_s = min(held.offset_s for held in self._held)
            self._learn_offset(0.0, self._offset_s)
            self._learn_jitter()
        late_s = min(map(self._late_s, self._held))
        if self._overflowed or (paused and late_s > self._tolerance_s):
            self._insert_gap(late_s)
        return self._release(len(self._held))

    def _decide(self) -> list[TimedChunk]:
        waited_s = self._held[-1].chunk.arrived_s - self._held[0].chunk.arrived_s
        if self._offset_s is None:
            return self.flush() if waited_s >= _SETTLE_S or self._held_s >= _MAX_HOLD_S else []
        late_s = self._late_s(self._held[-1])
        # Checked first, since steady drift would be learned as ever more jitter.
        if self.slow or (late_s > _SURE_DRIFT * self._least_tolerance_s and self._falling_behind):
            return self._count_only()
        if late_s <= self._tolerance_s:
            # A longer run of late reads was a queue, not jitter.
            if self._held_s < _CONFIRM_LOSS_S / 2 or len(self._held) == 1:
                self._learn_jitter()
            return self.flush()
        if waited_s >= _MAX_HOLD_S or self._held_s >= 2 * _MAX_HOLD_S:
            return self._resolve_lateness()
        if waited_s >= _CONFIRM_LOSS_S and sum(held.waited_for for held in self._held) >= _CONFIRM_LOSS_READS:
            return self._resolve_lateness()
        return []

    def _resolve_lateness(self) -> list[TimedChunk]:
        """Every held chunk is late. Decide between a draining queue, a loss and a slow source."""
        if self._falling_behind:
            return self._count_only()
        late_s = [self._late_s(held) for held in self._held]
        level_s, half = min(late_s), len(late_s) // 2
        draining = half > 0 and min(late_s[:half]) - level_s > self._tolerance_s
        if draining and not self._overflowed:
            return self._release(half)
        # Any after these have a further loss before them, and are judged in their turn.
        count = 1 + max(n for n, late in enumerate(late_s) if late <= level_s + self._tolerance_s)
        jitter_before_loss = count < half and level_s < _SURE_LOSS * self._tolerance_s
        if self._overflowed or not jitter_before_loss:
            self._insert_gap(level_s)
        return self._release(count)

    def _count_only(self) -> list[TimedChunk]:
        """Time a slow source by counting. Once it keeps pace again, what it fell behind by is one gap."""
        if self._falling_behind:
            self._slow_until_s = self._arrived_s + 2 * _WINDOW_S
        return self.flush()

    def _late_s(self, held: _Held) -> float:
        assert self._offset_s is not None
        return held.offset_s - self._inferred / self._rate_hz - self._offset_s

    def _insert_gap(self, lost_s: float) -> None:
        lost = max(1, round(lost_s * self._rate_hz))
        self._inferred += lost
        self._next_sample += lost
        self._overflowed = False

    def _release(self, count: int) -> list[TimedChunk]:
        released, self._held = self._held[:count], self._held[count:]
        self._held_s = sum(len(held.chunk.samples) for held in self._held) / self._rate_hz
        return [self._timestamp(held) for held in released]

    def _timestamp(self, held: _Held) -> TimedChunk:
        assert self._offset_s is not None
        first, count = self._next_sample + (held.chunk.lost or 0), len(held.chunk.samples)
        self._next_sample = first + count
        late_s = self._late_s(held)
        if late_s <= self._tolerance_s:
            self._learn_offset(first / self._rate_hz, self._offset_s + late_s)
        self._offset_s += self._correction_s(first / self._rate_hz, count / self._rate_hz)
        return TimedChunk(held.chunk, first, self._offset_s + first / self._rate_hz)

    def _correction_s(self, signal_s: float, duration_s: float) -> float:
        assert self._offset_s is not None
        least_s = self._least_offset_s()
        if abs(least_s - self._steady_offset_s) > self._tolerance_s:
            self._steady_offset_s, self._steady_since_s = least_s, signal_s
        if self.ahead:  # until samples keep pace again: then it was only a long queue
            return least_s - self._offset_s if signal_s - self._steady_since_s > 2 * _WINDOW_S else 0.0
        if least_s < self._offset_s and signal_s - self._steady_since_s < _STEADY_S:
            return 0.0  # it may be on its way to being ahead
        limit_s = _MAX_SLEW * duration_s
        return min(max(least_s - self._offset_s, -limit_s), limit_s)

    def _least_offset_s(self) -> float:
        assert self._offset_s is not None
        return self._minima[0][1] if self._minima else self._offset_s

    def _learn_offset(self, signal_s: float, offset_s: float) -> None:
        while self._minima and self._minima[-1][1] >= offset_s:
            self._minima.pop()
        self._minima.append((signal_s, offset_s))
        while self._minima[0][0] < signal_s - _WINDOW_S:
            self._minima.popleft()

    def _learn_jitter(self) -> None:
        for held in self._held:
            if not held.waited_for:  # of reads that came together only the last counts: the rest awaited it
                del self._jitter_s[-1:]
            self._jitter_s.append(self._late_s(held))
        del self._jitter_s[:-_JITTER_READS]
        if len(self._jitter_s) > _CONFIRM_LOSS_READS:
            self._tolerance_s = max(self._least_tolerance_s, 2 * statistics.median(self._jitter_s[:-1]))
