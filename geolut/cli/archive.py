"""`geolut archive`."""

import json
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import click

from geolut.archive import Archive, Query, beacons
from geolut.archive.backup import back_up, restore
from geolut.archive.export import EXPORTERS
from geolut.archive.query import TYPES, parse_beacon_id, unknown_country
from geolut.archive.reception import receptions
from geolut.archive.station_tables import StationTables
from geolut.cli.http_flags import http_flags, with_http_flags
from geolut.cli.lines import counted, readable_line
from geolut.cli.overwrite import ARCHIVE_PARTS, refuse_to_destroy
from geolut.cli.params import TIME, flag, flag_group, parsed_by, require_period
from geolut.cli.streams import discard, warn
from geolut.errors import InputError
from geolut.station.archive_place import without_station
from geolut.station.http import DEFAULT_ADDRESS, HttpSettings
from geolut.text.alerts import KINDS
from geolut.text.plain import printable
from geolut.text.units import format_time

_PRUNE_PAUSE_S = 0.02
_FORMS = {form: form for form in EXPORTERS} | {"jsonl": "json", "ndjson": "json"}  # by extension
_OTHER_FORMATS = ("kmz", "gpkg", "shp", "xls", "xlsx", "ods", "parquet", "pdf", "html", "gz", "zip")


_path_argument = click.argument("path", type=Path)


# By the name of the field of Query that each one sets. The country is looked up in the archive first.
_FILTERS = {
    "types": flag("--type", "May be repeated. [default: all]", click.Choice(TYPES), multiple=True),
    "since": flag("--since", "From this UTC time on.", TIME),
    "until": flag("--until", "Before this UTC time.", TIME),
    "beacon_id": flag("--beacon", "This beacon's events.", parsed_by("id", parse_beacon_id)),
    "country": flag("--country", "Such as 227 or France.", metavar="CODE|NAME"),
    "kinds": flag("--kind", "May be repeated.", click.Choice(KINDS), multiple=True),
    "limit": flag("--limit", "Only the latest N.", click.IntRange(1, 10**12), metavar="N"),
}
_filters = flag_group("filters", _FILTERS)


def _search(path: Path, per_beacon: bool = False, country: str | None = None, **fields: Any) -> Iterator[str]:
    """Return the JSON of the matching events, or of their beacons. The archive closes with the command."""
    query = Query(**fields)
    require_period(query.since, query.until)
    archive = click.get_current_context().with_resource(Archive(path, "read"))
    query = replace(query, beacon_id=query.beacon_id and archive.full_beacon_id(query.beacon_id))
    query = replace(query, country_codes=archive.country_codes(country) if country else ())
    if country and not query.country_codes:
        warn(unknown_country(country))
        return iter(())
    return map(json.dumps, beacons.matching(archive, query)) if per_beacon else archive.lines(query)


@click.group()
def command() -> None:
    """Query, export, browse, prune, back up and restore an archive."""


@command.command()
@_path_argument
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@flag_group("period", {name: _FILTERS[name] for name in ("since", "until")})
def summary(path: Path, as_json: bool, period: dict[str, datetime]) -> None:
    """Count events and reference bursts, and give the schema version."""
    since, until = period.get("since"), period.get("until")
    require_period(since, until)
    with Archive(path, "read") as archive:
        totals, heard = archive.totals(since, until), receptions(archive, {}, since, until)
        version = archive.schema_version
    if as_json:
        counts = {name: vars(total) for name, total in totals.items()}
        rest = {"references": list(map(vars, heard)), "schema_version": version}
        click.echo(json.dumps(counts | rest, default=format_time))
        return
    for name, total in totals.items():
        times = " to ".join(format_time(time) for time in (total.first, total.last) if time)
        click.echo(f"{name:<13}{total.count:>11,}  {times}".rstrip())
    for each in heard:
        sent = f" of {each.expected:,} expected ({each.heard / each.expected:.1%})" if each.expected else ""
        name = printable(f"{each.beacon_id} {each.name}".strip())
        click.echo(f"Reference beacon {name}: {counted(each.heard, 'burst')} heard{sent}")
    click.echo(f"Schema version {version}")


