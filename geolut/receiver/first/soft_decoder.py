"""Soft decoding by ordered statistics, after Fossorier and Lin.

Solve the parity checks for the least reliable bits, with up to two of the others flipped, and keep the
likeliest codeword.
"""

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.bch import BCH1, BCH2, Bch
from geolut.dsp.fft import Floats


class OrderedDecoder:
    def __init__(self, code: Bch) -> None:
        length, checks = code.length, code.parity_bits
        self.distance = 2 * code.max_errors + 1
        self._checks = checks
        # The syndrome of an error in each bit, first bit first.
        self._syndromes = [code.encode((1 << at) >> checks) ^ (1 << at) for at in reversed(range(length))]
        # One index past the free bits stands for no flip.
        none = code.data_bits
        self._pairs = [np.append(indices, none) for indices in np.triu_indices(none + 1, 1)]

    def likeliest(self, soft: Floats) -> tuple[NDArray[np.bool_], float]:
        """The likeliest codeword's bits, and its log-likelihood over that of all the others together."""
        costs, bits, (first, second) = 2 * np.abs(soft).astype(float), soft > 0, self._pairs
        solved, free, changes = self._solve_for(np.argsort(costs).tolist())
        base = int(np.bitwise_xor.reduce(changes[bits], initial=0))
        flips, flip_costs = np.append(changes[free], 0), np.append(costs[free], 0)
        errors = ((base ^ flips[first] ^ flips[second])[:, None] >> np.arange(self._checks)) & 1
        totals = flip_costs[first] + flip_costs[second] + errors @ costs[solved]
        best = int(totals.argmin())
        # Of the words with more flips than were tried, about one in 2^checks is a codeword.
        each_log = np.logaddexp(0, -costs)
        untried = (
            np.exp(each_log[free].sum()) * (1 - 1e-12) - np.exp(-flip_costs[first] - flip_costs[second]).sum()
        )
        untried_log = np.log(max(untried, 1e-300)) + each_log[solved].sum() - self._checks * np.log(2)
        rivals_log = np.logaddexp.reduce(np.append(-np.delete(totals, best), untried_log))
        wrong = [free[at] for at in (first[best], second[best]) if at < len(free)]
        bits[wrong + [solved[at] for at in np.flatnonzero(errors[best])]] ^= True
        return bits, float(-totals[best] - rivals_log)

    def _solve_for(self, order: list[int]) -> tuple[list[int], list[int], NDArray[np.int64]]:
        """The first independent bits in `order`, the rest, and which of the former cancel each bit."""
        solved, free = list[int](), list[int]()
        changes = np.zeros(len(order), np.int64)
        basis: dict[int, tuple[int, int]] = {}  # by top bit: a syndrome, and the solved bits in it
        for position in order:
            syndrome, made_of = self._syndromes[position], 0
            while syndrome.bit_length() in basis:
                other, others_parts = basis[syndrome.bit_length()]
                syndrome, made_of = syndrome ^ other, made_of ^ others_parts
            if syndrome:
                basis[syndrome.bit_length()] = syndrome, made_of ^ (1 << len(solved))
                made_of = 1 << len(solved)
            (solved if syndrome else free).append(position)
            changes[position] = made_of
        return solved, free, changes


FIRST_DECODER = OrderedDecoder(BCH1)
SECOND_DECODER = OrderedDecoder(BCH2)
