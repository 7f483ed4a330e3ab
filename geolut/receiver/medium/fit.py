"""Fits a known waveform to all its copies together, each with the others cancelled."""

from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np

from geolut.dsp.fft import Reals, fft, phasor
from geolut.receiver.medium.phases import USUAL_WALKS, fit_phases
from geolut.receiver.medium.snapshot import DownlinkBand, SampleSnapshot
from geolut.receiver.medium.template import CELLS, SampledWaveform, middle
from geolut.receiver.medium.waveform import Waveform
from geolut.stream import Samples

_CELL_FLOOR_RAD = 0.01  # what is left of the phase's error in a strong copy
_CLEAR_CELL_SNR = 8.0  # below this, a cell's angle is noisier than its imaginary part
_CURVATURES = (0.4, 1.5)  # of the correlation's peak, over the template's own: the slowest and fastest edges
_STRETCH = 0.05  # of the resolution. The template is made again if its ends are further off
_MESSAGE_SNR = 20.0  # of the message's part alone
_AGREEMENT = 0.72  # its gain over the whole burst's. The least deviation that T.001 allows gives 0.9
_STRANGER_LOG = 2.5  # at odds of 12 to 1 for random parity bits, a burst is taken for another beacon's
_WRONG_BIT_LOG = 4.0  # the most that one bit adds to that, since a faulty beacon may send two wrong
_LENIENCY = 0.6  # of those limits, before a copy has been fitted and its neighbours cancelled
_SCATTER, _FADING = 1.7, 0.04  # how far the cells' amplitudes may vary: over their noise, and in proportion


@dataclass(eq=False)
class FittedCopy:
    band: DownlinkBand
    shift: int  # in bins from the middle of the band
    delay_s: float  # from the template
    amplitude: float
    phases_rad: Reals  # in each cell
    model: Samples | None = None  # the spectrum that has been subtracted
    offset_hz: float = 0.0  # beyond `shift`
    noise_power: float = inf
    time_error_s: float = inf
    frequency_noise_hz: float = inf


