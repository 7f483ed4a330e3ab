"""The receiver's flags, shared by the commands that run one."""

import inspect
from pathlib import Path
from typing import Any

import click

from geolut.cli.params import SITE, Command, flag, flag_group, number_within, parsed_by, satellite_flag
from geolut.cli.streams import warn
from geolut.plans import PLANS, read_plans
from geolut.receiver.references import parse_reference, read_references
from geolut.receiver.settings import Settings
from geolut.text.units import parse_hz

# By the name of the field of Settings that each one sets.
_FLAGS = {
    "satellite": satellite_flag(f"The downlink's plan: {', '.join(PLANS)}. Not needed near 406 MHz."),
    "station": flag("--station", "The name that events carry. [default: geolut]", metavar="NAME"),
    "ppm": flag(
        "--ppm",
        "The radio's oscillator error, positive where it runs fast. Up to 60 needs no flag.",
        number_within(-1000, 1000, "ppm"),
    ),
    "plans": flag(
        "--plans", "A TOML file of [plans.NAME] tables for --satellite.", parsed_by("file", read_plans)
    ),
    "references": flag(
        "--reference",
        "A beacon of known frequency to calibrate on. May be repeated.",
        parsed_by("reference", parse_reference),
        metavar="ID=HZ",
        multiple=True,
    ),
    "references_file": flag(
        "--references", "A TOML file of more [[references]] tables.", parsed_by("file", read_references)
    ),
    "shipped_references": flag(
        "--shipped-references/--no-shipped-references",
        "Whether to name and calibrate on the system beacons that geolut knows. [default: do]",
    ),
    "generations": flag(
        "--generations", "Beacons to listen for. [default: all that fit]", click.Choice(["1", "2", "both"])
    ),
    "second_search_hz": flag(
        "--second-search",
        "How far from 406.05 MHz to search for weak second-generation bursts. "
        "[default: the uncertainty of the frequency offset]",
        parsed_by("hz", parse_hz),
    ),
    "swap_iq": flag("--swap-iq/--no-swap-iq", "Whether I and Q are swapped. [default: detect]"),
    "system_beacons": flag("--system-beacons", "Give alerts for orbitography beacons too.", is_flag=True),
    "repeat_interval_s": flag(
        "--repeat-interval",
        "Repeat an active beacon's unchanged alert this often. [default: never]",
        number_within(1e-6, 1e9, "seconds"),
    ),
    "national": flag(
        "--national", "Also report messages outside T.009's validity rule, marked as national.", is_flag=True
    ),
    "tle": flag(
        "--tle --orbits",
        "Orbits, to locate beacons: two-line elements, OMM or RINEX, gzipped or not. May be repeated. "
        "With no --satellite, the samples were taken on board.",
        parsed_by("file", lambda text: Path(text).absolute()),
        multiple=True,
    ),
    "site": flag("--site", "The station's place, for --tle. Give four decimals.", SITE, metavar="LAT,LON"),
    "clock_error_s": flag(
        "--clock-error",
        "The clock's rms error, for --tle. [default: 0.1; 0.6 for a file dated in seconds]",
        number_within(0, 100),
        metavar="SECONDS",
    ),
    "threads": flag("--threads", "Cores to use. The events are the same. [default: all]", int, metavar="N"),
    "early_alerts": flag(
        "--early-alerts", "Send a beacon's first valid message at once, marked unconfirmed.", is_flag=True
    ),
}


def _with_all_references(given: dict[str, Any]) -> dict[str, Any]:
    references = (*given.pop("references_file", ()), *given.get("references", ()))
    return given | {"references": references} if references else given


def receiver_flags(command: Command) -> Command:
    """Add the flags. The command gets those that were given as `receiver`, a dict of Settings fields."""
    flags = dict(_FLAGS)
    if "config_path" in inspect.signature(command).parameters:
        del flags["plans"]  # its configuration file holds them
    return flag_group("receiver", flags, _with_all_references)(command)


def check_orbits(settings: Settings) -> None:
    """Check the orbit file before any samples are read."""
    if settings.tle:
        from geolut.location.follower import orbits_for  # a GEOLUT imports no orbits
        from geolut.location.orbit import Skipped

        orbits_for(settings, skipped := list[Skipped]())
        for each in skipped:
            warn(each.text)
