"""Soft decoding of BCH-1 by ordered statistics. It is outside T.009's validity rule, so national (§4.2.9).

The method is Fossorier and Lin's, of order 2: solve for the 21 least reliable bits, with up to two of the
others flipped, and keep the likeliest word.
"""

from math import log

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.bch import BCH1
from geolut.beacon.frame import FIRST_PROTECTED, PDF1
from geolut.beacon.location_protocols import fixed_bits
from geolut.beacon.signal import LONG_BITS
from geolut.dsp.fft import Floats
from geolut.dsp.timing import FIXED_BITS, PREAMBLE, SYNC_BITS, sync_log
from geolut.integration.decision import FIRST_FIELD, frame_signs, hard_frame, vetoed
from geolut.integration.track import Member, to_evidence
from geolut.rules.validation import Validated, validate

_LENGTH = FIRST_PROTECTED.width
_CHECKS = _LENGTH - PDF1.width
_VETO_LOG = log(300) - _CHECKS * log(2)
_MARGIN_LOG = 5.0  # over the runner-up
_MIN_SYNC_LOG = 6.0

# The syndrome of an error in each bit, first bit first.
_SYNDROMES = [BCH1.encode((1 << place) >> _CHECKS) ^ (1 << place) for place in reversed(range(_LENGTH))]
_PAIRS = np.triu_indices(PDF1.width + 1, 1)


def decide_nationally(members: list[Member]) -> Validated | None:
    bits = np.sum([member.bits for member in members], axis=0)
    word = likeliest_word(bits[FIRST_FIELD]) if sync_log(bits) > _MIN_SYNC_LOG else None
    if word is None:
        return None
    decided = bits.copy()
    decided[:SYNC_BITS] = PREAMBLE
    decided[FIXED_BITS:SYNC_BITS] *= to_evidence(bits)[0]
    frame = FIRST_PROTECTED.put(hard_frame(decided), word)
    if fixed := fixed_bits(frame):
        # The fixed bits are known, so they too are judged together and not one by one.
        field, value = fixed
        frame, span = field.put(frame, value), slice(field.first_bit - 1, field.last_bit)
        if bits[span] @ frame_signs(frame)[span] < 0:
            return None
    validated = validate(frame)
    return None if validated is None else vetoed(validated, members, _VETO_LOG)


def likeliest_word(soft: Floats) -> int | None:
    """The likeliest codeword, or None where another is nearly as likely."""
    costs = 2 * np.abs(soft)
    solved, free, changes = _solve_for(np.argsort(costs).tolist())
    received = hard_frame(np.pad(soft, (LONG_BITS - _LENGTH, 0)))
    base = int(np.bitwise_xor.reduce(changes[soft > 0], initial=0))
    # A last entry stands for no flip, so that the pairs include the single flips.
    flips, flip_costs = np.append(changes[free], 0), np.append(costs[free], 0)
    first, second = (np.append(indices, len(free)) for indices in _PAIRS)
    errors = ((base ^ flips[first] ^ flips[second])[:, None] >> np.arange(_CHECKS)) & 1
    totals = flip_costs[first] + flip_costs[second] + errors @ costs[solved]
    best, runner_up = np.argpartition(totals, 1)[:2]
    if totals[runner_up] - totals[best] < _MARGIN_LOG:
        return None
    wrong = [free[at] for at in (first[best], second[best]) if at < len(free)]
    wrong += [solved[at] for at in np.flatnonzero(errors[best])]
    return received ^ sum(1 << (_LENGTH - 1 - position) for position in wrong)


def _solve_for(order: list[int]) -> tuple[list[int], list[int], NDArray[np.int64]]:
    """The first independent bits in `order`, the rest, and for each bit which of the former cancel it."""
    solved, free = list[int](), list[int]()
    changes = np.zeros(_LENGTH, np.int64)
    basis: dict[int, tuple[int, int]] = {}  # by highest bit: a syndrome, and the solved bits that make it
    for position in order:
        syndrome, made_of = _SYNDROMES[position], 0
        while syndrome.bit_length() in basis:
            other, others_parts = basis[syndrome.bit_length()]
            syndrome, made_of = syndrome ^ other, made_of ^ others_parts
        if syndrome:
            basis[syndrome.bit_length()] = syndrome, made_of ^ (1 << len(solved))
            made_of = 1 << len(solved)
        (solved if syndrome else free).append(position)
        changes[position] = made_of
    return solved, free, changes
