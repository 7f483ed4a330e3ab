"""Fits a candidate's carrier: when it starts, its frequency and drift, and how its phase wanders."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import pi

import numpy as np

from geolut.dsp.fft import Floats, Reals, power
from geolut.receiver.band.channeliser import Frame
from geolut.receiver.first.envelope import (
    FROM_MIDDLE,
    LEAST_WEIGHT,
    LONG,
    SAME_HZ,
    SAME_STEPS,
    STEPS,
    Channel,
    Fit,
)
from geolut.receiver.first.wander import (
    DRIFTS_HZ_PER_S,
    WANDERS_HZ,
    PhaseHypotheses,
    PhaseLikelihoods,
    PhasePrior,
    all_hypotheses,
    all_turns,
    follow,
    mean_phasors,
    walk_variance,
)
from geolut.stream import Samples

_MIN_SNR = 12.5  # a little under the detector's threshold; noise reaches it in one place of 270,000
_MAX_SNR = 1e7  # a gap, or a simulation, may have no noise
_MIN_CONTRAST = 5.0  # over its own frequency before and after, where an interferer is as loud
_TONE = 1.75  # an endless tone fits itself twice as well as it fits a burst
_DRIFT_SNR = 60.0  # a weaker carrier cannot show a fast drift, and the search would only fit noise
_DRIFT_GAIN = 6.0  # log-likelihood that a fast drift must add to be accepted
_FAST_DRIFT_WANDER_HZ = 2.0  # a fast drift looks like more wander than this

_LOOSE_HZ, _LOOSE_LEVEL = 3.0, 0.7  # a wander and a share of the amplitude that suit any part of any burst
_LOOSE_STEPS = 50  # how far a loose fit may move in one round
_LOOSE_ROUNDS = 4  # bounds the work
_STRONGER = 1.3  # an amplitude that has grown by less has settled
_LAG_STEPS = 4  # over which the phase shows its frequency, up to 31 Hz


@dataclass(frozen=True)
class Phase:
    """A line and a drift, and what the phase does beyond them. Times count from the burst's middle."""

    offset_hz: float
    drift_hz_per_s: float
    times_s: Reals
    phasors: Samples  # the expected exp(j phase) at those times, so shorter where it is in doubt

    @cached_property
    def beyond_rad(self) -> Reals:
        return np.unwrap(np.angle(self.phasors))

    def at(self, from_middle_s: Floats) -> Floats:
        slope = 2 * pi * self.offset_hz + pi * self.drift_hz_per_s * from_middle_s
        beyond = np.interp(from_middle_s, self.times_s, self.beyond_rad)
        return np.asarray(slope * from_middle_s + beyond, np.float32)

    def middle(self, present: Floats) -> tuple[float, float]:
        """The offset and the drift at the middle of its times, that best fit those that were recorded."""
        basis = np.vander(self.times_s - self.times_s.mean(), 3, increasing=True)
        weighted = basis.T * (present + 1e-6)
        line = np.linalg.solve(weighted @ basis, weighted @ self.at(self.times_s.astype(np.float32)))
        return float(line[1]) / (2 * pi), float(line[2]) / pi


@dataclass(frozen=True)
class CarrierFit:
    center_bin: int
    start_tick: int
    middle_tick: int
    phase: Phase
    hypotheses: PhaseHypotheses  # the likeliest, for the data to weigh again
    prior_logs: Reals  # of those
    prior: Reals  # the likelihood of each wander and drift
    amplitude: float  # of the unmodulated carrier
    energy: float  # over the noise density, this is the log-likelihood of the fit
    leftover_energy: float  # at its frequency, after the fit is taken away
    steadiness: float  # the energy of a tone that goes on before and after, over its own
    noise_density: float  # beside the carrier
    clutter_density: float  # the same, counting other carriers, and this frequency before and after


@dataclass(frozen=True)
class _TrackedFit:
    fit: Fit
    steadiness: float
    likelihoods: PhaseLikelihoods
    phasors: Samples

    @property
    def may_drift_fast(self) -> bool:
        """Whether a drift beyond those that were weighed might explain it better."""
        best = self.likelihoods.hypotheses[self.likelihoods.likeliest[:1]]
        at_limit = abs(DRIFTS_HZ_PER_S[best.drifts[0]]) == DRIFTS_HZ_PER_S[-1]
        return bool(at_limit or WANDERS_HZ[best.wanders[0]] > _FAST_DRIFT_WANDER_HZ)


