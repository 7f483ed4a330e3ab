"""`geolut decode`: explain a message or a beacon ID."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import click

from geolut.beacon.first import frame as fields
from geolut.beacon.first.decode import beacon_id, describe, readings
from geolut.beacon.first.frame import has_second_field, to_hex
from geolut.beacon.first.inspection import Inspection
from geolut.beacon.first.location_protocols import fixed_bits
from geolut.beacon.hexadecimal import LENGTHS, hex_digits, inspect_either
from geolut.beacon.layout import Field, Reading, Value
from geolut.beacon.second import decode as second
from geolut.beacon.second import frame as second_fields
from geolut.beacon.second.inspection import MESSAGE_DIGITS, SecondInspection
from geolut.text.alerts import decimals


@click.command()
@click.argument("texts", metavar="HEX...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each, a line each.")
def command(texts: tuple[str, ...], as_json: bool) -> None:
    """Explain a message or a beacon ID, field by field.

    HEX is a beacon ID of 15 characters, or a message of 22, 28, 30 or 36, in either case, with or without
    spaces. A second-generation ID has 23, and its message 51 or 63. Bit errors are corrected as the
    receiver would correct them.

    \b
    Example:
      geolut decode 56E68 04002 20200 96552 50
    """
    inspections = [inspect_either(text) for text in _regroup(texts)]
    if as_json:
        click.echo("\n".join(json.dumps(_record(found)) for found in inspections))
    else:
        click.echo("\n\n".join("\n".join(_explain(found)) for found in inspections))


def _regroup(texts: Sequence[str]) -> Sequence[str]:
    """The shell splits a message that was typed in groups. Arguments that are whole stay apart."""
    return texts if any(len(hex_digits(text)) in LENGTHS for text in texts) else [" ".join(texts)]


def _record(found: Inspection | SecondInspection) -> dict[str, Any]:
    if isinstance(found, SecondInspection):
        return _second_record(found)
    record = {"beacon_id": beacon_id(found.frame), "generation": 1} | describe(
        found.frame, found.given.last_bit
    )
    if not found.is_message:
        return record
    return record | {
        "hex": to_hex(found.frame),
        "valid": not found.faults,
        "faults": found.faults,
        "complete": found.complete,
        "self_test": found.self_test,
        "bch1_corrected_bits": found.first_corrected,
        "bch2_corrected_bits": found.second_corrected,
    }


def _second_record(found: SecondInspection) -> dict[str, Any]:
    record: dict[str, Any] = {"beacon_id": second_fields.beacon_id(found.message), "generation": 2}
    record |= second.describe(found.message, id_only=not found.is_message)
    if not found.is_message:
        return record
    return record | {
        "hex": second_fields.to_hex(found.message),
        "valid": not found.faults,
        "faults": found.faults,
        "complete": not found.faults,
        "self_test": None,  # only the spreading code tells
        "bch_corrected_bits": found.corrected,
    }


def _explain(found: Inspection | SecondInspection) -> Iterator[str]:
    record = _record(found)
    summary = {
        "Beacon ID": record["beacon_id"],
        "Country": f"{record['country']} ({record['country_code']})",
        "Protocol": record["protocol"],
        "Beacon": ", ".join(filter(None, (record["beacon_type"], record["identity"]))),
        "Position": _position(record),
    }
    if record.get("cancellation"):
        summary["Cancelled"] = "the beacon has withdrawn its alert"
    if found.is_message:
        summary |= {"Message": record["hex"], "Status": _status(found)}
    yield from (f"{label:<11}{text}" for label, text in summary.items())
    yield ""
    yield f"{'Bits':<9}{'Field':<25}Value"
    rows = _second_rows(found) if isinstance(found, SecondInspection) else _rows(found, record)
    for name, field, value in rows:
        bits = f"{field.first_bit}-{field.last_bit}" if field.width > 1 else str(field.first_bit)
        yield f"{bits:<9}{name.replace('_', ' '):<25}{_text(value)}"


def _position(record: dict[str, Any]) -> str:
    latitude, longitude = record["latitude"], record["longitude"]
    if latitude is None:
        return "none"
    digits = decimals(record, 5)
    place = (
        f"{abs(latitude):.{digits}f} {'NS'[latitude < 0]}, {abs(longitude):.{digits}f} {'EW'[longitude < 0]}"
    )
    if record["generation"] == 2:
        return f"{place}, to 3.4 m"
    arcsec = record["position_resolution_arcsec"]
    resolution = f"{arcsec // 60} minutes" if arcsec >= 60 else f"{arcsec} seconds"
    remark = " (coarse: no offsets from a second field)" if record["position_coarse"] else ""
    return f"{place}, to {resolution}{remark}"


def _status(found: Inspection | SecondInspection) -> str:
    if found.faults:
        return "NOT VALID: " + "; ".join(found.faults)
    if isinstance(found, SecondInspection):
        return "valid" if found.digits == MESSAGE_DIGITS else "unchecked: given without its BCH code"
    status = "valid, complete" if found.complete else "valid, incomplete"
    return status + (", self-test" if found.self_test else "")


def _rows(found: Inspection, record: dict[str, Any]) -> list[Reading]:
    """The protocol's fields among those of the frame, as far as they were given."""
    frame = found.frame
    user = fields.PROTOCOL_FLAG.get(frame)
    code = fields.USER_PROTOCOL_CODE if user else fields.LOCATION_PROTOCOL_CODE
    sync = {None: "wrong", False: "normal", True: "self-test"}[found.self_test]
    rows = [
        _coded("frame sync", fields.FRAME_SYNC, frame, sync),
        _coded("format flag", fields.FORMAT_FLAG, frame, record["format"]),
        _coded("protocol flag", fields.PROTOCOL_FLAG, frame, "user" if user else "location"),
        Reading("country code", fields.COUNTRY_CODE, record["country_code"]),
        _coded("protocol code", code, frame, record["protocol"]),
        *readings(frame, found.given.last_bit),
        Reading("BCH-1", Field(86, 106), _corrections(found.first_corrected, "more than 3 errors")),
    ]
    if fixed := fixed_bits(frame):
        field, expected = fixed
        verdict = "right" if field.get(frame) == expected else f"should be {expected:b}"
        rows.append(_coded("fixed bits", field, frame, verdict))
    if has_second_field(frame) and found.first_corrected is not None:
        failure = "missing, or 2 or more errors: bits 113-144 are discarded and 107-112 are unchecked"
        rows.append(Reading("BCH-2", Field(133, 144), _corrections(found.second_corrected, failure)))
    given = range(found.given.first_bit, found.given.last_bit + 1)
    return sorted((row for row in rows if row.field.first_bit in given), key=lambda row: row.field.first_bit)


def _second_rows(found: SecondInspection) -> list[Reading]:
    rows = second.readings(found.message, id_only=not found.is_message)
    if found.digits == MESSAGE_DIGITS:
        rows.append(Reading("BCH", second_fields.PARITY, _corrections(found.corrected, "more than 6 errors")))
    return rows


def _coded(name: str, field: Field, frame: int, meaning: str) -> Reading:
    return Reading(name, field, f"{field.get(frame):0{field.width}b} ({meaning})")


def _corrections(bits: tuple[int, ...] | None, failure: str) -> str:
    if bits is None:
        return failure
    return f"corrected bit{'s' * (len(bits) > 1)} {', '.join(map(str, bits))}" if bits else "no errors"


def _text(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "not given" if value is None else str(value)
