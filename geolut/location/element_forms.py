"""Cuts two-line elements, or OMM as XML, JSON, CSV or KVN, into sets, so that damage costs only its own."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from io import StringIO
from xml.etree import ElementTree

from sgp4.io import compute_checksum

_ANGLE = r"[ \d]{3}\.\d{4}"
_POWER = r"(?:[ +0-][ \d]{5}[ +-]\d|[ +\d-]\d{4}-\d\d)"  # two digits of exponent take the sign's column
# A lost zero or space passes the checksum, so every column is checked.
_LINES = (
    re.compile(
        rf"1 [ \w]{{6}} .{{8}} \d\d[ \d]{{2}}\d\.\d{{8}} [ +0-]\.\d{{8}} {_POWER} {_POWER} . [ \d]{{4}}\d\b",
        re.A,
    ),
    re.compile(
        rf"2 [ \w]{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d\b", re.A
    ),
)
_ELEMENT_LINE = re.compile(r"([12])\s+([A-Z]?\d+)[A-Z]?\s.*\d\.\d{4}", re.A)  # whole or not, but no sentence
_MARKUP = re.compile(r"</?\w[^<>]*>")
_FLAT_OBJECT = re.compile(r'\{(?:"(?:[^"\\\n]|\\.)*+"|[^{}])*+\}?')
_JSON_NAME = re.compile(r'"(OBJECT_NAME|NORAD_CAT_ID)"\s*:\s*"?([^",}]*)')
_KVN_PAIR = re.compile(r"\s*(\w+)\s*=([^\[]*)")  # a unit may follow, in brackets
_LONGEST_NAME = 40
_DAMAGED = "it is cut short or damaged, and cannot be read; fetch the elements again"


@dataclass(frozen=True)
class ElementSet:
    place: str  # in the file
    fields: dict[str, str]  # by OMM's keys
    fault: str = ""


def element_sets(text: str) -> list[ElementSet]:
    text = text.replace("\xa0", " ")
    for form, sign in (
        (_from_xml, r"<(\w+:)?MEAN_MOTION\b"),
        (_from_json, r'"MEAN_MOTION"\s*:'),
        (_from_kvn, r"^[ \t]*MEAN_MOTION[ \t]*="),
        (_from_csv, r"\bMEAN[_ ]MOTION\b"),
    ):
        if re.search(sign, text, re.I | re.M) and (sets := list(form(text))):
            return sets
    return list(_from_lines(text))


def _set(place: str, pairs: Iterable[tuple[str, object]], fault: str = "") -> ElementSet:
    fields = {_key(key): str(value).strip() for key, value in pairs if value is not None}
    return ElementSet(place, {key: value for key, value in fields.items() if value}, fault)


def _key(text: str) -> str:
    return text.strip().upper().replace(" ", "_")


def _from_xml(text: str) -> Iterator[ElementSet]:
    count = 0
    for document in re.split(r"<\?xml[^>]*>", text):
        if "<" not in document:
            continue
        try:
            for _, element in ElementTree.iterparse(StringIO(document[document.index("<") :])):
                if element.tag.rpartition("}")[2] == "segment":
                    count += 1
                    yield _set(f"set {count}", ((e.tag.rpartition("}")[2], e.text) for e in element.iter()))
        except ElementTree.ParseError:
            yield ElementSet(f"from set {count + 1} on", {"OBJECT_NAME": "the XML"}, _DAMAGED)


def _from_json(text: str) -> Iterator[ElementSet]:
    objects = [each for each in _FLAT_OBJECT.findall(text) if re.search("OBJECT_|EPOCH|MEAN_", each, re.I)]
    for count, each in enumerate(objects, 1):
        try:
            yield _set(f"set {count}", json.loads(each, strict=False).items())
        except (ValueError, RecursionError):
            yield _set(f"set {count}", _JSON_NAME.findall(each), _DAMAGED)


def _from_kvn(text: str) -> Iterator[ElementSet]:
    messages: list[tuple[int, dict[str, str]]] = []
    for number, line in enumerate(text.splitlines(), 1):
        if (pair := _KVN_PAIR.match(line)) and (key := _key(pair[1])) != "COMMENT":
            if not messages or key == "CCSDS_OMM_VERS" or key in messages[-1][1]:
                messages.append((number, {}))
            messages[-1][1][key] = pair[2]
    for number, fields in messages:
        if fields.keys() & {"OBJECT_NAME", "EPOCH", "MEAN_MOTION"}:
            yield _set(f"line {number}", fields.items())


def _from_csv(text: str) -> Iterator[ElementSet]:
    keys, mark = list[str](), ","
    for number, line in enumerate(text.splitlines(), 1):
        line = line[: csv.field_size_limit()]
        if "MEAN_MOTION" in _key(line):
            likely = max(",;\t|", key=line.count)
            if {"MEAN_MOTION", "INCLINATION"} <= set(header := list(map(_key, _cells(line, likely)))):
                keys, mark = header, likely
                continue
        cells = _cells(line, mark)
        if keys and sum(bool(cell.strip()) for cell in cells) > 1 and not line.startswith("#"):
            fits = not any(cells[len(keys) :]) and not any(keys[len(cells) :])
            fault = f"it has {len(cells)} columns, and the header has {len(keys)}; fetch the elements again"
            yield _set(f"line {number}", zip(keys, cells, strict=False), "" if fits else fault)


def _cells(line: str, mark: str) -> list[str]:
    """Of one line, so that a stray quotation mark cannot swallow the next."""
    return next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])


def _from_lines(text: str) -> Iterator[ElementSet]:
    """The lines may stand in a bulletin, a web page or a quoted mail."""
    sets: list[tuple[str, str, dict[int, tuple[int, str]]]] = []
    name, wants_second = "", False
    for number, line in enumerate(text.splitlines(), 1):
        line = _MARKUP.sub("", line).lstrip('> \t"').rstrip('", \t;')
        if match := _ELEMENT_LINE.match(line):
            if not (wants_second and match[1] == "2"):
                sets.append((name, match[2], {}))
            sets[-1][2][int(match[1])] = (number, line)
            name, wants_second = "", match[1] == "1"
        elif line and not (name and re.match(r"1 \d{5}", line)):  # that is a first line, cut short
            is_name = len(line) <= _LONGEST_NAME and re.match(r"\w", line) and not line.endswith((".", ":"))
            name = line.removeprefix("0 ") if is_name else ""
    for name, catalogue, lines in sets:
        fields = {"OBJECT_NAME": name, "NORAD_CAT_ID": catalogue}
        if not (fault := _fault(lines)):
            fields |= _first_line(lines[1][1])
        if 2 in lines and _LINES[1].match(lines[2][1]):
            fields |= _second_line(lines[2][1])
        yield _set(f"line {min(lines.values())[0]}", fields.items(), fault)


def _fault(lines: dict[int, tuple[int, str]]) -> str:
    for which in (1, 2):
        if which not in lines:
            return f"line {which} of its two is missing; copy both again"
        number, line = lines[which]
        if not _LINES[which - 1].match(line):
            return (
                f"line {number} is not line {which} of two-line elements; "
                "copy both again, with all 69 characters and their spaces"
            )
        if not line[:69].isascii() or compute_checksum(line) != int(line[68]):
            return f"line {number} fails its checksum; copy the elements again"
    if lines[1][1][2:7].lstrip(" 0") != lines[2][1][2:7].lstrip(" 0"):
        return f"lines {lines[1][0]} and {lines[2][0]} are of different satellites; copy them again"
    return ""


def _first_line(line: str) -> dict[str, str]:
    year, day = 1957 + (int(line[18:20]) - 57) % 100, float(line[20:32].replace(" ", "0"))
    epoch = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    digits, exponent = (line[53:58], line[58:61]) if line[58] == "-" else (line[53:59], line[59:61])
    sign, digits = "-" * (digits[0] == "-"), digits[-5:].lstrip("+-").replace(" ", "0")
    return {
        "EPOCH": epoch.isoformat() if day < 368 else line[18:32],  # some run a day past the year's end
        "BSTAR": f"{sign}.{digits}e{exponent.strip()}",
        "EPHEMERIS_TYPE": line[62],
    }


def _second_line(line: str) -> dict[str, str]:
    return {
        "INCLINATION": line[8:16],
        "RA_OF_ASC_NODE": line[17:25],
        "ECCENTRICITY": "." + line[26:33].replace(" ", "0"),
        "ARG_OF_PERICENTER": line[34:42],
        "MEAN_ANOMALY": line[43:51],
        "MEAN_MOTION": line[52:63],
    }
