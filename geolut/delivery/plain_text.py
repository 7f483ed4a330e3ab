"""A delivery as plain ASCII for a person at a rescue centre. It is not a C/S A.002 message."""

import json
import unicodedata
from collections.abc import Mapping
from typing import Any

from geolut.text.plain import printable

Record = Mapping[str, Any]
Rows = list[tuple[str, Any]]

_BANNERS = {
    "simulated": "*** SIMULATED - NOT A REAL BEACON OR STATION ***",
    "replay": "*** REPLAYED FROM A RECORDING - NOT LIVE ***",
}
_ALERT_TITLES = {"test": "TEST BEACON - NOT A DISTRESS", "system": "SYSTEM BEACON - NOT A DISTRESS"}
# Decoded fields that have no row of their own follow as details. These are not details.
_NOT_DETAILS = frozenset(
    """type time hex beacon_id confirmed complete integrations frequency_hz cn0_dbhz origin calibrated
    generation country_code country protocol kind beacon_type identity format latitude longitude
    position_coarse position_resolution_arcsec cancellation delivery_version delivery_id sequence topic
    station unprotected_log_odds""".split()  # noqa: SIM905
)


def plain_text(record: Record) -> str:
    if record["type"] == "alert":
        title, rows = _alert_title(record), _alert_rows(record)
    elif record["type"] == "status":
        title = f"STATION STATUS: {record['level'].upper()}"
        rows = [("Code", record["code"]), ("Text", record["text"])]
    else:
        title = f"{record['topic'].upper()} DATA - NOT AN ALERT"
        rows = [("Beacon ID", record.get("beacon_id")), *_signal_rows(record), *_details(record)]
    rows = [
        ("Time", f"{record['time'][:19].replace('T', ' ')} UTC"),
        *rows,
        ("Station", record["station"]),
        ("Delivery ID", record["delivery_id"]),
    ]
    banner = [_BANNERS[record["origin"]]] if record["origin"] in _BANNERS else []
    body = [f"{label + ':':<16} {value}" for label, value in rows if value is not None]
    return "".join(f"{_ascii(line)}\n" for line in [*banner, title, "", *body, *banner])


def _alert_title(record: Record) -> str:
    what = _ALERT_TITLES.get(record.get("kind", ""), "DISTRESS ALERT")
    if record.get("cancellation"):
        what = f"CANCELLATION OF {what}"
    return f"406 MHZ {what} ({'CONFIRMED' if record['confirmed'] else 'UNCONFIRMED'})"


def _alert_rows(record: Record) -> Rows:
    heard = f"{record['integrations']} independent times" if record["confirmed"] else "once only"
    return [
        ("Beacon ID", record["beacon_id"]),
        ("Position", _position(record)),
        ("Beacon type", record.get("beacon_type")),
        ("Identity", record.get("identity")),
        ("Registered in", f"{record.get('country') or 'unknown country'} ({record.get('country_code')})"),
        ("Protocol", record.get("protocol")),
        *_details(record),
        ("Decoded", heard if record["complete"] else f"{heard}; the end of the message is not confirmed"),
        *_signal_rows(record),
    ]


def _signal_rows(record: Record) -> Rows:
    scale = "calibrated" if record.get("calibrated") else "not calibrated"
    return [
        ("Frequency", f"{record['frequency_hz'] / 1e6:.6f} MHz ({scale})"),
        ("Signal", f"{record['cn0_dbhz']:.1f} dB-Hz"),
        ("Message", record.get("hex")),
    ]


def _details(record: Record) -> Rows:
    return [
        (name.replace("_", " ").capitalize(), value if isinstance(value, str) else json.dumps(value))
        for name, value in record.items()
        if name not in _NOT_DETAILS and value is not None
    ]


def _position(record: Record) -> str:
    latitude, longitude = record.get("latitude"), record.get("longitude")
    if latitude is None or longitude is None:
        return "NONE - the message gives no position"
    text = f"{_degrees_minutes(latitude, 2, 'NS')} {_degrees_minutes(longitude, 3, 'EW')}"
    text += f" ({latitude:.5f}, {longitude:.5f})"
    if arcsec := record.get("position_resolution_arcsec"):
        text += f", in steps of {arcsec / 60:.2g} NM"
    return f"{text}, COARSE" if record.get("position_coarse") else text


def _degrees_minutes(angle: float, digits: int, sides: str) -> str:
    degrees, hundredths = divmod(round(abs(angle) * 6000), 6000)
    return f"{degrees:0{digits}d} {hundredths / 100:05.2f}'{sides[angle < 0]}"


def _ascii(text: str) -> str:
    letters = (char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return printable("".join(letters)).encode("ascii", "replace").decode()
