"""Finds a phase-modulated downlink's carrier among the lines of a spectrum, and follows it.

A spur, the DC spike or a beacon may be the stronger line. Only the carrier has mirror-image sidebands.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from geolut.dsp.fft import median, power
from geolut.stream import Samples

_LINE = 25.0  # a line's power over the median; noise alone reaches this in one bin of 30 million
_CANDIDATES = 8  # bounds the work
_NEAR_BINS = 3  # lines closer than this cannot be told apart
_MIN_PAIRS = 100  # of bins in the two sidebands, below which their symmetry cannot be judged
_ENOUGH_PAIRS = 2000  # from about here on, a carrier's symmetry stands well clear of chance
_SYMMETRY = 0.07  # the least correlation of the sidebands' phases that counts, however many pairs there are
_HINT = 0.75  # of that: enough to choose a line or keep a lock, though not to gain one
_AT_DC = 1.7  # a radio's own I/Q imbalance is a symmetry around 0 Hz
_FOLLOW_HZ = 1000.0  # from one spectrum to the next
_CONFIRMATIONS = 3  # the edge of a gap gives any line sidebands for a moment
_HOLD_S = 0.7  # a very strong burst can suppress the carrier while it lasts
_LOST_S = 2.0  # twice the longest burst


@dataclass(frozen=True)
class Line:
    bin: int  # counted from 0 Hz
    cn0_hz: float
    modulated: bool
    symmetry: float  # of its sidebands, where 1 is enough

    @property
    def at_dc(self) -> bool:
        return abs(self.bin) < _NEAR_BINS


class CarrierTracker:
    """Takes one spectrum every `step_s`, in the order that an FFT gives it."""

    def __init__(
        self, search_hz: tuple[float, float], sideband_hz: tuple[float, float], bin_hz: float, step_s: float
    ) -> None:
        self._search = [round(edge_hz / bin_hz) for edge_hz in search_hz]
        self._sideband = [max(round(edge_hz / bin_hz), 4 * _NEAR_BINS) for edge_hz in sideband_hz]
        self._bin_hz, self._step_s = bin_hz, step_s
        self._missing_s = 0.0
        self._seen = 0  # in how many spectra in a row
        self.one_sided = False  # the samples hold too little of one sideband to test any line
        self.line: Line | None = None  # the best guess, which is worth demodulating even without a lock
        self.locked: bool | None = None  # None: too early to say

    @property
    def confirmed(self) -> bool:
        """Whether `line` is the carrier as it is now."""
        return self._seen >= _CONFIRMATIONS

    @property
    def seen_now(self) -> bool:
        return self._seen > 0

    def update(self, spectrum: Samples) -> None:
        half = len(spectrum) // 2
        self.one_sided = half - abs(sum(self._search)) // 2 - self._sideband[0] < _ENOUGH_PAIRS
        first = max(self._search[0] - self._sideband[1] - 2, -half)
        end = min(self._search[1] + self._sideband[1] + 3, half)
        bins = spectrum.take(np.arange(first, end), mode="wrap")
        line = self._best_line(bins, first)
        holding = self.locked and self._missing_s < _HOLD_S
        if line and line.modulated and (not holding or self._follows(line.bin)):
            self._seen = self._seen + 1 if self._follows(line.bin) else 1
            self.line = line
            if self.confirmed:
                self.locked, self._missing_s = True, 0.0
                return
        else:
            self._seen = 0
        self._missing_s += self._step_s
        if not holding:
            self.line = line
        if self._missing_s > _LOST_S:
            self.locked = False

    def _follows(self, line_bin: int) -> bool:
        return self.line is not None and abs(line_bin - self.line.bin) * self._bin_hz < _FOLLOW_HZ

    def _best_line(self, bins: Samples, first: int) -> Line | None:
        """The line with the clearest sidebands, or failing that the one in use, or the strongest."""
        lines = self._lines(bins, first)
        if not lines:
            return None
        shaped = _hann(bins)
        phases = (shaped / np.maximum(np.abs(shaped), np.float32(1e-30))).astype(np.complex64, copy=False)
        scores = {}
        for line_bin in sorted(lines, key=lambda each: not self._follows(each)):
            scores[line_bin] = self._symmetry(phases, line_bin, first)
            # A line in use that is half as clear again as it need be saves trying the others.
            if self.locked and self._follows(line_bin) and scores[line_bin] > 1.5:
                break
        best = max(scores, key=lambda each: scores[each])
        if scores[best] < _HINT:
            best = next(iter(scores))
        enough = _HINT if self.locked and self._follows(best) else _AT_DC if abs(best) < _NEAR_BINS else 1
        return Line(best, lines[best], scores[best] >= enough, scores[best])

    def _lines(self, bins: Samples, first: int) -> dict[int, float]:
        """Each line's C/N0 by its bin: strongest first, but that at 0 Hz last."""
        low = max(self._search[0], first)
        searched = bins[low - first : self._search[1] - first + 1].copy()
        at_dc = 0.0
        if 0 <= -low < len(searched):
            at_dc, searched[-low] = abs(complex(searched[-low])) ** 2, 0
        powers = power(_hann(searched))
        noise = max(median(powers), 1e-12 * max(float(powers.max()), at_dc), 1e-36)
        lines = {}
        for _ in range(_CANDIDATES):
            peak = int(powers.argmax())
            if powers[peak] < _LINE * noise:
                break
            lines[low + peak] = float(powers[peak]) / noise * self._bin_hz
            powers[max(peak - 2 * _NEAR_BINS, 0) : peak + 2 * _NEAR_BINS + 1] = 0
        if at_dc > _LINE * noise:
            lines[0] = at_dc / noise * self._bin_hz
        return lines

    def _symmetry(self, phases: Samples, line_bin: int, first: int) -> float:
        """How well the sidebands mirror each other around that line, where 1 is enough to accept it."""
        at, near = line_bin - first, self._sideband[0]
        far = min(self._sideband[1], at - 1, len(phases) - at - 1)
        is_dc = abs(line_bin) < _NEAR_BINS
        # Where the samples were meant to hold little but one sideband, any line is accepted.
        least = float(self.one_sided and not is_dc and far - near < _ENOUGH_PAIRS)
        if far - near < _MIN_PAIRS:
            return least
        lower = phases[at - near : at - far : -1]
        # The line lies anywhere within its bin, so its mirror image may be a bin off.
        mirrored = max(abs((lower * phases[at + near + i : at + far + i]).mean()) for i in (-1, 0, 1))
        enough = max(_SYMMETRY, 5.5 / sqrt(far - near))  # chance gives about 1 / √pairs rms
        return max(float(mirrored) / enough, least)


def _hann(bins: Samples) -> Samples:
    """The spectrum as if taken through a Hann window, so that a strong line has no skirts."""
    shaped = bins.copy()
    shaped[1:-1] -= np.float32(0.5) * (bins[:-2] + bins[2:])
    return shaped
