"""`geolut decode`: explain a message or a beacon ID."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import click

from geolut.beacon.hexadecimal import LENGTHS, explain, hex_digits
from geolut.beacon.layout import Explanation, Reading, Value
from geolut.errors import InputError
from geolut.text.alerts import coordinates
from geolut.text.plain import decode_text

_MOST_BYTES = 1 << 20  # of standard input: 28,000 messages


@click.command()
@click.argument("texts", metavar="HEX...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each, a line each.")
def command(texts: tuple[str, ...], as_json: bool) -> None:
    """Explain a message or a beacon ID, field by field.

    HEX is a beacon ID of 15 characters, or a message of 22, 28, 30 or 36, in either case, with or without
    spaces. A second-generation ID has 23, and its message 51 or 63. Bit errors are corrected as the
    receiver would correct them. `-` reads one from each line of standard input.

    \b
    Example:
      geolut decode 56E68 04002 20200 96552 50
    """
    typed = [text for text in texts if text != "-"]
    explanations = [explain(text) for text in _regroup(typed)] if typed else []
    faults: list[str] = []
    if "-" in texts:
        explanations += _piped(faults)
    if explanations and as_json:
        click.echo("\n".join(json.dumps(record) for record, _ in explanations))
    elif explanations:
        click.echo("\n\n".join("\n".join(_lines(*each)) for each in explanations))
    if faults:
        raise InputError(faults[0] + (f" ({len(faults)} lines are bad)" if len(faults) > 1 else ""))


def _piped(faults: list[str]) -> Iterator[Explanation]:
    """A bad line goes into `faults`, and loses none of the others."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input; pipe messages in, or give one in place of -")
    text = decode_text(sys.stdin.buffer.read(_MOST_BYTES + 1), "standard input", _MOST_BYTES)
    lines = [re.findall(r"[^\s,;\"']+", line.partition("#")[0]) for line in text.split("\n")]
    if not any(lines):
        raise InputError("standard input holds no message; give one on each line")
    for number, words in enumerate(lines, 1):
        try:
            yield from map(explain, _regroup(words) if words else ())
        except InputError as error:
            faults.append(f"standard input, line {number}: {error}")


def _regroup(texts: Sequence[str]) -> Sequence[str]:
    """Join a message that the shell split into groups. Arguments that are whole messages stay apart."""
    return texts if any(len(hex_digits(text)) in LENGTHS for text in texts) else [" ".join(texts)]


def _lines(record: dict[str, Any], rows: list[Reading]) -> Iterator[str]:
    summary = {
        "Beacon ID": record["beacon_id"],
        "Country": f"{record['country']} ({record['country_code']})",
        "Protocol": record["protocol"],
        "Beacon": ", ".join(filter(None, (record["beacon_type"], record["identity"]))),
        "Position": _position(record),
    }
    if record.get("cancellation"):
        summary["Cancelled"] = "the beacon has withdrawn its alert"
    if "hex" in record:
        summary |= {"Message": record["hex"], "Status": _status(record)}
    yield from (f"{label:<11}{text}" for label, text in summary.items())
    yield ""
    yield f"{'Bits':<9}{'Field':<25}Value"
    for name, field, value in rows:
        bits = f"{field.first_bit}-{field.last_bit}" if field.width > 1 else str(field.first_bit)
        yield f"{bits:<9}{name.replace('_', ' '):<25}{_text(value)}"


def _position(record: dict[str, Any]) -> str:
    if record["latitude"] is None:
        return "none"
    place = ", ".join(coordinates(record, 5))
    if record["generation"] == 2:
        return f"{place}, to 3.4 m"
    arcsec = record["position_resolution_arcsec"]
    resolution = f"{arcsec // 60} minutes" if arcsec >= 60 else f"{arcsec} seconds"
    remark = " (coarse: no offsets from a second field)" if record["position_coarse"] else ""
    return f"{place}, to {resolution}{remark}"


def _status(record: dict[str, Any]) -> str:
    if record["faults"]:
        return "NOT VALID: " + "; ".join(record["faults"])
    if record["generation"] == 2:
        return "unchecked: given without its BCH code" if record["bch_corrected_bits"] is None else "valid"
    status = "valid, complete" if record["complete"] else "valid, incomplete"
    return status + (", self-test" if record["self_test"] else "")


def _text(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "not given" if value is None else str(value)
