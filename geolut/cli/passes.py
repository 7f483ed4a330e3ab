"""`geolut passes`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geolut.cli.params import SITE, TIME, number_within
from geolut.cli.streams import warn
from geolut.errors import InputError
from geolut.text.units import format_time

if TYPE_CHECKING:
    from geolut.location.passes import Pointing

_DOWNLINK_HZ = 1544.5e6
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


@click.command(context_settings={"show_default": True})
@click.option("--tle", type=Path, metavar="FILE", required=True, help="Two-line elements or OMM.")
@click.option("--site", type=SITE, metavar="LAT,LON", required=True, help="Degrees north and east.")
@click.option("--start", type=TIME, help="UTC, ISO 8601. [default: now]")
@click.option("--hours", type=number_within(0.1, 720), default=24.0, help="How far ahead to look.")
@click.option(
    "--elevation", type=number_within(0, 89), default=5.0, help="The least that is of use, in degrees."
)
@click.option(
    "--step", type=number_within(1, 3600), metavar="SECONDS", help="Also say where to point this often."
)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each pass.")
def command(
    tle: Path,
    site: tuple[float, float],
    start: datetime | None,
    hours: float,
    elevation: float,
    step: float | None,
    as_json: bool,
) -> None:
    """List satellites' coming passes over a site, with where to point."""
    import numpy as np  # slow to import, and not needed for --help

    from geolut import earth
    from geolut.location.elements import read_orbits
    from geolut.location.orbit import OLD_DAYS, STALE_DAYS, Sgp4Orbit, Skipped, nearest
    from geolut.location.passes import Pass, passes, pointings

    start_s, place = float(round((start or datetime.now(UTC)).timestamp())), earth.place_at(*site)
    given = read_orbits(tle, skipped := list[Skipped]())
    sets = [each for each in given if isinstance(each, Sgp4Orbit)]
    if not sets:
        raise InputError(f"{tle} is RINEX, which is good for only a day; give two-line elements or OMM")
    for fault in skipped:
        warn(fault.text)
    orbits = sorted(nearest(sets, start_s).values(), key=lambda orbit: orbit.age_days(start_s))
    if orbits[0].age_days(start_s) > STALE_DAYS:
        raise InputError(f"{orbits[0].age_text(start_s)}; fetch newer ones, or check the date")
    found: list[Pass] = []
    for orbit in orbits:
        if (age_days := orbit.age_days(start_s)) > OLD_DAYS:
            harm = "it is left out" if age_days > STALE_DAYS else "its times may be some seconds out"
            warn(f"{orbit.age_text(start_s)}, so {harm}")
        if age_days <= STALE_DAYS:
            try:
                found += list(passes(orbit, place, start_s, start_s + 3600 * hours, elevation))
            except InputError as error:
                if len(orbits) == 1:
                    raise
                warn(f"{orbit.name} is left out: {error}")
    if not found:
        click.echo(f"No satellite rises above {elevation:g}° there within {hours:g} hours.", err=True)
    elif not as_json:
        click.echo(f"{'Rises (UTC)':<31}{'Highest':<28}{'Sets':<20}Satellite")
    for each in sorted(found, key=lambda each: each.rise.time_s):
        track = (
            pointings(each.orbit, place, np.arange(each.rise.time_s, each.set.time_s + 0.5, step))
            if step
            else []
        )
        if as_json:
            moments = {name: _record(getattr(each, name)) for name in ("rise", "highest", "set")}
            click.echo(
                json.dumps({"satellite": each.orbit.name, **moments, "track": list(map(_record, track))})
            )
            continue
        day, top = format_time(_time(each.rise))[:10], f"{each.highest.elevation_deg:2.0f}° up"
        click.echo(
            f"{day} {_text(each.rise)}   {_text(each.highest)} {top}    {_text(each.set)}   {each.orbit.name}"
        )
        for at in track:
            click.echo(
                f"{'':11}{_text(at)} {at.elevation_deg:2.0f}° up  {at.doppler * _DOWNLINK_HZ / 1e3:+5.1f} kHz"
            )


def _time(pointing: "Pointing") -> datetime:
    return datetime.fromtimestamp(pointing.time_s, UTC)


def _text(pointing: "Pointing") -> str:
    point = _POINTS[round(pointing.azimuth_deg / 45) % 8]
    return f"{_time(pointing):%H:%M:%S} {round(pointing.azimuth_deg) % 360:4}° {point:<2}"


def _record(pointing: "Pointing") -> dict[str, Any]:
    return {
        "time": format_time(_time(pointing)),
        "azimuth_deg": round(pointing.azimuth_deg, 2),
        "elevation_deg": round(pointing.elevation_deg, 2),
        "doppler_hz": round(pointing.doppler * _DOWNLINK_HZ),
    }
