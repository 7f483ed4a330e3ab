"""The date, time and zone in a file's name."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR, _DAY = r"(?P<year>(?:19|2[01])\d\d)", r"(?P<day>\d\d?)"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATES = (
    rf"{_YEAR}[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)",
    rf"{_DAY}[-_. ]?{_MONTH}[-_. ]?{_YEAR}",
    rf"{_YEAR}[-_. ]?{_MONTH}[-_. ]?{_DAY}",
    rf"{_MONTH}[-_. ]?{_DAY},?[-_. ]{_YEAR}",
    rf"{_DAY}(?P<either>[-_.])(?P<month>\d\d?)(?P=either){_YEAR}",
)
_CLOCK = (
    r"(?P<hour>\d\d|\d(?=\D))[-_:.h]?(?P<minute>\d\d)[-_:.m]?(?P<second>\d\d)s?"
    r"(?:[-_.](?P<fraction>\d{3}|(?<=\.)\d{6})(?![\da-y]|[.,]\d| [kmg]?(?:hz|sps)))?"
    r"(?:[\s_]?(?P<half>[ap])m\b)?"
)
_PATTERNS = [
    re.compile(rf"(?<!\d){first}{joint}{second}(?!\d)", re.IGNORECASE)
    for date in _DATES
    for first, joint, second in ((date, r"(?:[T_ -]| at |, | - )", _CLOCK), (_CLOCK, r"[_ ]", date))
]
# Only names that stand for one zone the world over.
_ZONES_H = {"utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11}
_OFFSET = r"(?P<sign>[+-])(?P<hours>[01]?\d)(?:[-_:]?(?P<minutes>00|30|45))?(?![\da-z]|[.,]\d)"
_ZONE = re.compile(rf"(?<![a-z])(?P<zone>{'|'.join(_ZONES_H)})(?![a-z])(?:{_OFFSET})?", re.IGNORECASE)


@dataclass(frozen=True)
class NamedTime:
    rest: str  # the name without it
    time: datetime | None = None
    local: bool = False  # taken to be in this computer's zone
    warning: str = ""


def time_in(name: str, local: bool, day_first: bool) -> NamedTime:
    """`local` and `day_first` are the recorder's conventions. A zone in the name overrides the first."""
    for match in filter(None, (pattern.search(name) for pattern in _PATTERNS)):
        parts, rest = match.groupdict(), f"{name[: match.start()]}#{name[match.end() :]}"
        month = parts["month"]
        day, month = int(parts["day"]), int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
        if parts.get("either") in ("-", "_") and not day_first and day != month and max(day, month) <= 12:
            return NamedTime(
                rest, warning="the date in its name has day and month in either order; give --start"
            )
        if parts.get("either") and month > 12:
            day, month = month, day
        zone = _zone(name, match) or (None if local else UTC)
        try:
            clock = datetime(int(parts["year"]), month, day, *_clock(parts), tzinfo=zone)
            time = clock.astimezone(UTC)
        except (ValueError, OverflowError, OSError):
            continue
        if clock.year >= 1970:
            return NamedTime(rest, time, zone is None)
    return NamedTime(name)


def _clock(parts: dict[str, str]) -> tuple[int, int, int, int]:
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    return hour, int(parts["minute"]), int(parts["second"]), int((parts["fraction"] or "").ljust(6, "0"))


def _zone(name: str, time: re.Match[str]) -> timezone | None:
    after = name[time.end() :]
    # A minus sign may only be a hyphen before a counter, unless the rest is ISO 8601 too.
    is_offset = after.startswith("+") or re.search(r"\dT\d", time[0])
    match = _ZONE.search(name) or (re.match(_OFFSET, after, re.IGNORECASE) if is_offset else None)
    if match is None:
        return None
    parts = match.groupdict()
    hours = _ZONES_H[parts.get("zone", "utc").lower()]
    if not hours and parts["sign"]:
        offset = timedelta(hours=int(parts["hours"]), minutes=int(parts["minutes"] or 0))
        return timezone(offset if parts["sign"] == "+" else -offset)
    return timezone(timedelta(hours=hours))


def second_reading(time: datetime) -> datetime:
    """When this computer's clock next shows the same: an hour later as summer time ends, or else `time`."""
    return time.astimezone().replace(tzinfo=None, fold=1).astimezone(UTC)
