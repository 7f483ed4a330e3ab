"""GPX and KML, and the form that a file's name implies."""

import html
import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from geolut.archive import Archive
from geolut.archive.waypoints import gpx, kml
from geolut.cli.archive import command
from geolut.errors import InputError
from geolut.events import Location, to_json
from geolut.text.plain import printable
from tests.archive.examples import ALERT, DECODED, EVENTS, MESSAGE, at

LIVE = replace(ALERT, origin="live", position_confirmed=True)
SOLUTION = {
    "latitude": 10.0,
    "longitude": 179.99,
    "probability": 0.5,
    "ellipse": {"semi_major_km": 9.0, "semi_minor_km": 4.0, "azimuth_deg": 90.0, "scale_95": 2.1},
}
LOCATION = Location(
    **SOLUTION,
    **dict.fromkeys(("time", "first_burst_time", "last_burst_time"), at(0)),
    beacon_id=ALERT.beacon_id,
    image=SOLUTION | {"longitude": 170.0},
    bursts=5,
    satellite="Metop-C",
    frequency_hz=406.04e6,
    drift_hz_per_min=0.0,
    residual_hz=0.1,
    flags=("ambiguous",),
    origin="live",
)


def live(**decoded):
    return replace(LIVE, decoded=DECODED | decoded)


def parsed(form, *events):
    return ElementTree.fromstring("".join(form(json.dumps(to_json(event)) for event in events)).encode())


@pytest.mark.parametrize(
    ("event", "marks"),
    [
        (LIVE, ""),
        (replace(LIVE, confirmed=False), "UNCONFIRMED"),
        (replace(LIVE, position_confirmed=False), "UNCONFIRMED"),
        (replace(LIVE, origin="simulated"), "SIMULATED"),
        (replace(MESSAGE, self_test=True), "SELF-TEST UNCONFIRMED REPLAYED"),
        (live(kind="test", position_coarse=True), "TEST COARSE"),
        (
            replace(
                live(cancellation=True, latitude=None, longitude=None),
                previous_position={"latitude": 1.0, "longitude": 2.0, "position_confirmed": False},
                previous_position_time=at(0),
            ),
            "CANCELLED UNCONFIRMED",
        ),
    ],
)
def test_a_name_begins_with_its_cautions(event, marks):
    name = f"{marks} {ALERT.beacon_id}".strip()
    assert parsed(gpx, event).findtext("{*}wpt/{*}name") == name
    assert parsed(kml, event).findtext(".//{*}Placemark/{*}name") == name


def test_gpx_has_the_schemas_order_and_plain_decimals_under_180():
    [point] = parsed(gpx, live(latitude=1e-5, longitude=180.0))
    assert point.attrib == {"lat": "0.000010", "lon": "-180.000000"}
    tags = [f"{{http://www.topografix.com/GPX/1/1}}{tag}" for tag in ("time", "name", "cmt", "desc")]
    assert [child.tag for child in point] == tags


def test_a_doppler_location_has_both_solutions_and_ellipses_within_the_range_of_longitude():
    assert [name.text[:9] for name in parsed(gpx, LOCATION).findall(".//{*}name")] == [
        "DOPPLER A",
        "DOPPLER B",
    ]
    shapes = [each.text.split() for each in parsed(kml, LOCATION).findall(".//{*}coordinates")]
    assert [len(shape) for shape in shapes] == [1, 37, 37] * 2
    assert all(169 < abs(float(corner.split(",")[0])) <= 180 for shape in shapes for corner in shape)


@given(st.text(st.characters(exclude_categories=()), max_size=20))
def test_text_stays_text(text):
    event = live(identity=(text := f"<img src=x>&amp;]]>{text}"))
    assert printable(text) in parsed(gpx, event).findtext(".//{*}desc")
    markup = parsed(kml, event).findtext(".//{*}description")
    assert ("<" in markup, printable(text) in html.unescape(markup)) == (False, True)


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Archive("a.db") as archive:
        archive.add(EVENTS)
    return lambda words: CliRunner().invoke(command, f"export a.db -o {words}", catch_exceptions=False)


@pytest.mark.parametrize(
    ("words", "part"),
    [
        ("x.KML", "<coordinates>-4.000000,-5.250000<"),
        ("x.gpx", 'lat="-5.250000" lon="-4.000000"'),
        ("x.xml --gpx", "<wpt"),
        ("x.json --geojson", "FeatureCollection"),
        ("x.jsonl", '{"type": "burst"'),
    ],
)
def test_the_name_or_the_flag_chooses_the_form(export, words, part):
    export(words)
    assert part in Path(words.split()[0]).read_text()


@pytest.mark.parametrize("words", ["x.kmz", "x.kmz --kml", "x.csv.gz", "x.txt", "x.kml --json"])
def test_no_file_is_named_for_a_format_that_it_is_not_in(export, words):
    with pytest.raises(InputError, match="does not write"):
        export(words)
    assert not Path(words.split()[0]).exists()
