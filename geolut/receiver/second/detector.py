"""Searches time and frequency for bursts.

Differential correlation of the whole burst gives rough places, most of which are noise. The preamble is then
correlated coherently at each, which gives the time and frequency of those that are not.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geolut.dsp.cores import ThreadPool
from geolut.dsp.fft import Reals
from geolut.dsp.simd import planes
from geolut.receiver.band.channeliser import HOP_TICKS, REPORT_TICK, TICKS
from geolut.receiver.second import differential
from geolut.receiver.second.baseband import SIZE, Baseband, levelled, resample
from geolut.receiver.second.preamble import Preamble

MOST_REACH_HZ = 16e3  # from a baseband's centre. Its filter loses 0.2 dB at 6 kHz, and 1.3 dB here

_MARGIN = 16  # half chips by which each frame looks into its neighbours' hops
_NARROW_HZ, _NARROW_SHARE = (
    3e3,
    0.75,
)  # such a reach has fewer noise peaks, and needs only that share of the lags
_SELF_TEST_LAGS = 12  # a self-test is one burst, which is of no use under 28 dB-Hz
_FAR_HZ, _FAR_LAGS, _FAR_SIGMAS = 30e3, 6, 5.3  # a burst over about 35 dB-Hz is found so far off too
_LEAST_SIGMAS = 3.5
_CLEAR_SIGMAS = 4.8  # a peak this high is tried however many there are,
_MOST_TRIED = 400  # within a bound on the work that an interferer can cause
_BESIDE_HZ, _MOST_STARTS = np.arange(-2400.0, 2401, 600), 16

# Thresholds, as the preamble's correlation power over that of noise. At 26 dB-Hz it has about 50.
_LOCATED = 17.0  # noise passes in about one frame of 200
_CONFIRMED = 22.0  # and this in one cell of 3.6 billion


class SearchEffort(NamedTuple):
    lags: int
    peaks: int  # the highest, which are always tried


LOW, MEDIUM, HIGH = SearchEffort(26, 48), SearchEffort(30, 64), SearchEffort(36, 72)


@dataclass(frozen=True)
class PreambleCandidate:
    sample: int  # of the baseband, at the middle of the first chip
    offset_hz: float  # from the baseband's centre
    self_test: bool
    snr: float = 0.0


def detect(
    baseband: Baseband,
    reach_hz: float,
    effort: SearchEffort,
    self_tests: bool,
    clock: float,
    pool: ThreadPool,
) -> list[PreambleCandidate]:
    """Those that start in the frame's hop, strongest first. `clock` is the chips' rate over the nominal."""
    step = baseband.rate_hz / (differential.RATE_HZ * clock)
    first = REPORT_TICK * SIZE / TICKS - (differential.LEAD_SAMPLES + _MARGIN) * step
    grid = np.empty(differential.SAMPLES, np.complex64)
    resample(levelled(baseband.samples).view(np.float32), first, step, grid.view(np.float32))
    starts = round(HOP_TICKS * SIZE / TICKS / step) + 2 * _MARGIN
    lags = {False: round(effort.lags * (_NARROW_SHARE if reach_hz < _NARROW_HZ else 1))}
    if self_tests:
        lags[True] = min(lags[False], _SELF_TEST_LAGS)

    received, found = planes(grid[: starts + len(grid) // 8]), []
    for self_test, correlations in differential.correlate(grid, starts, lags, pool).items():
        near = np.array(differential.peaks(correlations, reach_hz, _LEAST_SIGMAS))
        near = near[:, : max(effort.peaks // (1 + self_test), np.count_nonzero(near[2] > _CLEAR_SIGMAS))]
        far = np.array(differential.peaks(correlations[:_FAR_LAGS], _FAR_HZ, _FAR_SIGMAS))
        far = far[:, np.abs(far[1]) > reach_hz]
        samples, offsets_hz = np.hstack(
            [near[:2, :_MOST_TRIED], *map(_each_offset, far.T[: effort.peaks // 4])]
        )
        preamble = Preamble.at(differential.RATE_HZ, self_test)
        matches = preamble.locate(received, samples, offsets_hz, _LOCATED)
        # Bursts that start on one chip make one wide peak, so each start is tried at other frequencies too.
        for sample, offset_hz, _ in list({each[0] // 4: each for each in matches[::-1]}.values())[
            -_MOST_STARTS:
        ]:
            matches += preamble.locate(
                received, np.full(len(_BESIDE_HZ), sample), offset_hz + _BESIDE_HZ, _LOCATED
            )
        found += [
            PreambleCandidate(round(first + n * step), hz * clock, self_test, snr) for n, hz, snr in matches
        ]
    return sorted(found, key=lambda each: -each.snr)[:_MOST_TRIED]


def _each_offset(peak: Reals) -> Reals:
    """So few lags give the offset only to a kilohertz, which takes three tries."""
    return np.array([peak[0].repeat(3), peak[1] + [-800, 0, 800]])


def confirm(baseband: Baseband, candidates: list[PreambleCandidate]) -> list[PreambleCandidate]:
    """Those that the baseband still holds, each moved to its best time and frequency, strongest first."""
    if not candidates:
        return []
    received, confirmed = planes(levelled(baseband.samples)[: SIZE // 2]), []
    for self_test in (False, True):
        if own := [each for each in candidates if each.self_test == self_test]:
            samples, offsets_hz = np.array([(each.sample, each.offset_hz) for each in own]).T
            found = Preamble.at(baseband.rate_hz, self_test).refine(received, samples, offsets_hz, _CONFIRMED)
            confirmed += [PreambleCandidate(sample, hz, self_test, snr) for sample, hz, snr in found]
    return sorted(confirmed, key=lambda candidate: -candidate.snr)
