import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import soundfile

from geolut.sim import Beacons, schedule, simulate
from geolut.sources.sigmf_writer import SigmfWriter
from tests.released.archives import released_archive
from tests.scenes import scene

BEACON = Beacons(
    hex="FFFE2F8E043449A62AC01E6768371A059763", frequency_hz=406.05e6, cn0_dbhz=42, first_s=1, bursts=1
)


def record(path, seed, late_s):
    scenario = scene(BEACON, duration_s=3, rate_hz=8e3, seed=seed)
    assert len(list(schedule(scenario))) == 1
    with SigmfWriter(path, "cs16") as writer:
        for block in simulate(replace(scenario, start=scenario.start + timedelta(seconds=late_s))):
            writer.write(block)
    return path.with_suffix(".sigmf-meta")


@pytest.mark.slow
def test_recordings_and_archives_give_one_alert_and_only_a_second_transmission_confirms(geolut, tmp_path):
    hill, coast, later = (
        record(tmp_path / name, n, s) for n, (name, s) in enumerate({"a": 0, "b": 1.9, "c": 50}.items())
    )
    assert (
        geolut("replay", hill, "--station", "hill", "--archive", archive := tmp_path / "hill.db").returncode
        == 0
    )

    def together(*files):
        done = geolut("replay", "--together", "--json", "--station", "coast", *files)
        events = list(map(json.loads, done.stdout.splitlines()))
        alerts = [(each["confirmed"], each["stations"]) for each in events if each["type"] == "alert"]
        return done.returncode, sum(each["type"] == "message" for each in events), alerts

    assert together(archive, coast, hill) == (0, 1, [(False, ["coast", "hill"])])
    assert together(later, tmp_path / "missing.cu8", archive) == (2, 2, [(True, ["coast", "hill"])])


@pytest.mark.slow
def test_every_damaged_input_is_named_and_an_undated_recording_is_warned_of(geolut, tmp_path):
    released_archive(good := tmp_path / "good.db")
    for name in ("one.db", "two.db"):
        (tmp_path / name).write_bytes(good.read_bytes()[:9000])
    soundfile.write(sound := tmp_path / "scanner.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    done = geolut("replay", "--together", "--json", tmp_path / "one.db", tmp_path / "two.db", good, sound)
    assert (done.returncode, '"alert"' in done.stdout) == (2, True)
    assert all(words in done.stderr for words in ("one.db", "two.db", "scanner.wav: it states no time"))
