"""Orbits from files of two-line elements, OMM or RINEX. A set that cannot be used is skipped, and named."""

import gzip
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from sgp4 import omm
from sgp4.alpha5 import from_alpha5
from sgp4.api import Satrec

from geolut.errors import InputError
from geolut.location.element_forms import ElementSet, element_sets
from geolut.location.orbit import LEAST_LOW_REV_PER_DAY, OrbitModel, Sgp4Orbit, Skipped
from geolut.location.rinex import broadcast_orbits, is_rinex
from geolut.text.plain import decode_text, printable, unreadable
from geolut.text.units import parse_time

_MOST_BYTES = 64 << 20  # unpacked. A day's navigation data of every system is about a fifth of that
_RANGES = {
    "MEAN_MOTION": (0.01, 18),
    "ECCENTRICITY": (0, 1),
    "INCLINATION": (0, 180),
    **dict.fromkeys(("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"), (-360, 360)),
    "BSTAR": (-100, 100),
}
_FOR_SGP4 = {  # where they are stated. Ephemeris type 4 is SGP4-XP, whose elements look the same
    "MEAN_ELEMENT_THEORY": r"(.*\W)?(SGP4|SDP4|TLE)",
    "EPHEMERIS_TYPE": r"[023](\.0*)?|SGP4|SDP4",
    "REF_FRAME": "TEME.*",
    "TIME_SYSTEM": "UTC",
    "CENTER_NAME": "EARTH",
}
_UNUSED_KEYS = {  # which the library asks for. It takes no catalogue number over 339999
    **dict.fromkeys(("EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "NORAD_CAT_ID"), 0),
    **dict.fromkeys(("MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), 0),
    "CLASSIFICATION_TYPE": "U",
    "OBJECT_ID": "",
}


def read_orbits(paths: Path | Iterable[Path], skipped: list[Skipped] | None = None) -> tuple[OrbitModel, ...]:
    """Of one file or several, gzipped or not. The texts in `skipped` name their file."""
    orbits: list[OrbitModel] = []
    for path in [paths] if isinstance(paths, Path) else paths:
        text, faults = _read(path), list[Skipped]()
        try:
            orbits += parse_orbits(text, faults)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if skipped is not None:
            skipped += [replace(each, text=f"{path}: {each.text}") for each in faults]
    return tuple(orbits)


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(
                _MOST_BYTES + 1
            )
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError(f"{path} is gzipped, but cut short or damaged; fetch it again") from None
    except OSError as error:
        raise unreadable(path, error) from None
    if is_rinex(data[:200].decode("latin-1")):  # its comments come in any encoding
        data = data.decode("latin-1").encode()
    return decode_text(data, str(path), _MOST_BYTES)


def parse_orbits(text: str, skipped: list[Skipped] | None = None) -> tuple[OrbitModel, ...]:
    """The sets that cannot be used are added to `skipped`. It is an error if none can be."""
    found = list(broadcast_orbits(text) if is_rinex(text) else _sgp4_orbits(text))
    orbits = [each for each in found if isinstance(each, OrbitModel)]
    faults = [each for each in found if isinstance(each, Skipped)]
    if not orbits and faults:
        more = f". None of its {len(faults):,} sets can be used" if len(faults) > 1 else ""
        raise InputError(faults[0].text + more)
    if not orbits:
        raise InputError(
            "it holds no orbit; give two-line elements, OMM as XML, JSON, CSV or KVN, "
            "or Galileo's or BeiDou's RINEX navigation data"
        )
    if skipped is not None:
        skipped += faults
    return tuple(orbits)


def _sgp4_orbits(text: str) -> Iterator[OrbitModel | Skipped]:
    for each in element_sets(text):
        name, satellite = _identity(each.fields)
        try:
            yield _orbit(each, name, satellite)
        except InputError as error:
            high = False
            with suppress(InputError):
                high = _number(each.fields, "MEAN_MOTION") < LEAST_LOW_REV_PER_DAY
            yield Skipped(f"{name} ({each.place}) is skipped: {error}", satellite, not high)


def _identity(fields: Mapping[str, str]) -> tuple[str, int | str]:
    name = printable(fields.get("OBJECT_NAME", ""))[:40]
    if match := re.fullmatch(r"(\d{1,9}|[A-HJ-NP-Z]\d{4})(\.0*)?", fields.get("NORAD_CAT_ID", ""), re.A):
        number = from_alpha5(match[1])
        return name or f"satellite {number}", number
    return name or "a nameless satellite", name


def _orbit(given: ElementSet, name: str, satellite: int | str) -> Sgp4Orbit:
    fields = given.fields
    if given.fault:
        raise InputError(given.fault)
    if satellite == "":
        raise InputError("it has no NORAD_CAT_ID and no OBJECT_NAME; fetch the elements again")
    for key, allowed in _FOR_SGP4.items():
        if key in fields and not re.fullmatch(allowed, fields[key].upper()):
            raise InputError(
                f"it is not for SGP4, since its {key} is {fields[key][:20]!r}; "
                "fetch the general perturbations (GP) elements"
            )
    numbers = {key: _number(fields, key) for key in _RANGES}
    epoch = _epoch(_field(fields, "EPOCH")).replace(tzinfo=None).isoformat(timespec="microseconds")
    omm.initialize(elements := Satrec(), numbers | _UNUSED_KEYS | {"EPOCH": epoch})
    orbit = Sgp4Orbit(name, elements, satellite)
    try:
        orbit.states(np.array([orbit.epoch_s]))
    except InputError:
        raise InputError("its elements are of no possible orbit; fetch them again") from None
    return orbit


def _field(fields: Mapping[str, str], key: str) -> str:
    if key not in fields:
        raise InputError(f"it has no {key}; fetch the elements again")
    return fields[key]


def _number(fields: Mapping[str, str], key: str) -> float:
    text, (least, most) = _field(fields, key), _RANGES[key]
    with suppress(ValueError):
        if least <= (value := float(text.replace(",", ".").replace("−", "-"))) <= most:
            return value
    raise InputError(f"its {key}, {text[:20]!r}, is of no possible orbit; fetch the elements again")


def _epoch(text: str) -> datetime:
    """A spreadsheet may drop the seconds, in each of which a low satellite flies 7 km."""
    with suppress(ValueError):
        if match := re.fullmatch(r"((?:19|2\d)\d\d-(?:\d\d-\d\d|(\d{3})))([Tt ]\d\d:\d\d:\d\d.*)", text):
            day = datetime.strptime(match[1], "%Y-%j" if match[2] else "%Y-%m-%d").replace(tzinfo=UTC)
            if match[1].startswith(str(day.year)):  # day 366 of a common year would run over
                return parse_time(f"{day:%Y-%m-%d}{match[3]}")
    raise InputError(
        f"its EPOCH, {text[:30]!r}, is not a date and time to the second, like 2025-03-14T12:00:05.250; "
        "fetch the elements again, and do not save them from a spreadsheet"
    )
