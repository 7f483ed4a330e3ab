import json
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from geolut.sim import Beacons, Carrier, Scenario, Transmission, join, load_scenario, schedule, simulate
from geolut.sim.recording import record

CAPTURES = Path(__file__).parents[2] / "captures"
FIXTURE = CAPTURES / "three-beacons.toml"


@pytest.mark.slow
def test_the_fixture_is_what_its_command_makes(geolut, tmp_path):
    done = geolut("simulate", FIXTURE, "--format", "cu8", "--output", tmp_path / "new")
    assert (done.returncode, done.stderr) == (0, "")
    made = np.fromfile(tmp_path / "new.sigmf-data", np.uint8).astype(int)
    # Another processor may round the last bit differently.
    np.testing.assert_allclose(made, np.fromfile(CAPTURES / "three-beacons.sigmf-data", np.uint8), atol=1)
    assert json.loads((tmp_path / "new.sigmf-meta").read_text())["global"]["geolut:simulated"] is True


def test_annotations_hold_the_whole_truth(tmp_path):
    scenario = load_scenario(FIXTURE)
    writer = record(scenario, tmp_path / "r", "cf32")
    annotations = json.loads(writer.meta_path.read_text())["annotations"]
    truth = [
        Transmission(*(entry[f"geolut:{f.name}"] for f in fields(Transmission))) for entry in annotations
    ]
    assert truth == list(schedule(scenario))
    assert annotations[0]["core:sample_start"] == 8000
    np.testing.assert_array_equal(np.fromfile(writer.data_path, np.complex64), join(simulate(scenario)))


def test_an_interrupted_recording_is_annotated_as_far_as_it_got(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    scenario = Scenario(
        duration_s=1e6,
        rate_hz=16e3,
        beacons=(Beacons(first_s=-0.2, period_s=2),),
        carriers=(Carrier(frequency_hz=406.05e6, start_s=1),),
    )
    with pytest.raises(KeyboardInterrupt):
        record(scenario, tmp_path / "r", progress=interrupt)
    annotations = json.loads((tmp_path / "r.sigmf-meta").read_text())["annotations"]
    assert [entry["core:label"] for entry in annotations] == ["burst", "carrier", "burst", "burst"]
    ends = [entry["core:sample_start"] + entry["core:sample_count"] for entry in annotations]
    assert max(ends) == (tmp_path / "r.sigmf-data").stat().st_size // 4


@pytest.mark.slow
def test_flags_override_the_file(geolut, tmp_path):
    flags = [
        "--duration",
        "0.5",
        "--rate",
        "20k",
        "--satellite",
        "msg",
        "--ppm",
        "2",
        "--seed",
        "9",
        "--start",
        "2024-02-29T12:00Z",
    ]
    done = geolut("simulate", FIXTURE, "-o", tmp_path / "r.sigmf-meta", *flags)
    assert "--satellite msg" in done.stdout
    assert "beacons[1] can lie outside" in done.stderr
    meta = json.loads((tmp_path / "r.sigmf-meta").read_text())
    assert (meta["global"]["geolut:seed"], meta["global"]["geolut:radio"]["ppm"]) == (9, 2)
    assert meta["captures"][0]["core:frequency"] == 1544.5e6
    assert meta["captures"][0]["core:datetime"] == "2024-02-29T12:00:00.000000Z"
    assert (tmp_path / "r.sigmf-data").stat().st_size == 10_000 * 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml", "-o", "r"], "does not exist"),
        (["endless.toml", "-o", "r"], "give --duration"),
        (["-o", "kept"], "--force"),
        (["-o", "no/r"], "folder no does not exist"),
        (["-o", "r", "--duration", "1e9", "--rate", "20M"], "GB are free"),
        (["-o", "r", "--duration", "nan"], "duration_s must be between"),
    ],
)
def test_errors_are_short_and_write_nothing(geolut, tmp_path, arguments, message):
    (tmp_path / "endless.toml").write_text("[[beacons]]")
    (tmp_path / "kept.sigmf-data").write_text("precious")
    done = geolut("simulate", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "endless.toml": "[[beacons]]",
        "kept.sigmf-data": "precious",
    }


@pytest.mark.slow
def test_an_endless_scenario_streams_to_a_pipe_until_it_closes(tmp_path):
    (tmp_path / "s.toml").write_text('rate_hz = "16k"\n[[beacons]]\nfrequency_hz = "406.05M"\nfirst_s = 0')
    command = [sys.executable, "-m", "geolut", "simulate", tmp_path / "s.toml", "-o", "-", "--format", "cf32"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        received = np.frombuffer(process.stdout.read(8 * 160_000), np.complex64)
        process.stdout.close()
        assert process.stderr.read().decode().split() == [
            "--format",
            "cf32",
            "--rate",
            "16000",
            "--center",
            "406050000",
        ]
    expected = join(simulate(replace(load_scenario(tmp_path / "s.toml"), duration_s=10)))
    np.testing.assert_allclose(received, expected, atol=1e-6)


@pytest.mark.slow
def test_an_empty_scenario_is_said_to_be_noise(geolut, tmp_path):
    (tmp_path / "s.toml").write_text("")
    done = geolut("simulate", "s.toml", "-o", "r", "--duration", "0.1", cwd=tmp_path)
    assert done.returncode == 0
    assert "only noise" in done.stderr
