"""Searches time and frequency for preambles, in two stages.

The cost of a search grows with its bandwidth, so the first stage correlates only the middle 20 kHz, which
holds 40 % of the power, and lets about a hundred noise peaks a second through. The second stage tries each
of those on the whole signal.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from geolut.beacon.second.signal import CHIP_RATE_HZ, CHIPS_PER_SYMBOL, PREAMBLE_SYMBOLS, spreading_code
from geolut.receiver.band.channeliser import DUE_TICK, HOP_TICKS, TICKS
from geolut.receiver.band.compiled import compiled
from geolut.receiver.band.fft import Floats, fft, phasor, power
from geolut.receiver.second.baseband import SIZE, Baseband
from geolut.receiver.second.correlator import BINS, Correlator
from geolut.stream import Samples

_DECIMATION = 6
_WIDE = BINS * _DECIMATION  # samples that hold a hop's starts and the last one's preamble
_FIRST = DUE_TICK * SIZE // TICKS - 4 * _DECIMATION  # each frame looks a little into its neighbours'
_LAGS = HOP_TICKS * SIZE // TICKS // _DECIMATION + 8
_STEP_BINS = 5  # about 6 Hz, one over the preamble's length

# Thresholds, as correlation power over that of noise. A preamble at 31 dB-Hz has about 50, then 190.
_COARSE = 12.0
_FINE = 22.0
_MAX_TRIED = 400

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
    def __init__(self) -> None:
        self._correlators = Correlator(), Correlator()  # for the normal code, and for self-test

    def search(self, baseband: Baseband, reach_hz: float) -> list[Candidate]:
        """The preambles that start in this frame's hop, within `reach_hz` of the centre, strongest first."""
        levelled = baseband.levelled()
        peaks = self._coarse(levelled[_FIRST : _FIRST + _WIDE], baseband.rate_hz, reach_hz)
        return confirm(levelled, baseband.rate_hz, peaks)

    def _coarse(self, samples: Samples, rate_hz: float, reach_hz: float) -> list[Candidate]:
        filled = float(np.vdot(samples, samples).real) / _WIDE  # less than 1 beside a gap
        if filled < 0.05:
            return []
        spectrum, bin_hz = np.fft.fftshift(fft(samples)), rate_hz / _WIDE
        reach, low = round(reach_hz / bin_hz / _STEP_BINS) * _STEP_BINS, (_WIDE - BINS) // 2

        def peaks(self_test: bool) -> list[tuple[float, int, int, bool]]:
            template = _narrow_template(self_test, rate_hz)
            noise = float(power(spectrum[low : low + BINS]) @ power(template)) / filled
            shifts, lags, powers = self._correlators[self_test].peaks(
                spectrum[low - reach : low + BINS + reach], template, _STEP_BINS, _LAGS, _COARSE * noise
            )
            best = np.argsort(-powers)[:_MAX_TRIED]
            return [(powers[n] / noise, int(lags[n]), int(shifts[n]) - reach, self_test) for n in best]

        with ThreadPoolExecutor(1) as other_core:
            self_tests = other_core.submit(peaks, True)
            found = peaks(False) + self_tests.result()
        return [
            Candidate(_FIRST + lag * _DECIMATION, shift * bin_hz, self_test)
            for _, lag, shift, self_test in sorted(found, reverse=True)[:_MAX_TRIED]
        ]


def confirm(levelled: Samples, rate_hz: float, candidates: list[Candidate]) -> list[Candidate]:
    """Those that the whole signal bears out, each moved to its best time and frequency, strongest first."""
    if not candidates:
        return []
    real, imag = np.ascontiguousarray(levelled.real), np.ascontiguousarray(levelled.imag)
    length = len(_preamble(False, rate_hz)) // _PARTS
    part_starts_s = np.arange(_PARTS) * length / rate_hz
    turns = phasor(-2 * np.pi * np.outer(_OFFSETS_HZ, part_starts_s))
    parts = np.empty((len(candidates), _PARTS, _DELAYS), np.complex64)
    for n, candidate in enumerate(candidates):
        first, template = candidate.sample - _DELAYS // 2, _preamble(candidate.self_test, rate_hz)
        parts[n] = _correlate(real[first:], imag[first:], template, 2 * np.pi * candidate.offset_hz / rate_hz)
    snrs = power(turns @ parts) / (2 * _PREAMBLE_CHIPS)
    confirmed = []
    for n in np.flatnonzero(snrs.max(axis=(1, 2)) > _FINE).tolist():
        row, delay = divmod(int(snrs[n].argmax()), _DELAYS)
        sample = candidates[n].sample - _DELAYS // 2 + delay
        offset_hz = candidates[n].offset_hz + float(_OFFSETS_HZ[row])
        confirmed.append(replace(candidates[n], sample=sample, offset_hz=offset_hz, snr=float(snrs[n].max())))
    return sorted(confirmed, key=lambda candidate: -candidate.snr)


@lru_cache(maxsize=4)
def _preamble(self_test: bool, rate_hz: float) -> Samples:
    """An impulse at the sample nearest to each chip. The baseband's filter has the chip's shape."""
    code, per_chip = spreading_code(self_test)[:, :_PREAMBLE_CHIPS], rate_hz / CHIP_RATE_HZ
    template = np.zeros(_PARTS * (int(_PREAMBLE_CHIPS * per_chip) // _PARTS + 1), np.complex64)
    template.real[np.rint(np.arange(_PREAMBLE_CHIPS) * per_chip).astype(np.intp)] = code[0]
    template.imag[np.rint((np.arange(_PREAMBLE_CHIPS) + 0.5) * per_chip).astype(np.intp)] = code[1]
    return template


@lru_cache(maxsize=4)
def _narrow_template(self_test: bool, rate_hz: float) -> Samples:
    template = _preamble(self_test, rate_hz)
    spectrum = np.fft.fftshift(fft(np.pad(template, (0, _WIDE - len(template)))))
    return spectrum[(_WIDE - BINS) // 2 :][:BINS].conj()


@compiled
def _correlate(real: Floats, imag: Floats, template: Samples, step_rad: float) -> Samples:
    """The correlation with each part of the template, moved in frequency, at each delay."""
    length = len(template) // _PARTS
    ramp, turn, step = np.empty(length, np.complex64), 1 + 0j, np.exp(1j * step_rad)
    for i in range(length):
        ramp[i], turn = turn, turn * step
    parts = np.empty((_PARTS, _DELAYS), np.complex64)
    a, b = np.empty(length, np.float32), np.empty(length, np.float32)
    for part in range(_PARTS):
        chips = template[part * length : (part + 1) * length]
        for i in range(length):
            moved = chips[i] * ramp[i]
            a[i], b[i] = moved.real, moved.imag
        for delay in range(_DELAYS):
            x, y = real[part * length + delay :], imag[part * length + delay :]
            in_phase = quadrature = np.float32(0)
            for i in range(length):
                in_phase += x[i] * a[i] + y[i] * b[i]
                quadrature += y[i] * a[i] - x[i] * b[i]
            parts[part, delay] = complex(in_phase, quadrature) * np.exp(-1j * step_rad * part * length)
    return parts
