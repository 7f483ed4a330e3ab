import csv
import io
import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from geolut.archive import Archive
from geolut.cli.archive import command
from geolut.events import to_json
from tests.archive.examples import ALERT, EVENTS, SYSTEM, at
from tests.console.consoles import alerted, heard


@pytest.fixture
def path(tmp_path):
    with Archive(tmp_path / "a.db") as archive:
        archive.add(EVENTS)
    return tmp_path / "a.db"


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


def test_export_with_every_filter(path):
    filters = ["--type", "alert", "--since", "2025-03-14", "--until", "2025-03-15", "--country", "ivoire"]
    text = run(
        "export", path, "--json", *filters, "--kind", "distress", "--beacon", ALERT.beacon_id, "--limit", 5
    )
    assert json.loads(text) == to_json(ALERT)


def test_an_unknown_country_matches_nothing(path):
    assert run("export", path, "--country", "Atlantis") == ""


def test_csv_keeps_text_as_text_and_numbers_as_numbers(path):
    rows = list(csv.DictReader(io.StringIO(run("export", path, "--csv"))))
    assert len(rows) == len(EVENTS)
    assert (rows[5]["identity"][:5], rows[5]["latitude"], rows[5]["country"]) == (
        "'=1+1",
        "-5.25",
        "Côte d'Ivoire",
    )
    assert json.loads(rows[6]["other"])["spectrum_db"] == [0.5, 10.0, 0.25]


def test_geojson_holds_the_positions_longitude_first(path, tmp_path):
    run("export", path, "-o", tmp_path / "map.geojson")
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    assert [feature["geometry"]["coordinates"] for feature in features] == [[-4.0, -5.25]] * 2
    assert json.loads(run("export", path, "--geojson", "--type", "burst"))["features"] == []


def test_list_prune_and_summary(path):
    assert len(run("list", path).splitlines()) == len(EVENTS)
    assert "Would delete 4 events" in run("prune", path, "--before", "2025-03-14T12:00:30", "--dry-run")
    assert "Deleted 4 events" in run("prune", path, "--before", "2025-03-14T12:00:30")
    assert json.loads(run("summary", path, "--json"))["burst"]["count"] == 1
    assert "2025-03-14T12:00:51" in run("summary", path)


def test_an_export_cannot_overwrite_the_archive(path, geolut):
    done = geolut("archive", "export", path, "-o", path)
    assert (done.returncode, "archive itself" in done.stderr) == (2, True)
    assert len(run("export", path).splitlines()) == len(EVENTS)


@pytest.mark.parametrize(("beacon_id", "period_s"), [("9C6000000000001", 30), ("9C0000000000002", 70)])
def test_the_summary_counts_a_reference_beacons_bursts_against_those_sent(tmp_path, beacon_id, period_s):
    sent_s = [period_s * n + n % 3 / 2 for n in range(100)]
    heard_s = [time_s + late_s for n, time_s in enumerate(sent_s) if n % 4 != 1 for late_s in (0, 0.1)]
    with Archive(path := tmp_path / "a.db") as archive:
        archive.add([replace(SYSTEM, beacon_id=beacon_id, time=at(time_s)) for time_s in heard_s])
    assert "75 bursts heard of 99 expected (75.8%)" in run("summary", path)
    period = ("--since", at(20 * period_s).isoformat(), "--until", at(60 * period_s).isoformat())
    found = json.loads(run("summary", path, "--json", *period))
    [reference] = found["references"]
    assert (found["message"]["count"], reference["heard"], reference["expected"]) == (60, 30, 40)


def test_an_export_of_beacons_has_the_alerts_position_and_track_and_no_stray_message(tmp_path):
    with Archive(path := tmp_path / "a.db") as archive:
        archive.add([heard(0, 1.0), alerted(0, 1.0), alerted(60, 1.1, "update"), heard(99, 7.0), SYSTEM])
    point, line = json.loads(run("export", path, "--beacons", "--geojson"))["features"]
    assert (point["geometry"]["coordinates"], point["properties"]["source"]) == ([-4, 1.1], "alert")
    assert line["geometry"]["coordinates"] == [[-4, 1.0], [-4, 1.1]]
    assert "TRACK" in run("export", path, "--beacons", "--kml")
    assert (
        json.loads(run("export", path, "--beacons", "--until", at(50).isoformat(), "--kind", "distress"))[
            "latitude"
        ]
        == 1.0
    )
