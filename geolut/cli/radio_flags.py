"""The radio's flags, shared by `run` and `capture`."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from geolut.cli.params import HZ, TIME, parsed_by
from geolut.errors import InputError
from geolut.sources.radios.address import SOURCE_FORMS
from geolut.sources.radios.settings import RadioSettings

Command = Callable[..., Any]


def _parse_gain(text: str) -> dict[str, Any]:
    """The fields that `40`, `LNA=32,VGA=20` or `auto` sets. Each replaces all of a file's gains."""
    fields: dict[str, Any] = {"gain_db": None, "gains": {}, "agc": None}
    if text.strip().lower() == "auto":
        return fields | {"agc": True}
    for part in text.split(","):
        stage, _, value = part.rpartition("=")
        try:
            gain_db = float(value.strip().lower().removesuffix("db"))
        except ValueError:
            raise InputError(f"{text!r} is not a gain; write it like 40, LNA=32,VGA=20 or auto") from None
        if stage:
            fields["gains"][stage.strip()] = gain_db
        else:
            fields["gain_db"] = gain_db
    return fields


_KEY_FILE = {"type": click.Path(path_type=Path), "metavar": "FILE"}

# By the name of the field of RadioSettings that each one sets.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "source": ("--source", {"metavar": "URL", "help": SOURCE_FORMS}),
    "rate_hz": ("--rate", {"type": HZ, "help": "Sample rate, like 2.4M. [default: about 1M]"}),
    "center_hz": (
        "--center",
        {"type": HZ, "help": "The radio frequency at 0 Hz. [default: beside the downlink]"},
    ),
    "format": ("--format", {"metavar": "FORMAT", "help": "Of gnuradio:// samples. [default: cf32]"}),
    "start": ("--start", {"type": TIME, "help": "UTC of the first sample. [default: the clock's]"}),
    "gain": (
        "--gain",
        {"type": parsed_by("db", _parse_gain), "help": "Like 40, or LNA=32,VGA=20. [default: auto]"},
    ),
    "bias_tee": ("--bias-tee/--no-bias-tee", {"help": "Power an LNA through the antenna cable."}),
    "antenna": ("--antenna", {"metavar": "NAME", "help": "The radio's input."}),
    "clock_source": ("--clock-source", {"metavar": "NAME", "help": "The radio's frequency reference."}),
    "time_source": ("--time-source", {"metavar": "NAME", "help": "The radio's PPS input."}),
    "curve_secret_key": ("--curve-secret-key", _KEY_FILE | {"help": "This host's CURVE secret key."}),
    "curve_server_key": ("--curve-server-key", _KEY_FILE | {"help": "The zmq:// publisher's public key."}),
}


def radio_flags_except(*left_out: str) -> Callable[[Command], Command]:
    """As `radio_flags`, without the flags of those fields."""
    flags = {field: flag for field, flag in _FLAGS.items() if field not in left_out}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**arguments: Any) -> Any:
            values = {field: arguments.pop(field) for field in flags}
            given = {field: value for field, value in values.items() if value is not None}
            gain = given.pop("gain", {})
            return command(radio=given | gain, **arguments)

        decorated: Command = gather
        for field, (flag, options) in reversed(flags.items()):
            decorated = click.option(flag, field, default=None, **options)(decorated)
        return decorated

    return decorate


def radio_flags(command: Command) -> Command:
    """Add the flags. The command gets those that were given as `radio`, a dict of RadioSettings fields."""
    return radio_flags_except()(command)


def with_radio_flags(settings: RadioSettings, radio: dict[str, Any]) -> RadioSettings:
    """A file's settings, overridden by the flags."""
    return replace(settings, **radio)