def fit_carriers(
    frame: Frame, center_bin: int, start_tick: int, prior: PhasePrior, latest_tick: int
) -> list[CarrierFit]:
    """The carrier near that place, if there is one; then other fits of it, for the data to choose from."""
    channel = Channel.cut(frame, center_bin)
    start = int(np.clip((start_tick - frame.first_tick) // 2, 0, STEPS - len(LONG)))
    if not channel.present[start : start + len(LONG)].any():  # a gap has no noise to measure a fit against
        return []
    density, rigid = channel.noise_density(start), channel.steady(start)
    is_clear = rigid.energy > _MIN_SNR * density
    if not is_clear or rigid.energy < _MIN_CONTRAST * channel.surrounding_density(rigid):
        return []
    density = max(density, rigid.energy / _MAX_SNR)
    tracker = _CarrierTracker(channel, density, prior, (latest_tick - frame.first_tick) // 2)
    rigid = channel.refine(channel.steady(rigid.start), order=1)
    fits = tracker.fits(rigid)
    if fits and fits[0].fit.energy > _DRIFT_SNR * density and fits[0].may_drift_fast:
        moving, needed = channel.drifting(rigid), fits[0].fit.energy + _DRIFT_GAIN * density
        if moving and abs(moving.drift_hz_per_s) > DRIFTS_HZ_PER_S[-1]:
            fits = [fast for fast in tracker.fits(moving)[:1] if fast.fit.energy > needed] or fits
    return [_carrier(frame, center_bin, channel, each, density) for each in fits]


def _carrier(
    frame: Frame, center_bin: int, channel: Channel, tracked: _TrackedFit, density: float
) -> CarrierFit:
    fit, likelihoods = tracked.fit, tracked.likelihoods
    rest, prior = channel.at_rest(fit), likelihoods.by_wander_and_drift()
    rest[fit.span] -= fit.amplitude * tracked.phasors * fit.envelope * channel.present[fit.span]
    return CarrierFit(
        center_bin=center_bin,
        start_tick=frame.first_tick + 2 * fit.start,
        middle_tick=frame.first_tick + 2 * fit.start + len(LONG),
        phase=Phase(fit.offset_hz, fit.drift_hz_per_s, FROM_MIDDLE * channel.step_s, tracked.phasors),
        hypotheses=likelihoods.hypotheses[likelihoods.likeliest],
        prior_logs=likelihoods.prior_logs[likelihoods.likeliest],
        prior=np.ones_like(prior) if fit.drift_hz_per_s else prior,  # a fast drift is the beacon's own
        amplitude=fit.amplitude,
        energy=fit.energy,
        leftover_energy=channel.leftover_energy(rest, fit),
        steadiness=tracked.steadiness,
        noise_density=density,
        clutter_density=channel.clutter_density(rest, fit),
    )


@dataclass(frozen=True)
class _CarrierTracker:
    channel: Channel
    density: float
    prior: PhasePrior
    latest_start: int

    def fits(self, rigid: Fit) -> list[_TrackedFit]:
        """Likeliest first. A rigid fit is too weak, and often misplaced, if the phase wanders.

        A loose one is not, but may run two bursts together. So where they differ, both are kept."""
        steadiness = self.channel.steadiness(self.channel.at_rest(rigid), rigid)
        if steadiness > _TONE:
            return []
        loose = rigid
        for _ in range(_LOOSE_ROUNDS):
            before, (loose, loose_steadiness) = loose, self._loosely(loose)
            if (
                loose.amplitude < _STRONGER * before.amplitude
                and abs(loose.start - before.start) < _LOOSE_STEPS
            ):
                break
        if loose.start > self.latest_start or loose_steadiness > _TONE:
            return []
        is_near = (
            abs(loose.start - rigid.start) <= SAME_STEPS and abs(loose.offset_hz - rigid.offset_hz) < SAME_HZ
        )
        if is_near and loose.is_long == rigid.is_long:
            return [self._weigh(replace(rigid, amplitude=max(rigid.amplitude, loose.amplitude)), steadiness)]
        steady, moved = self._weigh(rigid, steadiness), self._weigh(loose, loose_steadiness)
        return [moved, steady] if moved.fit.energy > steady.fit.energy else [steady]

    def _loosely(self, fit: Fit) -> tuple[Fit, float]:
        """The best start, and its steadiness, by a phase that is followed all along the frame."""
        channel, at_rest = self.channel, self.channel.at_rest(fit)
        evidence = at_rest * np.float32(2 * _LOOSE_LEVEL * fit.amplitude * channel.step_s / self.density)
        variance = walk_variance(np.array([_LOOSE_HZ]), channel.step_s)
        phasors = mean_phasors(*follow(evidence, np.ones((STEPS, 1), np.complex64), variance, np.zeros(1)))
        straight = (at_rest * phasors.conj()).real
        moved = channel.best_start(straight, fit, _LOOSE_STEPS)
        coherence = float(np.average(power(phasors[moved.span]), weights=moved.envelope**2))
        own = phasors[moved.span][moved.envelope > 0]
        turn_rad = float(np.angle(np.vdot(own[:-_LAG_STEPS], own[_LAG_STEPS:])))
        offset_hz = moved.offset_hz + turn_rad / (2 * pi * _LAG_STEPS * channel.step_s)
        # Doubt of the phase shrinks the amplitude. Undoing over three times that would only raise noise.
        loose = replace(moved, offset_hz=offset_hz, amplitude=moved.amplitude / max(coherence, 0.3))
        return loose, channel.steadiness(straight, moved)

    def _weigh(self, fit: Fit, steadiness: float) -> _TrackedFit:
        """Weighs every phase hypothesis near that fit."""
        step_s, envelope = self.channel.step_s, fit.envelope * self.channel.present[fit.span]
        weight = max(float(envelope @ envelope), LEAST_WEIGHT)
        shaped = self.channel.at_rest(fit)[fit.span] * envelope
        evidence = shaped * np.float32(2 * fit.amplitude * step_s / self.density)
        turns = all_turns(len(LONG), step_s)
        likelihoods = PhaseLikelihoods.of(evidence, turns, step_s, self.prior)
        chosen = likelihoods.likeliest
        variances = all_hypotheses()[chosen].variances(step_s)
        others, shares = follow(
            evidence, turns.take(chosen, axis=1), variances, likelihoods.prior_logs[chosen]
        )
        phasors = mean_phasors(others + evidence[:, None], shares)
        amplitude = float(np.vdot(phasors, shaped).real) / weight
        # A better amplitude raises the log-likelihood by about the energy of the change.
        own_energy = weight * step_s * (fit.amplitude**2 - (amplitude - fit.amplitude) ** 2)
        energy = likelihoods.total_log * self.density - own_energy
        return _TrackedFit(replace(fit, amplitude=amplitude, energy=energy), steadiness, likelihoods, phasors)
