"""No command destroys an archive, a recording or its own input."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from geolut.archive import Archive
from geolut.cli.main import geolut
from geolut.delivery.settings import ZeromqSettings
from geolut.delivery.zeromq import Zeromq
from geolut.errors import InputError
from tests.archive.examples import EVENTS

NOISE = np.random.default_rng(1).normal(0, 3, 9000).round()
RECORDINGS = {
    "pass.cu8": (NOISE + 128).astype("u1").tobytes(),
    "pass.cs8": NOISE.astype("i1").tobytes(),
    "silent.csv": bytes(9000),
    "pass.sigmf-meta": b'{"global": {}}',
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.db", "other.db"):
        with Archive(name) as archive:
            archive.add(EVENTS)
    Path("link.json").symlink_to("other.db")
    Path("other.db.lock").touch()
    for name, content in RECORDINGS.items():
        Path(name).write_bytes(content)


def run(*arguments):
    return CliRunner().invoke(geolut, arguments, catch_exceptions=False)


def assert_spared(name, *arguments):
    before = Path(name).read_bytes()
    with pytest.raises(InputError, match="left as it is"):
        run(*arguments)
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize("name", ["other.db", "link.json", "other.db.lock", *RECORDINGS])
def test_an_export_needs_force(name):
    assert_spared(name, "archive", "export", "a.db", "-o", name)
    run("archive", "export", "a.db", "--json", "-o", name, "--force")
    assert len(Path(name).read_text().splitlines()) == len(EVENTS)


@pytest.mark.parametrize("name", ["out.json", "out.csv", "out.geojson", "out"])
def test_an_export_replaces_an_earlier_one(name):
    for filters in (("--type", "alert", "--until", "2000-01-01"), (), ("--type", "alert")):
        run("archive", "export", "a.db", "-o", name, *filters)
    text = Path(name).read_text().replace("message_time", "")
    assert ("alert" in text, "message" in text) == (True, False)


@pytest.mark.parametrize("name", ["band.png", "band-2.png"])
@pytest.mark.parametrize("was", ["pass.cu8", "other.db"])
def test_a_picture_replaces_neither(name, was):
    Path(was).rename(name)
    assert_spared(name, "replay", "pass.cs8", "--plot", "band.png")


def test_a_report_does_not_replace_its_inputs():
    Path("report.html").write_text("version = 1")
    assert_spared("report.html", "evaluate", "--archive", "a.db", "--script", "report.html", "-o", ".")
    Path("a.db").rename("report.json")
    assert_spared("report.json", "evaluate", "--archive", "report.json", "-o", ".")


def test_a_socket_does_not_replace_a_file():
    with pytest.raises(InputError, match="would delete"):
        Zeromq(ZeromqSettings(bind="ipc://a.db"))
