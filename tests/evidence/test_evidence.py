import json
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import sigmf
from click.testing import CliRunner

from geolut import Settings, open_recording, to_json
from geolut.cli.main import geolut
from geolut.errors import GeolutError
from geolut.evidence import writer as evidence_module
from geolut.evidence.folder import EvidenceSettings, Folder, file_name
from geolut.evidence.writer import EvidenceWriter
from geolut.plans import PLANS
from geolut.replay.replay import replay_recording
from geolut.sim import Beacons, Radio, Scenario, Transmission, render, simulate
from tests.archive.examples import ALERT, BURST, MESSAGE
from tests.console.consoles import Console
from tests.scenes import of_type, results_of, scene
from tests.station.rig import TWICE, Rig

SAMPLE = str(Path(__file__).parents[2] / "captures/three-beacons.sigmf-meta")
STRONG = Beacons(frequency_hz=406.037e6, cn0_dbhz=45, first_s=2.0, period_s=4.0, bursts=2)
WEAK = replace(STRONG, frequency_hz=406.049e6, cn0_dbhz=29, first_s=0.0, period_s=50.0, bursts=3)
SCENES = {
    "summed": scene(WEAK, duration_s=103, rate_hz=8e3),
    "narrow": scene(replace(STRONG, frequency_hz=406.051e6), duration_s=8, rate_hz=6e3),
    "second": scene(Beacons(generation=2, cn0_dbhz=36, first_s=1.3, bursts=1), duration_s=4, rate_hz=100e3),
    "goes": scene(STRONG, duration_s=8, rate_hz=250e3, satellite="goes", radio=Radio(ppm=10)),
    "dongle": scene(STRONG, duration_s=8, rate_hz=400e3, satellite="msg", radio=Radio(ppm=50, swap_iq=True)),
}


def keep(scenario, folder):
    settings = Settings(satellite=scenario.plan.name, generations=str(scenario.beacons[0].generation))
    return keep_blocks(simulate(scenario), settings, folder)


def keep_blocks(blocks, settings, folder):
    evidence, events = EvidenceWriter(EvidenceSettings(directory=folder)), []
    for results in results_of(blocks, settings, snippets=True):
        evidence.note(*results)
        events += results.events
    return events


def again(folder, event):
    result = replay_recording(open_recording(folder / file_name(to_json(event))), Settings())
    assert (result.error, result.warnings) == (None, [])
    return result.events


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENES)
def test_an_alerts_file_gives_the_alert_again_with_no_flag(name, tmp_path):
    events = keep(SCENES[name], tmp_path)
    (alert,) = of_type(events, "alert")
    replayed = again(tmp_path, alert)
    (same,) = of_type(replayed, "alert")
    assert (same.hex, same.confirmed) == (alert.hex, alert.confirmed)
    assert same.frequency_hz == pytest.approx(alert.frequency_hz, abs=3)
    assert same.cn0_dbhz == pytest.approx(alert.cn0_dbhz, abs=1)
    first, first_again = of_type(events, "message")[0], of_type(replayed, "message")[0]
    assert abs((first_again.time - first.time).total_seconds()) < 1e-3
    assert (first_again.bursts > 1) == (name == "summed")


@pytest.mark.slow
def test_copies_through_several_satellites_count_once_when_replayed(tmp_path):
    frame = "FFFE2F8E043449A62AC01E6768371A059763"
    paths = ((0.0, -1200), (0.02, 0), (0.045, 1200))  # delay and Doppler shift
    sent = [Transmission(0.5 + delay_s, frame, 406.05e6 + shift_hz, 40) for delay_s, shift_hz in paths]
    stream = Scenario(satellite="galileo", rate_hz=16e3).stream
    blocks = render(sent, stream, 2, 1, plan=PLANS["galileo"])
    events = keep_blocks(blocks, Settings(satellite="galileo"), tmp_path)
    (alert,) = of_type(events, "alert")
    replayed = again(tmp_path, alert)
    assert (len(of_type(replayed, "burst")), len(of_type(replayed, "message"))) == (3, 1)
    assert [each.confirmed for each in of_type(replayed, "alert")] == [alert.confirmed] == [False]


