"""Searches time and frequency for preambles, in two stages.

The cost of a search grows with its bandwidth, so the first stage correlates only the middle 20 kHz, which
holds 40 % of the power, and lets about a hundred noise peaks a second through. The second stage tries each
of those on the whole signal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from geolut.beacon.second.signal import CHIP_RATE_HZ, CHIPS_PER_SYMBOL, PREAMBLE_SYMBOLS, spreading_code
from geolut.receiver.band.channeliser import DUE_TICK, HOP_TICKS, TICKS
from geolut.receiver.band.compiled import compiled
from geolut.receiver.band.cores import Cores
from geolut.receiver.band.fft import Floats, fft, phasor, power
from geolut.receiver.second.baseband import SIZE, Baseband
from geolut.receiver.second.correlator import BINS, Indices, peaks, planes
from geolut.stream import Samples

_DECIMATION = 6
_WIDE = BINS * _DECIMATION  # samples that hold a hop's starts and the last one's preamble
_FIRST = DUE_TICK * SIZE // TICKS - 4 * _DECIMATION  # each frame looks a little into its neighbours'
_LAGS = HOP_TICKS * SIZE // TICKS // _DECIMATION + 8
_STEP_BINS = 5  # about 6 Hz, one over the preamble's length

# Thresholds, as correlation power over that of noise. A preamble at 31 dB-Hz has about 50, then 190.
_COARSE = 12.0  # noise passes in one cell of 160,000, which the second stage can afford
_FINE = 22.0  # and this in one of 3.6 billion
_ROUGH = 0.65  # of that, which is left at worst when every other delay is tried, a frame early
_MAX_TRIED, _MAX_IN_JOB = 400, 100  # bound the work that an interferer can cause
_JOB = 110  # shifts: a few milliseconds of work
_LEAST_FILLED = 0.05  # a quarter of a preamble

_PREAMBLE_CHIPS = PREAMBLE_SYMBOLS * CHIPS_PER_SYMBOL
_PARTS = 10  # of the preamble, between which the second stage may turn the phase
_DELAYS = 9
_OFFSETS_HZ = np.linspace(-4.5, 4.5, 7)


@dataclass(frozen=True)
class Candidate:
    sample: int  # of the baseband, at the middle of the first chip
    offset_hz: float  # from the baseband's centre
    self_test: bool
    snr: float = 0.0


class Detector:
    """Searches for the preambles that start in one hop, within `reach_hz` of a baseband's centre.

    The work can begin on other cores a frame early, since that frame holds the preambles too."""

    def __init__(self, baseband: Baseband, reach_hz: float, cores: Cores, hops: int = 0) -> None:
        self._hop, self._cores = _Hop(baseband, reach_hz, hops), cores
        self._jobs: dict[bool, list[Callable[[], list[Candidate]]]] = {}

    def begin(self, self_test: bool) -> None:
        if self_test not in self._jobs:
            hop, firsts = self._hop, range(0, len(self._hop.shifts), _JOB)
            jobs = (partial(hop.peaks, self_test, hop.shifts[n : n + _JOB]) for n in firsts)
            self._jobs[self_test] = [self._cores.start(job) for job in jobs]

    def candidates(self, baseband: Baseband, self_tests: bool) -> list[Candidate]:
        """Strongest first. `baseband` is that of the frame whose hop it is."""
        codes = (False, True) if self_tests else (False,)
        for code in codes:
            self.begin(code)
        # From the last job back, to meet the other cores halfway.
        found = [each for code in codes[::-1] for job in self._jobs[code][::-1] for each in job()]
        return confirm(baseband, sorted(found, key=lambda each: -each.snr)[:_MAX_TRIED])


class _Hop:
    """What the jobs read. Were it to hold them too, its megabytes would wait for the garbage collector."""

    def __init__(self, baseband: Baseband, reach_hz: float, hops: int) -> None:
        self._rate_hz = baseband.rate_hz
        samples = baseband.levelled()[hops * HOP_TICKS * SIZE // TICKS :][: _FIRST + _WIDE + _DELAYS]
        self._planes, wide = planes(samples), samples[_FIRST : _FIRST + _WIDE]
        self._filled = float(np.vdot(wide, wide).real) / _WIDE  # less than 1 beside a gap
        self._reach = round(reach_hz * _WIDE / self._rate_hz / _STEP_BINS) * _STEP_BINS
        self._spectrum = planes(fft(wide).take(np.arange(-self._reach, BINS + self._reach) - BINS // 2))
        self._powers = np.square(self._spectrum[:, self._reach :][:, :BINS]).sum(axis=0)  # with no shift
        self.shifts = np.arange(0, (2 * self._reach + 1) * (self._filled > _LEAST_FILLED), _STEP_BINS)

    def peaks(self, self_test: bool, shifts: Indices) -> list[Candidate]:
        template = _narrow_template(self_test, self._rate_hz)
        noise = float(self._powers @ np.square(template).sum(axis=0)) / self._filled
        at, lags, powers = peaks(self._spectrum, template, shifts, _LAGS, _COARSE * noise)
        bin_hz = self._rate_hz / _WIDE
        found = [
            Candidate(_FIRST + int(lags[n]) * _DECIMATION, int(at[n] - self._reach) * bin_hz, self_test)
            for n in np.argsort(-powers)[:_MAX_IN_JOB]
        ]
        best = _snrs(self._planes, self._rate_hz, found, 2).max(axis=(1, 2), initial=0).tolist()
        return [replace(each, snr=snr) for each, snr in zip(found, best, strict=True) if snr > _ROUGH * _FINE]


def confirm(baseband: Baseband, candidates: list[Candidate]) -> list[Candidate]:
    """Those that the whole signal bears out, each moved to its best time and frequency, strongest first."""
    if not candidates:
        return []
    snrs = _snrs(planes(baseband.levelled()), baseband.rate_hz, candidates, 1)
    confirmed = []
    for n in np.flatnonzero(snrs.max(axis=(1, 2)) > _FINE).tolist():
        row, delay = divmod(int(snrs[n].argmax()), _DELAYS)
        sample = candidates[n].sample - _DELAYS // 2 + delay
        offset_hz = candidates[n].offset_hz + float(_OFFSETS_HZ[row])
        confirmed.append(replace(candidates[n], sample=sample, offset_hz=offset_hz, snr=float(snrs[n].max())))
    return sorted(confirmed, key=lambda candidate: -candidate.snr)


def _snrs(levelled: Floats, rate_hz: float, candidates: list[Candidate], stride: int) -> Floats:
    """[candidate, offset, delay], for every delay around it, or for every other."""
    length = len(_preamble(False, rate_hz)) // _PARTS
    delays = np.arange(stride - 1, _DELAYS, stride) - _DELAYS // 2
    parts = np.empty((len(candidates), _PARTS, len(delays)), np.complex64)
    offsets_hz = np.array([candidate.offset_hz for candidate in candidates])[:, None]
    ramps = phasor(2 * np.pi / rate_hz * offsets_hz * np.arange(length))
    moved = np.empty((2, length), np.float32)
    for candidate, ramp, own in zip(candidates, ramps, parts, strict=True):
        _correlate(
            levelled, _preamble(candidate.self_test, rate_hz), ramp, candidate.sample + delays, moved, own
        )
    starts_s = np.arange(_PARTS) * length / rate_hz
    turns = phasor(-2 * np.pi * ((offsets_hz + _OFFSETS_HZ)[:, :, None] * starts_s % 1))
    return power(turns @ parts) / np.float32(2 * _PREAMBLE_CHIPS)


@lru_cache(maxsize=4)
def _preamble(self_test: bool, rate_hz: float) -> Samples:
    """An impulse at the sample nearest to each chip. The baseband's filter has the chip's shape."""
    code, per_chip = spreading_code(self_test)[:, :_PREAMBLE_CHIPS], rate_hz / CHIP_RATE_HZ
    template = np.zeros(_PARTS * (int(_PREAMBLE_CHIPS * per_chip) // _PARTS + 1), np.complex64)
    template.real[np.rint(np.arange(_PREAMBLE_CHIPS) * per_chip).astype(np.intp)] = code[0]
    template.imag[np.rint((np.arange(_PREAMBLE_CHIPS) + 0.5) * per_chip).astype(np.intp)] = code[1]
    return template


@lru_cache(maxsize=4)
def _narrow_template(self_test: bool, rate_hz: float) -> Floats:
    template = _preamble(self_test, rate_hz)
    spectrum = np.fft.fftshift(fft(np.pad(template, (0, _WIDE - len(template)))))
    return planes(spectrum[(_WIDE - BINS) // 2 :][:BINS].conj())


@compiled
def _correlate(
    samples: Floats, template: Samples, ramp: Samples, firsts: Indices, moved: Floats, parts: Samples
) -> None:
    """With each part of the template, moved in frequency by the ramp, from each first sample."""
    length, a, b = len(ramp), moved[0], moved[1]
    for part in range(_PARTS):
        chips = template[part * length :]
        for i in range(length):
            chip = chips[i] * ramp[i]
            a[i], b[i] = chip.real, chip.imag
        for delay in range(len(firsts)):
            first = part * length + firsts[delay]
            x, y = samples[0, first:], samples[1, first:]
            in_phase = quadrature = np.float32(0)
            for i in range(length):
                in_phase += x[i] * a[i] + y[i] * b[i]
                quadrature += y[i] * a[i] - x[i] * b[i]
            parts[part, delay] = complex(in_phase, quadrature)
