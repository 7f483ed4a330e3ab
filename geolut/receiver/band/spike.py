"""Removes the radio's DC spike, and not the carrier of a burst that happens to lie at 0 Hz."""

from math import log

import numpy as np

from geolut.dsp.fft import median, power
from geolut.stream import Samples

_LEAST_S = 1.2  # over twice a burst's length, so that a burst cannot move the median
_HISTORY_S = 4.0
_JUDGEMENTS = 4  # in the least time; a median of seconds moves no faster
_END_FFTS = 5
_STEADY = 0.25
_CELL_S = 0.08
_LEAST_SNR = 6.0  # in a cell: about 19 dB-Hz, which does no harm


class SpikeRemover:
    """Takes batches of spectra, a row to each FFT. After silence it holds them until it knows the spike."""

    def __init__(self, column: int, ffts_per_s: float) -> None:
        self._column = column
        self._least, self._most = round(_LEAST_S * ffts_per_s), round(_HISTORY_S * ffts_per_s)
        self._cell = max(1, round(_CELL_S * ffts_per_s))
        self._history = np.zeros(0, np.complex64)
        self._held: list[Samples] = []
        self._spike, self._unjudged = 0j, 0

    def process(self, spectra: Samples) -> list[Samples]:
        values = spectra[:, self._column]
        silent = values[-1] == 0
        history = np.concatenate([self._history, values[values != 0]])[-self._most :]
        self._history = history[:0] if silent else history
        self._held.append(spectra)
        if len(history) < self._least and not silent:
            return []
        ready, self._held = self._held, []
        self._unjudged += len(values)
        if len(ready) > 1 or silent or self._unjudged >= self._least // _JUDGEMENTS:
            there = self._never_stops(history) if len(history) >= self._least else _is_steady(history)
            self._spike, self._unjudged = _middle(history) if there else 0j, 0
        for batch in ready if self._spike else ():
            batch[batch[:, self._column] != 0, self._column] -= self._spike
        return ready

    def _never_stops(self, values: Samples) -> bool:
        """Even bursts that fill most of the time leave pauses."""
        spike_power = abs(_middle(values)) ** 2
        cells = power(values[len(values) % self._cell :].reshape(-1, self._cell).mean(axis=1))
        cell_noise = median(power(np.diff(values))) / (2 * log(2) * self._cell)
        return spike_power > _LEAST_SNR * cell_noise and np.mean(cells < spike_power / 4).item() < 0.1


def _is_steady(values: Samples) -> bool:
    """A spike is the same from end to end. A burst's carrier is absent there, or falls under its data."""
    if not len(values):
        return False
    middle = _middle(values)
    ends = _middle(values[:_END_FFTS]), _middle(values[-_END_FFTS:])
    return all(abs(end - middle) < _STEADY * abs(middle) for end in ends)


def _middle(values: Samples) -> complex:
    return complex(median(values.real), median(values.imag))
