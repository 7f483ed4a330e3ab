"""TOML files read into dataclasses. A mistake names its key and suggests the right one.

A dataclass is the schema: its fields are the keys, those without a default are required, and an InputError
from `__post_init__` is reported with the table's name. Fields may be bool, int, float, str, Path, datetime,
Literal, dataclasses, tuples, mappings with str keys, and unions of these. A float whose name ends in `_hz`
may also be written as text, like "1544.5M". A Literal's words may be in any case.
"""

import dataclasses
import difflib
import re
import sys
import tomllib
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from geolut.errors import InputError
from geolut.text.plain import printable, read_text
from geolut.text.toml_syntax import syntax_error
from geolut.text.units import parse_hz, parse_time

T = TypeVar("T")

LIMIT_BYTES = 1 << 20
_FREQUENCY_KEY = re.compile(r"_hz(\[\d+\]|\.\w+)?$")  # or an item of its list or table
_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "a path in quotes",
    datetime: "a time like 2025-03-14T12:00:05Z",
}


class _UnknownKeyError(InputError):
    def __init__(self, key: str, where: str, advice: str) -> None:
        super().__init__(f"unknown key {_dotted(where, key[:60])}; {advice}")
        self.key, self.where = key, where


def read_toml(path: Path | str, schema: type[T], version: int = 1) -> T:
    """The file as a `schema`. Its `version` key, taken as 1 where absent, must equal `version`."""
    return parse_toml(read_text(path, LIMIT_BYTES), str(path), schema, version)


def parse_toml(text: str, name: str, schema: type[T], version: int = 1) -> T:
    """As `read_toml`, for the text of the file called `name`."""
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError(syntax_error(text, name, cause)) from None
    try:
        found = _convert(table.pop("version", 1), int, "version")
        if found != version:
            raise InputError(f"it has version {found}, but this geolut reads version {version}")
        return from_table(table, schema)
    except InputError as error:
        if isinstance(error, _UnknownKeyError):
            error = _point_home(error, schema)
        raise InputError(printable(f"{name}: {error}")) from None


def _point_home(error: _UnknownKeyError, schema: type) -> _UnknownKeyError:
    """Where the key is known elsewhere in the file, say so."""
    if error.key in (*_fields(schema), "version"):
        return _UnknownKeyError(error.key, error.where, "it belongs at the top, above the first [table]")
    if "choose from" in str(error) and (home := _table_of(error.key, schema)):
        return _UnknownKeyError(error.key, error.where, f"it belongs in the table {home}")
    return error


def from_table(table: Mapping[str, Any], schema: type[T], where: str = "") -> T:
    """A `schema` from parsed TOML. `where` is the table's dotted name, for messages."""
    fields = _fields(schema)
    for key in table:
        if key not in fields:
            home = _table_of(key, schema)
            advice = f"it belongs in the table {_dotted(where, home)}" if home else suggest(key, fields)
            raise _UnknownKeyError(key, where, advice)
    for key, field in fields.items():
        if key not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{_dotted(where, key)} is missing; add it")
    hints = get_type_hints(schema)
    values = {key: _convert(value, hints[key], _dotted(where, key)) for key, value in table.items()}
    try:
        return schema(**values)
    except InputError as error:
        joint = "." if str(error).split(" ")[0] in fields else ": "
        raise InputError(f"{where}{joint}{error}" if where else str(error)) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a `word` that is not among the `choices`."""
    choices = list(choices)
    near = _nearest(word, choices)
    return f"did you mean {near}?" if near else f"choose from {', '.join(choices)}"


def _nearest(word: str, choices: list[str]) -> str | None:
    word = word[:60].lower()
    without_unit = [choice for choice in choices if choice.startswith(f"{word}_")]
    return next(iter(without_unit or difflib.get_close_matches(word, choices, 1)), None)


def _table_of(key: str, schema: type) -> str | None:
    """The first of the schema's tables that has this key."""
    for name, hint in get_type_hints(schema).items():
        if any(key in _fields(inner) for inner in (hint, *get_args(hint)) if _is_schema(inner)):
            return name
    return None


def _is_schema(hint: Any) -> bool:
    return isinstance(hint, type) and dataclasses.is_dataclass(hint)


def _fields(schema: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(schema) if field.init}


def _dotted(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key


def _convert(value: Any, hint: Any, where: str) -> Any:
    union = get_origin(hint) in (Union, UnionType)
    options = [option for option in get_args(hint) if option is not NoneType] if union else [hint]
    for option in options:
        if (built := _build(value, option, where)) is not None:
            return built
    words = [word for option in options if get_origin(option) is Literal for word in get_args(option)]
    near = _nearest(value, [str(word) for word in words]) if isinstance(value, str) else None
    expected = " or ".join(_describe(option, where) for option in options)
    advice = f'; did you mean "{near}"?' if near else ""
    raise InputError(f"{where} must be {expected}, not {_show(value)}{advice}")


def _build(value: Any, hint: Any, where: str) -> Any:
    """Convert the value to that type. Return None, which TOML cannot hold, where it is of another."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal:
        word = value.lower() if isinstance(value, str) and value not in arguments else value
        return next((each for each in arguments if type(each) is type(word) and each == word), None)
    if origin is tuple and isinstance(value, list):
        hints = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        # Counted from 1, as a person counts the tables in a file.
        items = (_convert(item, hints[n], f"{where}[{n + 1}]") for n, item in enumerate(value))
        return tuple(items) if len(hints) == len(value) else None
    if origin in (dict, Mapping) and isinstance(value, dict):
        return {key: _convert(item, arguments[1], _dotted(where, key)) for key, item in value.items()}
    if _is_schema(hint) and isinstance(value, dict):
        return from_table(value, cast(type, hint), where)
    try:
        if hint is float and isinstance(value, str) and _FREQUENCY_KEY.search(where):
            return parse_hz(value)
        if hint is datetime and isinstance(value, str | datetime):
            return parse_time(str(value))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if hint is float:
        return float(value) if type(value) in (int, float) and abs(value) <= sys.float_info.max else None
    if hint is Path and isinstance(value, str):
        return Path(value)
    return value if type(value) is hint else None


def _describe(hint: Any, where: str) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal:
        return " or ".join(map(_show, arguments))
    if origin is tuple and _is_schema(arguments[0]):
        return f"a list of tables, each headed [[{where}]]"
    if origin is tuple:
        return "a list" if arguments[-1] is ... else f"a list of {len(arguments)}"
    return _NAMES.get(hint, "a table")


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, int) and value.bit_length() > 64:
        return "so large a number"
    return f'"{value[:60]}"' if isinstance(value, str) else str(value).lower()
