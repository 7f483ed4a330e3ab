import csv
import io
import json

import pytest
from click.testing import CliRunner

from geolut.archive import Archive, Query
from geolut.cli.archive import command
from geolut.console.views import ArchiveView
from tests.released.archives import SIMULATED_ID, UNDELIVERED_ID, WAITING_ID, released_archive


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("mode", ["read", "write", "create"])
def test_every_event_is_kept_and_no_origin_is_guessed(tmp_path, mode):
    printed = released_archive(tmp_path / "a.db")
    with Archive(tmp_path / "a.db", mode) as archive:
        assert list(archive.records(Query())) == [{"origin": "unknown"} | json.loads(old) for old in printed]
        assert [alert["origin"] for alert in archive.records(Query(types=("alert",)))] == [
            "simulated",
            "live",
        ]


def test_the_summary_gives_the_schema_version_and_does_not_change_it(tmp_path):
    released_archive(path := tmp_path / "a.db")
    assert run("summary", path).endswith("\nSchema version 1\n")
    assert json.loads(run("summary", path, "--json"))["schema_version"] == 1
    Archive(path, "write").close()
    assert run("summary", path).endswith("\nSchema version 2\n")


def test_every_form_shows_the_origin(tmp_path):
    released_archive(path := tmp_path / "a.db")
    own = [path, "--beacon", SIMULATED_ID]
    rows = csv.DictReader(io.StringIO(run("export", *own, "--csv")))
    assert [row["origin"] for row in rows] == ["unknown"] * 4 + ["simulated"]
    features = json.loads(run("export", *own, "--geojson"))["features"]
    assert [feature["properties"]["origin"] for feature in features] == ["unknown"] * 2 + ["simulated"]
    marks = [line.split("[")[1].split("]")[0] for line in run("list", *own).splitlines()]
    assert marks == ["origin unknown"] * 4 + ["simulated"]
    assert [(row["beacon_id"], row["origin"]) for row in ArchiveView(path).beacons()["beacons"]] == [
        (UNDELIVERED_ID, "live"),
        (SIMULATED_ID, "simulated"),
        (WAITING_ID, "unknown"),
    ]
