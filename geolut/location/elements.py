"""Orbits from a file of two-line elements, or of OMM as XML, JSON, CSV or KVN."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from sgp4 import omm
from sgp4.api import Satrec
from sgp4.io import compute_checksum

from geolut.errors import InputError
from geolut.location.orbit import Orbit
from geolut.text.plain import printable, read_text
from geolut.text.units import parse_time

_MOST_BYTES = 16 << 20
_ANGLE = r"[ \d]{3}\.\d{4}"
_POWER = r"[ +-][ \d]{5}[ +-]\d"
# The library reads whatever stands in a column, so the columns are checked here.
_LINES = (
    re.compile(
        rf"1 [ \w]{{6}} .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}} {_POWER} {_POWER} . [ \d]{{4}}\d", re.A
    ),
    re.compile(
        rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d", re.A
    ),
)
_UNUSED_KEYS = {  # which the library asks for, and OMM may leave out
    **dict.fromkeys(
        ("EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), 0
    ),
    "CLASSIFICATION_TYPE": "U",
    "OBJECT_ID": "",
}


def read_orbits(path: Path) -> tuple[Orbit, ...]:
    text = read_text(path, _MOST_BYTES)
    try:
        return parse_orbits(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_orbits(text: str) -> tuple[Orbit, ...]:
    orbits = tuple(_from_omm(text.strip()) if "MEAN_MOTION" in text else _from_lines(text))
    if not orbits:
        raise InputError("it holds no orbit; give two-line elements, or OMM as XML, JSON, CSV or KVN")
    for orbit in orbits:
        try:
            orbit.states(np.array([orbit.epoch_s]))
        except InputError:
            raise InputError(
                f"the elements of {orbit.name} are of no possible orbit; fetch them again"
            ) from None
    return orbits


def _from_lines(text: str) -> Iterator[Orbit]:
    lines = [
        (n, line.strip()) for n, line in enumerate(text.replace("\xa0", " ").splitlines(), 1) if line.strip()
    ]
    name, remaining = "", iter(lines)
    for number, line in remaining:
        if not line.startswith(("1 ", "2 ")):
            name = line.removeprefix("0 ")
            continue
        pair = [(number, line), next(remaining, (number + 1, ""))]
        for which, (at, each) in enumerate(pair):
            if not _LINES[which].fullmatch(each):
                raise InputError(
                    f"line {at} is not line {which + 1} of two-line elements; "
                    "copy both again, with all 69 characters and their spaces"
                )
            if compute_checksum(each) != int(each[-1]):
                raise InputError(f"line {at} fails its checksum; copy the elements again")
        if line[2:7] != pair[1][1][2:7]:
            raise InputError(f"lines {number} and {pair[1][0]} are of different satellites; copy them again")
        yield _named(name, Satrec.twoline2rv(line, pair[1][1]))
        name = ""


def _from_omm(text: str) -> Iterator[Orbit]:
    try:
        for given in _omm_records(text):
            fields = {key: value for key, value in given.items() if value not in (None, "")}
            if not str(fields.get("MEAN_ELEMENT_THEORY", "SGP4")).upper().endswith(("SGP4", "TLE")):
                raise InputError("its OMM is not for SGP4; fetch the general perturbations (GP) elements")
            epoch = f"{parse_time(str(fields['EPOCH'])):%Y-%m-%dT%H:%M:%S.%f}"
            omm.initialize(elements := Satrec(), fields | _UNUSED_KEYS | {"EPOCH": epoch})
            yield _named(str(fields.get("OBJECT_NAME", "")), elements)
    except KeyError as error:
        raise InputError(f"its OMM has no {error.args[0]}; fetch the elements again") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
        SyntaxError,
        csv.Error,
    ) as error:
        raise InputError(f"its OMM cannot be read ({str(error)[:80]}); fetch the elements again") from None


def _omm_records(text: str) -> list[Mapping[str, Any]]:
    if text.startswith(("[", "{")):
        loaded = json.loads(text)
        return loaded if isinstance(loaded, list) else [loaded]
    if text.startswith("<"):
        return [
            {each.tag.rpartition("}")[2]: (each.text or "").strip() for each in segment.iter()}
            for segment in ElementTree.fromstring(text).iterfind(".//{*}segment")
        ]
    if text.startswith("CCSDS_OMM_VERS") and "=" in text.partition("\n")[0]:
        pair = re.compile(r"^[ \t]*(\w+)[ \t]*=([^\[\n]*)", re.MULTILINE)  # a unit may follow, in brackets
        messages = text.split("CCSDS_OMM_VERS")[1:]
        return [{key: value.strip() for key, value in pair.findall(message)} for message in messages]
    return list(csv.DictReader(text.splitlines()))


def _named(name: str, elements: Satrec) -> Orbit:
    return Orbit(printable(name.strip())[:40] or f"satellite {elements.satnum}", elements)
