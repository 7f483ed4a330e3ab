"""Searches time and frequency for preambles, in three stages.

The cost of a search grows with its bandwidth, so the first stage correlates only the middle 10 kHz, which
holds a fifth of the power, and lets thousands of noise peaks a second through. The second tries each on the
middle 40 kHz, and gives most of them up after a third of the preamble. The third has the whole signal.
Where an interferer covers the middle, the first stage takes 10 kHz beside it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from geolut.dsp.cores import ThreadPool
from geolut.dsp.fft import Floats, fft, power
from geolut.receiver.band.blanker import cell_powers
from geolut.receiver.band.channeliser import HOP_TICKS, REPORT_TICK, TICKS
from geolut.receiver.second.baseband import MIDDLE_SIZE, SIZE, Baseband, levelled
from geolut.receiver.second.correlator import BINS, STEP_BINS, packed, peaks, planes
from geolut.receiver.second.preamble import PREAMBLE_S, Preamble
from geolut.stream import Samples

_DECIMATION = 4
_WIDE = BINS * _DECIMATION  # samples that hold a hop's starts and the last one's preamble
_PER_TICK = MIDDLE_SIZE // TICKS
_FIRST = REPORT_TICK * _PER_TICK - 4 * _DECIMATION  # each frame looks a little into its neighbours'
_LAGS = HOP_TICKS * _PER_TICK // _DECIMATION + 8
_SIDES = BINS // 4 * np.arange(-5, 6)  # where the middle of the first stage's band may be, in bins
_BETTER_SIDE = 1.15  # in power, for it to move
_JOB = 220  # shifts: a few milliseconds of work

# Thresholds, as correlation power over that of noise. A preamble at 26 dB-Hz has about 11, 40 and 60.
_MIDDLE = 21.0  # noise passes a few times a minute
_FINE = 22.0  # and this in one cell of 3.6 billion
_PLAIN = 16.0  # in the first stage. Such a peak is tried to the end, whatever its beginning is like
_MAX_TRIED = 400  # bounds the work that an interferer can cause
_LEAST_FILLED = 0.05  # a quarter of a preamble


class SearchEffort(NamedTuple):
    least: float  # the first stage's threshold
    most: int  # peaks that one job tries


# A phase that wanders can take half of a preamble's peak, so a lower threshold helps even at 30 dB-Hz.
# The three cost about 1, 2 and 3.
LOW, MEDIUM, HIGH = SearchEffort(9.7, 1500), SearchEffort(8.0, 3500), SearchEffort(7.4, 5000)


@dataclass(frozen=True)
class PreambleCandidate:
    sample: int  # of the baseband, at the middle of the first chip
    offset_hz: float  # from the baseband's centre
    self_test: bool
    snr: float = 0.0


class PreambleDetector:
    """Searches for the preambles that start in one hop, within `reach_hz` of a baseband's centre.

    The work can begin on other cores a frame early, since that frame holds the preambles too."""

    def __init__(
        self, baseband: Baseband, reach_hz: float, effort: SearchEffort, pool: ThreadPool, hops: int = 0
    ) -> None:
        self.effort, self._hop, self._pool = effort, _Hop(baseband, reach_hz, effort, hops), pool
        self._jobs: dict[bool, list[Callable[[], list[PreambleCandidate]]]] = {}

    def begin(self, self_test: bool) -> None:
        if self_test not in self._jobs:
            hop, count = self._hop, len(self._hop.shifts)
            hop.template(self_test)  # or each thread would keep the megabytes that making it takes
            size = -(-count // max(round(count / _JOB), 1))
            jobs = (
                partial(hop.peaks, self_test, hop.shifts[n : n + size]) for n in range(0, count, size or 1)
            )
            self._jobs[self_test] = [self._pool.start(job) for job in jobs]

    def candidates(self, baseband: Baseband, self_tests: bool) -> list[PreambleCandidate]:
        """Strongest first. `baseband` is that of the frame whose hop it is."""
        codes = (False, True) if self_tests else (False,)
        for code in codes:
            self.begin(code)
        # From the last job back, to meet the other cores halfway.
        found = [each for code in codes[::-1] for job in self._jobs[code][::-1] for each in job()]
        return confirm(baseband, sorted(found, key=lambda each: -each.snr)[:_MAX_TRIED])


class _Hop:
    """What the jobs read. Were it to hold them too, its megabytes would wait for the garbage collector."""

    def __init__(self, baseband: Baseband, reach_hz: float, effort: SearchEffort, hops: int) -> None:
        self.rate_hz = baseband.rate_hz * MIDDLE_SIZE / SIZE
        first = _FIRST + hops * HOP_TICKS * _PER_TICK
        wide = levelled(baseband.middle(), slice(first, first + _WIDE))
        self._whole = bool(baseband.present[first // _PER_TICK : (first + _WIDE) // _PER_TICK].all())
        self._effort = effort if self._whole else SearchEffort(min(effort.least, MEDIUM.least), LOW.most)
        self._planes = planes(wide)
        self._filled = float(np.vdot(wide, wide).real) / _WIDE  # less than 1 beside a gap
        reach = round(reach_hz * _WIDE / self.rate_hz / STEP_BINS) * STEP_BINS
        self._centre = centre = reach + STEP_BINS
        spectrum = fft(wide)
        self._side = _clearest(spectrum)
        self._spectrum = planes(np.roll(spectrum, BINS // 2 + centre - self._side)[: BINS + 2 * centre])
        self._powers = np.square(self._spectrum[:, centre:][:, :BINS]).sum(axis=0)
        self.shifts = range(STEP_BINS, (centre + reach + 1) * (self._filled > _LEAST_FILLED), STEP_BINS)

    def template(self, self_test: bool) -> tuple[Floats, Floats]:
        return _narrow(self.rate_hz, self_test, self._side)

    def peaks(self, self_test: bool, shifts: range) -> list[PreambleCandidate]:
        preamble, (template, weights) = Preamble.at(self.rate_hz, self_test), self.template(self_test)
        noise = float(self._powers @ weights) / self._filled
        least, span = self._effort.least, PREAMBLE_S * self.rate_hz / _DECIMATION
        at, lags, powers = peaks(self._spectrum, template, shifts, _LAGS, span, least * noise)
        tried = np.argsort(-powers)[: self._effort.most]
        offsets_hz = (at[tried] - self._centre) * (self.rate_hz / _WIDE)
        samples = lags[tried] * _DECIMATION
        early_exit = (powers[tried] < _PLAIN * noise) & self._whole  # a gap may have taken the beginning
        found = preamble.best(self._planes, samples, offsets_hz, 4, _MIDDLE, early_exit)
        return [
            PreambleCandidate((_FIRST + sample) * SIZE // MIDDLE_SIZE, offset_hz, self_test, snr)
            for sample, offset_hz, snr in found
        ]


def confirm(baseband: Baseband, candidates: list[PreambleCandidate]) -> list[PreambleCandidate]:
    """Those that the whole signal confirms, each moved to its best time and frequency, strongest first."""
    if not candidates:
        return []
    received, confirmed = planes(levelled(baseband.samples, slice(0, SIZE * 7 // 8))), []
    for self_test in (False, True):
        if own := [each for each in candidates if each.self_test == self_test]:
            samples, offsets_hz = np.array([(each.sample, each.offset_hz) for each in own]).T
            found = Preamble.at(baseband.rate_hz, self_test).best(received, samples, offsets_hz, 8, _FINE)
            confirmed += [PreambleCandidate(sample, hz, self_test, snr) for sample, hz, snr in found]
    return sorted(confirmed, key=lambda candidate: -candidate.snr)


def _clearest(spectrum: Samples) -> int:
    """Interferers have been weighted down, so a burst is clearest where the most power is left."""
    quarters = np.fft.fftshift(cell_powers(spectrum, BINS // 4))
    powers = np.convolve(quarters, np.ones(4), "valid")[(_SIDES + (_WIDE - BINS) // 2) // (BINS // 4)]
    return int(_SIDES[(powers * np.where(_SIDES, 1, _BETTER_SIDE)).argmax()])


@lru_cache(maxsize=8)
def _narrow(rate_hz: float, self_test: bool, side: int) -> tuple[Floats, Floats]:
    """The first stage's template, and its power in each bin."""
    chips = Preamble.at(rate_hz, self_test).samples
    spectrum = np.fft.fftshift(fft(np.pad(chips, (0, _WIDE - len(chips)))))
    spectrum = spectrum[(_WIDE - BINS) // 2 + side :][:BINS]
    return packed(spectrum.conj()), power(spectrum)
