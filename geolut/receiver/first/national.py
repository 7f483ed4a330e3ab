"""Messages with more errors than T.009's validity rule allows, for national use only (§4.2.9)."""

from math import log

from geolut.beacon.first.location_protocols import fixed_bits
from geolut.beacon.first.validation import Validated, validate
from geolut.receiver.first.decision import FIRST_FIELD, frame_signs, hard_frame, vetoed
from geolut.receiver.first.soft_decoder import FIRST_DECODER
from geolut.receiver.first.timing import FIXED_BITS, PREAMBLE, SYNC_BITS, sync_log
from geolut.receiver.first.track import Member, summed_bits, to_evidence

# The rival codewords are weighed in the veto. This only guards against bits that hold no codeword at all.
_VETO_LOG = log(3) - 21 * log(2)
_MIN_SYNC_LOG = 6.0  # odds of 400 to 1 for a preamble, which is then taken to be whole


def decide_nationally(members: list[Member]) -> Validated | None:
    bits = summed_bits(members)
    if sync_log(bits) < _MIN_SYNC_LOG:
        return None
    decided = bits.copy()
    decided[:SYNC_BITS] = PREAMBLE
    decided[FIXED_BITS:SYNC_BITS] *= to_evidence(bits)[0]
    decided[FIRST_FIELD] = FIRST_DECODER.likeliest(bits[FIRST_FIELD])[0]
    frame = hard_frame(decided)
    if fixed := fixed_bits(frame):
        # The fixed bits are known, so they too are judged together and not one by one.
        field, value = fixed
        frame, span = field.put(frame, value), slice(field.first_bit - 1, field.last_bit)
        if bits[span] @ frame_signs(frame)[span] < 0:
            return None
    validated = validate(frame)
    return None if validated is None else vetoed(validated, members, _VETO_LOG)
