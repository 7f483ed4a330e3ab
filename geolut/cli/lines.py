"""Events as readable lines. They are made from the JSON form, so that archived events read the same."""

from collections.abc import Container, Iterable
from typing import Any

import click

from geolut.cli.summary import SummaryRow
from geolut.text import alerts, locations
from geolut.text.alerts import Record, kind_of
from geolut.text.plain import printable

Description = tuple[str, str | None, list[Any]]  # label, colour, parts (false ones are left out)

_ORIGINS = {"simulated": "[simulated]", "unknown": "[origin unknown]"}
_SOURCES = {"alert": "", "message": "last heard at ", "earlier": "earlier at "}


def readable_line(record: Record, mark_replays: bool = False, several: Container[str] = ()) -> str:
    """One line, with colour codes that `click.echo` drops where there is no terminal.

    `several` holds "downlink" and "station" where there are several to tell apart."""
    marks = _ORIGINS | ({"replay": "[replayed]"} if mark_replays else {})
    label, colour, parts = _DESCRIBERS[record["type"]](record)
    if record["type"] != "status":  # its text says what it concerns
        stations = _listed(record.get("stations") or [record.get("station")])
        parts.append("downlink" in several and record.get("downlink") and f"via {record['downlink']}")
        parts.append("station" in several and stations and f"heard at {stations}")
    time = record["time"][:23].replace("T", " ")
    text = printable("  ".join(str(part) for part in (marks.get(record.get("origin", "")), *parts) if part))
    if record["type"] == "alert":  # the stars are for a log or a pipe, which has no colour
        label, text = (
            click.style(f"** {label}", fg=colour, bold=True, reverse=True),
            click.style(text, bold=True),
        )
    else:
        label = click.style(f"{label:<8}", fg=colour, bold=label.isupper())
    return f"{time}Z  {label}  {text}"


def beacon_table(beacons: Iterable[SummaryRow]) -> list[str]:
    """Return the lines of the closing table. A column with nothing in it is left out."""
    rows = [_row(beacon) for beacon in beacons]
    if not rows:
        return []
    columns = [
        [name, *(printable(str(row[name] or "")) for row in rows)]
        for name in rows[0]
        if any(row[name] for row in rows)
    ]
    widths = [max(map(len, column)) for column in columns]
    heading, *lines = (
        "  ".join(map(str.ljust, cells, widths)).rstrip() for cells in zip(*columns, strict=True)
    )
    return [click.style(heading, bold=True), *lines]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _listed(items: Iterable[Any]) -> str:
    return ", ".join(str(item) for item in items if item)


def _signal(record: Record) -> str:
    """Audio has no radio frequency, and may have no C/N0."""
    frequency_hz, cn0_dbhz = record["frequency_hz"], record["cn0_dbhz"]
    parts = (
        frequency_hz is not None and f"{frequency_hz / 1e6:.6f} MHz",
        cn0_dbhz is not None and f"{cn0_dbhz:4.1f} dB-Hz",
    )
    return "  ".join(part for part in parts if part)


def _kind(record: Record) -> str:
    kind = kind_of(record)
    if kind == "distress" and alerts.is_ship_security(record):
        kind = "SHIP SECURITY: do not contact the ship"
    return _listed((record.get("cancellation") and "CANCELLED", kind))


def _country(record: Record) -> str | None:
    return record.get("country") or (record.get("country_code") and f"country {record['country_code']}")


def _row(beacon: SummaryRow) -> Record:
    answer = beacon.answer
    location = answer["location"]
    sent = [place for place in answer["positions"] if "probability" not in place]
    is_old = location and location["time"] < answer["first_heard"]
    as_of = is_old and f"as of {location['last_burst_time'][:16].replace('T', ' ')}Z"
    unalerted = {
        "valid": "earlier only" if beacon.state.unacknowledged else "none",
        "national": "none (national)",
    }
    return {
        "Beacon ID": answer["beacon_id"],
        "Kind": " ".join(filter(None, (_ORIGINS.get(answer["origin"]), _kind(answer)))),
        "Alert": unalerted.get(answer["state"], answer["state"]),
        "Registered in": _country(answer),
        "Type": _listed((answer["name"] or answer["beacon_type"] or answer["protocol"], answer["emergency"])),
        "Messages": beacon.messages,
        "Best dB-Hz": beacon.best_cn0_dbhz is not None and f"{beacon.best_cn0_dbhz:.1f}",
        "Position": "; ".join(f"{_SOURCES[place['source']]}{_position(place)}" for place in sent)
        or ("none sent" if location else "no position"),
        "Computed position": location and _listed((_places(location), as_of)),
        "Caution": location and _listed(flag.replace("_", " ") for flag in location["flags"]),
    }


def _beacon(record: Record) -> list[Any]:
    previous = alerts.previous_position(record)
    details = (
        record.get("name"),
        _kind(record),
        _country(record),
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
    step_m = alerts.step_m(record)
    parts = [
        *alerts.coordinates(record, 4),
        step_m and f"to the nearest {alerts.distance_text(step_m)}",
        record.get("position_confirmed") is False and "(position unconfirmed)",
    ]
    return " ".join(part for part in parts if part)


def _burst(record: Record) -> Description:
    faults = _listed(
        f"carrier of {record[name] * 1e3:.0f} ms" if name == "carrier_s" else name.replace("_", " ")
        for name in record.get("out_of_tolerance", ())
    )
    notes = [
        f"{record['bit_rate']:.1f} bit/s",
        record["self_test"] and "self-test",
        faults and f"(out of tolerance: {faults})",
    ]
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
        [*_beacon(record), f"({_listed(notes)})", _signal(record), record["hex"]],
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
    return "ALERT", colour, [state, *_beacon(record), f"({_listed(notes)})", _signal(record)]


def _interference(record: Record) -> Description:
    text = f"{record['pattern']} interference for {record['duration_s']:.1f} s"
    text += f", {record['bandwidth_hz']:,.0f} Hz wide"
    if record["period_s"]:
        text += f", every {record['period_s']:.3g} s"
    return "noise", "magenta", [_signal(record), text]


def _places(record: Record) -> str:
    places = [
        f"{_position({key: each[key] for key in ('latitude', 'longitude')})}"
        + ("" if record.get("copies") else f" ({locations.chance_text(each)})")
        for each in locations.solutions(record)
    ]
    return f"{' or '.join(places)}, 95 % within {locations.ellipse_text(record, 95)}"


def _location(record: Record) -> Description:
    error_km = record["known_error_km"]
    notes = [
        counted(record["bursts"], "burst"),
        record.get("copies") and counted(len(record["satellites"]), "satellite"),
        error_km is not None and f"{error_km:g} km from its known place",
        record["corrected_by"] and f"corrected by {' and '.join(record['corrected_by'])}",
        *(name.replace("_", " ") for name in (*record["resolved_by"], *record["flags"])),
    ]
    described = _beacon({key: value for key, value in record.items() if key not in ("latitude", "identity")})
    return (
        "location",
        "green",
        [
            *described,
            f"by {'arrival' if record.get('copies') else 'Doppler'} at {_places(record)}",
            f"({_listed(notes)})",
        ],
    )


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
    "location": _location,
}
