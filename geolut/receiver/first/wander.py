"""Follows a phase that wanders, both ways in time, so that no loop has to lock.

The phase is a line and a drift, plus a random walk. What is known of it at one step is a complex number c,
the log-likelihood being Re(c exp(-j phase)). Evidence simply adds, and the walk shrinks it from step to step.
No one frequency, drift or wander is chosen: each is weighed by its likelihood, so that the soft bits carry
the doubt.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from math import exp, pi
from typing import Self

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, Reals, phasor
from geolut.stream import Samples

Indices = NDArray[np.intp]

# Allan deviations over 100 ms: none; T.001 §2.3.1's limit; with a dongle's share; in a draught; and worse.
WANDERS_HZ = np.array([0.0, 0.8, 1.7, 3.0, 6.0])
DRIFTS_HZ_PER_S = np.arange(-20.0, 21.0, 5.0)  # of a warming radio; half a step costs 0.1 dB at most
_STEPS_HZ = (0.3, 0.5, 0.8, 1.5, 3.0)  # of frequency, for each wander: about what a weak burst resolves
_REACHES_HZ = (3.0, 3.5, 5.0, 7.5, 9.0)  # how far the peak of the carrier's spectrum may lie from its mean
_MOST_RIVALS = 32  # bounds the work

_USUAL_WANDER = np.array([0.2, 0.25, 0.3, 0.2, 0.05])  # rough priors, until the first bursts are received
_USUAL_DRIFT = np.where(DRIFTS_HZ_PER_S == 0, 0.68, 0.04)
_ODD_BURST = 0.05  # the share of bursts that are unlike the others: a faulty beacon, an aircraft, a collision
_MEMORY_BURSTS = 30  # many enough that odd ones do not sway it
_DRIFT_MEMORY_S = 200.0  # a radio warms up in minutes


@dataclass(frozen=True)
class PhaseHypotheses:
    """Each is a frequency and a drift at the burst's middle, and a wander."""

    offsets_hz: Reals
    drifts: Indices
    wanders: Indices
    widths_log: Reals  # of the frequencies that each stands for

    def __getitem__(self, chosen: Indices) -> "PhaseHypotheses":
        return PhaseHypotheses(*(values[chosen] for values in vars(self).values()))

    def turns(self, from_middle_s: Reals) -> Samples:
        """[step, hypothesis]: what takes each one's line and drift out of the samples."""
        time_s = from_middle_s[:, None]
        return phasor(-pi * time_s * (2 * self.offsets_hz + DRIFTS_HZ_PER_S[self.drifts] * time_s))

    def variances(self, step_s: float) -> Floats:
        return walk_variance(WANDERS_HZ[self.wanders], step_s)


def walk_variance(wanders_hz: Reals, step_s: float) -> Floats:
    """In rad² a step."""
    return np.asarray((2 * pi * wanders_hz) ** 2 * 0.1 * step_s, np.float32)  # 0.1 s is the wander's τ


@cache
def all_hypotheses() -> PhaseHypotheses:
    rows = [
        (step_hz * n, drift, wander, np.log(step_hz))
        for wander, (step_hz, reach_hz) in enumerate(zip(_STEPS_HZ, _REACHES_HZ, strict=True))
        for drift in range(len(DRIFTS_HZ_PER_S))
        for n in range(-round(reach_hz / step_hz), round(reach_hz / step_hz) + 1)
    ]
    return PhaseHypotheses(*map(np.array, zip(*rows, strict=True)))


@lru_cache(maxsize=4)
def all_turns(steps: int, step_s: float) -> Samples:
    return all_hypotheses().turns((np.arange(steps) - steps / 2) * step_s)


class PhasePrior:
    """The wander and drift that the bursts so far have had in common, which are mostly the radio's."""

    def __init__(self) -> None:
        self._wander_logs, self._drift_logs = np.zeros(len(WANDERS_HZ)), np.zeros(len(DRIFTS_HZ_PER_S))
        self._wander, self._drift = _USUAL_WANDER, _USUAL_DRIFT
        self._time_s = 0.0

    def prior_logs(self, hypotheses: PhaseHypotheses) -> Reals:
        logs = np.log(self._wander)[hypotheses.wanders] + np.log(self._drift)[hypotheses.drifts]
        return np.asarray(logs + hypotheses.widths_log)

    def learn(self, time_s: float, likelihoods: Reals) -> None:
        """`likelihoods` are one burst's, by wander and drift."""
        keep = 1 - 1 / _MEMORY_BURSTS
        self._wander_logs = keep * self._wander_logs + _bounded_log(likelihoods @ self._drift)
        keep *= exp(-abs(time_s - self._time_s) / _DRIFT_MEMORY_S)
        self._drift_logs = keep * self._drift_logs + _bounded_log(self._wander @ likelihoods)
        self._wander = _with_odd_ones(_USUAL_WANDER, self._wander_logs)
        self._drift = _with_odd_ones(_USUAL_DRIFT, self._drift_logs)
        self._time_s = time_s


