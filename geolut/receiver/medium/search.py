"""Finds and measures all copies of a transmission, by correlation with its known waveform.

The strongest copy shows how the phase wandered. With that in the template, a whole burst adds up coherently.
"""

from collections.abc import Iterable
from math import log10
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.dsp.fft import FftPlan, Floats, Reals, fft, phasor, power
from geolut.receiver.medium.fit import CopyFit, FittedCopy
from geolut.receiver.medium.snapshot import DetectedCopy, DownlinkBand, SampleSnapshot
from geolut.receiver.medium.template import CELLS, middle
from geolut.receiver.medium.waveform import Waveform
from geolut.stream import Samples

_LEAST_SNR = 32.0  # noise reaches it in one cell of 10¹⁴, and a search has up to 10⁹
_MOST_COPIES, _CANDIDATES = 12, 20  # bound the work. The candidates are for each downlink
_STEPS = 8  # of fitting, after each search
_SETTLED = 0.7  # of a standard error. The next step is several times smaller
_WEAKEST, _WEAKEST_NEAR = 0.07, 0.2  # of a stronger copy's amplitude: less may be what cancelling left
_SAME_S, _SAME_HZ = 0.006, 5.0  # how far a burst's own measurement may be off
_DRIFTS_HZ_PER_S = np.arange(-48.0, 49.0, 4.0)
_NEAR_HZ = 100.0  # carriers so near disturb each other's phase
_SIDELOBES = 5  # reach so many times the resolution
_PIECES = 4 * CELLS  # in which the first copy's phase is tracked
_SMOOTHING_S = 0.09


def measure_copies(
    snapshot: SampleSnapshot, detections: list[DetectedCopy], waveform: Waveform, weaker: bool = True
) -> list[dict[str, Any]]:
    """Delays count from the first of `detections`. Unless `weaker`, only those are measured."""
    search = _CopySearch(snapshot, waveform)
    alone_first = sorted(
        detections, key=lambda one: sum(abs(one.radio_hz - each.radio_hz) < _NEAR_HZ for each in detections)
    )
    if not any(search.acquire(each) for each in alone_first[:3]):
        return []
    for each in detections:
        search.find_near(each)
    search.settle()
    for _ in range(waveform.sizes.rounds * weaker):
        if not search.find_weaker():
            break
        search.settle()
    search.drop_false()
    return search.results(detections)