@command.command("list")
@_path_argument
@_filters
def list_events(path: Path, filters: dict[str, Any]) -> None:
    """Print events as readable lines."""
    lines = (readable_line(json.loads(line), mark_replays=True) for line in _search(path, **filters))
    _to_stdout(f"{click.unstyle(line)}\n" for line in lines)


@command.command()
@_path_argument
@click.option("--json", "as_json", is_flag=True, help="JSON Lines, as the receiver printed them. [default]")
@click.option("--csv", "as_csv", is_flag=True, help="CSV that is safe to open in a spreadsheet.")
@click.option("--geojson", "as_geojson", is_flag=True, help="The events that have a position, for a map.")
@click.option("--gpx", "as_gpx", is_flag=True, help="The positions as waypoints, for a phone or a plotter.")
@click.option("--kml", "as_kml", is_flag=True, help="The positions, for Google Earth and other maps.")
@click.option(
    "-o", "--output", type=Path, metavar="FILE", help="Write to this file, in the form its name implies."
)
@click.option(
    "--beacons", "per_beacon", is_flag=True, help="Each beacon's positions and track, not its events."
)
@click.option("--force", is_flag=True, help="Let FILE replace another archive or a recording.")
@_filters
def export(path: Path, filters: dict[str, Any], output: Path | None, force: bool, **flags: bool) -> None:
    """Write events as JSON Lines, CSV, GeoJSON, GPX or KML. They come in the order recorded."""
    forms = [form for form in EXPORTERS if flags[f"as_{form}"]]
    if len(forms) > 1:
        raise click.UsageError("give only one of --json, --csv, --geojson, --gpx and --kml")
    output = None if str(output) == "-" else output
    if output and _is_archive_file(output, path):
        raise InputError(f"{output} is the archive itself; name another file for the export")
    if output and not force:
        refuse_to_destroy([output], [], "name another file, or replace it with --force")
    form = _export_form(forms[0] if forms else None, output.suffix.lower()[1:] if output else "")
    lines = _search(path, flags["per_beacon"], name_bursts=form == "csv", **filters)
    if output is None:
        _to_stdout(EXPORTERS[form](lines))
        return
    try:
        # Spreadsheets need the byte-order mark to read a CSV file as UTF-8.
        file = output.open("w", encoding="utf-8-sig" if form == "csv" else "utf-8", newline="")
    except OSError as error:
        raise InputError(f"{output} cannot be written ({error.strerror}); name another file") from None
    with file:
        file.writelines(EXPORTERS[form](lines))


def _export_form(asked: str | None, extension: str) -> str:
    implied = _FORMS.get(extension)
    if extension in _OTHER_FORMATS or (extension and not implied and not asked):
        raise InputError(
            f"geolut does not write .{printable(extension)} files; "
            "end the name in .jsonl, .csv, .geojson, .gpx or .kml"
        )
    # Scripts have always been free to give JSON, CSV and GeoJSON each other's names.
    if asked and implied and implied != asked and {asked, implied} & {"gpx", "kml"}:
        raise InputError(f"--{asked} does not write a .{extension} file; drop the flag, or change the name")
    return asked or implied or "json"


def _is_archive_file(output: Path, archive: Path) -> bool:
    parts = (Path(f"{archive.resolve()}{suffix}") for suffix in ("", *ARCHIVE_PARTS))
    return any(
        output.resolve() == part or (output.exists() and part.exists() and output.samefile(part))
        for part in parts
    )


def _to_stdout(pieces: Iterable[str]) -> None:
    try:
        sys.stdout.buffer.writelines(piece.encode(errors="backslashreplace") for piece in pieces)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        discard(sys.stdout.fileno())  # or the flush at exit would complain again


@command.command()
@click.argument("path", metavar="ARCHIVE", type=Path)
@click.argument("copy", type=Path)
@click.option("--force", is_flag=True, help="Replace COPY if it exists.")
def backup(path: Path, copy: Path, force: bool) -> None:
    """Check the archive, and copy it to one file. A station may go on writing meanwhile."""
    if _is_archive_file(copy, path):
        raise InputError(f"{copy} is the archive itself; name another file for the copy")
    if beside := [part for part in ARCHIVE_PARTS if Path(f"{copy.resolve()}{part}").exists()]:
        raise InputError(
            f"{copy} has a {beside[0]} file, like an archive in use; "
            "name another file, or replace it with `geolut archive restore`"
        )
    if copy.is_file() and not force:
        raise InputError(f"{copy} exists, and was left as it is; name a new file, or replace it with --force")
    back_up(path, copy)
    click.echo(f"Copied {path} to {copy}.")


