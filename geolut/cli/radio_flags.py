"""The radio's flags, shared by `run` and `capture`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from geolut.cli.params import HZ, TIME, Command, flag, flag_group, parsed_by
from geolut.errors import InputError
from geolut.sources.radios.address import SOURCE_FORMS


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


# By the name of the field of RadioSettings that each one sets.
_FLAGS = {
    "source": flag("--source", SOURCE_FORMS, metavar="URL", multiple=True),
    "rate_hz": flag("--rate", "Sample rate, like 2.4M. [default: about 1M, or what the satellites need]", HZ),
    "center_hz": flag("--center", "The radio frequency at 0 Hz. [default: beside the downlink]", HZ),
    "format": flag("--format", "Of gnuradio:// or raw audio. [default: cf32; s16]", metavar="FORMAT"),
    "start": flag("--start", "UTC of the first sample. [default: the clock's]", TIME),
    "gain": flag("--gain", "Like 40, or LNA=32,VGA=20. [default: auto]", parsed_by("db", _parse_gain)),
    "bias_tee": flag("--bias-tee/--no-bias-tee", "Power an LNA through the antenna cable."),
    "antenna": flag("--antenna", "The radio's input.", metavar="NAME"),
    "clock_source": flag("--clock-source", "The radio's frequency reference.", metavar="NAME"),
    "time_source": flag("--time-source", "The radio's PPS input.", metavar="NAME"),
    "curve_secret_key": flag("--curve-secret-key", "This host's CURVE secret key.", Path, metavar="FILE"),
    "curve_server_key": flag(
        "--curve-server-key", "The zmq:// publisher's public key.", Path, metavar="FILE"
    ),
}


def _with_gain_fields(given: dict[str, Any]) -> dict[str, Any]:
    gain_fields = given.pop("gain", {})
    return {**given, **gain_fields}


def radio_flags_except(*left_out: str) -> Callable[[Command], Command]:
    """Add the flags, apart from those of these fields. The command gets `radio`, a dict of fields.

    Its `source` holds all that were given."""
    flags = {field: each for field, each in _FLAGS.items() if field not in left_out}
    return flag_group("radio", flags, _with_gain_fields)


radio_flags = radio_flags_except()
