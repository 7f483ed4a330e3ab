"""The biphase-L matched filter, with interferers notched out and the noise measured as the bits suffer it."""

from dataclasses import dataclass
from functools import lru_cache
from math import exp, log, sqrt

import numpy as np

from geolut.beacon.first.signal import BIT_RATE_BPS, RISE_TIME_S
from geolut.dsp.fft import Floats, fft, median, power
from geolut.stream import Samples

UPSAMPLING = 2  # 40 values to a bit, so a timing is never over 31 µs off
EDGE_S = RISE_TIME_S / 0.8  # a straight edge, from end to end

_CELL_BINS = 16  # about 16 Hz
_LOUD_CELL = 2.6  # noise alone makes a cell this loud about once in 300,000
_SKIRT = np.full(9, 1 / 9, np.float32)  # cells over which a carrier's phase noise is judged
_LOUD_SKIRT = 1.45  # and the same for those
_OWN_CELLS = 2  # each side, where the burst's own carrier is
_NOISE_BITS = 20  # the stretch over which a change in the noise can be seen
_NOISE_FFT = 4096  # half a second of a narrow segment
_NOISE_HALF_WIDTH_HZ = 2000.0  # holds most of the data's power
_LINE = 5.0  # over the floor: noise does that in one bin of 150, and five sigma more lines are not noise


def matched_filter(segment: Samples, rate_hz: float, noise_density: float) -> tuple[Samples, Samples]:
    """Filter a segment whose carrier is at 0 Hz and phase 0. Also gives the segment without its interferers.

    At a bit's middle the imaginary part is the bit's amplitude. The real part is noise alone."""
    size = len(segment)
    spectrum = fft(segment * _tukey(size))
    if _notch(spectrum, noise_density * rate_hz * size):
        segment = fft(spectrum, inverse=True) / np.float32(size)
    spectrum *= _response(size, rate_hz)
    padded = np.zeros(UPSAMPLING * size, np.complex64)
    padded[: size // 2], padded[-size // 2 :] = spectrum[: size // 2], spectrum[size // 2 :]
    return fft(padded, inverse=True), segment


def output_variance(noise_density: float, size: int, rate_hz: float) -> float:
    """The variance that white noise leaves in each part of the filter's output."""
    return noise_density * rate_hz * size * float(power(_response(size, rate_hz)).sum()) / 2


def local_variances(noise: Floats, rate_hz: float) -> Floats:
    """The running variance of the filter's real part."""
    half = round(_NOISE_BITS / 2 * rate_hz / BIT_RATE_BPS)
    squares = np.square(noise)
    totals = np.cumsum(np.concatenate([squares[half:0:-1], squares, squares[: -half - 1 : -1]]), dtype=float)
    return np.asarray((totals[2 * half :] - totals[: -2 * half]) / (2 * half), np.float32)


@dataclass(frozen=True)
class Floor:
    density: float
    rough: bool  # it holds more lines than noise would: speech, or a comb of carriers


def measure_floor(samples: Samples, present: Floats, rate_hz: float, min_density: float) -> Floor:
    """The noise around 0 Hz in the first half second. A median, so that carriers do not count."""
    window = _tukey(_NOISE_FFT) * present[:_NOISE_FFT]
    powers = power(fft(samples[:_NOISE_FFT] * window))
    half = round(_NOISE_HALF_WIDTH_HZ / rate_hz * _NOISE_FFT)
    above, below = median(powers[:half]), median(powers[-half:])
    if max(above, below) > 2 * min(above, below):
        half //= 4  # at the edge of the passband only the nearest noise will do
    powers = np.concatenate([powers[:half], powers[-half:]])
    level = median(powers) / log(2)
    expected_lines = len(powers) * exp(-_LINE)
    return Floor(
        density=max(min_density, level / rate_hz / max(float(window @ window), 1.0)),
        rough=int((powers > _LINE * level).sum()) > expected_lines + 5 * sqrt(expected_lines),
    )


def density_around(
    samples: Samples, present: Floats, burst: slice, rate_hz: float, min_density: float
) -> float | None:
    """The noise just before and after a burst. None where under about an eighth of it was recorded."""
    half = _NOISE_FFT // 2
    joined, window = np.zeros(_NOISE_FFT, np.complex64), np.zeros(_NOISE_FFT, np.float32)
    for at, side in (
        (0, slice(max(burst.start - half, 0), burst.start)),
        (half, slice(burst.stop, burst.stop + half)),
    ):
        count = len(samples[side])
        joined[at : at + count], window[at : at + count] = samples[side], np.hanning(count) * present[side]
    return (
        measure_floor(joined, window, rate_hz, min_density).density if window @ window > half / 10 else None
    )


def _notch(spectrum: Samples, floor: float) -> bool:
    """Weights down interferers. The data is in quadrature, so they alone show in phase with the carrier."""
    cells = spectrum.reshape(-1, _CELL_BINS)
    in_phase = spectrum + np.roll(spectrum[::-1], 1).conj()
    noises = power(in_phase).reshape(cells.shape).mean(axis=1) / np.float32(2 * floor)
    powers = power(cells).mean(axis=1) / np.float32(floor)
    for own in (powers, noises):
        own[:_OWN_CELLS] = own[-_OWN_CELLS:] = 1
    lines = _excess(powers, noises, _LOUD_CELL)
    rest_noises = np.convolve(noises - (lines + lines[::-1]) / 2, _SKIRT, mode="same")
    skirts = _excess(np.convolve(powers - lines, _SKIRT, mode="same"), rest_noises, _LOUD_SKIRT)
    if not (lines.any() or skirts.any()):
        return False
    # Each sideband counts by its own noise, and the cleaner makes up for the other as far as its SNR allows.
    weights = 1 / (1 + lines + skirts)
    snrs = np.maximum(np.minimum(powers, powers[::-1]) - 1, 0)
    weights *= (1 + 2 * snrs) / (1 + snrs * (weights + weights[::-1]))
    cells[_OWN_CELLS:-_OWN_CELLS] *= weights[_OWN_CELLS:-_OWN_CELLS, None]
    return True


def _excess(powers: Floats, noises: Floats, loud: float) -> Floats:
    """A burst's two sidebands mirror each other, so the interferer is on the side that is the louder."""
    return np.where(noises > loud, np.clip(powers - powers[::-1], 0, 2 * (noises - 1)), np.float32(0))


@lru_cache(maxsize=8)
def _response(size: int, rate_hz: float) -> Samples:
    frequency_hz = np.fft.fftfreq(size, 1 / rate_hz)
    half_bits = frequency_hz / (2 * BIT_RATE_BPS)
    pulse = -1j * np.sinc(half_bits) * np.sin(np.pi * half_bits) * np.sinc(frequency_hz * EDGE_S)
    response: Samples = (pulse / size).astype(np.complex64)
    return response


@lru_cache(maxsize=8)
def _tukey(size: int) -> Floats:
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1]) / (0.02 * size)  # 20 ms of a segment
    window: Floats = np.square(np.sin(np.pi / 2 * np.minimum(from_end, 1))).astype(np.float32)
    return window