@command.command("restore")
@click.argument("copy", type=Path)
@click.argument("path", metavar="ARCHIVE", type=Path)
def restore_copy(copy: Path, path: Path) -> None:
    """Check a backup, and put it in the archive's place. What it replaces is kept."""
    if _is_archive_file(copy, path) or _is_archive_file(path, copy):
        raise InputError(f"{copy} and {path} are the same archive; name the backup, then the archive")
    with without_station(path):
        done = restore(copy, path)
    click.echo(f"Restored {path} from {copy}.")
    if done.kept:
        click.echo(f"What it replaced is kept as {done.kept}.")
    if done.carried:
        click.echo(f"Alerts that waited for delivery there will still be sent: {done.carried:,}.")
    elif done.carried is None:
        warn("its outbox cannot be read, so any alert that waited there is not sent")


@command.command()
@_path_argument
@click.option("--before", type=TIME, help="Delete events older than this UTC time.")
@click.option(
    "--keep-days", type=click.IntRange(1, 36_500), metavar="N", help="Delete events over N days old."
)
@click.option("--dry-run", is_flag=True, help="Only say how many would go.")
def prune(path: Path, before: datetime | None, keep_days: int | None, dry_run: bool) -> None:
    """Delete old events. A station may go on writing meanwhile."""
    if (before is None) == (keep_days is None):
        raise click.UsageError("give either --before or --keep-days")
    before = before or datetime.now(UTC) - timedelta(days=keep_days or 0)
    with Archive(path, "read" if dry_run else "write") as archive:
        count = archive.count_before(before) if dry_run else archive.prune(before, _PRUNE_PAUSE_S)
    verb = "Would delete" if dry_run else "Deleted"
    click.echo(f"{verb} {counted(count, 'event')} from before {format_time(before)}.")


@command.command()
@_path_argument
@click.option("--destination", metavar="NAME", help="Only this destination's.")
@click.option("--type", "type_name", type=click.Choice(TYPES), help="Only events of this type.")
@click.option("--resend", is_flag=True, help="Put them back in the outbox, for the station to send.")
@click.option("--discard", is_flag=True, help="Give up sending them. The events stay in the archive.")
def refused(path: Path, destination: str | None, type_name: str | None, resend: bool, discard: bool) -> None:
    """List, resend or discard deliveries that were refused for good."""
    if resend and discard:
        raise click.UsageError("give only one of --resend and --discard")
    with Archive(path, "write" if resend or discard else "read") as archive:
        if resend or discard:
            count = StationTables(archive).clear_refused(destination, type_name, resend=resend)
            click.echo(f"{'Put back in the outbox' if resend else 'Discarded'}: {count:,}.")
            if resend and next(StationTables(archive).refused(destination, type_name), None):
                click.echo(
                    "Some stay aside, since a later alert of their beacon replaces them; use --discard."
                )
            return
        _to_stdout(
            f"{click.unstyle(readable_line(record, mark_replays=True))}\n    {name}: {printable(reason)}\n"
            for name, reason, record in StationTables(archive).refused(destination, type_name)
        )


@command.command()
@_path_argument
@click.option(
    "--evidence", type=click.Path(True, False, path_type=Path), help="Offer the IQ kept in this folder."
)
@http_flags
def serve(path: Path, evidence: Path | None, http: dict[str, Any]) -> None:
    """Show the archive in the web console, until Ctrl-C. It is only read."""
    from geolut.console import server  # slow to import
    from geolut.console.listening import announcement, listen
    from geolut.console.views import ArchiveView

    settings, view = with_http_flags(HttpSettings(address=DEFAULT_ADDRESS), http), ArchiveView(path)
    view.evidence = evidence
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listen(settings) as listener, suppress(KeyboardInterrupt):
        click.echo(f"{announcement(listener)} Stop with Ctrl-C.", err=True)
        server.serve(view, settings, listener)
