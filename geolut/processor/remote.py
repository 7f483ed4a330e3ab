"""Another station's bursts and messages, from their JSON form. Nothing in them is taken on trust."""

import re
from datetime import datetime
from typing import Any, get_args

from geolut.beacon.first.decode import beacon_id as first_id
from geolut.beacon.first.frame import to_hex
from geolut.beacon.first.unprotected import is_sure, trusted_fields
from geolut.beacon.first.validation import validate as validate_first
from geolut.beacon.first.validation import without_second_field
from geolut.beacon.second.decode import describe
from geolut.beacon.second.frame import beacon_id as second_id
from geolut.beacon.second.validation import validate as validate_second
from geolut.errors import InputError
from geolut.events import Burst, Message, Origin
from geolut.text.alerts import Record
from geolut.text.units import parse_time

_MOST_BURSTS, _MOST_COPIES = 250, 1000
_LONGEST_INTEGRATION_S = 1260.0  # T.009 §4.2.2's 20 minutes, and a step of the clock
_LIMITS = {
    "frequency_hz": (400e6, 412e6),
    "cn0_dbhz": (-50, 200),
    "bit_rate": (0, 1e3),
    "frequency_error_hz": (0, 1e7),
    "frequency_noise_hz": (0, 1e7),
    "time_error_s": (0, 1e3),
    "carrier_s": (0, 10),
    "delay_s": (-5, 5),
}
_COPY_NUMBERS = ("delay_s", "frequency_hz", "cn0_dbhz", "time_error_s", "frequency_noise_hz")


def read_event(record: Record) -> Burst | Message:
    """Raises InputError, with the reason, for one that is malformed or not valid by T.009 §4.2.4."""
    digits = record.get("hex")
    if not isinstance(digits, str) or not re.fullmatch(r"[0-9A-Fa-f]{36}|[0-3][0-9A-Fa-f]{62}", digits):
        raise InputError("its hex is not 36 or 63 hexadecimal characters")
    if record.get("origin") not in get_args(Origin):
        raise InputError("it does not say whether it is live or simulated")
    error_hz = _number(record, "frequency_error_hz")
    common: dict[str, Any] = {
        "time": read_time(record.get("time")),
        "hex": digits.upper(),
        "generation": 1 if len(digits) == 36 else 2,
        "frequency_hz": _number(record, "frequency_hz"),
        "frequency_error_hz": error_hz,
        # Releases that stated no error called some frequencies calibrated that were tens of hertz out.
        "calibrated": _flag(record, "calibrated") and error_hz is not None,
        "cn0_dbhz": _number(record, "cn0_dbhz"),
        "self_test": _flag(record, "self_test"),
        "origin": record["origin"],
        "station": read_name(record.get("station")),
        "downlink": None if record.get("downlink") is None else read_name(record["downlink"]),
    }
    return _message(record, common) if record.get("type") == "message" else _burst(record, common)


def read_time(value: object) -> datetime:
    if not isinstance(value, str) or len(value) > 40 or not 1970 <= (time := parse_time(value)).year < 3000:
        raise InputError("a time in it is not an ISO 8601 time")
    return time


def read_name(value: object, longest: int = 80) -> str:
    if not (isinstance(value, str) and 0 < len(value) <= longest and value.isprintable()):
        raise InputError(f"a name in it is not 1 to {longest} characters on one line")
    return value


def _burst(record: Record, common: dict[str, Any]) -> Burst:
    return Burst(
        **common,
        bit_rate=_number(record, "bit_rate") or 0.0,
        carrier_s=_number(record, "carrier_s"),
        out_of_tolerance=tuple(map(read_name, _items(record, "out_of_tolerance", 2))),
        time_error_s=_number(record, "time_error_s"),
        frequency_noise_hz=_number(record, "frequency_noise_hz"),
        burst_id=read_name(record["burst_id"], 200) if "burst_id" in record else "",
    )


def _message(record: Record, common: dict[str, Any]) -> Message:
    times = tuple(map(read_time, _items(record, "burst_times", _MOST_BURSTS))) or (common["time"],)
    if any(abs((common["time"] - time).total_seconds()) > _LONGEST_INTEGRATION_S for time in times):
        raise InputError("its bursts span more than 20 minutes")
    log_odds = tuple(_within(each, -1e9, 1e9) for each in _items(record, "unprotected_log_odds", 6))
    if len(log_odds) not in (0, 6):
        raise InputError("its unprotected_log_odds are not those of six bits")
    content: dict[str, Any]
    bits = int(common["hex"], 16)
    if common["generation"] == 2:
        if validate_second(bits) != bits:
            raise InputError("its hex is not a valid message")
        content = {"beacon_id": second_id(bits), "complete": True, "decoded": describe(bits)}
    else:
        # A station sends a message after correction, so any error left in it is one too many.
        if not (valid := validate_first(bits)) or valid.first_errors:
            raise InputError("its hex is not a valid message")
        if valid.second_errors or record.get("complete") is False:
            valid = without_second_field(valid)
        decoded = trusted_fields(valid.frame, sure=not log_odds or is_sure(log_odds))
        content = {"beacon_id": first_id(valid.frame), "complete": valid.complete, "decoded": decoded}
        common |= {"hex": to_hex(valid.frame), "self_test": valid.self_test or common["self_test"]}
    site = _items(record, "site", 2)
    return Message(
        **common,
        **content,
        bursts=len(times) if record.get("burst_times") else round(_within(record.get("bursts", 1), 1, 1e3)),
        burst_times=times,
        burst_ids=tuple(read_name(each, 200) for each in _items(record, "burst_ids", _MOST_BURSTS)),
        copies=tuple(_copy(each, len(times)) for each in _items(record, "copies", _MOST_COPIES)),
        site=(_within(site[0], -90, 90), _within(site[1], -180, 180)) if len(site) == 2 else None,
        national=_flag(record, "national"),
        unprotected_log_odds=log_odds,
    )


def _copy(copy: object, transmissions: int) -> Record:
    if not isinstance(copy, dict):
        raise InputError("one of its copies is not an object")
    return {name: _within(copy.get(name), *_LIMITS[name]) for name in _COPY_NUMBERS} | {
        "transmission": round(_within(copy.get("transmission"), 0, transmissions - 1)),
        "downlink": read_name(copy.get("downlink")),
        "burst_id": None if copy.get("burst_id") is None else read_name(copy["burst_id"], 200),
    }


def _number(record: Record, name: str) -> float | None:
    return None if record.get(name) is None else _within(record[name], *_LIMITS[name])


def _within(value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"it has {value!a:.40} where a number from {low:g} to {high:g} belongs")
    return float(value)


def _flag(record: Record, name: str) -> bool:
    if not isinstance(value := record.get(name, False), bool):
        raise InputError(f"its {name} is not true or false")
    return value


def _items(record: Record, name: str, most: int) -> list[Any]:
    if not isinstance(items := record.get(name) or [], list) or len(items) > most:
        raise InputError(f"its {name} is not a list of at most {most}")
    return items