def test_memory_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence_module, "_MOST_HELD_BYTES", 0)
    assert of_type(keep(SCENES["narrow"], tmp_path), "alert")
    (path,) = tmp_path.iterdir()
    assert len(open_recording(path).spans) == 1


@pytest.mark.slow
def test_replay_keeps_every_burst_as_valid_sigmf_that_stays_simulated(tmp_path):
    flags = ["--evidence", str(tmp_path), "--evidence-keep", "bursts", "--json"]
    events = [
        json.loads(line)
        for line in CliRunner().invoke(geolut, ["replay", SAMPLE, *flags]).stdout.splitlines()
    ]
    names = [file_name(event) for event in events if event["type"] in ("burst", "alert")]
    assert len(names) == 8
    assert {path.name for path in tmp_path.iterdir()} == set(names)
    for name in names:
        sigmf.fromfile(tmp_path / name).validate()
        assert open_recording(tmp_path / name).simulated
    refusal = CliRunner().invoke(geolut, ["replay", str(tmp_path / names[0]), *flags]).exception
    assert "another folder" in str(refusal)


@pytest.mark.slow
def test_a_station_dates_evidence_as_its_events_after_a_clock_step(tmp_path):
    rig = Rig(tmp_path, evidence=EvidenceSettings(directory=tmp_path / "iq"))
    rig.start()
    rig.play(3)
    rig.clock_error_s = 3600
    rig.play(9, TWICE)
    rig.stop()
    (alert,) = rig.events("alert")
    (same,) = of_type(again(tmp_path / "iq", alert), "alert")
    assert abs((same.time - alert.time).total_seconds()) < 1e-3


def test_a_folder_that_cannot_be_written_costs_no_alert(tmp_path):
    (tmp_path / "iq").touch()
    rig = Rig(tmp_path, evidence=EvidenceSettings(directory=tmp_path / "iq"))
    rig.start()
    rig.play(10, TWICE)
    rig.stop()
    assert len(rig.events("alert")) == 1
    assert rig.levels("evidence_failed") == ["warning"]


def name(second, origin="live", what="alert-1C"):
    return f"20250314T1200{second:02}.000000Z-{origin}-{what}.sigmf"


def test_the_quota_takes_the_least_precious_and_no_other_file(tmp_path):
    (tmp_path / "mine.sigmf").write_bytes(bytes(2_000_000))

    def add(*names):
        for each in names:
            Folder(tmp_path, 1, 0).add(each, bytes(300_000))  # as after a restart
        return {path.name for path in tmp_path.iterdir()} - {"mine.sigmf"}

    assert add(name(1), name(2, what="burst"), name(3, "simulated"), name(4)) == {
        name(1),
        name(2, what="burst"),
        name(4),
    }
    assert add(name(5), name(6)) == {name(4), name(5), name(6)}
    for lesser in (name(7, "simulated"), name(7, what="burst")):
        with pytest.raises(GeolutError, match="no room"):
            add(lesser)
    assert add() == {name(4), name(5), name(6)}
    assert (tmp_path / "mine.sigmf").exists()


def test_evidence_leaves_the_archive_its_room(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=500.1e6))
    with pytest.raises(GeolutError, match="nearly full"):
        Folder(tmp_path, 200, 500).add(name(1), bytes(300_000))
    assert not list(tmp_path.iterdir())


def test_the_console_offers_evidence_and_no_other_file(tmp_path):
    console = Console(tmp_path)
    console.options = replace(console.options, evidence=tmp_path)
    console.restart()
    console.hear(BURST, MESSAGE, ALERT)
    kept = file_name(to_json(ALERT))
    (tmp_path / kept).write_bytes(b"samples")
    assert console.get(f"beacons/{ALERT.beacon_id}")["alerts"][0]["evidence"] == kept
    assert [each["evidence"] for each in console.get("events")["events"] if "evidence" in each] == [kept]
    with console.client.get(f"/api/v1/evidence/{kept}") as response:
        assert response.data == b"samples"
    for other in ("archive.db", name(1)):
        assert console.client.get(f"/api/v1/evidence/{other}").status_code == 404
