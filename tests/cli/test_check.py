"""`geolut run --check` refuses what starting would."""

import os
import socket
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from geolut.cli import check as checking
from geolut.cli.main import geolut
from geolut.errors import InputError
from geolut.station.archive_place import claim_archive
from geolut.station.config import load_config
from tests.released.archives import released_archive

SHIPPED = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))
SIM = '[radio]\nsource = "sim:"\n'
DONGLE = '[radio]\nsource = "soapy:driver=rtlsdr"\n'


@pytest.fixture(autouse=True)
def state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    monkeypatch.setattr(checking, "describe_pace", lambda radios: f"tried at {[rate for _, rate in radios]}")


def check(path):
    return CliRunner().invoke(geolut, ["run", "-c", str(path), "--check"], catch_exceptions=False)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_files_are_in_order(path, monkeypatch):
    for needs_this_host in ("library", "sounddevice", "_check_ports"):
        monkeypatch.setattr(checking, needs_this_host, lambda *_: None)
    assert "in order" in check(path).stderr


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "no source is given"),
        (DONGLE, "nothing says where to tune"),
        (DONGLE + 'rate_hz = "250k"\ncenter_hz = "1544.5M"', "name it with --satellite"),
        (DONGLE + 'rate_hz = "250k"\ncenter_hz = "1500M"\n[receiver]\nsatellite = "msg"', "holds none of"),
        ('[radio]\nsource = "rtl_tcp://127.0.0.1"\nrate_hz = "500k"\ncenter_hz = "406M"', "cannot sample at"),
        ('[radio]\nsource = "gnuradio://127.0.0.1:5555"', "give --rate and --center"),
        ('[radio]\nsource = "zmq://127.0.0.1:5406"\ncurve_server_key = "a.key"', "a.key does not exist"),
        ('[radio]\nsource = "sim:absent.toml"', "absent.toml does not exist"),
        (SIM + 'rate_hz = "16k"\n[receiver]\ngenerations = 2', "second-generation beacons need"),
        (SIM + '[delivery.webhook]\nurl = "https://127.0.0.1"\nca_file = "a.pem"', "a.pem cannot be used"),
        (SIM + '[delivery.mqtt]\nhost = "127.0.0.1"', r"geolut\[mqtt\]"),
        (SIM + '[archive]\npath = "absent/a.db"', "folder .*absent does not exist"),
        (SIM + '[archive]\npath = "."', "is a folder"),
        (SIM + '[archive]\npath = "station.toml"', "not a geolut archive"),
        (SIM + "#" * 600 + '\n[archive]\npath = "station.toml"', "not a geolut archive"),
        (SIM + '[delivery.spool]\ndirectory = "station.toml"', "station.toml is not a folder"),
        (SIM + '[delivery.spool]\ndirectory = "station.toml/spool"', "station.toml is not a folder"),
        (SIM + '[delivery.zeromq]\nbind = "ipc:///absent/socket"', "not in a writable folder"),
        (SIM + '[http]\naddress = "0.0.0.0:0"', "needs a token"),
    ],
)
def test_what_would_stop_the_station_is_refused(tmp_path, monkeypatch, text, expected):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    (tmp_path / "station.toml").write_text(text)
    with pytest.raises(InputError, match=expected):
        check(tmp_path / "station.toml")


def test_every_input_is_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(checking, "library", lambda: None)
    text = (
        f'{SIM}[[inputs]]\nname = "scanner"\nradio.source = "audio:-"\n[[inputs]]\nname = "patch"\n'
        'satellite = ["galileo", "msg", "glonass"]\nradio.source = "soapy:driver=rtlsdr"\n'
    )
    (tmp_path / "station.toml").write_text(text)
    assert "tried at [100000.0, 1536000.0]" in check(tmp_path / "station.toml").stderr
    (tmp_path / "station.toml").write_text(text + 'radio.rate_hz = "1M"')
    with pytest.raises(InputError, match=r"^patch: 1 MS/s cannot hold"):
        check(tmp_path / "station.toml")


def test_a_running_station_is_not_disturbed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        (tmp_path / "station.toml").write_text(
            f'[radio]\nsource = "rtl_tcp://{address}"\ncenter_hz = "406M"\n[archive]\npath = "a.db"\n'
            f'[delivery.webhook]\nurl = "http://{address}"\n[delivery.zeromq]\nbind = "tcp://{address}"\n'
            '[delivery.spool]\ndirectory = "spool"\n'
        )
        with pytest.raises(InputError, match="in use"):
            check(tmp_path / "station.toml")
        with claim_archive(load_config(tmp_path / "station.toml"), None):
            assert "in order" in (said := check(tmp_path / "station.toml").stderr)
        assert "must stop first" in said
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert {path.name for path in tmp_path.iterdir()} == {"station.toml", "a.db.lock"}


def test_an_older_archive_passes_unchanged_unless_it_cannot_be_written(tmp_path, monkeypatch):
    released_archive(archive := tmp_path / "a.db")
    (tmp_path / "station.toml").write_text(SIM + '[archive]\npath = "a.db"')
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "in order" in check(tmp_path / "station.toml").stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    monkeypatch.setattr(os, "access", lambda path, _: path != archive)  # root may write anywhere
    with pytest.raises(InputError, match="permissions"):
        check(tmp_path / "station.toml")


def test_the_default_archive_is_checked_too(tmp_path):
    (tmp_path / "station.toml").write_text('[radio]\nsource = "zmq://127.0.0.1:1"')
    (tmp_path / "state").touch()
    with pytest.raises(InputError, match="state is not a folder"):
        check(tmp_path / "station.toml")
