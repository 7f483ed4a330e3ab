"""Types of command-line values."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from geolut.errors import InputError
from geolut.text.units import parse_hz, parse_time


def parsed_by(name: str, parse: Callable[[str], Any]) -> Any:
    """A click type from a function that raises InputError."""

    def convert(text: Any) -> Any:
        try:
            return parse(text) if isinstance(text, str) else text
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    convert.__name__ = name
    return convert


def number_within(low: float, high: float) -> Any:
    """click's own range lets NaN through."""

    def parse(text: str) -> float:
        with suppress(ValueError):
            if low <= float(text) <= high:
                return float(text)
        raise InputError(f"{text!r} is not a number from {low:g} to {high:g}")

    return parsed_by("number", parse)


def _parse_site(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return latitude, longitude
    raise InputError(f"{text!r} is not degrees north and east; write it like 48.1,-4.5")


SITE = parsed_by("site", _parse_site)
HZ = parsed_by("hz", parse_hz)
TIME = parsed_by("time", parse_time)
