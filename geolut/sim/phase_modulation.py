"""A downlink that carries the uplink band, noise and all, in the phase of its carrier (T.009 Annex A)."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from geolut.errors import InputError
from geolut.plans import Plan
from geolut.sim.checks import require_within
from geolut.sim.orbit import Flight
from geolut.sim.waveform import CHUNK_SAMPLES, Sampling, Waveform, phasor, sum_waveforms
from geolut.stream import Samples

_SIDEBAND_ORDERS = 4  # beyond these, 1 rad rms leaves under -40 dB of the power
_FILTER_HALF_SAMPLES = 32  # at the radio's rate; the filter is flat to 92 % of the band
_DATA_BPS = 2400  # T.014 Annex B
_DATA_STEPS, _DATA_BITS = 64, 4096  # to a bit; and before the bits repeat


@dataclass(frozen=True)
class Modulation:
    """The settings of a phase-modulated downlink."""

    index_rad: float = 1.0  # rms, of the uplink noise alone; beacons add to it
    downlink_cn0_dbhz: float = 70.0  # the downlink's total power over the ground station's noise density
    data_rad: float = 0.0  # peak, of Sarsat's 2400 bit/s data

    def __post_init__(self) -> None:
        require_within(self, index_rad=(0.05, 2), downlink_cn0_dbhz=(30, 120), data_rad=(0, 1.5))


def modulate(
    waveforms: Iterable[Waveform],
    plan: Plan,
    modulation: Modulation,
    carrier: Sampling,
    rng: np.random.Generator | None,
    flight: Flight | None = None,
) -> Iterator[Samples]:
    """Endless chunks of the downlink, where `carrier.zero_hz` is the radio's true tuning.

    The uplink noise comes from `rng`. The ground station's noise is the caller's to add.
    """
    baseband_hz = plan.required_baseband_hz()
    band_hz = (max(0.0, baseband_hz - plan.bandwidth_hz / 2), baseband_hz + plan.bandwidth_hz / 2)
    offset_hz = plan.downlink_hz - carrier.zero_hz
    if abs(offset_hz) > carrier.rate_hz / 2:
        raise InputError(
            f"the {plan.name} carrier at {plan.downlink_hz / 1e6:g} MHz is outside the samples; "
            "move the centre or raise the rate"
        )
    # Fast enough that no sideband folds back into the radio's band.
    factor = math.ceil((abs(offset_hz) + _SIDEBAND_ORDERS * band_hz[1]) / carrier.rate_hz + 0.5)
    rate_hz = factor * carrier.rate_hz

    # One-sided densities in rad²/Hz. An ideal phase detector sees the ground station's noise as N0/C.
    uplink_density = modulation.index_rad**2 / (band_hz[1] - band_hz[0])
    downlink_density = 10 ** (-modulation.downlink_cn0_dbhz / 10)
    # Taking the real part halves a signal's power.
    baseband = Sampling(
        rate_hz, plan.uplink_hz - baseband_hz, band_hz, 2 * (uplink_density + downlink_density)
    )
    amplitude = math.sqrt(carrier.noise_density / downlink_density)

    def chunks() -> Iterator[Samples]:
        noises = _band_noise(band_hz, rate_hz, modulation.index_rad, rng) if rng else None
        elapsed_s = np.arange(CHUNK_SAMPLES) / rate_hz
        data_rad = modulation.data_rad * _data() if modulation.data_rad else None
        moved = (_moved(each, flight, baseband.zero_hz) for each in waveforms) if flight else waveforms
        for index, signals in enumerate(sum_waveforms(moved, baseband)):
            times_s = index * CHUNK_SAMPLES / rate_hz + elapsed_s
            carrier_rad = math.tau * times_s * (offset_hz + carrier.drift_hz_per_s / 2 * times_s)
            baseband_rad = signals.real + next(noises) if noises else signals.real
            if data_rad is not None:
                steps = (times_s * (_DATA_BPS * _DATA_STEPS)).astype(np.intp)
                baseband_rad = baseband_rad + data_rad[steps % len(data_rad)]
            risen = True
            if flight:
                delays_s, risen = _delays(flight, times_s)
                carrier_rad -= math.tau * plan.downlink_hz * delays_s
            yield amplitude * risen * phasor(carrier_rad + baseband_rad)

    return chunks() if factor == 1 else _decimate(chunks(), factor)


def _delays(flight: Flight, times_s: NDArray[np.float64]) -> tuple[NDArray[np.float64], bool]:
    """The downlink's delay through a chunk, along a parabola, and whether the satellite has risen."""
    (first, middle, last), risen = flight.downlink(np.linspace(times_s[0], times_s[-1], 3))
    part = np.linspace(-1, 1, len(times_s))
    return middle + part * ((last - first) / 2 + part * ((last + first) / 2 - middle)), bool(risen[1])


