"""No flag that is given twice is dropped in silence."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from geolut.cli.lines import readable_line
from geolut.cli.main import geolut
from geolut.cli.output import Output
from geolut.cli.params import repeated_flags
from geolut.errors import InputError
from geolut.events import Burst, to_json
from tests.station.rig import START

SAMPLE = Path(__file__).parents[2] / "captures/three-beacons.sigmf-meta"


def invoke(*arguments):
    return CliRunner().invoke(geolut, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run --gain 20 --gain=40 -c a --config b", ["--gain", "--config"]),
        ("run --bias-tee --no-bias-tee --json --json", ["--bias-tee"]),
        ("run --source sim: --source audio:- --satellite msg --satellite medium", []),
        ("archive export a.db --since 2025-01-01 --type alert --since 2025-02-01 --type burst", ["--since"]),
        ("replay -- --rate --rate", []),
        ("replay --unknown --rate", []),
    ],
)
def test_only_flags_of_one_value_count(line, expected):
    assert repeated_flags(geolut, line.split()) == expected


def test_a_station_refuses_and_other_commands_warn():
    with pytest.raises(InputError, match="--webhook is given twice"):
        invoke("run", "--webhook", "http://127.0.0.1/a", "--webhook", "http://127.0.0.1/b")
    assert "--ppm is given twice" in invoke("replay", "absent", "--ppm", 1, "--ppm", 2).stderr
    with pytest.raises(InputError, match="one --source"):
        invoke("capture", "--source", "sim:", "--source", "sim:demo", "--publish", 5406)


@pytest.mark.slow
def test_a_capture_names_its_downlinks_and_a_replay_takes_them_up(tmp_path):
    satellites = ["--satellite", "galileo", "--satellite", "beidou"]
    invoke("capture", "--source", "sim:", *satellites, "--duration", 0.1, "--output", tmp_path / "sky")
    assert "galileo,beidou" in json.loads((tmp_path / "sky.sigmf-meta").read_text())["global"].values()
    assert (
        "galileo, beidou, as the recording" in invoke("replay", tmp_path / "sky", "--generations", 1).stderr
    )


def test_events_carry_the_station_that_is_named():
    lines = invoke("replay", SAMPLE, "--station", "Brest", "--generations", 1, "--json").stdout.splitlines()
    assert {event["station"] for event in map(json.loads, lines) if event["type"] != "status"} == {"Brest"}


def test_lines_name_the_downlink_and_the_station_once_there_are_several(capsys):
    same = {"time": START, "hex": "F" * 36, "frequency_hz": None, "cn0_dbhz": None, "bit_rate": 400.0}
    heard = [("a", "msg"), ("a", "galileo"), ("b", "msg")]
    bursts = [
        Burst(**same, self_test=False, station=station, downlink=downlink) for station, downlink in heard
    ]
    Output(verbose=True).emit(bursts)
    endings = [line.partition("bit/s")[2] for line in capsys.readouterr().out.splitlines()]
    assert endings == ["", "  via galileo", "  via msg  heard at b"]
    assert readable_line(to_json(bursts[0]) | {"stations": ["a", "b"]}, several={"station"}).endswith(
        "at a, b"
    )
