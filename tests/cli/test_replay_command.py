"""`geolut replay` from file to events, on the simulated capture and on a real recording."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from geolut.archive import Archive, Query
from geolut.cli.replay import command
from geolut.events import to_json
from geolut.receiver.settings import Settings
from geolut.replay.replay import replay_recording
from geolut.sources.files import open_recording
from tests.sources.files.recorded import encode, noise, save, sigmf_pair, wav

CAPTURE = Path(__file__).parents[2] / "captures" / "three-beacons.sigmf-meta"
DATA = CAPTURE.with_suffix(".sigmf-data").read_bytes()
SAMPLES = ((np.frombuffer(DATA, "u1") - 127.5) / 128).astype(np.float32).view(np.complex64)
RATE_HZ, CENTER_HZ = 16_000, 406_034_000
FLAGS = ("--rate", "16k", "--center", "406.034M", "--start", "2025-01-01")
COMMAND = [sys.executable, "-m", "geolut", "replay", "--json"]


def replay(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def events(text, kind):
    return [event for event in map(json.loads, text.splitlines()) if event["type"] == kind]


@pytest.fixture(scope="module")
def clean():
    printed = replay(CAPTURE, "--json").stdout
    assert len(events(printed, "message")) == 6
    return printed


def assert_same_messages(printed, clean):
    found, expected = events(printed, "message"), events(clean, "message")
    assert [message["hex"] for message in found] == [message["hex"] for message in expected]
    for message, reference in zip(found, expected, strict=True):
        assert message["frequency_hz"] == pytest.approx(reference["frequency_hz"], abs=1)


@pytest.mark.slow
def test_the_real_recording_prints_each_message_once(reference_data):
    with (reference_data / "recordings" / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["recording"] == "lband-downlink"]
    wanted = [row["hex"][:26] for row in rows if "collision" not in row["remark"]]
    done = replay(reference_data / "recordings" / "lband-downlink.sigmf-meta")
    assert [done.stdout.count(start) for start in wanted] == [1] * 12
    assert "37500 S/s, centre 406.025 MHz" in done.stderr


def test_the_archive_exports_exactly_what_was_printed(tmp_path, geolut, clean):
    assert replay(CAPTURE, "--json", "--archive", tmp_path / "a.db").stdout == clean
    assert geolut("archive", "export", tmp_path / "a.db").stdout == clean
    with Archive(tmp_path / "a.db", "read") as archive:
        beacon_id = events(clean, "message")[0]["beacon_id"]
        assert len(list(archive.lines(Query(types=("burst",), beacon_id=beacon_id)))) == 3
    assert {json.loads(line)["origin"] for line in clean.splitlines()} == {"simulated"}


def test_the_plain_function_gives_the_same_events(clean):
    result = replay_recording(open_recording(CAPTURE), Settings())
    assert [json.dumps(to_json(event)) for event in result.events] == clean.splitlines()
    assert (result.signal_s, result.error) == (pytest.approx(12), None)


def with_nans():
    samples = SAMPLES.copy()
    samples[::9973] = np.nan
    return samples


DAMAGE = {
    "DC spike": lambda: SAMPLES + 20,
    "tiny": lambda: SAMPLES * 1e-6,
    "huge": lambda: SAMPLES * 1e5,
    "silence": lambda: np.concatenate([np.zeros(50_001, np.complex64), SAMPLES]),
    "NaNs": with_nans,
    "swapped": lambda: 1j * SAMPLES.conj(),
}


@pytest.mark.slow
@pytest.mark.parametrize("damage", DAMAGE)
def test_imperfect_samples_give_the_clean_files_messages(tmp_path, clean, damage):
    path = save(tmp_path, "Øst.CF32", encode(DAMAGE[damage](), "<f4") + b"cut")
    printed = replay(path, "--json", *FLAGS).stdout
    assert_same_messages(printed, clean)
    assert ("swapped" in printed) == (damage == "swapped")


def test_the_swap_flag_overrides_detection():
    assert events(replay(CAPTURE, "--json", "--swap-iq").stdout, "message") == []


def test_pieces_cut_inside_a_burst_and_a_sample_join_up(tmp_path, clean):
    pieces = [save(tmp_path, "a.cu8", DATA[:24_001]), save(tmp_path, "b.cu8", DATA[24_001:])]
    assert events(replay(*pieces, "--join", "--json", *FLAGS).stdout, "burst") == events(
        clean.replace("simulated", "replay"), "burst"
    )


def test_a_capture_tuned_elsewhere_is_skipped(tmp_path, clean):
    captures = [{"sample_start": 0, "frequency": 100e6}, {"sample_start": 1000, "frequency": CENTER_HZ}]
    done = replay(
        sigmf_pair(tmp_path, DATA[:2000] + DATA, captures, datatype="cu8", sample_rate=RATE_HZ), "--json"
    )
    assert_same_messages(done.stdout, clean)
    assert "skipped the part tuned to 100 MHz" in done.stderr


def test_bad_files_do_not_stop_the_good_one(tmp_path, clean):
    elsewhere = save(tmp_path, "g001_433.92M_250k.cu8", DATA)
    done = replay(tmp_path / "missing\x1b.cu8", elsewhere, CAPTURE, "--json")
    assert (done.exit_code, done.stdout, done.stderr.count("error: ")) == (2, clean, 2)
    assert "missing\\x1b.cu8 does not exist" in done.stderr


def test_noise_ends_well_and_says_what_was_searched(tmp_path):
    done = replay(save(tmp_path, "a.cf32", noise(40_000).tobytes()), *FLAGS)
    assert (done.exit_code, done.stdout) == (0, "")
    assert "Searched 406.02" in done.stderr


@pytest.mark.parametrize("flag", ["--ppm=nan", "--repeat-interval=-1", "--format=mp3", "--rate=0"])
def test_bad_flag_values(flag):
    done = replay(CAPTURE, flag)
    assert (done.exit_code, f"'{flag.partition('=')[0]}'" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_wav_on_standard_input(geolut, clean):
    data = wav(encode(SAMPLES, "<i2"), size=0, rate_hz=RATE_HZ)
    assert_same_messages(geolut("replay", "-", "--json", "--center", CENTER_HZ, stdin=data).stdout, clean)


@pytest.mark.slow
def test_ctrl_c_on_an_idle_pipe_sends_the_waiting_alert():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*COMMAND, "-", "--format", "cu8", *FLAGS], **pipes) as process:
        process.stdin.write(DATA[: 2 * 5 * RATE_HZ])  # before any beacon's second burst
        assert any(b'"message"' in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        printed, said = process.stdout.read().decode(), process.stderr.read().decode()
    assert process.returncode == 130
    assert {alert["confirmed"] for alert in events(printed, "alert")} == {False}
    assert "s of signal in" in said


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, CAPTURE], stdout=writer, stderr=subprocess.PIPE, text=True, timeout=600)
    os.close(writer)
    assert (done.returncode, len(done.stderr.splitlines())) == (0, 3)


@pytest.mark.slow
def test_files_shared_among_processes_give_the_same_events_in_order(tmp_path, monkeypatch):
    files = [save(tmp_path, "a.cu8", DATA), save(tmp_path, "b.cu8", DATA[: len(DATA) // 4 * 2])]
    alone = replay(*files, "--json", *FLAGS, "--threads", "1").stdout
    monkeypatch.setattr("geolut.cli.replay._SHARED_BYTES", 0)
    monkeypatch.setattr("geolut.cli.replay._Session.replay_each", None)
    assert events(alone, "message")
    assert replay(*files, "--json", *FLAGS, "--threads", "2").stdout == alone
