"""Soft bits from despread symbols whose phase is a random walk.

The phase is kept as a probability for each step of a grid, and smoothed forwards and backwards with the
unknown bits summed out. Half a cycle more inverts every later bit and fits as well, so a bit's odds include
the chance of such a slip, and the bits are not independent.

A `prior` is what other bursts say of bits 1 to 250. Like all soft bits here, it is half the log of the odds
of a one.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from geolut.beacon.second.signal import BURST_S, MESSAGE_BITS, PREAMBLE_SYMBOLS, SYMBOLS
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, phasor
from geolut.stream import Samples

Reals = NDArray[np.float64]

UNKNOWN = np.zeros(MESSAGE_BITS, np.float32)
CERTAIN = 40.0  # no soft bit is larger, or its odds would not fit a float

_PHASES = 32  # rounding to so many costs 0.014 dB
_GRID = phasor(2 * np.pi * np.arange(_PHASES) / _PHASES)
_APART = np.abs(
    (np.arange(_PHASES)[:, None] - np.arange(_PHASES) + _PHASES // 2) % _PHASES - _PHASES // 2
)  # steps between any two phases
_JUMP = 1e-9  # the chance of any step, however large
_RARE = 1e-3  # a rival less likely than this is not tried


def variance_per_s(wander_hz: float) -> float:
    """How fast the phase spreads, in rad², for an Allan deviation over 100 ms."""
    return 0.1 * (2 * np.pi * wander_hz) ** 2


@dataclass(frozen=True, eq=False)
class SoftSymbols:
    # Rows for I and Q. Turned back by the true phase, the real part is half the log of the odds of a zero.
    values: Samples
    wander_hz: float

    def evidence(self, prior: Floats = UNKNOWN) -> float:
        """The log of the symbols' likelihood, but for a term that depends only on the amplitude."""
        return _filter(self._tables(prior)[1].prod(axis=0), _steps(self.wander_hz))[1]

    def evidence_along(self, tracks_rad: Reals) -> Reals:
        """The same if the phase wanders around each of these tracks, which are rounded to the grid."""
        turns = np.rint(tracks_rad * _PHASES / (2 * np.pi)).astype(np.int64) % _PHASES
        shifted = sliding_window_view(np.tile(self._tables(UNKNOWN)[1].prod(axis=0), 2), _PHASES, axis=1)
        return np.array(
            [_filter(each, _steps(self.wander_hz))[1] for each in shifted[np.arange(SYMBOLS), turns]]
        )

    def bits(self, prior: Floats = UNKNOWN) -> Floats:
        """What this burst adds to the prior, which helps it to follow the phase."""
        zero, either = self._tables(prior)
        return _bits(self._smoothed(either.prod(axis=0)), zero, either)

    def track_rad(self) -> Reals:
        """The likeliest phase at each symbol. It may have slipped."""
        phases = self._smoothed(self._tables(UNKNOWN)[1].prod(axis=0))
        track = np.unwrap(np.angle(phases @ _GRID**2)) / 2
        inverted = ((phases @ _GRID) * np.exp(-1j * track))[:PREAMBLE_SYMBOLS].real.sum() < 0
        return np.asarray(track + np.pi * inverted)

    def rivals(self, prior: Floats = UNKNOWN) -> Iterator[Floats]:
        """`bits`, and then the same with each likely slip ruled in and out, likeliest first."""
        zero, either = self._tables(prior)
        open_cases: list[tuple[float, int, tuple[float, float, int, NDArray[np.bool_], Reals]]] = []
        order = count()  # breaks ties
        cases = [(1.0, either.prod(axis=0))]
        while True:
            for chance, likelihoods in cases:
                phases = self._smoothed(likelihoods)
                yield _bits(phases, zero, either)
                apart = _APART[phases.argmax(axis=1)]
                symbol = int((phases * (apart > _PHASES * 3 // 8)).sum(axis=1).argmax())
                far = apart[symbol] > _PHASES // 4
                slipped = float(phases[symbol] @ far)
                if chance * slipped > _RARE:
                    case = chance, slipped, symbol, far, likelihoods
                    heapq.heappush(open_cases, (-chance * slipped, next(order), case))
            if not open_cases:
                return
            chance, slipped, symbol, far, likelihoods = heapq.heappop(open_cases)[2]
            cases = [(chance * slipped, likelihoods.copy()), (chance * (1 - slipped), likelihoods)]
            cases[0][1][symbol, ~far] = cases[1][1][symbol, far] = 0

    def inversion_logs(self, prior: Floats) -> Reals:
        """For each symbol of the message, the log of the odds that the prior is inverted from there on."""
        likelihoods = self._tables(prior)[1].prod(axis=0)
        before, after = self._sides(likelihoods)
        rest = likelihoods * after
        odds = (before * np.roll(rest, _PHASES // 2, axis=1)).sum(axis=1) / (before * rest).sum(axis=1)
        return np.asarray(np.log(odds[PREAMBLE_SYMBOLS:]))

    def _tables(self, prior: Floats) -> tuple[Reals, Reals]:
        """For each row, symbol and phase: the likelihood of a zero, and of either bit by its prior."""
        values = self.values * (CERTAIN / np.maximum(np.abs(self.values), CERTAIN))
        zero = np.exp((values[:, :, None] * _GRID.conj()).real).astype(np.float64)
        odds = np.zeros((2, SYMBOLS, 1))
        odds[:, PREAMBLE_SYMBOLS:, 0] = np.exp(2 * prior.clip(-CERTAIN, CERTAIN)).reshape(-1, 2).T
        return zero, (zero + odds / zero) / (1 + odds)

    def _sides(self, likelihoods: Reals) -> tuple[Floats, Floats]:
        """The probability of each phase at each symbol, from the symbols before it and from those after."""
        steps = _steps(self.wander_hz)
        return _filter(likelihoods, steps)[0], _filter(likelihoods[::-1].copy(), steps)[0][::-1]

    def _smoothed(self, likelihoods: Reals) -> Reals:
        """The same from all symbols."""
        before, after = self._sides(likelihoods)
        phases = likelihoods * before * after
        return np.asarray(phases / phases.sum(axis=1, keepdims=True))


def _bits(phases: Reals, zero: Reals, either: Reals) -> Floats:
    others = phases / either  # without the bit's own symbol and prior
    odds = (others / zero).sum(axis=2) / (others * zero).sum(axis=2)
    return np.asarray(np.log(odds[:, PREAMBLE_SYMBOLS:].T.ravel()) / 2, np.float32)


@lru_cache(maxsize=32)
def _steps(wander_hz: float) -> Floats:
    """The chance that the phase moves by each number of steps in one symbol."""
    variance = variance_per_s(wander_hz) * BURST_S / SYMBOLS
    chances = np.exp(-np.square(2 * np.pi * _APART[0] / _PHASES) / (2 * variance)) + _JUMP
    return np.asarray(chances / chances.sum(), np.float32)


def _filter(likelihoods: Reals, steps: Floats) -> tuple[Floats, float]:
    """The probability of each phase from the symbols before it, and the log of the likelihood of all."""
    before = np.full((SYMBOLS + 1, _PHASES), 1 / _PHASES, np.float32)
    return before[:SYMBOLS], _forwards(likelihoods, steps, before, np.empty(2 * _PHASES, np.float32))


@compiled
def _forwards(likelihoods: Reals, steps: Floats, before: Floats, now: Floats) -> float:
    total_log = 0.0
    for symbol in range(SYMBOLS):
        total = 0.0
        for phase in range(_PHASES):
            total += before[symbol, phase] * likelihoods[symbol, phase]
        total_log += np.log(total)
        for phase in range(_PHASES):  # never subnormal, which would be slow
            now[phase] = now[phase + _PHASES] = (
                before[symbol, phase] * likelihoods[symbol, phase] / total + 1e-20
            )
        for phase in range(_PHASES):
            chance = np.float32(0)
            for step in range(_PHASES):
                chance += now[phase + step] * steps[step]
            before[symbol + 1, phase] = chance
    return total_log
