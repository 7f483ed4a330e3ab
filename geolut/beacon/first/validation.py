"""Bit verification and validation of a first-generation message (T.009 §4.2.2-4.2.4, §4.2.8)."""

from dataclasses import dataclass, replace

from geolut.beacon.bch import BCH1, BCH2
from geolut.beacon.first.frame import (
    BIT_SYNC,
    BIT_SYNC_FIELD,
    FIRST_PROTECTED,
    FRAME_SYNC,
    NORMAL_SYNC,
    SECOND_PROTECTED,
    SELF_TEST_SYNC,
    TAIL,
    has_second_field,
    is_long,
    is_orbitography,
)
from geolut.beacon.first.location_protocols import fixed_bits

# Each is one fewer than its code can correct: the margin detects miscorrection (§4.2.3, §4.2.4).
MAX_FIRST_ERRORS = 2
MAX_SECOND_ERRORS = 1


@dataclass(frozen=True, kw_only=True)
class Validated:
    frame: int  # after §4.2.3, with bits 1-15 set to ones
    complete: bool
    self_test: bool
    orbitography: bool
    first_errors: int
    second_errors: int | None  # None where the format has no second protected field, or it was discarded


def validate(frame: int) -> Validated | None:
    """The valid message in these received bits, or None."""
    if FRAME_SYNC.get(frame) not in (NORMAL_SYNC, SELF_TEST_SYNC):
        return None
    verified = verify(frame)
    if verified is None or verified.first_errors > MAX_FIRST_ERRORS or not fixed_bits_hold(verified.frame):
        return None
    return verified


def verify(frame: int) -> Validated | None:
    """The corrections of §4.2.3 alone, valid or not. None where BCH-1 cannot correct the first field."""
    first = BCH1.correct(FIRST_PROTECTED.get(frame))
    if first is None:
        return None
    frame = BIT_SYNC_FIELD.put(FIRST_PROTECTED.put(frame, first[0]), BIT_SYNC)
    complete, second_errors = True, None
    if not is_long(frame):
        frame = TAIL.put(frame, 0)
    elif has_second_field(frame):
        second = BCH2.correct(SECOND_PROTECTED.get(frame))
        if second is not None and second[1] <= MAX_SECOND_ERRORS:
            frame, second_errors = SECOND_PROTECTED.put(frame, second[0]), second[1]
        else:
            frame, complete = TAIL.put(frame, TAIL.ones), False
    return Validated(
        frame=frame,
        complete=complete,
        self_test=FRAME_SYNC.get(frame) == SELF_TEST_SYNC,
        orbitography=is_orbitography(frame),
        first_errors=first[1],
        second_errors=second_errors,
    )


def fixed_bits_hold(frame: int) -> bool:
    """The check from bit 107 that catches a bit-shifted location message (§4.2.3, §4.2.8)."""
    fixed = fixed_bits(frame)
    return fixed is None or fixed[0].get(frame) == fixed[1]


def without_second_field(validated: Validated) -> Validated:
    """The incomplete form of a message. Short and orbitography messages have no such field to lose."""
    if not has_second_field(validated.frame):
        return validated
    return replace(validated, frame=TAIL.put(validated.frame, TAIL.ones), complete=False, second_errors=None)
