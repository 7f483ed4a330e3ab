"""The receiver's flags, shared by the commands that run one."""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from geolut.cli.params import SITE, number_within, parsed_by
from geolut.errors import InputError
from geolut.plans import PLANS, read_plans
from geolut.receiver.references import parse_reference, read_references
from geolut.receiver.settings import Settings
from geolut.text.units import parse_hz

MAX_PPM = 1000


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _parse_ppm(text: str) -> float:
    if not abs(ppm := _number(text)) <= MAX_PPM:
        raise InputError(f"{text!r} is not a number from -{MAX_PPM} to {MAX_PPM}; write it like -1.5")
    return ppm


def _parse_interval(text: str) -> float:
    if not 0 < (interval_s := _number(text)) < 1e9:
        raise InputError(f"{text!r} is not a positive number of seconds; write it like 600")
    return interval_s


# By the name of the field of Settings that each one sets.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "satellite": (
        "--satellite",
        {"metavar": "NAME", "help": f"The downlink's plan: {', '.join(PLANS)}. Not needed near 406 MHz."},
    ),
    "ppm": (
        "--ppm",
        {
            "type": parsed_by("ppm", _parse_ppm),
            "help": "The radio's oscillator error, positive where it runs fast. Up to 60 needs no flag.",
        },
    ),
    "plans": (
        "--plans",
        {
            "type": parsed_by("file", read_plans),
            "help": "A TOML file of [plans.NAME] tables for --satellite.",
        },
    ),
    "references": (
        "--reference",
        {
            "type": parsed_by("reference", parse_reference),
            "metavar": "ID=HZ",
            "multiple": True,
            "help": "A beacon of known frequency to calibrate on. May be repeated.",
        },
    ),
    "references_file": (
        "--references",
        {"type": parsed_by("file", read_references), "help": "A TOML file of more [[references]] tables."},
    ),
    "shipped_references": (
        "--shipped-references/--no-shipped-references",
        {"help": "Whether to name and calibrate on the system beacons that geolut knows. [default: do]"},
    ),
    "generations": (
        "--generations",
        {"type": click.Choice(["1", "2", "both"]), "help": "Beacons to listen for. [default: all that fit]"},
    ),
    "second_search_hz": (
        "--second-search",
        {
            "type": parsed_by("hz", parse_hz),
            "help": "How far from 406.05 MHz to search for weak second-generation bursts. "
            "[default: as far as the band's place is in doubt]",
        },
    ),
    "swap_iq": ("--swap-iq/--no-swap-iq", {"help": "Whether I and Q are swapped. [default: detect]"}),
    "system_beacons": (
        "--system-beacons",
        {"is_flag": True, "help": "Give alerts for orbitography beacons too."},
    ),
    "repeat_interval_s": (
        "--repeat-interval",
        {
            "type": parsed_by("seconds", _parse_interval),
            "help": "Repeat an active beacon's unchanged alert this often. [default: never]",
        },
    ),
    "national": (
        "--national",
        {"is_flag": True, "help": "Also report messages outside T.009's validity rule, marked as national."},
    ),
    "tle": (
        "--tle",
        {
            "type": parsed_by("file", lambda text: Path(text).absolute()),
            "help": "A low satellite's two-line elements or OMM, to locate beacons by Doppler. "
            "With no --satellite, the samples were taken on board.",
        },
    ),
    "site": (
        "--site",
        {
            "type": SITE,
            "metavar": "LAT,LON",
            "help": "The station's place, which tells --tle's satellites apart.",
        },
    ),
    "clock_error_s": (
        "--clock-error",
        {
            "type": number_within(0, 100),
            "metavar": "SECONDS",
            "help": "The clock's rms error, for --tle. [default: 0.1; 0.6 for a file dated in seconds]",
        },
    ),
    "threads": (
        "--threads",
        {"type": int, "metavar": "N", "help": "Cores to use. The events are the same. [default: all]"},
    ),
    "early_alerts": (
        "--early-alerts",
        {"is_flag": True, "help": "Send a beacon's first valid message at once, marked unconfirmed."},
    ),
}


def receiver_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags. The command gets those that were given as `receiver`, a dict of Settings fields."""
    flags = dict(_FLAGS)
    if "config_path" in inspect.signature(command).parameters:
        del flags["plans"]  # its configuration file holds them

    @functools.wraps(command)
    def gather(**arguments: Any) -> Any:
        values = {field: arguments.pop(field) for field in flags}
        values["references"] = (*(values.pop("references_file") or ()), *(values["references"] or ()))
        return command(
            receiver={field: value for field, value in values.items() if value not in (None, ())}, **arguments
        )

    decorated: Callable[..., Any] = gather
    for field, (flag, options) in reversed(flags.items()):
        decorated = click.option(flag, field, default=None, **options)(decorated)
    return decorated


def check_orbits(settings: Settings) -> None:
    """Before any samples are read."""
    if settings.tle:
        from geolut.location.elements import Skipped  # a GEOLUT imports no orbits
        from geolut.location.follower import orbits_for

        orbits_for(settings, skipped := list[Skipped]())
        for each in skipped:
            click.echo(f"warning: {settings.tle}: {each.text}", err=True)
