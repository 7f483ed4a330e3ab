"""What recorders put in a file's name."""

import re
from dataclasses import dataclass
from datetime import datetime

from geolut.errors import InputError
from geolut.sources.files.name_numbers import center_in, rate_in
from geolut.sources.files.name_times import time_in
from geolut.sources.formats import FORMATS, SampleFormat, parse_format

_DATE, _CLOCK = r"\d{4}-?\d\d-?\d\d", r"\d\d[-_:]?\d\d[-_:]?\d\d"

# Recorder, the pattern of its names, and whether the clock in them is local.
_RECORDERS = (
    ("GQRX", rf"gqrx_{_DATE}_{_CLOCK}_(?P<center>\d+)_(?P<rate>\d+)_fc", False),
    ("SDR++", rf"(?:baseband|audio)_\d+Hz_{_CLOCK}_\d\d-\d\d-\d{{4}}", True),
    ("SDR#", rf"SDRSharp_{_DATE}_{_CLOCK}Z", False),
    ("HDSDR", rf"HDSDR_{_DATE}_{_CLOCK}Z", False),
    ("SDRuno", rf"SDRuno_{_DATE}_{_CLOCK}Z", False),
    ("hackrf_transfer", rf"HackRF_{_DATE}_{_CLOCK}Z", True),  # local in spite of the Z
    ("SatDump", rf"{_DATE}_{_CLOCK}(?:[-_.]\d{{3}})?_\d+SPS", False),
    ("SDRangel", rf"\.{_DATE}T{_CLOCK}_\d{{3}}\.", False),
    ("KiwiSDR", r"^\d{8}T\d{6}Z_(?P<center>\d+)_(?:.+_)?iq\.", False),
    ("rtl_433", r"^g\d{3,}_[\d.]+M_[\d.]+k", False),
    ("", "", False),
)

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
    warning: str = ""  # about the time


def read_name(name: str) -> NameFacts:
    recorder, stated, local = next(
        (recorder, match.groupdict(), local)
        for recorder, pattern, local in _RECORDERS
        if (match := re.search(pattern, name, re.IGNORECASE | re.ASCII))
    )
    named = time_in(name, local, day_first=recorder == "SDR++")
    return NameFacts(
        recorder=recorder,
        format=_format(name) or (FORMATS["cf32"] if recorder == "GQRX" else None),
        rate_hz=int(stated.get("rate", 0)) or rate_in(named.rest),
        center_hz=int(stated.get("center", 0)) or center_in(named.rest),
        time=named.time,
        local_time=named.local,
        audio=bool(_AUDIO.search(name)),
        warning=named.warning,
    )


def _format(name: str) -> SampleFormat | None:
    extension = name.rpartition(".")[2].lower()
    try:
        return parse_format(_EXTENSIONS.get(extension, extension))
    except InputError:
        return next((FORMATS[word] for word in re.split(r"[\W_]", name.lower()) if word in FORMATS), None)
