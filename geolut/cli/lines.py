"""Events as readable lines. They are made from the JSON form, so that archived events read the same."""

from collections.abc import Iterable, Mapping
from typing import Any

import click

from geolut.text import alerts
from geolut.text.plain import printable

Record = Mapping[str, Any]
Description = tuple[str, str | None, list[Any]]  # label, colour, parts (false ones are left out)

_ORIGINS = {"simulated": "[simulated]", "unknown": "[origin unknown]"}


def readable_line(record: Record, mark_replays: bool = False) -> str:
    """One line, with colour codes that `click.echo` drops where there is no terminal."""
    marks = _ORIGINS | ({"replay": "[replayed]"} if mark_replays else {})
    label, colour, parts = _DESCRIBERS[record["type"]](record)
    time = record["time"][:23].replace("T", " ")
    text = printable("  ".join(str(part) for part in (marks.get(record.get("origin", "")), *parts) if part))
    return f"{time}Z  {click.style(f'{label:<8}', fg=colour, bold=label.isupper())}  {text}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _listed(items: Iterable[Any]) -> str:
    return ", ".join(str(item) for item in items if item)


def _signal(record: Record) -> str:
    return f"{record['frequency_hz'] / 1e6:.6f} MHz  {record['cn0_dbhz']:4.1f} dB-Hz"


def _beacon(record: Record) -> list[Any]:
    kind = "self-test" if record.get("self_test") else record.get("kind")
    if kind == "distress" and alerts.is_ship_security(record):
        kind = "SHIP SECURITY: do not contact the ship"
    previous = alerts.previous_position(record)
    country = record.get("country") or (record.get("country_code") and f"country {record['country_code']}")
    details = (
        record.get("name"),
        record.get("cancellation") and "CANCELLED",
        kind,
        country,
        record.get("beacon_type") or record.get("protocol"),
        record.get("identity") != f"ID {record['beacon_id']}" and record.get("identity"),
        record.get("emergency"),
        _position(record),
        previous and f"earlier at {_position(previous)}",
    )
    return [f"ID {record['beacon_id']}", _listed(details)]


def _position(record: Record) -> str | None:
    if not alerts.has_position(record):
        return None
    step_m, decimals = alerts.step_m(record), alerts.decimals(record, 4)
    angles = ((record["latitude"], "NS"), (record["longitude"], "EW"))
    parts = [
        *(f"{abs(angle):.{decimals}f} {sides[angle < 0]}" for angle, sides in angles),
        step_m and f"to the nearest {alerts.distance_text(step_m)}",
        record.get("position_confirmed") is False and "(position unconfirmed)",
    ]
    return " ".join(part for part in parts if part)


def _burst(record: Record) -> Description:
    notes = [f"{record['bit_rate']:.1f} bit/s", record["self_test"] and "self-test"]
    return "burst", None, [_signal(record), record["hex"], *notes]


def _message(record: Record) -> Description:
    notes = [
        counted(record["bursts"], "burst"),
        not record["complete"] and "incomplete",
        record.get("national") and "national",
    ]
    return (
        "message",
        "cyan",
        [_signal(record), record["hex"], *_beacon(record), f"({_listed(notes)})"],
    )


def _alert(record: Record) -> Description:
    state = "confirmed" if record["confirmed"] else "unconfirmed"
    notes = [
        record.get("reason") in ("update", "repeat") and record["reason"],
        record.get("early") and "early",
        counted(record["integrations"], "integration"),
        not record["complete"] and "incomplete",
    ]
    colour = "red" if record.get("kind", "distress") == "distress" else "yellow"
    return "ALERT", colour, [_signal(record), state, *_beacon(record), f"({_listed(notes)})"]


def _interference(record: Record) -> Description:
    text = f"{record['pattern']} interference for {record['duration_s']:.1f} s"
    text += f", {record['bandwidth_hz']:,.0f} Hz wide"
    if record["period_s"]:
        text += f", every {record['period_s']:.3g} s"
    return "noise", "magenta", [_signal(record), text]


def _status(record: Record) -> Description:
    label, colour = {"info": ("status", None), "warning": ("warning", "yellow"), "alarm": ("ALARM", "red")}[
        record["level"]
    ]
    return label, colour, [record["text"]]


_DESCRIBERS = {
    "burst": _burst,
    "message": _message,
    "alert": _alert,
    "interference": _interference,
    "status": _status,
}
