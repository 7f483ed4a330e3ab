"""Coherent demodulation of a downlink that carries the uplink band in its phase (T.009 Annex A).

The samples are taken in short overlapping stretches. In each, the carrier is filtered out and serves as its
own phase reference, so there is no loop to pull in, lag behind a drift or slip a cycle.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.fft import FftPlan, fast_size, fft, phasor
from geolut.plans import Plan
from geolut.receiver.band.channeliser import Channeliser, Frame, FrameTiming
from geolut.receiver.band.filter import FLAT_MARGIN_HZ, TRANSITION_HZ, Band, Range, edge_response
from geolut.receiver.downlink.carrier import CarrierTracker, Line
from geolut.receiver.downlink.phase_detector import PhaseDetector
from geolut.stream import Samples

_STRETCH_S = 0.064  # bins of 16 Hz, and a carrier that drifts 200 Hz a second stays within one
_MARGIN = 16  # one part in this many is dropped at each end of a stretch
_REFERENCE_POINTS = 256  # 4 kHz of bins, which hold the widest of these filters
_REFERENCE_LIMITS_HZ = (100.0, 600.0)  # the width of the carrier's filter: wide follows more phase noise
_REFERENCE_JITTER = 0.003  # rad² that noise may add to the reference
_SIDEBAND_ORDERS = 2.7  # more would let in more noise than signal


class PhaseDemodulator:
    """Gives the uplink band, in radians. Its frequencies and rate are those of the radio's own clock."""

    def __init__(self, rate_hz: float, center_hz: float, plan: Plan) -> None:
        size = fast_size(rate_hz * _STRETCH_S, _REFERENCE_POINTS)
        self._forward = FftPlan((size,))
        self._filled = size // _MARGIN
        self._bin_hz, self._center_hz = rate_hz / size, center_hz
        self._plan = plan

        carrier_hz, baseband_hz = plan.downlink_hz - center_hz, plan.required_baseband_hz()
        low_hz = max(baseband_hz - plan.bandwidth_hz / 2, 0)
        high_hz = min(baseband_hz + plan.bandwidth_hz / 2, rate_hz / 2 + abs(carrier_hz))
        self._top_bin = round(high_hz / self._bin_hz)
        step_s = size * (1 - 2 / _MARGIN) / rate_hz
        # Sidebands count from 2 kHz out, clear of the carrier's own phase noise.
        searched_hz = (carrier_hz - plan.reach_hz, carrier_hz + plan.reach_hz)
        self.carrier = CarrierTracker(searched_hz, (max(low_hz, 2e3), high_hz), self._bin_hz, step_s)
        self._detector = PhaseDetector(
            round((baseband_hz + plan.bandwidth_hz / 2 + 2 * FLAT_MARGIN_HZ) / self._bin_hz)
        )

        width_hz = high_hz - low_hz + 2 * (2 * FLAT_MARGIN_HZ + TRANSITION_HZ)
        kept = fast_size(width_hz / self._bin_hz, 2 * _MARGIN)
        # A shift by a multiple of _MARGIN bins leaves the phase continuous from one stretch to the next.
        shift = round((low_hz + high_hz) / 2 / self._bin_hz / _MARGIN) * _MARGIN
        self._bins = shift + np.fft.fftfreq(kept, 1 / kept).astype(np.intp)
        self._response = edge_response(kept, self._bin_hz)
        needed = max(2 * _SIDEBAND_ORDERS * self._top_bin, 2 * shift + kept)
        self._wide_size = fast_size(needed, _REFERENCE_POINTS)
        zero_hz = plan.uplink_at_zero_hz(center_hz)
        self.band = Band(
            kept * self._bin_hz, zero_hz + shift * self._bin_hz, zero_hz + low_hz, zero_hz + high_hz
        )
        self.clock_error = 0.0  # as the carrier last showed it: positive where the radio runs fast
        self.rate_hz, self.width_hz = rate_hz, 2 * baseband_hz + plan.bandwidth_hz  # with both sidebands
        self.energy_detector = None  # the band is always where the carrier says
        self._channeliser = Channeliser(self.band)

    @property
    def held_hz(self) -> Range:
        """What the samples hold of at least one sideband."""
        reach_hz = self.rate_hz / 2 + abs(self.best_center_hz(0) - self._center_hz)
        return -np.inf, self._plan.uplink_at_zero_hz(0) + reach_hz

    @property
    def carrier_cn0_hz(self) -> float | None:
        """0 without a lock."""
        return self.carrier.line.cn0_hz if self.carrier.locked and self.carrier.line else 0.0

    def best_center_hz(self, offset_hz: float) -> float:
        return self._plan.downlink_hz / (1 + self.clock_error)

    def until_frames(self, samples: Samples | None) -> Iterator[FrameTiming]:
        """Stops whenever `frame` is due. None ends the stream."""
        frames = (frame for piece in self.process(samples) for frame in self._channeliser.process(piece))
        for frame in frames if samples is not None else chain(frames, self._channeliser.finish()):
            self._due = frame
            yield FrameTiming(frame.first_tick * frame.tick_s, frame.tick_s)

    def search_passbands(self) -> None:
        """The carrier shows where the band is, so none is needed."""

    def frame(self, range_hz: Range) -> Frame:
        return self._due

    def process(self, samples: Samples | None) -> Iterator[Samples]:
        """As each piece of the band comes out, `carrier` and `clock_error` describe that piece."""
        held = self._forward.input
        samples = np.zeros(len(held), np.complex64) if samples is None else samples
        while len(samples):
            count = min(len(samples), len(held) - self._filled)
            held[self._filled : self._filled + count] = samples[:count]
            samples, self._filled = samples[count:], self._filled + count
            if self._filled == len(held):
                spectrum = self._forward.run()
                spectrum *= np.float32(1 / len(held))
                self._filled = 2 * len(held) // _MARGIN
                held[: self._filled] = held[-self._filled :]
                yield self._demodulate(spectrum)

    def downlink_db(self, offset_hz: float) -> float | None:
        """The carrier's power over the density around it, in 1 kHz."""
        if self.carrier.locked is None:
            return None
        return float(10 * np.log10(1 + (self.carrier_cn0_hz or 0) / 1e3))

    def _demodulate(self, spectrum: Samples) -> Samples:
        self.carrier.update(spectrum)
        line, edge = self.carrier.line, len(self._bins) // _MARGIN
        if line is None:
            return np.zeros(len(self._bins) - 2 * edge, np.complex64)
        if self.carrier.confirmed:
            self.clock_error = self._plan.downlink_hz / (self._center_hz + line.bin * self._bin_hz) - 1
        if not line.at_dc:
            spectrum[0] = 0
        centered, held = self._centered(spectrum, line.bin)
        samples = fft(centered, inverse=True)
        samples.reshape(_REFERENCE_POINTS, -1)[:] *= self._reference(spectrum, line).conj()[:, None]
        phases = self._detector.detect(samples, held)
        band = phases.take(self._bins, mode="wrap") * self._response
        return fft(band, inverse=True)[edge:-edge]

    def _centered(self, spectrum: Samples, carrier_bin: int) -> tuple[Samples, NDArray[np.bool_] | None]:
        """The spectrum around the carrier, cut or padded for the detector, and which bins are real."""
        half = len(spectrum) // 2
        if len(spectrum) <= self._wide_size and abs(carrier_bin) + self._top_bin < half:
            return np.roll(spectrum, -carrier_bin), None
        # Rolling would put the far end of the samples where a sideband is missing.
        reach = self._wide_size // 2
        bins = np.arange(max(carrier_bin - reach, -half), min(carrier_bin + reach, half))
        centered = np.zeros(self._wide_size, np.complex64)
        centered[bins - carrier_bin] = spectrum[bins]
        return centered, centered != 0 if len(bins) < self._wide_size else None

    def _reference(self, spectrum: Samples, line: Line) -> Samples:
        """The carrier's phase through the stretch, as unit phasors."""
        width_hz = np.clip(_REFERENCE_JITTER * line.cn0_hz, *_REFERENCE_LIMITS_HZ)
        offsets = np.fft.fftfreq(_REFERENCE_POINTS, 1 / _REFERENCE_POINTS).astype(np.intp)
        response = np.exp(-0.5 * (offsets * self._bin_hz / width_hz) ** 2)
        carrier = fft(spectrum.take(line.bin + offsets, mode="wrap") * response, inverse=True)
        return phasor(np.angle(carrier))
