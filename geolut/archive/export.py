"""Archived events as JSON Lines, CSV or GeoJSON. Each form is a stream of text, in bounded memory."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

CSV_COLUMNS = (
    *("type", "time", "beacon_id", "hex", "frequency_hz", "cn0_dbhz", "bit_rate", "generation"),
    *("self_test", "complete", "confirmed", "national", "origin", "bursts", "integrations"),
    *("kind", "country_code", "country", "protocol", "beacon_type", "identity", "latitude", "longitude"),
    *("duration_s", "bandwidth_hz", "level", "code", "text"),
)


def json_lines(lines: Iterable[str]) -> Iterator[str]:
    return (f"{line}\n" for line in lines)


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
        position = [record.get("longitude"), record.get("latitude")]
        if None not in position:
            point = {"type": "Point", "coordinates": position}
            yield separator + json.dumps({"type": "Feature", "geometry": point, "properties": record})
            separator = ",\n"
    yield "\n]}\n"


EXPORTERS: dict[str, Callable[[Iterable[str]], Iterator[str]]] = {
    "json": json_lines,
    "csv": csv_rows,
    "geojson": geojson,
}
