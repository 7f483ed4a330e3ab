"""Two bursts that overlap on one frequency. Their carriers merge, and a fit to either is then wrong."""

import numpy as np

from geolut.dsp.fft import fft, phasor, power
from geolut.receiver.band.channeliser import TICKS, ChannelSamples, Frame
from geolut.receiver.first.carrier import CarrierFit
from geolut.receiver.first.detector import ENVELOPE

_STEP_TICKS = 4  # a channel of 125 Hz, which holds the carriers and little of the data
_STEPS = TICKS // _STEP_TICKS
_SHAPE = ENVELOPE[::_STEP_TICKS]
_OFFSETS_HZ = np.arange(-2.0, 2.1, 0.2)  # a burst's length resolves carriers that are further apart
_MIN_SNR = 80.0  # a weaker carrier is not worth the search: the second would have to be a third of it
_GAIN_LOG = 25.0  # that the second carrier must add: far more than noise finds among the pairs tried
_MAX_OVERLAP = 0.9  # closer in time than this correlation, the two cannot be told apart

_APART = np.abs(np.subtract.outer(*2 * [np.arange(_STEPS - len(_SHAPE) + 1)]))
_OVERLAPS = np.correlate(np.pad(_SHAPE, (0, _STEPS)), _SHAPE)[_APART] / (_SHAPE @ _SHAPE)


def find_pair(frame: Frame, carrier: CarrierFit) -> tuple[int, ChannelSamples] | None:
    """Where two carriers explain this one much better: the earlier's start tick, and the later's waveform."""
    if carrier.energy < _MIN_SNR * carrier.noise_density or carrier.leftover_energy < _needed(carrier):
        return None
    step_s = frame.duration_s / _STEPS
    rotations = phasor(
        2 * np.pi * np.outer(carrier.phase.offset_hz + _OFFSETS_HZ, np.arange(_STEPS) * step_s)
    )
    spectra = fft(frame.channel(carrier.center_bin, _STEPS) * rotations.conj())
    template = fft(np.pad(_SHAPE, (0, _STEPS - len(_SHAPE)))).conj() / (_STEPS * (_SHAPE @ _SHAPE))
    gains = fft(spectra * template, inverse=True)[:, : len(_APART)]  # [frequency, start], each on its own

    middle = (carrier.start_tick - frame.first_tick) // _STEP_TICKS
    near = slice(max(0, middle - len(_SHAPE)), middle + len(_SHAPE))
    gains, overlaps = gains[:, near], _OVERLAPS[near, near]
    # Least squares for every pair of starts. Those too close to tell apart score nothing.
    scale = np.triu((overlaps < _MAX_OVERLAP) / (1 - np.minimum(overlaps, _MAX_OVERLAP) ** 2))
    one, other = gains[:, :, None], gains[:, None, :]
    pairs = (power(one) + power(other) - 2 * overlaps * (one * other.conj()).real) * scale
    row, first, second = np.unravel_index(pairs.argmax(), pairs.shape)
    energy = float(pairs[row, first, second] * (_SHAPE @ _SHAPE)) * step_s
    if energy - carrier.energy < _needed(carrier) or overlaps[first, second] == 0:
        return None
    gain = (gains[row, second] - overlaps[first, second] * gains[row, first]) * scale[first, second]
    begin = near.start + int(second)
    samples = gain * _SHAPE * rotations[row, begin : begin + len(_SHAPE)]
    later = ChannelSamples(carrier.center_bin, _STEPS, frame.first_tick + begin * _STEP_TICKS, samples)
    return frame.first_tick + (near.start + int(first)) * _STEP_TICKS, later


def _needed(carrier: CarrierFit) -> float:
    """A strong carrier never fits its envelope exactly, so the second must also be a real share of it."""
    return _GAIN_LOG * carrier.noise_density + 0.05 * carrier.energy
