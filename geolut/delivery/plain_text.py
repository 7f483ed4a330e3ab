"""A delivery as plain ASCII for a person at a rescue centre. It is not a C/S A.002 message."""

import json
from dataclasses import fields
from typing import Any

from geolut.events import Alert
from geolut.text import alerts, locations
from geolut.text.alerts import Record
from geolut.text.plain import printable, unaccented

Rows = list[tuple[str, Any]]

_BANNERS = {
    "simulated": "*** SIMULATED - NOT A REAL BEACON OR STATION ***",
    "replay": "*** REPLAYED FROM A RECORDING - NOT LIVE ***",
}
_ALERT_TITLES = {"test": "TEST BEACON - NOT A DISTRESS", "system": "SYSTEM BEACON - NOT A DISTRESS"}
_SHIP_SECURITY = "Covert alert of an attack or a threat. DO NOT CONTACT THE SHIP; tell its flag State."
_REASONS = {
    "activation": "first alert since the beacon was switched on, fell silent or lost its position",
    "update": "update; it replaces this beacon's earlier alerts",
    "repeat": "repeat; the beacon is still heard",
}
# Decoded fields that have no row of their own follow as details. These are not details.
_NOT_DETAILS = frozenset(
    """type country_code country protocol kind beacon_type identity format latitude longitude position_coarse
    position_resolution_arcsec cancellation delivery_version delivery_id sequence topic station copies
    burst_ids unprotected_log_odds satellite""".split()  # noqa: SIM905
) | {each.name for each in fields(Alert) if each.name != "name"}


def plain_text(record: Record) -> str:
    if record["type"] == "alert":
        title, rows = _alert_title(record), _alert_rows(record)
    elif record["type"] == "location":
        title, rows = _location_title(record), _location_rows(record)
    elif record["type"] == "status":
        title = f"STATION STATUS: {record['level'].upper()}"
        if record["topic"] == "outage":
            title = "STATION OUTAGE" + (
                " IS OVER" if record["level"] == "info" else ": BEACONS MAY GO UNHEARD"
            )
        rows = [("Code", record["code"]), ("Text", record["text"])]
    else:
        title = f"{record['topic'].upper()} DATA - NOT AN ALERT"
        position = _position(record) if alerts.has_position(record) else None
        rows = [
            ("Beacon ID", record.get("beacon_id")),
            ("Position", position),
            *_signal_rows(record),
            *_details(record),
        ]
    rows = [
        ("Time", _time(record["time"])),
        *rows,
        ("Station", record["station"]),
        ("Delivery ID", record["delivery_id"]),
    ]
    banner = [_BANNERS[record["origin"]]] if record["origin"] in _BANNERS else []
    body = [f"{label + ':':<16} {value}" for label, value in rows if value is not None]
    return "".join(f"{_ascii(line)}\n" for line in [*banner, title, "", *body, *banner])


def _subject(record: Record, usual: str) -> str:
    if alerts.is_ship_security(record):
        usual = "SHIP SECURITY ALERT - DO NOT CONTACT THE SHIP"
    return _ALERT_TITLES.get(record.get("kind", ""), usual)


def _alert_title(record: Record) -> str:
    what = _subject(record, "DISTRESS ALERT")
    if record.get("cancellation"):
        what = f"CANCELLATION OF {what}"
    return f"406 MHZ {what} ({'CONFIRMED' if record['confirmed'] else 'UNCONFIRMED'})"


def _alert_rows(record: Record) -> Rows:
    heard = f"{record['integrations']} independent times" if record["confirmed"] else "once only"
    if record.get("early"):
        heard += "; sent early, for national use (T.009 4.2.9)"
    previous, position_time = alerts.previous_position(record), record.get("message_time")
    return [
        ("Caution", _SHIP_SECURITY if alerts.is_ship_security(record) else None),
        ("Beacon ID", record["beacon_id"]),
        ("Reason", _REASONS.get(record.get("reason", ""))),
        ("Position", _position(record)),
        ("Position heard", _time(position_time) if position_time and alerts.has_position(record) else None),
        (
            "Earlier at",
            previous and f"{_position(previous)}, heard {_time(record['previous_position_time'])}",
        ),
        ("Map", _map_link(record) if alerts.has_position(record) else None),
        *_identity_rows(record),
        ("Protocol", record.get("protocol")),
        *_details(record),
        ("Decoded", heard if record["complete"] else f"{heard}; the end of the message is not confirmed"),
        *_signal_rows(record),
    ]


def _location_title(record: Record) -> str:
    what = _subject(record, "DISTRESS BEACON")
    if "cancelled" in record["flags"]:
        what = f"CANCELLED {what}"
    method = "TOA/FOA" if record.get("method") == "arrival" else "DOPPLER"
    return f"406 MHZ {method} LOCATION, NOT SENT BY THE BEACON: {what}"


