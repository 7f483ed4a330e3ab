"""Types of command-line values."""

from collections.abc import Callable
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


HZ = parsed_by("hz", parse_hz)
TIME = parsed_by("time", parse_time)
