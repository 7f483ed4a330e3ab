"""What recorders put in a file's name."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from geolut.errors import InputError
from geolut.sources.formats import FORMATS, SampleFormat, parse_format

_DATE = r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)"
_CLOCK = r"(?P<hour>\d\d)[-_:]?(?P<minute>\d\d)[-_:]?(?P<second>\d\d)"
_MILLISECONDS = r"(?:[-_.](?P<millisecond>\d{3})(?![\da-z]|\.\d))?"

# Recorder, the pattern of its names, and whether the clock in them is local.
_RECORDERS = (
    ("GQRX", rf"gqrx_{_DATE}_{_CLOCK}_(?P<center>\d+)_(?P<rate>\d+)_fc", False),
    ("SDR++", rf"baseband_\d+Hz_{_CLOCK}_(?P<day>\d\d)-(?P<month>\d\d)-(?P<year>\d{{4}})", True),
    ("SDR#", rf"SDRSharp_{_DATE}_{_CLOCK}Z", False),
    ("HDSDR", rf"HDSDR_{_DATE}_{_CLOCK}Z", False),
    ("SDRuno", rf"SDRuno_{_DATE}_{_CLOCK}Z", False),
    ("hackrf_transfer", rf"HackRF_{_DATE}_{_CLOCK}Z", True),  # local in spite of the Z
    ("SatDump", rf"{_DATE}_{_CLOCK}{_MILLISECONDS}_\d+SPS", False),
    ("SDRangel", rf"\.{_DATE}T{_CLOCK}_(?P<millisecond>\d{{3}})\.", False),
    ("rtl_433", r"^g\d{3,}_[\d.]+M_[\d.]+k", False),
    ("", rf"(?<!\d){_DATE}[T_ -]{_CLOCK}{_MILLISECONDS}(?!\d)", False),
)

# rtl_433's convention, which the other recorders' names also fit: a bare M is a frequency, a bare k a rate.
_TOKEN = r"(?<![a-z\d])(\d+(?:\.\d+)?)({})(?![a-z\d])"
_CENTER = re.compile(_TOKEN.format("[kmg]?hz|m"), re.IGNORECASE | re.ASCII)
_RATE = re.compile(_TOKEN.format("[kmg]?sps|k"), re.IGNORECASE | re.ASCII)
_MULTIPLIERS = {"k": 1e3, "m": 1e6, "g": 1e9}
_AUDIO = re.compile(r"^audio_\d+Hz|_AF\.wav$", re.IGNORECASE)

_EXTENSIONS = {
    **{"f32": "cf32", "s16": "cs16", "s8": "cs8", "u8": "cu8"},  # older SatDump: complex in spite of the name
    **{"data": "cu8", "complex16u": "cu8", "complex16s": "cs8", "cfile": "cf32", "complex": "cf32"},
    **{"c16": "cs16", "c8": "cs8"},  # PortaPack
}


@dataclass(frozen=True)
class NameFacts:
    recorder: str = ""
    format: SampleFormat | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    time: datetime | None = None
    local_time: bool = False
    audio: bool = False


def read_name(name: str) -> NameFacts:
    facts = NameFacts(
        format=_format(name),
        rate_hz=_quantity(_RATE, name),
        center_hz=_quantity(_CENTER, name),
        audio=bool(_AUDIO.search(name)),
    )
    for recorder, pattern, local_time in _RECORDERS:
        if match := re.search(pattern, name, re.IGNORECASE | re.ASCII):
            parts = {key: int(digits) for key, digits in match.groupdict().items() if digits}
            return replace(
                facts,
                recorder=recorder,
                format=facts.format or (FORMATS["cf32"] if recorder == "GQRX" else None),
                rate_hz=parts.get("rate") or facts.rate_hz,
                center_hz=parts.get("center") or facts.center_hz,
                time=_time(parts, local_time),
                local_time=local_time,
            )
    return facts


def _format(name: str) -> SampleFormat | None:
    extension = name.rpartition(".")[2].lower()
    try:
        return parse_format(_EXTENSIONS.get(extension, extension))
    except InputError:
        return next((FORMATS[word] for word in re.split(r"[\W_]", name.lower()) if word in FORMATS), None)


def _quantity(pattern: re.Pattern[str], name: str) -> float | None:
    """The quantity that the name gives. Two that disagree give none: either could be a bandwidth."""
    values = {
        round(float(number) * _MULTIPLIERS.get(unit[0].lower(), 1), 6)
        for number, unit in pattern.findall(name)
    }
    return (values.pop() or None) if len(values) == 1 else None


def _time(parts: dict[str, int], local: bool) -> datetime | None:
    try:
        year, month, day, hour, minute, second = (
            parts[key] for key in ("year", "month", "day", "hour", "minute", "second")
        )
        time = datetime(year, month, day, hour, minute, second, 1000 * parts.get("millisecond", 0), UTC)
        time = time.replace(tzinfo=None).astimezone(UTC) if local else time
    except (KeyError, ValueError, OverflowError, OSError):
        return None
    return time if 1970 <= year < 2200 else None
