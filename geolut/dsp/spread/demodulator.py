"""From a preamble to the burst's soft bits, time, frequency and strength."""

from dataclasses import dataclass
from math import log10

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.second.signal import (
    BURST_S,
    CHIP_RATE_HZ,
    CHIPS,
    CHIPS_PER_SYMBOL,
    PREAMBLE_SYMBOLS,
    SYMBOLS,
    spreading_code,
)
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, power
from geolut.dsp.spread.acquisition import Candidate
from geolut.dsp.spread.baseband import Baseband
from geolut.dsp.spread.phase import TIMES_S, Reals, evidence, expected_levels, log_likelihoods, track_phase
from geolut.stream import Samples

STEPS = 4  # delays to a chip
RESPONSE_STEPS = 10  # how far each way a chip's response is measured
_REACH = 24  # delays each way: the response, and a drift of 3 chips
_DELAYS = 2 * _REACH

# In chips/s: T.018 §2.3.1.2 allows 0.6, and a radio that is 50 ppm off adds 1.9.
_SLIPS = np.arange(-3.0, 3.01, 0.15)
_STARTS = np.arange(-0.5, 0.51, 0.125)  # chips, in the middle of the preamble
_SELF_NOISE_S = 1.65e-5  # a burst adds its own power times this to the noise density at other delays
_STRONG = 30.0  # symbol energy over noise density, above which that correction is too coarse
_MIN_SNR = 0.55  # about 22 dB-Hz, where a preamble barely passes
_MIN_DATA_LOG = 25.0  # of the odds that data follows the preamble


@dataclass(frozen=True, eq=False)
class SpreadBurst:
    time_s: float  # where the first chip begins
    frequency_hz: float  # the mean over the burst
    cn0_dbhz: float
    chip_rate: float
    self_test: bool
    bits: Floats  # for bits 1 to 250, half the log of the odds of a one
    # What it takes to rebuild it:
    mixed_hz: float
    phases_rad: Reals  # at each symbol, beyond `mixed_hz` since `time_s`
    levels: Reals  # of each symbol of I and Q, shrunk where they are uncertain
    response: Samples  # of the baseband to one chip, at each step of delay

    @property
    def power(self) -> float:
        return float(power(self.response).max())


def demodulate(baseband: Baseband, candidate: Candidate) -> SpreadBurst | None:
    """None where what follows the preamble is not a burst."""
    per_step = baseband.rate_hz / CHIP_RATE_HZ / STEPS
    turn_rad = 2 * np.pi * candidate.offset_hz / CHIP_RATE_HZ / STEPS
    grid = _resample(baseband.samples, candidate.sample - _REACH * per_step, per_step, turn_rad)
    raw = _despread(grid.view(np.float32), spreading_code(candidate.self_test)).view(np.complex64)
    raw[1] *= -1j
    noise = _noise_powers(raw)
    despread = raw / np.sqrt(noise).astype(np.float32)[:, None]
    shape = 1 / np.sqrt(noise)  # how a steady amplitude looks on that scale
    shape /= shape[:PREAMBLE_SYMBOLS].mean()
    shape = np.minimum(shape, 30.0)

    delays = _best_line(power(despread).sum(axis=0))
    amplitude = shape * max(float(np.sqrt(candidate.snr / (2 * PREAMBLE_SYMBOLS))), 0.1)
    for _ in range(2):
        symbols = _along(despread, delays)
        phase = track_phase(symbols, amplitude)
        levels = expected_levels(evidence(symbols, amplitude, phase))
        aligned = despread * (levels * np.exp(-1j * phase)).astype(np.complex64)[:, :, None]
        delays = _refined(aligned.real.sum(axis=0), delays)
        amplitude = shape * max(float((_along(aligned, delays).real * shape).mean() / (shape**2).mean()), 0.1)
    symbols = _along(despread, delays)
    real = (symbols * np.exp(-1j * phase)).real
    if not _is_burst(real, amplitude):
        return None

    scatter = _scatter(real, amplitude)
    snr = float(np.median(amplitude)) ** 2 / scatter
    if snr < _MIN_SNR:
        return None
    slip, first = np.polyfit(TIMES_S, (delays - _REACH) / STEPS, 1)
    origin_s = baseband.first_s + candidate.sample / baseband.rate_hz
    time_s = origin_s + (first - 0.5) / CHIP_RATE_HZ
    mixed_since_s = time_s - origin_s + _REACH / STEPS / CHIP_RATE_HZ
    half_odds = 2 * amplitude * real / scatter
    levels = expected_levels(half_odds)
    wiped = raw * (levels * np.exp(-1j * phase)).astype(np.complex64)[:, :, None]
    return SpreadBurst(
        time_s=float(time_s),
        frequency_hz=baseband.center_hz
        + candidate.offset_hz
        + float(np.polyfit(TIMES_S, phase, 1)[0]) / (2 * np.pi),
        cn0_dbhz=10 * log10(snr * 2 * SYMBOLS / BURST_S / baseband.share_held),
        chip_rate=CHIP_RATE_HZ - float(slip),
        self_test=candidate.self_test,
        bits=-half_odds[:, PREAMBLE_SYMBOLS:].T.ravel().astype(np.float32),
        mixed_hz=baseband.center_hz + candidate.offset_hz,
        phases_rad=phase + 2 * np.pi * candidate.offset_hz * mixed_since_s + baseband.mixer_rad(time_s),
        levels=levels,
        response=_response(wiped, delays),
    )


