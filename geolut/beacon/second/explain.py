"""A second-generation message or beacon ID as people write it, and what its BCH code makes of it."""

from typing import Any

from geolut.beacon.layout import Explanation, Reading, corrections
from geolut.beacon.second import frame
from geolut.beacon.second.decode import describe, readings
from geolut.beacon.second.signal import MESSAGE_BITS
from geolut.errors import InputError

_ID_DIGITS, _INFORMATION_DIGITS, _MESSAGE_DIGITS = FORMS = 23, 51, 63


def explain(digits: str) -> Explanation:
    """`digits` is hexadecimal, of a length in FORMS."""
    id_only = len(digits) == _ID_DIGITS
    message, verdict = (frame.from_beacon_id(int(digits, 16)), {}) if id_only else _check(digits)
    if message is None:
        raise InputError(f"{digits} is not a 23-hex ID, whose bits 1 and 12-14 are 1 and 101; check it")
    rows = readings(message, id_only)
    if len(digits) == _MESSAGE_DIGITS:
        rows.append(
            Reading("BCH", frame.PARITY, corrections(verdict["bch_corrected_bits"], "more than 6 errors"))
        )
    record = {"beacon_id": frame.beacon_id(message), "generation": 2} | describe(message, id_only)
    return record | verdict, rows


def _check(digits: str) -> tuple[int, dict[str, Any]]:
    """The message, corrected as far as it can be, and the verdict."""
    value, corrected, faults = int(digits, 16), None, []
    parity_bits = frame.PARITY.width if len(digits) == _INFORMATION_DIGITS else 0
    if value % 4 == 0 and _is_aligned(value >> 2 << parity_bits) and not _is_aligned(value << parity_bits):
        value >>= 2  # padded on the right, as Appendix B also prints it
    elif digits[0] not in "0123":
        raise InputError(
            f"{digits} does not begin with two zero bits;\n"
            "write a second-generation message as T.018 Appendix B's ground segment does, padded on the left"
        )
    if parity_bits:
        value = frame.BCH.encode(value)
    elif result := frame.BCH.correct(value):
        value, corrected = result[0], frame.Bits(1, MESSAGE_BITS).set_bits(value ^ result[0])
    else:
        faults.append("BCH finds more than 6 errors, so any field may be wrong (T.018 Appendix B)")
    return value, {
        "hex": frame.to_hex(value),
        "valid": not faults,
        "faults": faults,
        "complete": not faults,
        "self_test": None,  # only the spreading code tells
        "bch_corrected_bits": corrected,  # None where the code was absent or failed
    }


def _is_aligned(message: int) -> bool:
    """Only the spare bits can tell: the code is cyclic, so a shifted message may pass it too."""
    return frame.SPARE.get(message) == frame.SPARE.ones or frame.is_cancellation(message)
