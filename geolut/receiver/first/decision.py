"""From summed soft bits to a valid message, unless the soft bits themselves speak against it."""

from math import log

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import LONG_BITS
from geolut.beacon.first.validation import MAX_FIRST_ERRORS, Validated, validate, without_second_field
from geolut.dsp.fft import Floats
from geolut.receiver.first.soft_decoder import FIRST_DECODER, SECOND_DECODER, OrderedDecoder
from geolut.receiver.first.track import Member, summed_bits
from geolut.receiver.integration import all_right_log

FIRST_FIELD = slice(24, 106)  # bits 25-106, under BCH-1 (T.001 §A1)
SECOND_FIELD = slice(106, 144)  # bits 107-144, under BCH-2
_UNPROTECTED = slice(106, 112)  # bits 107-112

# A random word passes BCH-1 with probability 2^-21, so ask for 1,000 times that (T.009 §5.4).
_FIRST_VETO_LOG = log(1000) - 21 * log(2)
_SECOND_VETO_LOG = log(10) - 12 * log(2)  # BCH-2 has 12 check bits; less margin, as it must be confirmed
_CHANGED_LOG = 4.0  # odds of 55 to 1 that the message has changed
_RIVAL_LOG = 6.0  # the word must be 400 times likelier than all other codewords together
_CLEAR_LOG = log(0.9)  # hard bits that noise leaves all right 9 times in 10
_SCATTER_LIMIT = 1.4  # 82 bits seldom scatter this much more than they should by chance


def hard_frame(bits: Floats) -> int:
    return int.from_bytes(np.packbits(bits > 0).tobytes())


def frame_signs(frame: int) -> Floats:
    """+1 for each one and -1 for each zero."""
    ones = np.unpackbits(np.frombuffer(frame.to_bytes(LONG_BITS // 8), np.uint8))
    return 2 * ones.astype(np.float32) - 1


def decide(members: list[Member]) -> Validated | None:
    """T.009's validity rule on the sum of these bursts, then the veto against miscorrection."""
    validated = validate(hard_frame(summed_bits(members)))
    return None if validated is None else vetoed(validated, members, _FIRST_VETO_LOG)


def vetoed(validated: Validated, members: list[Member], first_veto_log: float) -> Validated | None:
    """What is left of a message once the fields that its soft bits do not support are taken away."""
    # Positive where a burst agrees with the message.
    support = np.array([member.bits for member in members]) * frame_signs(validated.frame)
    snr = sum(member.soft.snr for member in members)
    trust = _trust(np.abs(support[:, FIRST_FIELD].sum(axis=0)), snr)
    for field in (FIRST_FIELD, SECOND_FIELD):
        support[:, field] *= np.where(_sent_wrong(trust * support[:, field].sum(axis=0)), -1, 1)
    support *= _trust(support[:, FIRST_FIELD].sum(axis=0), snr)
    if not _holds(support[:, FIRST_FIELD], first_veto_log, FIRST_DECODER):
        return None
    if validated.second_errors is not None and not _holds(
        support[:, SECOND_FIELD], _SECOND_VETO_LOG, SECOND_DECODER
    ):
        return without_second_field(validated)
    return validated


def unprotected_log_odds(validated: Validated, members: list[Member]) -> tuple[float, ...]:
    """Of a one in each of bits 107-112. Empty where BCH-2 has vouched for them."""
    if validated.second_errors is not None:
        return ()
    bits = summed_bits(members)
    support = np.abs(bits[FIRST_FIELD])
    trust = _trust(support, sum(member.soft.snr for member in members))
    return tuple(round(2 * trust * float(bit), 1) for bit in bits[_UNPROTECTED])


def _trust(total: Floats, snr: float) -> float:
    """The factor that makes honest odds of the summed bits."""
    # Where the bits are weaker than their carriers promised, the sum overstates the odds.
    scale = min(1.0, float(total.mean()) / snr)
    # A collision in phase with the data scatters the bits more than the measured noise would.
    return scale / max(1.0, float(total.var()) / snr / _SCATTER_LIMIT)


def _sent_wrong(total: Floats) -> NDArray[np.bool_]:
    """The corrected bits, where the field is so clear that the beacon itself must have sent them wrong.

    A bit that noise flipped lies near 0. With none such there is nothing to veto: T.009 §4.2.4 decides."""
    wrong, sizes = total < 0, np.abs(total)
    clear = all_right_log(sizes) > _CLEAR_LOG and (sizes[wrong] > sizes.mean() / 2).all()
    return wrong & bool(clear and wrong.sum() <= MAX_FIRST_ERRORS)


def _holds(support: Floats, veto_log: float, decoder: OrderedDecoder) -> bool:
    total = support.sum(axis=0)
    return all_right_log(total) >= veto_log and not _changed(support) and not _has_rival(total, decoder)


def _has_rival(support: Floats, decoder: OrderedDecoder) -> bool:
    """Whether the other codewords are nearly as likely. Miscorrection leaves the true word as one."""
    if 2 * np.sort(support)[: decoder.distance].sum() >= _RIVAL_LOG:
        return False  # no codeword is near enough
    # The code is linear, so it is the same to decode the differences from this word.
    differences, margin_log = decoder.likeliest(-support)
    return bool(differences.any()) or margin_log < _RIVAL_LOG


def _changed(support: Floats) -> bool:
    """Whether the latest bursts carry another word than the sum, as after a position update (R.006 T-7)."""
    latest = np.cumsum(support[:0:-1], axis=0)
    one_bit_in_eight = np.logaddexp(log(7 / 8), log(1 / 8) - 2 * latest).sum(axis=1)
    return bool((one_bit_in_eight > _CHANGED_LOG).any())
