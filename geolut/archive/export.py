"""Archived events as text for other programs. Each form is a stream of text, in bounded memory."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from geolut.archive.waypoints import gpx, kml
from geolut.display.beacon import mapped_positions
from geolut.text.locations import outline, solutions

CSV_COLUMNS = (
    *("type", "time", "beacon_id", "hex", "frequency_hz", "cn0_dbhz", "bit_rate", "generation"),
    *("self_test", "complete", "confirmed", "national", "origin", "bursts", "integrations"),
    *("kind", "country_code", "country", "protocol", "beacon_type", "identity", "latitude", "longitude"),
    *("duration_s", "bandwidth_hz", "level", "code", "text"),
)
_NESTED = ("decoded", "alert", "location", "positions", "track")
_OF_POSITION = ("latitude", "longitude", "source", "position_confirmed", "position_coarse", "uncertainty_km")


def csv_rows(lines: Iterable[str]) -> Iterator[str]:
    """Fixed columns, and last a JSON object of the fields that have none."""
    yield _csv_row([*CSV_COLUMNS, "other"])
    for record in map(json.loads, lines):
        cells = [record.pop(column, None) for column in CSV_COLUMNS]
        yield _csv_row([*cells, record or None])


def _csv_row(values: list[Any]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(map(_cell, values))
    return text.getvalue()


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return json.dumps(value)
    # A spreadsheet would run such text as a formula.
    formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r", "\n"))
    return f"'{value}" if formula else value


def geojson(lines: Iterable[str]) -> Iterator[str]:
    """A FeatureCollection (RFC 7946) of the events that have a position."""
    yield '{"type": "FeatureCollection", "features": ['
    separator = "\n"
    for record in map(json.loads, lines):
        for geometry, properties in _features(record):
            yield separator + json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})
            separator = ",\n"
    yield "\n]}\n"


def _features(record: dict[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """A location is drawn as ellipses, so that no map shows it as a position that a beacon sent."""
    # A map's table of attributes has no use for the whole events inside a beacon's answer.
    own = {name: value for name, value in record.items() if name not in _NESTED}
    for place in mapped_positions(record):
        if "probability" not in place:
            heard = {name: place[name] for name in _OF_POSITION} | {"position_time": place["time"]}
            yield {"type": "Point", "coordinates": [place["longitude"], place["latitude"]]}, own | heard
            continue
        location = record.get("location", record)
        for name, solution in zip(("likelier", "image"), solutions(location), strict=False):
            found = {key: solution[key] for key in ("latitude", "longitude", "probability", "ellipse")}
            for percent in (95, 50):
                ring = {"type": "Polygon", "coordinates": [outline(solution, percent)]}
                yield ring, location | found | {"solution": name, "percent": percent}
    if len(track := record.get("track", ())) > 1:
        yield {"type": "LineString", "coordinates": [[east, north] for north, east in track]}, own


EXPORTERS: dict[str, Callable[[Iterable[str]], Iterator[str]]] = {
    "json": lambda lines: (f"{line}\n" for line in lines),
    "csv": csv_rows,
    "geojson": geojson,
    "gpx": gpx,
    "kml": kml,
}
MAPS = ("geojson", "gpx", "kml")  # they hold only what has a position
