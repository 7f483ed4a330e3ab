"""What to tell someone whose TOML does not parse: the line, and how to mend it."""

import re
import unicodedata

from geolut.text.plain import printable

_SHOWN = 100  # characters of the line
_SECRET = re.compile(r"pass|secret|token|auth|key|header|url|://", re.IGNORECASE)  # errors end up in logs
_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*')"""
# The first pattern that fits the whole value gives the remedy.
_VALUE_REMEDIES = (
    (r"(?i:true|yes|on)", "write true, in lower case"),
    (r"(?i:false|no|off)", "write false, in lower case"),
    (r"(?i:none|null|nil)?", "give it a value, or leave the line out"),
    (r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", "write decimals with a point, and thousands with no comma"),
    (r"([+-]?\d+),(\d+)", r"write decimals with a point: \1.\2"),
    (
        r"[+-]?(0\d+(\.\d*)?|\.\d+|\d+\.)",
        "write a number with no leading zero, and digits each side of its point",
    ),
    (r"[+-]?\d+( \d{3})+", "write the number without spaces"),
    (r"(?i:(\d+),(\d+ ?[kmg]?(?:hz|sps)?))", r'write decimals with a point, and a unit in quotes: "\1.\2"'),
    (r"(?i:([\d.]+ ?(?:[kmg]|[kmg]?(?:hz|sps))))", r'put a number with a unit in quotes: "\1"'),
    (r"(?i:([+-]?[\d.]+) ?(?:db[a-z-]*|s|sec|ppm|km|%|°))", r"write the number alone, in the key's unit: \1"),
    (r'".*\\.*"', "put text with a backslash in single quotes, or double each backslash"),
    (r""""[^"]*|'[^']*""", "close the quotes"),
    (rf"(?:{_QUOTED}|[\w.+-]+)\s*(?:;|//\s).*", "start a comment with #"),
    (rf"(?:{_QUOTED}|[\w.+-]+)\s*,", "leave out the last comma"),
    (r"""[^"'\[{].*""", "put text in double quotes"),
)


def syntax_error(text: str, name: str, cause: str) -> str:
    """Return two lines: the place and the remedy. `cause` is tomllib's message."""
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", cause)
    if place is None:
        return printable(f"{name} is not valid TOML: {cause}")
    number, cause = min(int(place[1] or len(lines)), len(lines)), cause[: place.start()]
    line = lines[number - 1].strip(" \t")[: 10 * _SHOWN]
    shown = re.sub(r"([=:]).*", r"\1 ...", line, count=1) if _SECRET.search(line) else line
    remedy = _remedy(line, cause, hidden=shown != line)
    first = f"{name} is not valid TOML at line {number}: {shown[:_SHOWN]}"
    return f"{printable(first)}\n{printable(remedy[0].upper() + remedy[1:])}"


def _remedy(line: str, cause: str, hidden: bool) -> str:
    bare = re.sub(_QUOTED, '""', line).partition("#")[0]
    if odd := re.search(r"[^\t -~]", bare):
        kind, called = unicodedata.category(odd[0]), unicodedata.name(odd[0], "control character").lower()
        if "quotation" in called:
            return "replace the curly quotes with straight ones"
        if kind == "Pd" or "minus" in called:
            return f"replace the {called} with a plain -"
        if kind[0] in "ZC":
            return f"it holds a {called}; type a plain space there, or nothing"
    if re.search("overwrite|twice", cause):
        return "this is set twice; keep one"
    if bare.startswith("`"):
        return "leave out this line, and the one like it at the end"
    if bare.startswith((";", "//")):
        return "start a comment with #"
    if re.match(r"[\w-]+\s*:", bare):
        return "write = between a key and its value"
    if setting := re.match(rf"[\w.-]+\s*=\s*((?:{_QUOTED}|[^#])*)", line):
        for pattern, remedy in _VALUE_REMEDIES:
            if match := re.fullmatch(pattern, setting[1].rstrip()):
                return remedy.partition(":")[0] if hidden else match.expand(remedy)
    return f"{cause}; check the quotes, commas and brackets here and on the line before"
