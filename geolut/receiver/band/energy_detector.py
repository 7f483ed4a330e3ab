"""Measures the power across a wide band cheaply, from the band filter's own spectra.

It shows the shape of the noise, and any burst that comes where no other detector is searching.
"""

from collections import deque
from functools import reduce
from itertools import islice
from math import sqrt

import numpy as np

from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, power
from geolut.receiver.band.filter import BATCH, BandFilter, Range
from geolut.stream import Samples

CELL_BINS = 4  # about 1 kHz
GROUP_BINS = 8
# Independent ones in a row, for one bin and for a group: fewer than there are, since the FFTs overlap.
_LOOKS, GROUP_LOOKS = 0.97 * BATCH, 0.8 * BATCH * GROUP_BINS

_LEVEL_S = 0.6  # a little longer than a burst
_LEVELS = 15  # whose median is the noise
_GROUPS_S = 8.0
_RECENT_S = 1.5  # rows count towards the usual power only after they have been searched
_USUAL_S = 10.0
_LEAST_USUAL_S = 2.0
_MOST_RISE = 4.0  # that one row may add to the usual power, so that a burst leaves little trace
_CARRIER_S = 0.16
_SIGMAS = 5.2  # noise alone stands this far out in about one frame of 200


class EnergyDetector:
    """Takes a row of powers from each batch of spectra. Times count from the band's sample 0."""

    def __init__(self, band_filter: BandFilter) -> None:
        self.row_s, seen = band_filter.batch_s, band_filter.seen
        count = (seen.stop - seen.start) // GROUP_BINS * GROUP_BINS
        self._first = seen.start
        self._frequencies_hz = band_filter.frequencies_hz[seen][:count]
        self._gains = power(band_filter.gains[seen][:count]) / power(band_filter.gains[seen]).min()
        self.cells_hz = self._frequencies_hz.reshape(-1, CELL_BINS).mean(axis=1)
        self.groups_hz = self._frequencies_hz.reshape(-1, GROUP_BINS).mean(axis=1)
        self._rows = self._summed = self._usual_rows = 0
        self._shaped = np.zeros(2 * count, np.float32)
        self._usual: Floats | None = None
        self._recent: deque[Floats] = deque(maxlen=round(_RECENT_S / self.row_s))
        self._groups: deque[Floats] = deque(maxlen=round(_GROUPS_S / self.row_s))
        self._levels_db: deque[Floats] = deque(maxlen=_LEVELS)

    def add(self, spectra: Samples) -> None:
        self._rows += 1
        if spectra[0, self._first] and spectra[-1, self._first]:
            parts = np.zeros_like(self._shaped)
            _add_powers(spectra.view(np.float32), 2 * self._first, parts, self._shaped)
            row = parts[::2] + parts[1::2] + np.float32(1e-36)
            self._usual = row.copy() if self._usual is None else self._usual
            self._add_level()
        elif self._usual is None:
            return
        else:
            row = self._usual.copy()  # stands in for silence
        row /= np.float32(_gain(np.divide(row, self._usual, dtype=np.float32)))
        self._groups.append(row.reshape(-1, GROUP_BINS) @ np.ones(GROUP_BINS, np.float32))
        if len(self._recent) == self._recent.maxlen:
            self._usual_rows += 1
            weight = np.float32(max(1 / self._usual_rows, self.row_s / _USUAL_S))
            self._usual += weight * (np.minimum(self._recent[0], _MOST_RISE * self._usual) - self._usual)
        self._recent.append(row)

    def noise_db(self, most: int = _LEVELS) -> tuple[Floats, float] | None:
        """The noise in each cell on a scale of its own, without bursts; and the rms error of that."""
        count = min(len(self._levels_db), most)
        if not count:
            return None
        middle = np.sort(list(self._levels_db)[-count:], axis=0)[(count - 1) // 2 : count // 2 + 1]
        # A Hann window halves the independent bins, and a median has 1.25 times the error of a mean.
        looks = count * round(_LEVEL_S / self.row_s) * _LOOKS * CELL_BINS / 1.7
        return middle.mean(axis=0), 1.25 * 10 / np.log(10) / sqrt(looks)

    def groups(self) -> tuple[float, Floats]:
        """When the first of the latest rows began, and their powers in groups of bins."""
        return (self._rows - len(self._groups)) * self.row_s, np.array(self._groups)

    def detects(self, starts_s: Range, range_hz: Range) -> bool:
        """Whether a carrier may have begun at those times and frequencies."""
        low, high = np.searchsorted(self._frequencies_hz, range_hz).tolist()
        if high - low < 2:
            return False
        if self._usual is None or self._usual_rows * self.row_s < _LEAST_USUAL_S:
            return True
        length, oldest = round(_CARRIER_S / self.row_s), self._rows - len(self._recent)
        first, last = (max(int(time_s / self.row_s) - oldest, 0) for time_s in starts_s)
        rows = np.array([row[low:high] for row in islice(self._recent, first, last + length + 1)])
        sums = reduce(np.add, (rows[n : len(rows) - length + 1 + n] for n in range(length)))
        means = sums / (length * self._usual[low:high])
        looks = _LOOKS / (1 / length + 1 / self._usual_rows)
        between = (means[:, 1:] + means[:, :-1]).max() / 2  # for a carrier that two bins share
        return bool(means.max() > _limit(looks) or between > _limit(2 * looks))

    def _add_level(self) -> None:
        self._summed += 1
        if self._summed == round(_LEVEL_S / self.row_s):
            cells = (self._shaped * self._gains.repeat(2)).reshape(-1, 2 * CELL_BINS).sum(axis=1)
            levels_db = 10 * np.log10(cells + np.float32(1e-36))
            self._levels_db.append(levels_db - np.sort(levels_db)[len(cells) // 8 : -len(cells) // 8].mean())
            self._shaped[:], self._summed = 0, 0


def _limit(looks: float) -> float:
    """What a mean of so many powers of noise seldom reaches (Wilson and Hilferty's approximation)."""
    return (1 - 1 / (9 * looks) + _SIGMAS / (3 * sqrt(looks))) ** 3


@compiled
def _add_powers(parts: Floats, first: int, plain: Floats, shaped: Floats) -> None:
    """Each column's power, and that through a Hann window, where a spur has no skirts.

    All three have real and imaginary parts in turn."""
    for row in range(len(parts)):
        below, own, above = parts[row, first - 2 :], parts[row, first:], parts[row, first + 2 :]
        for i in range(len(plain)):
            windowed = own[i] - np.float32(0.5) * (below[i] + above[i])
            plain[i] += own[i] * own[i]
            shaped[i] += windowed * windowed


@compiled
def _gain(ratios: Floats) -> float:
    """What the ratios have in common."""
    gain = np.float32(1e30)
    for _ in range(4):  # each mean clips more of any signal
        total, ceiling = np.float32(0), np.float32(2) * gain
        for i in range(len(ratios)):
            total += min(ratios[i], ceiling)
        gain = total / np.float32(len(ratios))
    return float(gain)