def _location_rows(record: Record) -> Rows:
    rows: Rows = [("Beacon ID", record["beacon_id"]), ("Name", record["name"])]
    for letter, solution in zip("AB", locations.solutions(record), strict=False):
        sizes = (f"{percent} % within {locations.ellipse_text(solution, percent)}" for percent in (50, 95))
        place = _position({key: solution[key] for key in ("latitude", "longitude")})
        rows += [
            (f"Solution {letter}", f"{place}, probability {locations.chance_text(solution)}"),
            (
                f"Ellipse {letter}",
                f"{', '.join(sizes)} (semi-axes), long axis {solution['ellipse']['azimuth_deg']:03.0f} deg",
            ),
            (f"Map {letter}", _map_link(solution)),
        ]
    satellites = ", ".join(record.get("satellites") or [record["satellite"]])
    heard = f"{_time(record['first_burst_time'])} to {_time(record['last_burst_time'])}"
    return [
        *rows,
        *(("Caution", locations.CAUTIONS.get(flag, flag)) for flag in record["flags"]),
        ("Height", None if record.get("height_m") is None else f"{record['height_m']:.0f} m"),
        ("Moving", record.get("speed_m_per_s") and _motion(record)),
        ("Resolved by", ", ".join(record["resolved_by"]).replace("_", " ") or None),
        ("Corrected by", ", ".join(record["corrected_by"]) or None),
        ("True error", None if record["known_error_km"] is None else f"{record['known_error_km']:g} km"),
        ("Heard", f"{record['bursts']} bursts through {satellites}, {heard}"),
        *_identity_rows(record),
    ]


def _motion(record: Record) -> str:
    knots = record["speed_m_per_s"] * 3600 / alerts.NAUTICAL_MILE_M
    return f"{knots:.0f} knots, course {record['course_deg']:03.0f} deg"


def _identity_rows(record: Record) -> Rows:
    return [
        ("Beacon type", record.get("beacon_type")),
        ("Identity", record.get("identity")),
        ("Registered in", f"{record.get('country') or 'unknown country'} ({record.get('country_code')})"),
    ]


def _signal_rows(record: Record) -> Rows:
    scale = "calibrated" if record.get("calibrated") else "not calibrated"
    frequency_hz, cn0_dbhz = record["frequency_hz"], record["cn0_dbhz"]
    satellite, stations = (
        record.get("satellite") or record.get("downlink"),
        ", ".join(record.get("stations", ())),
    )
    return [
        (
            "Frequency",
            "unknown (from audio)" if frequency_hz is None else f"{frequency_hz / 1e6:.6f} MHz ({scale})",
        ),
        ("Satellite", None if satellite in (None, "audio", "uplink") else satellite),
        ("Heard by", None if stations in ("", record["station"]) else stations),
        ("Signal", None if cn0_dbhz is None else f"{cn0_dbhz:.1f} dB-Hz"),
        ("Message", record.get("hex")),
    ]


def _details(record: Record) -> Rows:
    return [
        (name.replace("_", " ").capitalize(), value if isinstance(value, str) else json.dumps(value))
        for name, value in record.items()
        if name not in _NOT_DETAILS and value is not None
    ]


def _time(text: str) -> str:
    return f"{text[:19].replace('T', ' ')} UTC"


def _position(record: Record) -> str:
    if not alerts.has_position(record):
        return "NONE - the message gives no position"
    latitude, longitude, decimals = record["latitude"], record["longitude"], alerts.decimals(record, 5)
    step_m = alerts.step_m(record) or 0
    miles = step_m / alerts.NAUTICAL_MILE_M
    places = 0 if miles >= 1 else 2
    text = f"{_degrees_minutes(latitude, 2, 'NS', places)} {_degrees_minutes(longitude, 3, 'EW', places)}"
    parts = [f"{text} ({latitude:.{decimals}f}, {longitude:.{decimals}f})"]
    if miles:
        parts.append(f"in steps of {f'{miles:.2g} NM' if miles >= 1 else alerts.distance_text(step_m)}")
    if record.get("position_coarse"):
        parts.append("COARSE")
    if record.get("position_confirmed") is not None:
        parts.append("confirmed" if record["position_confirmed"] else "NOT CONFIRMED")
    return ", ".join(parts)


def _map_link(place: Record) -> str:
    """A position that is known only to kilometres is shown from further out."""
    reach_m = 1000 * place["ellipse"]["semi_major_km"] if "ellipse" in place else alerts.step_m(place) or 0
    north, east = (f"{place[name]:.{alerts.decimals(place, 5)}f}" for name in ("latitude", "longitude"))
    return f"https://www.openstreetmap.org/?mlat={north}&mlon={east}&zoom={8 if reach_m > 1000 else 11}"


def _degrees_minutes(angle: float, digits: int, sides: str, places: int) -> str:
    degrees, minutes = divmod(round(abs(angle) * 60, places), 60)
    return f"{degrees:0{digits}.0f} {minutes:0{places + 3 if places else 2}.{places}f}'{sides[angle < 0]}"


def _ascii(text: str) -> str:
    return printable(unaccented(text)).encode("ascii", "replace").decode()
