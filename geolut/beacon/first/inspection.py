"""A message or beacon ID as people write it, and what T.009 §4.2.2-4.2.4 makes of it."""

from dataclasses import dataclass, replace

from geolut.beacon.first.decode import is_blank
from geolut.beacon.first.frame import (
    BEACON_ID,
    FIRST_PROTECTED,
    FRAME_SYNC,
    NORMAL_SYNC,
    SECOND_PROTECTED,
    SELF_TEST_SYNC,
    TAIL,
    UNPROTECTED,
    build_frame,
    has_second_field,
    is_long,
)
from geolut.beacon.first.signal import LONG_BITS
from geolut.beacon.first.validation import MAX_FIRST_ERRORS, Validated, fixed_bits_hold, verify
from geolut.beacon.layout import Field

# By number of hexadecimal characters.
FORMS = {15: BEACON_ID, 22: Field(25, 112), 28: Field(1, 112), 30: Field(25, 144), 36: Field(1, 144)}


@dataclass(frozen=True, kw_only=True)
class Inspection:
    given: Field  # the bits that the text held
    frame: int  # corrected, as far as it could be
    first_corrected: tuple[int, ...] | None = None  # bit numbers; None where the code was absent or failed
    second_corrected: tuple[int, ...] | None = None
    complete: bool | None = None
    self_test: bool | None = None  # None without a frame synchronisation
    faults: tuple[str, ...] = ()  # why the message is not valid

    @property
    def is_message(self) -> bool:
        return self.given != BEACON_ID


def inspect(digits: str) -> Inspection:
    """`digits` is hexadecimal, of a length in FORMS."""
    given = FORMS[len(digits)]
    received = given.put(build_frame(0, None), int(digits, 16))
    if given == BEACON_ID:
        return Inspection(given=given, frame=received)
    faults = []
    sync = FRAME_SYNC.get(received)
    if sync not in (NORMAL_SYNC, SELF_TEST_SYNC):
        faults.append("bits 16-24 are not a frame synchronisation (T.009 §4.2.2)")
    self_test = sync == SELF_TEST_SYNC if given.first_bit == 1 and not faults else None
    verified = _verify(received)
    if verified is None:
        faults.append("BCH-1 finds more than 3 errors, so any field may be wrong (T.009 §4.2.3)")
        return Inspection(
            given=given, frame=received, complete=False, self_test=self_test, faults=tuple(faults)
        )
    if verified.first_errors > MAX_FIRST_ERRORS:
        faults.append("BCH-1 corrected 3 bits, and only 2 can be trusted (T.009 §4.2.4)")
    if not fixed_bits_hold(verified.frame):
        faults.append("the fixed bits from bit 107 are wrong (T.009 §4.2.4)")
    changed = received ^ verified.frame
    return Inspection(
        given=given,
        frame=verified.frame,
        first_corrected=_set_bits(changed, FIRST_PROTECTED),
        second_corrected=None if verified.second_errors is None else _set_bits(changed, SECOND_PROTECTED),
        complete=verified.complete
        and not faults
        and (given.last_bit == LONG_BITS or not is_long(verified.frame)),
        self_test=self_test,
        faults=tuple(faults),
    )


def _verify(received: int) -> Validated | None:
    """As the receiver would, except that the filling of a missing second field is not corrected into one."""
    verified = verify(received)
    if verified is None or not has_second_field(verified.frame) or not is_blank(received):
        return verified
    frame = UNPROTECTED.put(TAIL.put(verified.frame, TAIL.ones), UNPROTECTED.get(received))
    return replace(verified, frame=frame, complete=False, second_errors=None)


def _set_bits(frame: int, field: Field) -> tuple[int, ...]:
    return tuple(bit for bit in range(field.first_bit, field.last_bit + 1) if Field(bit, bit).get(frame))
