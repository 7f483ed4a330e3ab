"""Frequencies and times as text."""

import math
import re
from datetime import UTC, datetime, timedelta

from geolut.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_QUANTITY = re.compile(r"(.*?)\s*([kmg]?)(?:hz|sps|s/s)?", re.IGNORECASE | re.DOTALL)
_MULTIPLIERS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def parse_hz(text: str) -> float:
    """A positive frequency or sample rate, such as `2.4M`, `1544.5e6` or `406.05 MHz`."""
    match = _QUANTITY.fullmatch(text.strip())
    assert match is not None  # the pattern matches any text
    try:
        value_hz = round(float(match[1]) * _MULTIPLIERS[match[2].lower()], 6)
    except ValueError:
        value_hz = math.nan
    if not 0 < value_hz < math.inf:
        raise InputError(f"{text!r} is not a positive frequency; write it like 2.4M, 250k or 1544.5e6")
    return value_hz


def parse_time(text: str) -> datetime:
    """An ISO 8601 time, taken as UTC where it names no zone."""
    try:
        time = datetime.fromisoformat(text.strip().upper())
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not an ISO 8601 time; write it like 2025-03-14T12:00:05Z") from None


def format_time(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def to_microseconds(time: datetime) -> int:
    """Count from 1970, exactly. A float timestamp would round."""
    return (time - _EPOCH) // timedelta(microseconds=1)


def from_microseconds(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_us)
