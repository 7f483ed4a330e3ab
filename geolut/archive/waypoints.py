"""Positions as GPX 1.1 and KML 2.2, for phones and plotters."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from html import escape

from geolut.display.beacon import mapped_positions
from geolut.text import alerts, locations
from geolut.text.alerts import Record, kind_of
from geolut.text.plain import printable

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


@dataclass(frozen=True)
class _Waypoint:
    place: Record
    time: str
    name: str
    description: str
    outlines: dict[str, list[list[float]]] = field(default_factory=dict)  # by name


def gpx(lines: Iterable[str]) -> Iterator[str]:
    """Waypoints alone: a plotter would offer to steer along an ellipse that was given as a track."""
    yield f'{_DECLARATION}<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1" creator="geolut">\n'
    for point in _waypoints(lines):
        # Some plotters show only the comment, and some phones only the description.
        texts = {"time": point.time, "name": point.name, "cmt": point.description, "desc": point.description}
        inside = "".join(_element(tag, text) for tag, text in texts.items())
        latitude, longitude = point.place["latitude"], _longitude(point.place["longitude"])
        yield f'<wpt lat="{latitude:.6f}" lon="{longitude}">{inside}</wpt>\n'
    yield "</gpx>\n"


def kml(lines: Iterable[str]) -> Iterator[str]:
    yield f'{_DECLARATION}<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>geolut</name>\n'
    for point in _waypoints(lines):
        place = [[point.place["longitude"], point.place["latitude"]]]
        shapes = [(point.name, "Point", place), *((n, "LineString", r) for n, r in point.outlines.items())]
        for name, shape, corners in shapes:
            coordinates = " ".join(f"{_longitude(east)},{north:.6f}" for east, north in corners)
            # A viewer reads the description as HTML, so it is escaped twice.
            yield (
                f"<Placemark>{_element('name', name)}"
                f"{_element('description', escape(point.description, quote=False))}"
                f"<TimeStamp>{_element('when', point.time)}</TimeStamp>"
                f"<{shape}><coordinates>{coordinates}</coordinates></{shape}></Placemark>\n"
            )
    yield "</Document></kml>\n"


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(printable(text), quote=False)}</{tag}>"


def _longitude(degrees: float) -> str:
    """GPX allows -180, but not 180."""
    return f"{(round(degrees, 6) + 180) % 360 - 180:.6f}"


def _waypoints(lines: Iterable[str]) -> Iterator[_Waypoint]:
    for record in map(json.loads, lines):
        for place in mapped_positions(record):
            if "probability" in place:
                yield from _located(record.get("location", record))
            else:
                yield _sent(record, place)


def _sent(record: Record, place: Record) -> _Waypoint:
    marks = [
        place["source"] == "earlier" and not record.get("cancellation") and "EARLIER",
        not place["position_confirmed"] and "UNCONFIRMED",
        place["position_coarse"] and "COARSE",
    ]
    step_m = alerts.step_m(place)
    notes = [
        "time" in record and f"{record['type'].capitalize()} of {record['time']}",
        f"Position sent by the beacon, heard {place['time']}",
        step_m and f"In steps of {alerts.distance_text(step_m)}",
        record.get("national") and "Outside T.009's validity rule",
    ]
    name, track = _name(record, marks), record.get("track", ())
    is_tracked = len(track) > 1 and place == record["positions"][0]
    outlines = {f"{name} TRACK": [[east, north] for north, east in track]} if is_tracked else {}
    return _Waypoint(place, place["time"], name, _description(record, marks, notes), outlines)


def _located(record: Record) -> Iterator[_Waypoint]:
    for letter, solution in zip("AB", locations.solutions(record), strict=False):
        marks: list[object] = [f"{'TOA/FOA' if record.get('method') == 'arrival' else 'DOPPLER'} {letter}"]
        notes: list[object] = [
            f"Not sent by the beacon. Probability {locations.chance_text(solution)}",
            f"95 % within {locations.ellipse_text(solution, 95)} (semi-axes)",
            *(f"Caution: {locations.CAUTIONS.get(flag, flag)}" for flag in record["flags"]),
        ]
        name = _name(record, marks)
        outlines = {f"{name} {percent} %": locations.outline(solution, percent) for percent in (95, 50)}
        yield _Waypoint(solution, record["time"], name, _description(record, marks, notes), outlines)


def _name(record: Record, marks: list[object]) -> str:
    """Cautions come first, since a plotter may keep only a name's first letters."""
    kind = kind_of(record) or "distress"
    parts = (
        record["origin"] == "simulated" and "SIMULATED",
        (record.get("cancellation") or "cancelled" in record.get("flags", ())) and "CANCELLED",
        kind != "distress" and kind.upper(),
        *marks,
        {"replay": "REPLAYED", "unknown": "ORIGIN UNKNOWN"}.get(record["origin"]),
        record["beacon_id"],
    )
    return " ".join(str(part) for part in parts if part)


def _description(record: Record, marks: list[object], notes: list[object]) -> str:
    parts = (
        alerts.is_ship_security(record) and "SHIP SECURITY: do not contact the ship",
        _name(record, marks),
        *notes,
        *(record.get(key) for key in ("name", "beacon_type", "identity")),
        record.get("country") and f"Registered in {record['country']}",
    )
    return ". ".join(str(part) for part in parts if part)
