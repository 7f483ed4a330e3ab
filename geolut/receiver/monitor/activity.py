"""When an interferer was on, and with what spectrum, gathered into a report a minute (T.009 §3.8 f)."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from geolut.dsp.fft import Reals
from geolut.events import Interference

Clock = Callable[[float], datetime]

REPORT_S = 60.0  # prompt enough for an operator, and few enough for the archive
SILENT_S = 20.0  # an interferer that is silent this long has ended; a pause in speech is shorter
_CONTINUOUS_DUTY = 0.9  # under 1, since a burst on top of it hides it for a moment
_MAX_INTERVALS = 64  # bounds the memory
_OCCUPIED = 0.98  # of the power lies within the bandwidth
_MARGIN_BINS = 8  # of spectrum on each side of it


@dataclass(frozen=True)
class ActivityGrid:
    start_hz: float  # the middle of the first bin
    step_hz: float


@dataclass(frozen=True)
class Detection:
    """An interferer during part of a frame."""

    begin_s: float
    end_s: float
    ratios: Reals  # for each bin of the grid, the density over the noise floor
    excess: Reals  # the part of that which is this interferer's
    frequency_hz: float


class Activity:
    def __init__(self, grid: ActivityGrid, clock: Clock, resolution_s: float, pulsed: bool = False) -> None:
        self._grid, self._clock, self._resolution_s, self._pulsed = grid, clock, resolution_s, pulsed
        self._intervals: deque[tuple[float, float]] = deque(maxlen=_MAX_INTERVALS)  # each from on to off
        self._begin: tuple[float, datetime] | None = None  # of what has not been reported
        self._on_s = self._moment = 0.0
        self._ratios = self._excess = np.zeros(1)
        self.detections = 0

    def add(self, detection: Detection) -> None:
        begin_s, on_s = detection.begin_s, detection.end_s - detection.begin_s
        self._begin = self._begin or (begin_s, self._clock(begin_s))
        if self._intervals and begin_s - self._intervals[-1][1] < self._resolution_s / 2:
            begin_s = self._intervals.pop()[0]
        self._intervals.append((begin_s, detection.end_s))
        self._on_s += on_s
        self._ratios = self._ratios + on_s * detection.ratios
        self._excess = self._excess + on_s * detection.excess
        self._moment += on_s * float(detection.excess.sum()) * (detection.frequency_hz - self._grid.start_hz)
        self.detections += 1

    def has_ended(self, now_s: float) -> bool:
        return now_s - self._intervals[-1][1] > SILENT_S

    def has_report(self, now_s: float) -> bool:
        return self.has_ended(now_s) or (self._begin is not None and now_s - self._begin[0] >= REPORT_S)

    def report(self) -> list[Interference]:
        """Report what has been seen since the last report."""
        if self._begin is None:
            return []
        (begin_s, time), self._begin = self._begin, None
        excess, ratios = self._excess / self._on_s, self._ratios / self._on_s
        moment = self._moment / self._on_s
        self._on_s = self._moment = 0.0
        self._ratios = self._excess = np.zeros(1)
        cumulative = np.cumsum(excess)
        total, grid = float(cumulative[-1]), self._grid
        low, high = np.searchsorted(cumulative, total * (0.5 + np.array([-0.5, 0.5]) * _OCCUPIED)).tolist()
        first = max(low - _MARGIN_BINS, 0)
        spectrum_db = 10 * np.log10(np.maximum(ratios[first : high + _MARGIN_BINS + 1], 1e-3))
        pattern, duty_cycle, period_s = self._pattern(begin_s)
        event = Interference(
            time=time,
            duration_s=round(self._intervals[-1][1] - begin_s, 3),
            frequency_hz=round(grid.start_hz + moment / total, 1),
            bandwidth_hz=round((high - low + 1) * grid.step_hz, 1),
            cn0_dbhz=round(float(10 * np.log10(total * grid.step_hz)), 1),
            pattern=pattern,
            duty_cycle=float(f"{duty_cycle:.3g}"),
            period_s=period_s and float(f"{period_s:.4g}"),
            spectrum_start_hz=round(grid.start_hz + first * grid.step_hz, 1),
            spectrum_step_hz=grid.step_hz,
            spectrum_db=tuple(np.round(spectrum_db, 1).tolist()),
        )
        return [event]

    def _pattern(
        self, begin_s: float
    ) -> tuple[Literal["continuous", "intermittent", "pulsed"], float, float | None]:
        """Judged with the minute before, since a report may hold too few intervals to show it."""
        since_s = begin_s - REPORT_S
        ons_s, offs_s = np.array(
            [(max(on_s, since_s), off_s) for on_s, off_s in self._intervals if off_s > since_s]
        ).T
        duty_cycle = float((offs_s - ons_s).sum() / (offs_s[-1] - ons_s[0]))
        if duty_cycle >= _CONTINUOUS_DUTY and not self._pulsed:
            return "continuous", duty_cycle, None
        period_s = _period_s(np.diff(ons_s), self._resolution_s)
        if period_s is not None:
            duty_cycle = min(float(np.median(offs_s - ons_s)) / period_s, 1.0)
        return "pulsed" if self._pulsed else "intermittent", duty_cycle, period_s


def _period_s(gaps_s: Reals, resolution_s: float) -> float | None:
    """The time from one start to the next, where most agree."""
    if len(gaps_s) < 2:
        return None
    usual_s = np.sort(gaps_s)[len(gaps_s) // 2]
    # Jitter, and the coarseness of two starts.
    regular = np.abs(gaps_s - usual_s) < 0.03 * usual_s + 1.5 * resolution_s
    return float(gaps_s[regular].mean()) if regular.mean() > 0.7 else None  # a few may be missed
