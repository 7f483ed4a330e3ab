"""`geolut decode`: explain a message or a beacon ID."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import click

from geolut.beacon.hexadecimal import LENGTHS, explain, hex_digits
from geolut.beacon.layout import Reading, Value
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
    explanations = [explain(text) for text in _regroup(texts)]
    if as_json:
        click.echo("\n".join(json.dumps(record) for record, _ in explanations))
    else:
        click.echo("\n\n".join("\n".join(_lines(*each)) for each in explanations))


def _regroup(texts: Sequence[str]) -> Sequence[str]:
    """The shell splits a message that was typed in groups. Arguments that are whole stay apart."""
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
