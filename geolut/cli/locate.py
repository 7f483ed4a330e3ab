"""`geolut locate`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import click

from geolut.archive import Archive
from geolut.archive.burst_ids import burst_id_reader
from geolut.archive.query import parse_beacon_id
from geolut.cli.lines import counted
from geolut.cli.output import Output, json_flag
from geolut.cli.params import SITE, TIME, number_within, parsed_by, require_period
from geolut.errors import InputError
from geolut.events import Location, to_json
from geolut.receiver.references import Reference, known_beacons, read_references

T = TypeVar("T")


@click.command()
@click.argument("paths", metavar="ARCHIVE...", nargs=-1, required=True, type=Path)
@click.option("--tle", type=Path, metavar="FILE", required=True, help="Two-line elements or OMM.")
@click.option(
    "--site",
    "sites",
    type=SITE,
    metavar="LAT,LON",
    multiple=True,
    help="Of the low-orbit stations: one, or one each.",
)
@click.option(
    "--clock-error",
    type=number_within(0, 100),
    default=0.1,
    show_default=True,
    metavar="SECONDS",
    help="The standard deviation of their clocks.",
)
@click.option(
    "--frequency-error",
    type=number_within(0, 1e4),
    metavar="HZ",
    help="That of their frequencies. [default: unknown, unless an exact reference is in the pass]",
)
@click.option(
    "--geolut",
    "named",
    type=Path,
    metavar="ARCHIVE",
    multiple=True,
    help="A GEOLUT's archive. [default: detect]",
)
@click.option(
    "--geolut-longitude",
    "longitudes",
    type=number_within(-180, 180),
    metavar="DEGREES",
    multiple=True,
    help="Of the GEOLUTs' satellites, east: one, or one each. Their footprints then rule out images.",
)
@click.option(
    "--references", type=parsed_by("file", read_references), help="A TOML file of more [[references]]."
)
@click.option("--since", type=TIME, help="From this UTC time on.")
@click.option("--until", type=TIME, help="Before this UTC time.")
@click.option("--beacon", "beacon_id", type=parsed_by("id", parse_beacon_id), help="Only this beacon.")
@click.option("--archive", "into", type=Path, metavar="PATH", help="Add the locations to this archive.")
@json_flag
def command(
    paths: tuple[Path, ...],
    tle: Path,
    sites: tuple[tuple[float, float], ...],
    clock_error: float,
    frequency_error: float | None,
    named: tuple[Path, ...],
    longitudes: tuple[float, ...],
    references: tuple[Reference, ...] | None,
    since: datetime | None,
    until: datetime | None,
    beacon_id: str | None,
    into: Path | None,
    as_json: bool,
) -> None:
    """Locate beacons by Doppler, from the bursts in one or more stations' archives.

    A GEOLUT's archive among them adds its frequency of each beacon, and its satellite's footprint.
    """
    from geolut.location.doppler.archived import (  # slow to import, and not needed for --help
        is_steady,
        locate_all,
    )
    from geolut.location.doppler.errors import GEOLUT_ERROR_HZ, UNKNOWN_HZ, GroundStation
    from geolut.location.doppler.locator import Locator
    from geolut.location.elements import Skipped
    from geolut.location.follower import low_orbits

    require_period(since, until)
    orbits, output = low_orbits(tle, bool(sites), skipped := list[Skipped]()), Output(as_json=as_json)
    for each in skipped:
        output.warn(f"{tle}: {each.text}")
    with ExitStack() as stack:
        unique = {path.resolve(): path for path in (*paths, *named)}
        archives = {path: stack.enter_context(Archive(path, "read")) for path in unique.values()}

        def heard(path: Path) -> Iterator[Mapping[str, Any]]:
            return map(burst_id_reader(), archives[path].in_order_of_time(("burst", "message"), since, until))

        steady = [path for path in archives if path in named or is_steady(heard(path))]
        if not (low := [path for path in archives if path not in steady]):
            raise InputError(
                "no archive's bursts show a low orbit's Doppler; add that of a station that hears one"
            )
        for path in steady:
            output.note(f"{path} is taken as a GEOLUT's.")
        error_hz = UNKNOWN_HZ if frequency_error is None else frequency_error
        stations = [
            GroundStation(clock_error_s=clock_error, frequency_error_hz=error_hz, site=site)
            for site in _one_each(sites, low, "--site", "low-orbit")
        ] + [
            GroundStation(
                geostationary=True, frequency_error_hz=GEOLUT_ERROR_HZ, satellite_longitude=longitude
            )
            for longitude in _one_each(longitudes, steady, "--geolut-longitude", "GEOLUT")
        ]
        store = into and stack.enter_context(Archive(into))
        locator = Locator(orbits, stations, known_beacons(references or ()))
        for event in locate_all(locator, stations, [heard(path) for path in (*low, *steady)]):
            about = event.beacon_id if isinstance(event, Location) else event.text
            if beacon_id and beacon_id not in about and getattr(event, "code", "") != "location_clock":
                continue
            if store and isinstance(event, Location):
                store.add_missing([to_json(event)])
            output.emit([event])
            if output.closed:
                return
    output.note(f"{counted(output.counts['location'], 'location')} from {counted(len(archives), 'archive')}.")


def _one_each(values: Sequence[T], paths: Sequence[Path], flag: str, kind: str) -> Sequence[T | None]:
    if values and len(values) != len(paths) and (len(values) > 1 or not paths):
        given = f"{flag} is given {counted(len(values), 'time')} for {counted(len(paths), f'{kind} archive')}"
        raise InputError(f"{given}; give it once for all, or once for each in their order")
    return values if len(values) > 1 else [values[0] if values else None] * len(paths)
