"""From a preamble to the burst's soft symbols, time, frequency and strength."""

from dataclasses import dataclass
from math import hypot, log10, sqrt

import numpy as np

from geolut.beacon.second.signal import BURST_S, CHIP_RATE_HZ, PREAMBLE_SYMBOLS, SYMBOLS
from geolut.dsp.fft import phasor, power
from geolut.dsp.phase_noise import frequency_error_hz
from geolut.receiver.second.baseband import Baseband
from geolut.receiver.second.despread import REACH, STEPS, along, best_line, despread, refined, summed
from geolut.receiver.second.detector import PreambleCandidate
from geolut.receiver.second.oscillator import TIMES_S, fit_oscillator
from geolut.receiver.second.phase import Reals, SoftSymbols
from geolut.receiver.second.pieces import (
    PER_SYMBOL,
    PIECE_CHIPS,
    PIECE_TIMES_S,
    amplitudes,
    noise_powers,
    over,
    seen_wander,
    smoothed,
    strong_snr,
)
from geolut.stream import Samples

RESPONSE_STEPS = 10  # how far each way a chip's response is measured

_SELF_NOISE_S = 1.65e-5  # a burst adds its own power times this to the noise density at other delays
_STRONG = 30.0  # symbol energy over noise density, above which that correction is too coarse
_SURE = 15.0  # the same, above which no bit could be surer, and the phase would need a finer grid
_MIN_SNR = 0.55  # about 22 dB-Hz, where a preamble barely passes
_TIME_NOISE_S, _FREQUENCY_NOISE_HZ = 17e-6, 0.3  # standard errors at 0 dB-Hz, as measured
_SHAPE_HZ = 0.005  # what is left of the frequency's error in a strong burst
MIN_DATA_LOG = 25.0  # of the odds that data follows the preamble


@dataclass(frozen=True, eq=False)
class DespreadBurst:
    time_s: float  # where the first chip begins
    frequency_hz: float  # the mean over the burst
    time_error_s: float
    frequency_noise_hz: float
    cn0_dbhz: float
    chip_rate: float
    self_test: bool
    symbols: SoftSymbols
    # What it takes to rebuild it:
    mixed_hz: float
    gains: Samples  # of a chip in each piece, with the phase beyond `mixed_hz` since `time_s`
    levels: Reals  # of each symbol of I and Q, shrunk where they are uncertain
    response: Samples  # of the baseband to one chip, at each step of delay, over that at none

    @property
    def power(self) -> float:
        return float(power(self.gains).mean())


@dataclass(frozen=True)
class _Fit:
    soft: SoftSymbols
    delays: Reals  # of each symbol
    phase_rad: Reals
    amplitude: Reals  # over the noise at other delays
    levels: Reals
    snr: float  # a symbol's energy over the noise density


def demodulate(
    baseband: Baseband, candidate: PreambleCandidate, doppler_hz_per_s: float = 0.0
) -> DespreadBurst | None:
    """None where what follows the preamble is not a burst."""
    pieces = despread(baseband, candidate)
    noise = noise_powers(pieces)
    if not noise[: PREAMBLE_SYMBOLS * PER_SYMBOL].any():
        return None
    pieces *= over(1.0, np.sqrt(noise)).astype(np.float32)[:, None]

    symbols = summed(pieces)
    delays = best_line(power(symbols).sum(axis=0))
    prompt = along(symbols, delays)
    amplitude = amplitudes(np.sqrt(power(prompt).mean(axis=0, dtype=np.float64)), noise)
    amplitude *= np.sqrt(
        max(1 - 1 / np.square(amplitude[amplitude > 0]).mean(), 0.1)
    )  # less the noise's own power
    oscillator = fit_oscillator(_values(prompt, amplitude, _scatter(prompt, amplitude)), doppler_hz_per_s)
    known_rad = oscillator.trend_rad(PIECE_TIMES_S)
    seen_rad, left_hz = seen_wander(
        along(pieces, _in_pieces(delays)) * phasor(-known_rad), oscillator.wander_hz
    )
    known_rad += seen_rad
    pieces *= phasor(-known_rad)[:, None]
    fit = _fit(summed(pieces), delays, amplitude, noise, left_hz)
    if fit is None:
        return None

    gains, response, snr, wiped = _measure(pieces, fit, oscillator.wander_hz)
    slip, first = np.polyfit(TIMES_S, (fit.delays - REACH) / STEPS, 1)
    origin_s = baseband.first_s + candidate.sample / baseband.rate_hz
    time_s = origin_s + (first - 0.5) / CHIP_RATE_HZ
    mixed_hz = baseband.center_hz + candidate.offset_hz
    mixed_since_s = time_s - origin_s + REACH / STEPS / CHIP_RATE_HZ
    mixer_rad = 2 * np.pi * candidate.offset_hz * mixed_since_s + baseband.mixer_rad(time_s)
    turning = float(np.polyfit(PIECE_TIMES_S, known_rad + _in_pieces(fit.phase_rad), 1)[0])
    cn0, tracked_rad = snr * 2 * SYMBOLS / BURST_S, _in_pieces(fit.phase_rad)
    wiped *= phasor(-tracked_rad)
    return DespreadBurst(
        time_s=float(time_s),
        frequency_hz=mixed_hz + turning / (2 * np.pi),
        time_error_s=_TIME_NOISE_S / sqrt(cn0),
        frequency_noise_hz=frequency_error_hz(
            wiped, known_rad + tracked_rad, BURST_S, hypot(_FREQUENCY_NOISE_HZ / sqrt(cn0), _SHAPE_HZ)
        ),
        cn0_dbhz=10 * log10(cn0 / baseband.share_held),
        chip_rate=CHIP_RATE_HZ - float(slip),
        self_test=candidate.self_test,
        symbols=fit.soft,
        mixed_hz=mixed_hz,
        gains=(gains * phasor(known_rad + mixer_rad) * np.sqrt(noise) / PIECE_CHIPS).astype(np.complex64),
        levels=fit.levels,
        response=response,
    )


