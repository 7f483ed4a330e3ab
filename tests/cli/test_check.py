"""`geolut run --check` refuses what starting would."""

import socket
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from geolut.cli.main import geolut
from geolut.errors import InputError

SHIPPED = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))
SIM = '[radio]\nsource = "sim:"\n'
DONGLE = '[radio]\nsource = "soapy:driver=rtlsdr"\n'


def check(path):
    return CliRunner().invoke(geolut, ["run", "-c", str(path), "--check"], catch_exceptions=False)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_files_are_in_order(path):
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
    ],
)
def test_what_would_stop_the_station_is_refused(tmp_path, monkeypatch, text, expected):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    (tmp_path / "station.toml").write_text(text)
    with pytest.raises(InputError, match=expected):
        check(tmp_path / "station.toml")


def test_a_running_station_is_not_disturbed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        (tmp_path / "station.toml").write_text(
            f'[radio]\nsource = "rtl_tcp://{address}"\ncenter_hz = "406M"\n[archive]\npath = "a.db"\n'
            f'[delivery.webhook]\nurl = "http://{address}"\n[delivery.zeromq]\nbind = "tcp://{address}"\n'
            '[delivery.spool]\ndirectory = "spool"\n'
        )
        assert "in order" in check(tmp_path / "station.toml").stderr
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert [path.name for path in tmp_path.iterdir()] == ["station.toml"]
