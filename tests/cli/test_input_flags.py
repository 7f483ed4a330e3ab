"""Several `--source` flags, and a station that hears a pipe."""

import csv
import shutil
import subprocess
from datetime import UTC, datetime

import pytest

from geolut.cli.input_flags import with_input_flags
from geolut.errors import InputError
from geolut.station.config import Config
from geolut.text.tomlfile import parse_toml
from geolut.text.units import parse_time
from tests.delivery.servers import broker, free_port, wait_until
from tests.station.test_run_command import SCENARIO, alerts, running

DONGLE, OTHER = "soapy:driver=rtlsdr,serial=1", "soapy:driver=rtlsdr,serial=2"
FILE = f'[radio]\nsource = "{DONGLE}"\nrate_hz = "2M"\n[[inputs]]\nname = "whip"\nradio.source = "{OTHER}"'


def radios(*sources, text="", receiver=(), **flags):
    flags |= {"source": sources} if sources else {}
    config = with_input_flags(parse_toml(text, "a.toml", Config), flags, dict(receiver))
    return {name: each.radio for name, each in config.each_input().items()}


def test_each_source_is_an_input_named_after_its_kind():
    found = radios(DONGLE, OTHER, "audio:-", "zmq://127.0.0.1:5406", gain_db=40)
    gains = {name: each.gain_db for name, each in found.items()}
    assert gains == {"rtlsdr": 40, "rtlsdr-2": 40, "audio": None, "zmq": 40}


@pytest.mark.parametrize(
    ("source", "rate_hz", "expected"),
    [
        (DONGLE, 24e3, [2e6, 24e3]),
        (DONGLE, 2.4e6, [2.4e6, None]),
        ("gnuradio://127.0.0.1:5555", 48e3, [48e3, None]),
        ("zmq://127.0.0.1:5406", 192e3, [2e6, 192e3]),
    ],
)
def test_the_rate_goes_to_the_source_that_can_have_it(source, rate_hz, expected):
    assert [
        each.rate_hz for each in radios(source, "audio:-", text=FILE, rate_hz=rate_hz).values()
    ] == expected


def test_one_source_takes_the_place_of_a_files_inputs():
    assert [each.source for each in radios("sim:", text=FILE).values()] == ["sim:"]
    assert list(radios(text=FILE, receiver={"station": "Brest"})) == ["radio", "whip"]


@pytest.mark.parametrize(
    ("sources", "keys", "message"),
    [
        ((DONGLE, OTHER), {"receiver": {"ppm": 3}}, "ppm is the error of one radio"),
        ((DONGLE, OTHER), {"bias_tee": True}, "bias tee"),
        ((DONGLE, DONGLE), {}, "serial="),
        (("audio:-", "AUDIO:-"), {}, "two inputs read audio:-"),
        ((), {"text": FILE, "gain_db": 20}, "does not say which"),
        ((), {"text": FILE, "receiver": {"satellite": "msg"}}, "does not say which"),
    ],
)
def test_what_is_ambiguous_is_refused(sources, keys, message):
    with pytest.raises(InputError, match=message):
        radios(*sources, **keys)


def test_a_login_goes_only_to_its_own_broker():
    own, other = "mqtt://127.0.0.1:1883/a", "mqtt://127.0.0.1:1884/a"
    found = radios(own, other, text=f'[radio]\nsource = "{own}"\nusername = "hub"\npassword = "secret"')
    assert [each.password for each in found.values()] == ["secret", None]


@pytest.mark.slow
def test_a_hub_alerts_on_what_a_station_delivers(tmp_path):
    port = free_port()
    (tmp_path / "scenario.toml").write_text(SCENARIO.replace("period_s = 1.5", "period_s = 3"))
    (tmp_path / "hill.toml").write_text(
        f'[delivery.mqtt]\nhost = "127.0.0.1"\nport = {port}\ntopic = "stations/hill"\nsend = ["message"]'
    )
    hub = ["--source", f"mqtt://127.0.0.1:{port}/stations", "--archive", tmp_path / "hub.db", "--gain", 40]
    hill = ["-c", tmp_path / "hill.toml", "--source", f"sim:{tmp_path}/scenario.toml", "--station", "hill"]
    with broker(tmp_path, port), running(*hub, "--satellite", "msg") as (_, events), running(*hill):
        wait_until(lambda: alerts(events))
    assert (alerts(events)[0]["stations"], alerts(events)[0]["origin"]) == (["hill"], "simulated")


@pytest.mark.slow
def test_a_pipe_is_heard_to_its_end_beside_a_source_that_will_not_open(reference_data, tmp_path):
    if not shutil.which("sox"):
        pytest.skip("needs sox")
    folder, began = reference_data / "recordings/audio", datetime.now(UTC)
    with (folder / "expected.csv").open() as file:
        sent = {folder / row["recording"]: row["hex"] for row in csv.DictReader(file)}
    flags = ["--source", "audio:-", "--source", f"sim:{tmp_path}/absent.toml", "--archive", tmp_path / "a.db"]
    with (
        subprocess.Popen(["sox", "-V0", *sent, "-t", "wav", "-"], stdout=subprocess.PIPE) as sox,
        running(*flags, "--generations", 1, stdin=sox.stdout) as (process, events),
    ):

        def lost():
            return {event["input"] for event in events.copy() if event.get("code") == "radio_lost"}

        def messages():
            return [event for event in events.copy() if event["type"] == "message"]

        wait_until(lambda: len(messages()) == len(sent) and lost() == {"audio", "sim"})
        assert process.poll() is None
    assert [(event["hex"], event["origin"]) for event in messages()] == [
        (each, "live") for each in sent.values()
    ]
    assert -5 < (parse_time(messages()[0]["time"]) - began).total_seconds() < 600
