"""`geolut locate`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TypeVar

import click

from geolut.archive import Archive
from geolut.archive.burst_ids import burst_id_reader
from geolut.archive.query import parse_beacon_id
from geolut.cli.lines import counted
from geolut.cli.output import Output, json_flag
from geolut.cli.params import SITE, TIME, number_within, parsed_by, require_period
from geolut.errors import InputError
from geolut.events import Location, to_json
from geolut.plans import PLANS, Plan, read_plans
from geolut.receiver.references import Reference, known_beacons, read_references
from geolut.text.alerts import Record

T = TypeVar("T")


@click.command()
@click.argument("paths", metavar="ARCHIVE...", nargs=-1, required=True, type=Path)
@click.option(
    "--tle",
    "--orbits",
    "tle",
    type=Path,
    metavar="FILE",
    required=True,
    multiple=True,
    help="Two-line elements, OMM or RINEX. May be repeated.",
)
@click.option("--plans", type=parsed_by("file", read_plans), help="The stations' own [plans.NAME] tables.")
@click.option(
    "--site",
    "sites",
    type=SITE,
    metavar="LAT,LON",
    multiple=True,
    help="Of the stations that are not GEOLUTs: one, or one each.",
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
    tle: tuple[Path, ...],
    plans: Mapping[str, Plan] | None,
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
    """Locate beacons from one or more stations' archives, by Doppler or by copies through medium orbits.

    A GEOLUT's archive among them adds its frequency of each beacon to Doppler, and its satellite's footprint.
    """
    # These are slow to import, and not needed for --help.
    from geolut.location.arrival.locator import ArrivalLocator
    from geolut.location.arrival.sky import constellation_of
    from geolut.location.doppler.archived import is_steady, locate_all
    from geolut.location.doppler.errors import UNKNOWN_HZ, GroundStation
    from geolut.location.doppler.locator import Locator
    from geolut.location.elements import read_orbits
    from geolut.location.follower import low_orbits, require_low
    from geolut.location.orbit import Skipped

    require_period(since, until)
    orbits, output = read_orbits(tle, skipped := list[Skipped]()), Output(as_json=as_json)
    has_medium, known = any(map(constellation_of, orbits)), known_beacons(references or ())
    if not has_medium:
        require_low(tle, orbits, skipped, sited=bool(sites))
    for each in skipped:
        output.warn(each.text)
    with ExitStack() as stack:
        unique = {path.resolve(): path for path in (*paths, *named)}
        archives = {path: stack.enter_context(Archive(path, "read")) for path in unique.values()}

        def heard(path: Path) -> Iterator[Record]:
            return map(burst_id_reader(), archives[path].in_order_of_time(("burst", "message"), since, until))

        def copied(path: Path) -> Iterator[Record]:
            return (
                each
                for each in archives[path].in_order_of_time(("message",), since, until)
                if each.get("copies")
            )

        medium = [path for path in archives if has_medium and path not in named and next(copied(path), None)]
        steady = [
            path for path in archives if path not in medium and (path in named or is_steady(heard(path)))
        ]
        low = [
            path for path in archives if path not in medium + steady and (low_orbits(orbits) or not medium)
        ]
        if not (low or medium):
            raise InputError(
                "no archive shows a low orbit's Doppler, or copies through the medium orbits given; "
                "add that of a station that hears them"
            )
        sited = [path for path in archives if path in low + medium]
        site_of = dict(zip(sited, _one_each(sites, sited, "--site", "low- or medium-orbit"), strict=True))
        messages = [_with_site(path, copied, site_of[path], output) for path in medium]
        news = ArrivalLocator(orbits, plans or PLANS, known, clock_error).locate_all(messages)
        if low:
            require_low(tle, orbits, skipped, sited=bool(sites))
            for path in steady:
                output.note(f"{path} is taken as a GEOLUT's.")
            error_hz = UNKNOWN_HZ if frequency_error is None else frequency_error
            stations = [
                GroundStation(clock_error_s=clock_error, frequency_error_hz=error_hz, site=site_of[path])
                for path in low
            ] + [
                GroundStation(geostationary=True, satellite_longitude=longitude)
                for longitude in _one_each(longitudes, steady, "--geolut-longitude", "GEOLUT")
            ]
            locator = Locator(low_orbits(orbits), stations, known)
            news = chain(news, locate_all(locator, stations, [heard(path) for path in (*low, *steady)]))
        store = into and stack.enter_context(Archive(into))
        for event in news:
            about = event.beacon_id if isinstance(event, Location) else event.text
            if beacon_id and beacon_id not in about and getattr(event, "code", "") != "location_clock":
                continue
            if store and isinstance(event, Location):
                store.add_missing([to_json(event)])
            output.emit([event])
            if output.closed:
                return
    output.note(f"{counted(output.counts['location'], 'location')} from {counted(len(archives), 'archive')}.")


def _with_site(
    path: Path, messages: Callable[[Path], Iterator[Record]], site: tuple[float, float] | None, output: Output
) -> Iterator[Record]:
    """Messages state their station's site, if it knew it. A `site` that is given replaces that."""
    sited = {(each.get("station"), bool(each.get("site"))) for each in messages(path)}
    if site and len({station for station, _ in sited}) > 1:
        raise InputError(
            f"{path} holds several stations' copies, which state their own sites; leave out --site"
        )
    if not (site or any(known for _, known in sited)):
        raise InputError(f"{path} does not say where its station was; give --site")
    if not (site or all(known for _, known in sited)):
        output.warn(f"{path}: some messages do not say where their station was, and are left out")
    return ({**each, "site": site or each.get("site")} for each in messages(path))


def _one_each(values: Sequence[T], paths: Sequence[Path], flag: str, kind: str) -> Sequence[T | None]:
    if values and len(values) != len(paths) and (len(values) > 1 or not paths):
        given = f"{flag} is given {counted(len(values), 'time')} for {counted(len(paths), f'{kind} archive')}"
        raise InputError(f"{given}; give it once for all, or once for each in their order")
    return values if len(values) > 1 else [values[0] if values else None] * len(paths)
