"""A second-generation message or beacon ID as people write it, and what its BCH code makes of it."""

from dataclasses import dataclass

from geolut.beacon.second import frame
from geolut.beacon.second.signal import MESSAGE_BITS
from geolut.errors import InputError

ID_DIGITS, INFORMATION_DIGITS, MESSAGE_DIGITS = SECOND_FORMS = 23, 51, 63


@dataclass(frozen=True)
class SecondInspection:
    digits: int  # how many were given
    message: int  # corrected, as far as it could be
    corrected: tuple[int, ...] | None = None  # bit numbers; None where the code was absent or failed
    faults: tuple[str, ...] = ()  # why the message is not valid

    @property
    def is_message(self) -> bool:
        return self.digits != ID_DIGITS


def inspect_second(digits: str) -> SecondInspection:
    """`digits` is hexadecimal, of a length in SECOND_FORMS."""
    value = int(digits, 16)
    if len(digits) == ID_DIGITS:
        message = frame.from_beacon_id(value)
        if message is None:
            raise InputError(f"{digits} is not a 23-hex ID, whose bits 1 and 12-14 are 1 and 101; check it")
        return SecondInspection(ID_DIGITS, message)
    parity_bits = frame.PARITY.width if len(digits) == INFORMATION_DIGITS else 0
    if value % 4 == 0 and _is_aligned(value >> 2 << parity_bits) and not _is_aligned(value << parity_bits):
        value >>= 2  # padded on the right, as Appendix B also prints it
    elif digits[0] not in "0123":
        raise InputError(
            f"{digits} does not begin with two zero bits;\n"
            "write a second-generation message as T.018 Appendix B's ground segment does, padded on the left"
        )
    if len(digits) == INFORMATION_DIGITS:
        return SecondInspection(INFORMATION_DIGITS, frame.BCH.encode(value))
    result = frame.BCH.correct(value)
    if result is None:
        fault = "BCH finds more than 6 errors, so any field may be wrong (T.018 Appendix B)"
        return SecondInspection(MESSAGE_DIGITS, value, faults=(fault,))
    changed = f"{value ^ result[0]:0{MESSAGE_BITS}b}"
    return SecondInspection(
        MESSAGE_DIGITS, result[0], tuple(n for n, bit in enumerate(changed, 1) if bit == "1")
    )


def _is_aligned(message: int) -> bool:
    """Only the spare bits can tell: the code is cyclic, so a shifted message may pass it too."""
    return frame.SPARE.get(message) == frame.SPARE.ones or frame.is_cancellation(message)