class CopyFit:
    def __init__(self, snapshot: SampleSnapshot, waveform: Waveform) -> None:
        self.template = SampledWaveform(waveform, snapshot.duration_s)
        self.residuals = {band: band.spectrum.copy() for band in snapshot.bands}
        self.copies: list[FittedCopy] = []
        self._walks = USUAL_WALKS

    def aligned(self, copy: FittedCopy) -> Samples:
        """The copy's samples at the template's time and near 0 Hz, without the other copies."""
        spectrum = middle(self.residuals[copy.band], self.template.size, copy.shift)
        copy.noise_power = self.template.noise_power(spectrum)
        if copy.model is not None:
            spectrum += copy.model
        return self.template.to_samples(spectrum * self.template.delay(-copy.delay_s))

    def cancel(self, copy: FittedCopy) -> None:
        """Subtracts the copy as it is now estimated, in place of what was subtracted before."""
        template, residual = self.template, self.residuals[copy.band]
        samples = template.samples * phasor(template.phase_rad(copy.phases_rad)) * np.float32(copy.amplitude)
        model = np.fft.fftshift(fft(samples)) * template.delay(copy.delay_s)
        change, copy.model = model if copy.model is None else model - copy.model, model
        residual -= middle(change, len(residual), -copy.shift)

    def remove(self, copy: FittedCopy) -> None:
        copy.amplitude = 0.0
        self.cancel(copy)
        self.copies.remove(copy)

    def refine(self) -> float:
        """One Gauss-Newton step for all copies. Returns the largest move, in standard errors."""
        template, copies = self.template, self.copies
        phases_rad, slopes, bends = np.empty((len(copies), CELLS)), np.empty((len(copies), CELLS)), []
        scatters = np.ones(len(copies))
        for n, copy in enumerate(copies):
            phase_rad = template.phase_rad(copy.phases_rad)
            wiped = self.aligned(copy) * phasor(-phase_rad)
            gains = template.in_cells(wiped * template.samples.conj()) / template.energies
            copy.amplitude = max(float(np.average(gains.real, weights=template.energies)), copy.amplitude / 2)
            # A neighbour that is not cancelled shows in the amplitude, and disturbs the rest as much.
            noises = copy.noise_power / (2 * template.energies) + (_FADING * copy.amplitude) ** 2
            scatters[n] = max(np.mean((gains.real - copy.amplitude) ** 2 / noises) / _SCATTER, 1)
            applied_rad = template.in_cells(phase_rad) / template.in_cells(np.ones_like(phase_rad))
            is_clear = copy.amplitude**2 * template.energies[0] > _CLEAR_CELL_SNR * copy.noise_power
            phases_rad[n] = applied_rad + (np.angle(gains) if is_clear else gains.imag / copy.amplitude)
            slopes[n] = template.in_cells((wiped * template.slope.conj()).real) / copy.amplitude
            bends.append(float(np.vdot(template.bend, wiped).real) / copy.amplitude)
        snrs = np.array([2 * copy.amplitude**2 / copy.noise_power for copy in copies]) / scatters
        before = np.array([(copy.delay_s, copy.offset_hz) for copy in copies])
        variances = self._crosstalk()[:, None] / np.outer(snrs, template.energies) + _CELL_FLOOR_RAD**2
        fit = fit_phases(phases_rad, variances, before[:, 0], template.cell_s, self._walks)
        self._walks = fit.walks

        # The beacon's real edges set the curvature, which is the same for all copies.
        energy = float(template.slope_energies.sum())
        curvature = energy * float(np.clip(np.average(bends, weights=snrs) / energy, *_CURVATURES))
        most_s = template.waveform.sizes.resolution_s / 8
        for n, copy in enumerate(copies):
            copy.delay_s -= float(np.clip(slopes[n].sum() / curvature, -most_s, most_s))
            copy.time_error_s = sqrt(energy / snrs[n]) / curvature
            copy.offset_hz, copy.frequency_noise_hz = float(fit.frequencies_hz[n]), float(fit.errors_hz[n])
            copy.phases_rad = fit.phases_rad[n]
        spread = np.average(template.from_pivot_s**2, weights=template.slope_energies)
        stretch = float(np.average(slopes, 0, snrs) @ template.from_pivot_s / (curvature * spread))
        waveform = template.waveform
        if abs(stretch) * waveform.end_s / 2 > _STRETCH * waveform.sizes.resolution_s:
            faster = 1 + float(np.clip(stretch, -0.002, 0.002))
            self.template = SampledWaveform(
                replace(waveform, speed=waveform.speed * faster), template.duration_s
            )
        for copy in copies:
            self.cancel(copy)
        moves = np.abs(before - [(copy.delay_s, copy.offset_hz) for copy in copies])
        return float((moves / [(copy.time_error_s, copy.frequency_noise_hz) for copy in copies]).max())

    def is_genuine(self, copy: FittedCopy, strictly: bool = True) -> bool:
        """Whether it has this message's bits, which a carrier or another beacon's burst would not."""
        template, leniency = self.template, 1.0 if strictly else _LENIENCY
        wiped = self.aligned(copy) * phasor(-template.phase_rad(copy.phases_rad))
        energy, message_energy = template.energies.sum(), np.vdot(template.message, template.message).real
        amplitude = np.vdot(template.samples, wiped).real / energy
        in_message = np.vdot(template.message, wiped).real / message_energy
        if in_message**2 * message_energy < leniency * _MESSAGE_SNR * copy.noise_power:
            return False
        most = (energy / message_energy + 1) / 2  # the carrier or the preamble would have half its gain
        if not _AGREEMENT * leniency < in_message / max(amplitude, 1e-30) < most / leniency:
            return False
        # A look-alike differs in few bits, but in about half of its parity. I and Q each have their own.
        products = (template.message.view(np.float32) * wiped.view(np.float32)).reshape(-1, 2)
        edges = template.parity_edges
        sums = np.add.reduceat(products[: edges[-1]], edges[:-1])
        stranger_logs = np.logaddexp(0, -4 * in_message * sums / copy.noise_power) - np.log(2)
        return not strictly or bool(stranger_logs.clip(max=_WRONG_BIT_LOG).sum() < _STRANGER_LOG)

    def _crosstalk(self) -> Reals:
        """Where two carriers are not resolved, each one's phase must come from its data alone."""
        bands = np.array([id(copy.band) for copy in self.copies])
        bins = np.array([copy.shift + copy.offset_hz * self.template.duration_s for copy in self.copies])
        near = np.equal.outer(bands, bands) & (np.abs(np.subtract.outer(bins, bins)) < 3)
        return np.where(near.sum(axis=1) > 1, 2.0, 1.0)
