import json
import subprocess
import sys

import numpy as np
import pytest

from geolut.errors import InputError
from geolut.sim import join, load_scenario, simulate
from geolut.sources.live import DownlinkList, LiveSource, RadioSettings
from tests.sources.live.listening import Heard, free_port

SCENARIO = 'duration_s = 0.5\nrate_hz = "32k"\ncenter_hz = "406.03M"\n'
BEACON = "[[beacons]]\nfrequency_hz = 406.037e6\ncn0_dbhz = 45\nfirst_s = 0.6\n"


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "sky.toml").write_text(SCENARIO + BEACON)
    return tmp_path / "sky.toml"


@pytest.mark.slow
def test_sim_plays_the_scenario_and_goes_on_past_its_end(scenario):
    with LiveSource(RadioSettings(source=f"sim:{scenario}")) as source:
        heard = Heard(source).signal(1)
    expected = join(simulate(load_scenario(scenario)))
    assert np.array_equal(join(heard.blocks)[:1000], expected[:1000])
    assert (source.origin, heard.gaps) == ("simulated", [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("goes", {}, (237.5e3, 1544.5e6)),
        ("msg", {"rate_hz": 250e3, "center_hz": 1544.44e6}, (250e3, 1544.44e6)),
    ],
)
def test_sim_honours_the_satellite_rate_and_centre(name, given, expected):
    with LiveSource(RadioSettings(source="sim:", **given), DownlinkList(name)) as source:
        stream = Heard(source).signal(0.01).blocks[0].stream
    assert (stream.rate_hz, stream.center_hz, source.satellite) == (*expected, name)


@pytest.mark.slow
def test_a_missing_scenario_is_an_input_error(tmp_path):
    with (
        pytest.raises(InputError, match="does not exist"),
        LiveSource(RadioSettings(source=f"sim:{tmp_path}/none.toml")) as source,
    ):
        Heard(source).signal(0.1)


@pytest.mark.slow
def test_a_recording_from_a_station_file_replays_to_a_simulated_alert(geolut, scenario, tmp_path):
    (tmp_path / "station.toml").write_text(f'[radio]\nsource = "sim:{scenario}"\nrate_hz = "50k"\n')
    flags = (
        "capture",
        "-c",
        tmp_path / "station.toml",
        "--rate",
        "40k",
        "--duration",
        1.5,
        "-o",
        tmp_path / "x",
    )
    assert geolut(*flags).returncode == 0
    assert (tmp_path / "x.sigmf-data").stat().st_size == 1.5 * 40e3 * 4
    events = map(json.loads, geolut("replay", tmp_path / "x.sigmf-meta", "--json").stdout.splitlines())
    assert [event["origin"] for event in events if event["type"] == "alert"] == ["simulated"]
    assert "--force" in geolut(*flags).stderr


@pytest.mark.slow
def test_publish_with_curve_and_stop_on_sigterm(geolut, scenario, tmp_path):
    assert geolut("capture", "--make-keys", tmp_path / "dish").returncode == 0
    port = free_port()
    flags = ["--source", f"sim:{scenario}", "--publish", str(port), "--curve-secret-key", "dish.key_secret"]
    settings = RadioSettings(source=f"zmq://127.0.0.1:{port}", curve_server_key=tmp_path / "dish.key")
    with subprocess.Popen([sys.executable, "-m", "geolut", "capture", *flags], cwd=tmp_path) as process:
        try:
            with LiveSource(settings) as source:
                heard = Heard(source).signal(0.3)
        finally:
            process.terminate()
    assert (process.returncode, source.origin, heard.blocks[0].stream.rate_hz) == (0, "simulated", 32e3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--source sim:", "nowhere to go"),
        ("-o x", "no source is given"),
        ("--source sim: -o no/x", "does not exist"),
        ("--source sim: -o x --duration nan", "positive number"),
        ("--source sim: -o x --gain loud", "not a gain"),
        ("--source sim: --publish dish", "not HOST:PORT"),
    ],
)
def test_bad_usage_is_a_short_error(geolut, tmp_path, flags, message):
    done = geolut("capture", *flags.split(), cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr
    assert done.stderr.count("\n") <= 2
