"""From soft symbols to a valid message, unless the soft bits themselves speak against it."""

from itertools import islice
from math import log

import numpy as np

from geolut.beacon.second.frame import BCH
from geolut.beacon.second.signal import MESSAGE_BITS, message_bits
from geolut.beacon.second.validation import validate
from geolut.dsp.fft import Floats
from geolut.receiver.integration import all_right_log
from geolut.receiver.second.phase import CERTAIN, UNKNOWN, SoftSymbols

# One random word in 900 lies within 6 bits of a codeword. A word is accepted only if the soft bits make it
# 100,000 times likelier than a codeword is by chance (T.009 §5.4). The probabilities of all words add up
# to 1, so that holds however many are tried.
_VETO_LOG = log(1e5) - BCH.parity_bits * log(2)
_MAX_RIVALS = 100  # phase tracks; more would gain under 0.1 dB at 3 Hz of wander


def hard_message(bits: Floats) -> int:
    return int.from_bytes(np.packbits(bits > 0).tobytes()) >> -MESSAGE_BITS % 8


def decide(symbols: SoftSymbols, prior: Floats = UNKNOWN) -> int | None:
    """The codeword within six bits (T.018 Appendix B) of the burst as one of its likeliest phase tracks reads
    it, unless the soft bits themselves speak against it."""
    tried = set()
    for bits in islice(symbols.rivals(prior), _MAX_RIVALS):
        if (word := hard_message(bits + prior)) in tried:
            continue
        tried.add(word)
        message = validate(word)
        if message is not None and probability_log(symbols, prior, message) >= _VETO_LOG:
            return message
    return None


def probability_log(symbols: SoftSymbols, prior: Floats, message: int) -> float:
    """Of that word among all of 250 bits, over every track of the phase."""
    signs = message_signs(message)
    return all_right_log(signs * prior) + symbols.evidence(CERTAIN * signs) - symbols.evidence(prior)


def message_signs(message: int) -> Floats:
    return 2 * message_bits(message).astype(np.float32) - 1