def _fit(symbols: Samples, delays: Reals, amplitude: Reals, noise: Reals, wander_hz: float) -> _Fit | None:
    """Improves the phase, the data, the timing and the amplitude in turn."""
    scatter = _scatter(along(symbols, delays), amplitude)
    for _ in range(2):
        values = _values(along(symbols, delays), amplitude, scatter)
        phase = SoftSymbols(values, wander_hz).track_rad()
        levels = np.tanh((values * np.exp(-1j * phase)).real)
        levels[:, :PREAMBLE_SYMBOLS] = 1
        turned = (symbols * phasor(-phase)[:, None]).real
        delays = refined((turned * levels[:, :, None]).sum(axis=0), delays)
        real = along(turned, delays).real.astype(np.float64)
        amplitude = amplitudes((real * levels).mean(axis=0), noise)
        scatter = _scatter(real, amplitude)
    snr = _usual_snr(amplitude) / scatter
    if snr < _MIN_SNR or not _is_burst(real, amplitude):
        return None
    soft = SoftSymbols(_values(along(symbols, delays), amplitude, scatter), wander_hz)
    return _Fit(soft, delays, phase, amplitude, levels, snr)


def _measure(pieces: Samples, fit: _Fit, wander_hz: float) -> tuple[Samples, Samples, float, Samples]:
    """Each piece's gain, a chip's response, the SNR, and the pieces with their data wiped off."""
    wiped = (pieces * fit.levels.astype(np.float32).repeat(PER_SYMBOL, axis=1)[:, :, None]).mean(axis=0)
    wiped = along(wiped, _in_pieces(fit.delays) + np.arange(-RESPONSE_STEPS, RESPONSE_STEPS + 1)[:, None])
    shape = fit.amplitude.repeat(PER_SYMBOL)
    steady = np.asarray(wiped[RESPONSE_STEPS] * over(1.0, shape), np.complex64)
    snr = max(strong_snr(steady) * PER_SYMBOL / 2, fit.snr) if fit.snr > _STRONG else fit.snr
    gains = shape * smoothed(steady, 2 * snr / PER_SYMBOL, wander_hz)
    gains /= np.square(fit.levels[:, fit.amplitude > 0]).mean()  # uncertain levels wipe off some signal too
    response = wiped @ gains.conj()
    return gains, (response / response[RESPONSE_STEPS]).astype(np.complex64), snr, steady


def _in_pieces(of_symbols: Reals) -> Reals:
    return np.interp(PIECE_TIMES_S, TIMES_S, of_symbols)


def _values(symbols: Samples, amplitude: Reals, scatter: float) -> Samples:
    """The symbols on the scale of SoftSymbols."""
    return np.asarray(2 * amplitude * symbols / np.maximum(scatter, amplitude**2 / _SURE), np.complex64)


def _is_burst(real: Reals, amplitude: Reals) -> bool:
    """Both preambles must be there, which those of a mirrored burst are not, and data after them."""
    preambles = real[:, :PREAMBLE_SYMBOLS].mean(axis=1) / amplitude[:PREAMBLE_SYMBOLS].mean()
    half_odds = 2 * amplitude * real
    logs = np.logaddexp(half_odds, -half_odds) - np.log(2) - amplitude**2
    return bool(preambles.min() > 0.3 and logs[:, PREAMBLE_SYMBOLS:].sum() > MIN_DATA_LOG)


def _usual_snr(amplitude: Reals) -> float:
    return float(np.median(amplitude[amplitude > 0])) ** 2


def _scatter(symbols: Samples | Reals, amplitude: Reals) -> float:
    """The noise in the symbols themselves, where 1 is that at other delays."""
    snr = _usual_snr(amplitude)
    sizes, level = np.abs(symbols[:, amplitude > 0]), amplitude[amplitude > 0]
    measured = 2 * float(np.mean((sizes - np.outer(sizes @ level / (level @ level), level)) ** 2))
    if snr > _STRONG:
        return max(measured, 1e-4)
    return max(1 - snr * 2 * SYMBOLS / BURST_S * _SELF_NOISE_S, 0.85 * measured)
