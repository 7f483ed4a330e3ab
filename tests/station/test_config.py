from dataclasses import fields
from pathlib import Path

import pytest

from geolut.errors import InputError
from geolut.receiver.settings import Settings
from geolut.station.archive_place import claim_archive
from geolut.station.config import ReceiverSettings, load_config, with_receiver_flags

SHIPPED = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "home.toml").write_text(text, encoding)
        return load_config(tmp_path / "home.toml")

    return load


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_files_load_and_send_nothing(path, load):
    config = load_config(path)
    assert config.delivery.destinations == []
    assert config.plan or config.radio.kind in ("sim", "audio")
    # Their commented-out keys must work too.
    lines = [line.removeprefix("# ") for line in path.read_text().splitlines()]
    keys = [line for line in lines if line.startswith("[") or line.partition(" = ")[0].isidentifier()]
    assert load("\n".join(line for line in keys if "=" in line or "[" in line)).plan == config.plan


def test_every_receiver_setting_has_a_key():
    elsewhere = {"station", "plans", "references", "origin"}
    assert {f.name for f in fields(ReceiverSettings)} == {f.name for f in fields(Settings)} - elsewhere


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[radio]\ngain = 4", "radio.gain; did you mean gain_db"),
        ("[archive]\nretention = 4", "archive.retention; did you mean retention_days"),
        ('satellite = "msg"', "belongs in the table receiver"),
        ('[radio]\nsatellite = "msg"', "belongs in the table receiver"),
        ('[webhook]\nurl = "http://127.0.0.1"', "belongs in the table delivery"),
        ('[receiver]\nsatellite = "goesr"', "did you mean goes-r"),
        ('[receiver]\nsatellite = "insat"', "baseband_hz"),
        ("[receiver]\nppm = 5000", "receiver.ppm must be from"),
        ('[delivery.webhook]\nurl = "mcc/alerts"', "delivery.webhook.url is not a web address"),
        ('[delivery.webhook]\nurl = "http://127.0.0.1:port"', "delivery.webhook.url is not a web address"),
        ('[delivery.webhook]\nurl = "http://127.0.0.1"\nheaders = {A = "b\\nc"}', "headers has an entry"),
        ('[delivery.spool]\ndirectory = "a"\nsend = ["alerts"]', 'did you mean "alert"'),
        ('[[delivery.spool]]\ndirectory = "a"\n[[delivery.spool]]\ndirectory = "b"', "its own name"),
        ('[delivery.mqtt]\nhost = "127.0.0.1:1883"', "port is its own key"),
        ("version = 2", "version 2"),
    ],
)
def test_a_mistake_names_its_key(load, text, expected):
    with pytest.raises(InputError, match=expected):
        load(text)


def test_paths_start_from_the_file_and_flags_override_it(load, tmp_path):
    text = (
        '[receiver]\nppm = 3\ngenerations = 1\n[archive]\npath = "a.db"\n[delivery.spool]\ndirectory = "~/b"'
    )
    config = with_receiver_flags(load(text, "utf-16"), {"ppm": 0.0})
    assert (config.archive.path, config.delivery.spool.directory) == (tmp_path / "a.db", Path.home() / "b")
    assert (config.settings.ppm, config.settings.generations) == (0, "1")


def test_a_scenario_is_found_beside_the_file(load, tmp_path):
    assert load('[radio]\nsource = "sim:busy.toml"').radio.target == str(tmp_path / "busy.toml")


def test_the_default_archive_is_named_after_the_file_and_has_one_station(load, tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    config = load('[radio]\nsource = "soapy:driver=rtlsdr"')
    with claim_archive(config, Path("home.toml")) as path, claim_archive(config, None) as other:
        assert (path, other.name) == (tmp_path / "geolut/home.db", "soapy-driver-rtlsdr.db")
        with pytest.raises(InputError, match="another station"), claim_archive(config, Path("home.toml")):
            pass


def test_a_simulation_leaves_no_archive(load):
    with claim_archive(load('[radio]\nsource = "sim:"'), None) as path:
        assert path.parent.exists()
    assert not path.parent.exists()
