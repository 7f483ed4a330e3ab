"""A message or beacon ID as people write it, and what T.009 §4.2.2-4.2.4 makes of it."""

from dataclasses import replace
from typing import Any

from geolut.beacon.first import frame as fields
from geolut.beacon.first.decode import beacon_id, describe, is_blank, readings
from geolut.beacon.first.frame import BEACON_ID, TAIL, UNPROTECTED, has_second_field
from geolut.beacon.first.location_protocols import fixed_bits
from geolut.beacon.first.signal import LONG_BITS
from geolut.beacon.first.validation import MAX_FIRST_ERRORS, Validated, fixed_bits_hold, verify
from geolut.beacon.layout import Explanation, Field, Reading, corrections

# By number of hexadecimal characters.
FORMS = {15: BEACON_ID, 22: Field(25, 112), 28: Field(1, 112), 30: Field(25, 144), 36: Field(1, 144)}


def explain(digits: str) -> Explanation:
    """`digits` is hexadecimal, of a length in FORMS."""
    given = FORMS[len(digits)]
    frame = given.put(fields.build_frame(0, None), int(digits, 16))
    frame, verdict = (frame, {}) if given == BEACON_ID else _check(frame, given)
    record = {"beacon_id": beacon_id(frame), "generation": 1} | describe(frame, given.last_bit) | verdict
    return record, _rows(frame, given, record)


def _check(received: int, given: Field) -> tuple[int, dict[str, Any]]:
    """The frame, corrected as far as it can be, and the verdict. A failed code's corrections are None."""
    faults, sync, verified = [], fields.FRAME_SYNC.get(received), _verify(received)
    if sync not in (fields.NORMAL_SYNC, fields.SELF_TEST_SYNC):
        faults.append("bits 16-24 are not a frame synchronisation (T.009 §4.2.2)")
    self_test = sync == fields.SELF_TEST_SYNC if given.first_bit == 1 and not faults else None
    frame, first, second = received, None, None
    if verified is None:
        faults.append("BCH-1 finds more than 3 errors, so any field may be wrong (T.009 §4.2.3)")
    else:
        frame, first = verified.frame, fields.FIRST_PROTECTED.set_bits(received ^ verified.frame)
        if verified.second_errors is not None:
            second = fields.SECOND_PROTECTED.set_bits(received ^ frame)
        if verified.first_errors > MAX_FIRST_ERRORS:
            faults.append("BCH-1 corrected 3 bits, and only 2 can be trusted (T.009 §4.2.4)")
        if not fixed_bits_hold(frame):
            faults.append("the fixed bits from bit 107 are wrong (T.009 §4.2.4)")
    all_given = given.last_bit == LONG_BITS or not fields.is_long(frame)
    return frame, {
        "hex": fields.to_hex(frame),
        "valid": not faults,
        "faults": faults,
        "complete": verified is not None and verified.complete and all_given and not faults,
        "self_test": self_test,
        "bch1_corrected_bits": first,
        "bch2_corrected_bits": second,
    }


def _verify(received: int) -> Validated | None:
    """Correct as the receiver would, but do not turn the filling of a missing second field into one."""
    verified = verify(received)
    if verified is None or not has_second_field(verified.frame) or not is_blank(received):
        return verified
    frame = UNPROTECTED.put(TAIL.put(verified.frame, TAIL.ones), UNPROTECTED.get(received))
    return replace(verified, frame=frame, complete=False, second_errors=None)


def _rows(frame: int, given: Field, record: dict[str, Any]) -> list[Reading]:
    """List the frame's fields and the protocol's, for the bits that were given."""

    def coded(name: str, field: Field, meaning: str) -> Reading:
        return Reading(name, field, f"{field.get(frame):0{field.width}b} ({meaning})")

    user = fields.PROTOCOL_FLAG.get(frame)
    code = fields.USER_PROTOCOL_CODE if user else fields.LOCATION_PROTOCOL_CODE
    sync = {None: "wrong", False: "normal", True: "self-test"}[record.get("self_test")]
    first, second = record.get("bch1_corrected_bits"), record.get("bch2_corrected_bits")
    rows = [
        coded("frame sync", fields.FRAME_SYNC, sync),
        coded("format flag", fields.FORMAT_FLAG, record["format"]),
        coded("protocol flag", fields.PROTOCOL_FLAG, "user" if user else "location"),
        Reading("country code", fields.COUNTRY_CODE, record["country_code"]),
        coded("protocol code", code, record["protocol"]),
        *readings(frame, given.last_bit),
        Reading("BCH-1", Field(86, 106), corrections(first, "more than 3 errors")),
    ]
    if fixed := fixed_bits(frame):
        field, bits = fixed
        rows.append(
            coded("fixed bits", field, "right" if field.get(frame) == bits else f"should be {bits:b}")
        )
    if has_second_field(frame) and first is not None:
        failure = "missing, or 2 or more errors: bits 113-144 are discarded and 107-112 are unchecked"
        rows.append(Reading("BCH-2", Field(133, 144), corrections(second, failure)))
    rows = [row for row in rows if given.first_bit <= row.field.first_bit <= given.last_bit]
    return sorted(rows, key=lambda row: row.field.first_bit)