class _Retuned:
    """A waveform at another frequency."""

    def __init__(self, waveform: Waveform, frequency_hz: float) -> None:
        self._waveform, self.frequency_hz = waveform, frequency_hz

    def __getattr__(self, name: str) -> Any:
        return getattr(self._waveform, name)


def _moved(waveform: Waveform, flight: Flight, zero_hz: float) -> Waveform:
    """The downlink's Doppler shift stretches the baseband too, by a few hertz."""
    begin_s, end_s = waveform.span_s
    delays_s, _ = flight.downlink(np.array([begin_s, end_s]))
    stretch = 1 - float(delays_s[1] - delays_s[0]) / (end_s - begin_s)
    return cast(Waveform, _Retuned(waveform, zero_hz + (waveform.frequency_hz - zero_hz) * stretch))


def _data() -> NDArray[np.float32]:
    """Random biphase-L bits, with edges a quarter of a bit long."""
    signs = np.random.default_rng(_DATA_BPS).choice([-1.0, 1.0], _DATA_BITS)
    square = np.column_stack([signs, -signs]).repeat(_DATA_STEPS // 2)
    edge = np.hanning(_DATA_STEPS // 4)
    return np.convolve(square, edge / edge.sum(), "same").astype(np.float32)


def _band_noise(
    band_hz: tuple[float, float], rate_hz: float, rms: float, rng: np.random.Generator
) -> Iterator[NDArray[np.float32]]:
    """Real Gaussian noise, flat within the band: random spectra under windows whose squares sum to 1."""
    size = 2 * CHUNK_SAMPLES
    low, high = (max(1, round(edge_hz / rate_hz * size)) for edge_hz in band_hz)
    window = np.sin(math.pi * (np.arange(size, dtype=np.float32) + 0.5) / size)
    window *= rms / math.sqrt(4 * (high - low))

    def frame() -> NDArray[np.float32]:
        spectrum = np.zeros(size // 2 + 1, np.complex64)
        spectrum[low:high] = rng.standard_normal(2 * (high - low), np.float32).view(np.complex64)
        windowed: NDArray[np.float32] = window * fft.irfft(spectrum, norm="forward")
        return windowed

    for earlier, later in itertools.pairwise(frame() for _ in itertools.count()):
        yield earlier[CHUNK_SAMPLES:] + later[:CHUNK_SAMPLES]


def _decimate(chunks: Iterator[Samples], factor: int) -> Iterator[Samples]:
    """Low-pass filter without delay and keep every `factor`-th sample, by overlap-save."""
    half = _FILTER_HALF_SAMPLES * factor
    size = 4096 * factor
    taps = np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, 7.0)
    response = fft.fft(taps / taps.sum() / factor, size).astype(np.complex64)
    held = np.zeros(half, np.complex64)
    for chunk in chunks:
        held = np.concatenate([held, chunk])
        while len(held) >= size:
            folded = (fft.fft(held[:size]) * response).reshape(factor, -1).sum(axis=0)
            yield fft.ifft(folded)[2 * _FILTER_HALF_SAMPLES :]
            held = held[size - 2 * half :]
