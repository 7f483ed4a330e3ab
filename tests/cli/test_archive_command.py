import csv
import io
import json

import pytest
from click.testing import CliRunner

from geolut.archive import Archive
from geolut.cli.archive import command
from geolut.events import to_json
from tests.archive.examples import ALERT, EVENTS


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