@dataclass(frozen=True)
class PhaseLikelihoods:
    """Each hypothesis's log-likelihood over that of noise, leaving out the signal's energy."""

    hypotheses: PhaseHypotheses
    prior_logs: Reals
    logs: Reals

    @classmethod
    def of(cls, evidence: Samples, turns: Samples, step_s: float, prior: PhasePrior) -> Self:
        hypotheses = all_hypotheses()
        logs = _sweep(evidence, turns, hypotheses.variances(step_s), _NO_HISTORY, False)
        return cls(hypotheses, prior.prior_logs(hypotheses), logs)

    @property
    def total_log(self) -> float:
        return float(np.logaddexp.reduce(self.logs + self.prior_logs))

    @cached_property
    def likeliest(self) -> Indices:
        """Those that matter, and the best of each wander in case later evidence prefers it. Best first."""
        scores = self.logs + self.prior_logs
        order = np.argsort(-scores)
        best_of_each = np.unique(self.hypotheses.wanders[order], return_index=True)[1]
        count = min(_MOST_RIVALS, int((scores > scores.max() - 7).sum()))  # within a thousandth of the best
        return order[np.union1d(np.arange(count), best_of_each)]

    def by_wander_and_drift(self) -> Reals:
        """The likelihood of each wander and drift, whatever the frequency."""
        table, logs = (
            np.zeros((len(WANDERS_HZ), len(DRIFTS_HZ_PER_S))),
            self.logs + self.hypotheses.widths_log,
        )
        np.add.at(table, (self.hypotheses.wanders, self.hypotheses.drifts), np.exp(logs - logs.max()))
        return table


def follow(evidence: Samples, turns: Samples, variances: Floats, prior_logs: Reals) -> tuple[Samples, Reals]:
    """What the other steps say of each one's phase, [step, hypothesis], and their probabilities."""
    knowledge = np.zeros(turns.shape, np.complex64)
    logs = _sweep(evidence, turns, variances, knowledge, False) + prior_logs
    _sweep(evidence, turns, variances, knowledge, True)
    return knowledge * turns.conj(), _shares(logs)


def mean_phasors(knowledge: Samples, shares: Reals) -> Samples:
    """The expected exp(j phase) at each step. It is shorter than 1 by as much as the phase is in doubt."""
    size = np.sqrt(np.square(knowledge.real) + np.square(knowledge.imag) + _A)
    return np.asarray((knowledge * ((1 - 0.5 / (size + _B)) / size)) @ shares.astype(np.complex64))


def _shares(logs: Reals) -> Reals:
    odds = np.exp(logs - logs.max())
    return np.asarray(odds / odds.sum())


def _bounded_log(likelihoods: Reals) -> Reals:
    """No one burst can rule a wander or a drift out."""
    return np.asarray(np.log(likelihoods / likelihoods.max() + _ODD_BURST))


def _with_odd_ones(usual: Reals, logs: Reals) -> Reals:
    return (1 - _ODD_BURST) * _shares(np.log(usual) + logs) + _ODD_BURST * usual


# log I0(x) is s - log(s + B) / 2 with s² = x² + A, but for a constant; its slope is right to 0.007.
_A, _B = np.float32(3.184), np.float32(4.47)
_PRODUCT_STEPS = 32  # share one logarithm; more could overflow
_NO_HISTORY = np.zeros((0, 0), np.complex64)


def _sweep(evidence: Samples, turns: Samples, variances: Floats, history: Samples, backwards: bool) -> Reals:
    """One pass in time, giving each hypothesis's log-likelihood. Adds to `history` unless it is empty."""
    sums, ratios, known = (
        np.zeros(len(variances)),
        np.ones(len(variances)),
        np.zeros((2, len(variances)), np.float32),
    )
    _pass(evidence, turns, variances, history, backwards, (known[0], known[1], sums, ratios))
    return sums


@compiled
def _pass(
    evidence: Samples,
    turns: Samples,
    variances: Floats,
    history: Samples,
    backwards: bool,
    state: tuple[Floats, Floats, Reals, Reals],
) -> None:
    count, (real, imag, sums, ratios) = len(variances), state
    for left in range(len(evidence) - 1, -1, -1):
        step = left if backwards else len(evidence) - 1 - left
        if len(history):
            for n in range(count):
                history[step, n] += np.complex64(complex(real[n], imag[n]))
        row, received = turns[step], evidence[step]
        for n in range(count):
            turned = received * row[n]
            x, y = real[n] + turned.real, imag[n] + turned.imag
            before = np.sqrt(real[n] * real[n] + imag[n] * imag[n] + _A)
            after = np.sqrt(x * x + y * y + _A)
            sums[n] += after - before
            ratios[n] *= (after + _B) / (before + _B)
            # Variances add where the phase is well known; where it is not, the mean phasor decays.
            shrink = np.float32(1) / (np.float32(1) + variances[n] * (after - np.float32(1.3)))
            real[n], imag[n] = x * shrink, y * shrink
        if left % _PRODUCT_STEPS == 0:
            for n in range(count):
                sums[n], ratios[n] = sums[n] - np.log(ratios[n]) / 2, 1.0
