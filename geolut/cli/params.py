"""Types of command-line values, and groups of flags that several commands share."""

import functools
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any

import click

from geolut.errors import InputError
from geolut.text.units import parse_hz, parse_time

Command = Callable[..., Any]
Flag = tuple[str, dict[str, Any]]


def flag(name: str, help: str, type: Any = None, **options: Any) -> Flag:
    return name, {"help": help, "type": type, **options}


def flag_group(
    name: str, flags: dict[str, Flag], convert: Callable[[dict[str, Any]], Any] = dict
) -> Callable[[Command], Command]:
    """Add the flags to a command. Its argument `name` is a dict of those given, passed through `convert`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**arguments: Any) -> Any:
            values = {field: arguments.pop(f"{name}_{field}") for field in flags}
            given = {field: value for field, value in values.items() if value not in (None, ())}
            return command(**{name: convert(given)}, **arguments)

        for field, (spelling, options) in reversed(flags.items()):
            click.option(*spelling.split(), f"{name}_{field}", default=None, **options)(gather)
        return gather

    return decorate


def repeated_flags(command: click.Command, arguments: list[str]) -> list[str]:
    """Those that take one value and are given more. click would keep the last without a word."""
    context = click.Context(command, resilient_parsing=True)
    _, rest, given = command.make_parser(context).parse_args(list(arguments))
    if isinstance(command, click.Group) and rest and (inner := command.get_command(context, rest[0])):
        return repeated_flags(inner, rest[1:])
    single = Counter(each for each in given if isinstance(each, click.Option) and not each.multiple)
    # A switch may be given twice, unless it has an opposite.
    return [
        max(each.opts, key=len)
        for each, count in single.items()
        if count > 1
        and (not each.is_flag or ({*each.secondary_opts} & {*arguments} and {*each.opts} & {*arguments}))
    ]


def parsed_by(name: str, parse: Callable[[str], Any]) -> Any:
    """A click type from a function that raises InputError."""

    def convert(text: Any) -> Any:
        try:
            return parse(text) if isinstance(text, str) else text
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    convert.__name__ = name
    return convert


def satellite_flag(help: str) -> Flag:
    """Its value is the names with commas between them, whether they came so or by repeating the flag."""

    def joined(_context: click.Context, _flag: click.Parameter, names: tuple[str, ...]) -> str | None:
        return ",".join(names) if names else None

    several = " Several go with commas, and `medium` is every medium orbit that fits."
    return flag("--satellite", help + several, metavar="NAME", multiple=True, callback=joined)


def satellite_option(help: str) -> Callable[[Command], Command]:
    name, options = satellite_flag(help)
    return click.option(name, **options)


def number_within(low: float, high: float, name: str = "number") -> Any:
    """Make a type for a range of numbers. click's own lets NaN through."""

    def parse(text: str) -> float:
        with suppress(ValueError):
            if low <= float(text) <= high:
                return float(text)
        raise InputError(f"{text!r} is not a number from {low:g} to {high:g}")

    return parsed_by(name, parse)


def require_period(since: datetime | None, until: datetime | None) -> None:
    if since and until and since >= until:
        raise InputError("--since is not before --until, so nothing can match; swap them")


def _parse_site(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    raise InputError(f"{text!r} is not degrees north and east; write it like 48.1,-4.5")


SITE = parsed_by("site", _parse_site)
HZ = parsed_by("hz", parse_hz)
TIME = parsed_by("time", parse_time)