class _CopySearch(CopyFit):
    def __init__(self, snapshot: SampleSnapshot, waveform: Waveform) -> None:
        super().__init__(snapshot, waveform)
        self._snapshot, self._sizes = snapshot, waveform.sizes

    def acquire(self, detection: DetectedCopy) -> bool:
        """Fits the first copy. A weak burst may be timed a bit off, which the real part does not mind."""
        template, (band, shift, delay_s) = self.template, self._place(detection)
        rough = FittedCopy(band, shift, delay_s, 0.0, np.zeros(CELLS))
        self._use_phase(self._track(rough, template.samples.real))
        if (copy := self._correlate(band, [shift], delay_s, _SAME_S)) is None:
            return False
        copy.phases_rad = self._track(copy, template.samples.conj())
        self.copies.append(copy)
        self.refine()
        if not self.is_genuine(copy, strictly=False):
            self.remove(copy)
            return False
        self._use_phase(copy.phases_rad)
        return True

    def find_near(self, detection: DetectedCopy) -> None:
        band, shift, delay_s = self._place(detection)
        if not any(self._matches(copy, detection) for copy in self.copies):
            self._add(band, range(shift - 2, shift + 3), delay_s, _SAME_S)

    def find_weaker(self) -> bool:
        count, delays_s = len(self.copies), [copy.delay_s for copy in self.copies]
        delay_s = (min(delays_s) + max(delays_s)) / 2
        for band in self.residuals:
            for shift in self._candidates(band, delay_s):
                while self._add(band, [shift], delay_s, self._sizes.delay_s):
                    pass  # another copy may have the same frequency
        return len(self.copies) > count

    def settle(self) -> None:
        """Fits the copies until they stop moving."""
        for step in range(_STEPS):
            if self.refine() < _SETTLED and step:
                break
        self._use_phase(min(self.copies, key=lambda copy: copy.time_error_s).phases_rad)

    def drop_false(self) -> None:
        """Only now is every neighbour cancelled that could make a true copy look false."""
        while false := [copy for copy in self.copies if self._is_residue(copy) or not self.is_genuine(copy)]:
            self.remove(min(false, key=lambda copy: copy.amplitude))
            if self.copies:
                self.settle()

    def results(self, detections: list[DetectedCopy]) -> list[dict[str, Any]]:
        snapshot, template, unused, results = self._snapshot, self.template, list(detections), []
        for copy in sorted(self.copies, key=lambda copy: copy.time_error_s):
            detection = next((each for each in unused if self._matches(copy, each)), None)
            unused = [each for each in unused if each is not detection]
            start_s = snapshot.first_s + template.start_s + copy.delay_s
            cn0_dbhz = 10 * log10(copy.amplitude**2 / copy.noise_power * template.rate_hz)
            if detection:  # interference, and what is left of a strong copy, count as noise only here
                cn0_dbhz = max(cn0_dbhz, detection.burst.cn0_dbhz)
            results.append(
                {
                    "downlink": copy.band.plan.name,
                    "delay_s": round(start_s - detections[0].time_s, 8),
                    "frequency_hz": round(self._frequency_hz(copy), 3),
                    "cn0_dbhz": round(cn0_dbhz, 1),
                    "time_error_s": max(round(copy.time_error_s, 8), 1e-8),
                    "frequency_noise_hz": max(round(copy.frequency_noise_hz, 4), 1e-3),
                    "burst_id": detection.burst.burst_id if detection else None,
                }
            )
        return results

    def _frequency_hz(self, copy: FittedCopy) -> float:
        return copy.band.center_hz + copy.shift / self._snapshot.duration_s + copy.offset_hz

    def _place(self, detection: DetectedCopy) -> tuple[DownlinkBand, int, float]:
        """Its band, shift and delay."""
        snapshot = self._snapshot
        band = min(snapshot.bands, key=lambda band: abs(detection.radio_hz - band.radio_hz))
        shift = round((detection.radio_hz - band.radio_hz) * snapshot.duration_s)
        return band, shift, detection.time_s - snapshot.first_s - self.template.start_s

    def _matches(self, copy: FittedCopy, detection: DetectedCopy) -> bool:
        radio_hz = self._frequency_hz(copy) + copy.band.plan.translation_hz
        apart_s = abs(copy.delay_s - self._place(detection)[2])
        return abs(radio_hz - detection.radio_hz) < _SAME_HZ and apart_s < 10 * self._sizes.resolution_s

    def _track(self, copy: FittedCopy, conjugate: Samples | Floats) -> Reals:
        """The phase in each cell: the best frequency and drift, and the smoothed rest."""
        template = self.template
        edges_s = np.linspace(template.start_s, template.end_s, _PIECES + 1)
        edges, times_s = np.rint(edges_s * template.rate_hz).astype(np.intp), edges_s[1:] - edges_s.mean()
        pieces, piece_s = np.add.reduceat(self.aligned(copy) * conjugate, edges)[:-1], template.cell_s / 4
        drifts_rad = np.pi * np.outer(_DRIFTS_HZ_PER_S, times_s**2)
        spectra = power(fft(np.pad(pieces * phasor(-drifts_rad), ((0, 0), (0, 3 * _PIECES)))))
        offsets_hz = np.fft.fftfreq(4 * _PIECES, piece_s)
        row, column = divmod(int((spectra * (np.abs(offsets_hz) < _SAME_HZ)).argmax()), len(offsets_hz))
        trend_rad = drifts_rad[row] + 2 * np.pi * offsets_hz[column] * times_s
        window = np.hanning(2 * round(_SMOOTHING_S / piece_s / 2) + 3)
        rest_rad = np.unwrap(np.angle(np.convolve(pieces * phasor(-trend_rad), window, "same")))
        return np.asarray((trend_rad + rest_rad).reshape(CELLS, -1).mean(axis=1))

    def _use_phase(self, phases_rad: Reals) -> None:
        """Searches use that phase from now on, without its own frequency."""
        template, times_s = self.template, self.template.from_pivot_s
        self._phases_rad = phases_rad - np.polyfit(times_s, phases_rad, 1)[0] * times_s
        self._replica = np.fft.fftshift(fft(template.samples * phasor(template.phase_rad(self._phases_rad))))

    def _correlate(
        self, band: DownlinkBand, shifts: Iterable[int], delay_s: float, reach_s: float
    ) -> FittedCopy | None:
        """The highest peak at those shifts and near that delay, unless noise could have made it."""
        template, energy, best = self.template, float(self.template.energies.sum()), (0j, 0, 0)
        lags = np.arange(*(round((delay_s + side * reach_s) * template.rate_hz) for side in (-1, 1)))
        for shift in shifts:
            spectrum = middle(self.residuals[band], template.size, shift)
            gains = template.to_samples(spectrum * self._replica.conj())[lags] / energy
            peak = int(power(gains).argmax())
            best = max(best, (complex(gains[peak]), shift, int(lags[peak])), key=lambda each: abs(each[0]))
        gain, shift, lag = best
        if abs(gain) ** 2 * energy < _LEAST_SNR * template.noise_power(spectrum):
            return None
        return FittedCopy(band, shift, lag / template.rate_hz, abs(gain), self._phases_rad + np.angle(gain))

    def _add(self, band: DownlinkBand, shifts: Iterable[int], delay_s: float, reach_s: float) -> bool:
        copy = self._correlate(band, shifts, delay_s, reach_s) if len(self.copies) < _MOST_COPIES else None
        if copy is None or self._is_residue(copy):
            return False
        if not self.is_genuine(copy, strictly=False):  # a neighbour may still disturb it
            return False
        self.copies.append(copy)
        self.cancel(copy)
        return True

    def _is_residue(self, copy: FittedCopy) -> bool:
        return any(self._is_residue_of(copy, other) for other in self.copies if other is not copy)

    def _is_residue_of(self, copy: FittedCopy, other: FittedCopy) -> bool:
        """Whether it could be a sideband of the other, or what cancelling that has left."""
        if copy.band != other.band:
            return False
        apart_hz = abs(self._frequency_hz(copy) - self._frequency_hz(other))
        apart = abs(copy.delay_s - other.delay_s) / self._sizes.resolution_s
        if apart_hz < _SAME_HZ and apart < _SIDELOBES:
            return apart < 1 or copy.amplitude < other.amplitude / 2
        return copy.amplitude < other.amplitude * (
            _WEAKEST_NEAR if apart < 1 or apart_hz < _NEAR_HZ else _WEAKEST
        )

    def _candidates(self, band: DownlinkBand, delay_s: float) -> list[int]:
        """The likeliest shifts, by the ambiguity function of the replica's narrow middle."""
        sizes, duration_s = self._sizes, self._snapshot.duration_s
        size = sizes.ticks * sizes.search_per_tick
        narrow = middle(self._replica, 2 * round(sizes.search_hz * duration_s / 2))
        samples, replica = (
            fft(np.fft.ifftshift(middle(each, size)), inverse=True)
            * np.float32(1 / np.abs(each).max().clip(1e-30) / size)
            for each in (self.residuals[band], narrow)
        )
        rate_hz = size / duration_s
        first, end = (round((delay_s + side * sizes.delay_s) * rate_hz) for side in (-1, 1))
        delayed = sliding_window_view(np.tile(replica.conj(), 2), size)
        plan, peaks = FftPlan((size,)), np.zeros(size, np.float32)
        for lag in range(first, end, round(0.8 * rate_hz / sizes.search_hz)):
            np.multiply(samples, delayed[-lag % size], out=plan.input)
            np.maximum(peaks, np.abs(plan.run()), out=peaks)
        shifts = np.fft.fftfreq(size, 1 / size)
        peaks *= (peaks > np.roll(peaks, 1)) & (peaks >= np.roll(peaks, -1))
        peaks *= np.abs(shifts) < sizes.shift_hz * duration_s
        best = np.argpartition(-peaks, _CANDIDATES)[:_CANDIDATES]
        return [round(shifts[at]) for at in sorted(best, key=lambda at: -peaks[at]) if peaks[at]]
