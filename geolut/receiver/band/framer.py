"""Frames of whatever part of a wide band is wanted, chosen anew for each frame.

The last two seconds are kept as the band filter's spectra. Frames of every width have the same ticks and
bins, so the searches carry on across a change as if there had been none.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from geolut.receiver.band.channeliser import (
    FRAME_S,
    HOP_TICKS,
    LEAD_TICKS,
    TICKS,
    Channeliser,
    Frame,
    FrameTiming,
)
from geolut.receiver.band.filter import BandFilter, Range, Subband
from geolut.stream import Samples

_STRAY_HZ = 500.0  # that a range may reach into a subband's flat margin
_SPARE = 0.03  # of a range's width


class Framer:
    def __init__(self, band_filter: BandFilter, twin: "Framer | None" = None) -> None:
        """A `twin` has a filter just like this one. They share memory, so a frame ends the other's too."""
        self._filter, whole = band_filter, band_filter.whole
        self._length = _frame_length(FRAME_S * band_filter.bin_hz)  # in FFTs of the band filter
        self._batch_length = round(band_filter.batch_s * band_filter.bin_hz)
        self._spectra: deque[Samples] = deque()
        self._batches = 0  # added so far
        self._first_tick = -LEAD_TICKS  # of the next frame
        size = whole.bins * self._length
        self._widest: Channeliser = twin._widest if twin else Channeliser(whole.band, size)
        self._channelisers = {whole: self._widest}
        self._narrow = (whole.band.low_hz, whole.band.high_hz), whole  # the latest, and the range it is for

    @property
    def tick_s(self) -> float:
        return self._length / self._filter.bin_hz / TICKS

    def add(self, spectra: Samples) -> Iterator[FrameTiming]:
        """Yields whenever a frame is ready."""
        self._spectra.append(spectra)
        self._batches += 1
        batch_ticks = self._batch_length * TICKS  # these times are in ticks, times a frame's length
        while self._batches * batch_ticks >= (self._first_tick + TICKS) * self._length:
            yield FrameTiming(self._first_tick * self.tick_s, self.tick_s)
            self._first_tick += HOP_TICKS
            while (self._batches - len(self._spectra) + 1) * batch_ticks <= self._first_tick * self._length:
                self._spectra.popleft()

    def frame(self, range_hz: Range) -> Frame:
        """The frame that is ready, with that range. It need not be asked for, and may be asked for again."""
        subband = self._subband_for(*range_hz)
        channeliser, size = self._channelisers[subband], subband.bins * self._length
        begin, end = ((self._first_tick + tick) * size // TICKS for tick in (0, TICKS))
        if channeliser.holds == (subband, self._first_tick - HOP_TICKS):
            begin = end - HOP_TICKS * size // TICKS
        else:
            channeliser.restart(self._first_tick)
        channeliser.holds = subband, self._first_tick
        (frame,) = (
            frame for each in self._pieces(subband, begin, end) for frame in channeliser.process(each)
        )
        # A multiple of 16 bins, which turns whole cycles from one frame to the next.
        middle_bin = (subband.shift - self._filter.whole.shift) * self._length
        return replace(frame, middle_bin=middle_bin).within(range_hz)

    def _subband_for(self, low_hz: float, high_hz: float) -> Subband:
        """Reuses an existing subband, unless it is much too wide."""
        whole = self._filter.whole
        for range_hz, subband in (((whole.band.low_hz, whole.band.high_hz), whole), self._narrow):
            below_hz, above_hz = low_hz - range_hz[0], range_hz[1] - high_hz
            if min(below_hz, above_hz) > -_STRAY_HZ and below_hz + above_hz < _SPARE * (high_hz - low_hz):
                return subband
        subband = self._filter.subband(low_hz, high_hz)
        self._channelisers = {whole: self._widest}
        if subband.bins < whole.bins:
            self._channelisers[subband] = Channeliser(subband.band, subband.bins * self._length)
        self._narrow = (low_hz, high_hz), subband if subband in self._channelisers else whole
        return self._narrow[1]

    def _pieces(self, subband: Subband, begin: int, end: int) -> list[Samples]:
        """The subband's samples from `begin` to `end`."""
        pieces, step = [np.zeros(max(-begin, 0), np.complex64)], subband.bins * self._batch_length
        for first, spectra in zip(count((self._batches - len(self._spectra)) * step, step), self._spectra):
            if begin - step < first < end:
                pieces.append(subband.samples(spectra)[max(begin - first, 0) : end - first])
        return pieces


def _frame_length(ideal: float) -> int:
    """The nearest even number that FFTs take well. It is within 2 %, and 1 % at the usual sample rates."""
    near = range(2 * round(0.45 * ideal), round(1.1 * ideal), 2)
    return min(
        (n for n in near if (2**10 * 3**6 * 5**4 * 7**3 * 11 * 13) % n == 0), key=lambda n: abs(n - ideal)
    )