def _noise_powers(despread: Samples) -> Reals:
    """For each symbol, from the delays at which the burst is not. It changes as other bursts come and go."""
    powers = power(despread).sum(axis=0).astype(np.float64)
    peak = np.convolve(powers.mean(axis=0), np.ones(3), mode="same")
    away = np.argsort(peak)[: _DELAYS // 2]
    each = np.pad(powers[:, away].mean(axis=1) / 2, 4, mode="edge")
    smooth = np.convolve(each, np.ones(9) / 9, mode="valid")
    usual = float(np.median(smooth))
    # Silence, as in a gap, is no evidence at all rather than noiseless evidence.
    changed = (smooth > 1.35 * usual) | ((smooth < usual / 1.35) & (smooth > 1e-3 * usual))
    return np.maximum(np.where(changed, smooth, usual), max(1e-6 * smooth.max(), 1e-36))


def _along(values: NDArray[np.generic], delays: Reals) -> Samples:
    """Each symbol's value at its own delay, by a parabola through the nearest three."""
    nearest = np.clip(np.rint(delays).astype(np.intp), 1, _DELAYS - 2)
    beyond, symbols = (delays - nearest).astype(np.float32), np.arange(SYMBOLS)
    early, prompt, late = (np.asarray(values[..., symbols, nearest + n], np.complex64) for n in (-1, 0, 1))
    return np.asarray(prompt + beyond * (late - early) / 2 + beyond**2 * ((late + early) / 2 - prompt))


def _best_line(powers: Floats) -> Reals:
    """The delay of each symbol, along the straight line that gathers most power."""
    lines = _REACH + STEPS * (_STARTS[:, None, None] + _SLIPS[:, None] * (TIMES_S - 1 / 12)).reshape(
        -1, SYMBOLS
    )
    return np.asarray(lines[_along(powers, lines).real.sum(axis=1).argmax()])


def _refined(correlations: Floats, delays: Reals) -> Reals:
    """One step of Newton's method towards the line of greatest correlation."""
    early, prompt, late = (_along(correlations, delays + n).real for n in (-1, 0, 1))
    curvature = max(float((2 * prompt - early - late).mean()), 1e-9)
    errors = np.polyval(np.polyfit(TIMES_S, (late - early) / 2 / curvature, 1), TIMES_S)
    return np.asarray(delays + errors / max(1.0, float(np.abs(errors).max())))


def _is_burst(real: Reals, amplitude: Reals) -> bool:
    """Both preambles must be there, which those of a mirrored burst are not, and data after them."""
    preambles = real[:, :PREAMBLE_SYMBOLS].mean(axis=1) / amplitude[:PREAMBLE_SYMBOLS].mean()
    data_log = (log_likelihoods(2 * amplitude * real) - amplitude**2)[:, PREAMBLE_SYMBOLS:].sum()
    return bool(preambles.min() > 0.3 and data_log > _MIN_DATA_LOG)


def _scatter(real: Reals, amplitude: Reals) -> float:
    """The noise in the symbols themselves, where 1 is that at other delays."""
    snr = float(np.median(amplitude)) ** 2
    sizes = np.abs(real) / amplitude
    measured = 2 * float(np.mean(((sizes - sizes.mean(axis=1, keepdims=True)) * amplitude) ** 2))
    if snr > _STRONG:
        return max(measured, 1e-4)
    return max(1 - snr * 2 * SYMBOLS / BURST_S * _SELF_NOISE_S, 0.85 * measured)


def _response(wiped: Samples, delays: Reals) -> Samples:
    steps = np.arange(-RESPONSE_STEPS, RESPONSE_STEPS + 1)[:, None]
    return np.asarray(_along(wiped, delays + steps).mean(axis=(0, 2)) / CHIPS_PER_SYMBOL, np.complex64)


@compiled
def _resample(samples: Samples, first: float, per_step: float, turn_rad: float) -> Samples:
    """The burst at 0 Hz, with STEPS samples to a nominal chip."""
    grid = np.empty(STEPS * (CHIPS + 1) + _DELAYS, np.complex64)
    turn, step = 1 + 0j, np.exp(-1j * turn_rad)
    for n in range(len(grid)):
        position = first + n * per_step
        index = int(position)
        x, (before, at, after, later) = position - index, samples[index - 1 : index + 3]
        bend = (before - at - after + later) * (x * (x - 1) / 4)
        grid[n], turn = (at + (after - at) * x + bend) * turn, turn * step
    return grid


@compiled
def _despread(grid: Floats, code: Floats) -> Floats:
    """The correlation for I and Q, each symbol and each delay, with real and imaginary parts in turn."""
    sums = np.zeros((2, SYMBOLS, 2 * _DELAYS), np.float32)
    for row in range(2):
        for chip in range(CHIPS):
            level, total = code[row, chip], sums[row, chip // CHIPS_PER_SYMBOL]
            part = grid[2 * STEPS * chip + STEPS * row :]  # Q is half a chip later
            for i in range(2 * _DELAYS):
                total[i] += level * part[i]
    return sums
