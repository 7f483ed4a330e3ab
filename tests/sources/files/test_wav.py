import struct

import numpy as np
import pytest
import soundfile

from geolut.errors import InputError
from geolut.sources.files import open_recording
from tests.sources.files.recorded import (
    CENTER_HZ,
    RATE_HZ,
    SIGNAL,
    assert_reads_signal,
    chunk,
    encode,
    save,
    wav,
)

NAME = "SDRSharp_20250314_120005Z_1544500000Hz_IQ.wav"
DATA = encode(SIGNAL, "<i2")


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_what_libsndfile_writes(tmp_path, container, subtype):
    soundfile.write(
        tmp_path / NAME, SIGNAL.view(np.float32).reshape(-1, 2), RATE_HZ, subtype, format=container
    )
    recording = open_recording(tmp_path / NAME)
    assert_reads_signal(recording, tolerance=0.012 if subtype == "PCM_U8" else 1e-4)
    assert recording.warnings == []


@pytest.mark.parametrize(
    "name",
    [
        "HDSDR_20250314_120005Z_1544500kHz_RF.wav",
        "SDRuno_20250314_120005Z_1544500kHz.WAV",
        "2025-03-14_12-00-05_250000SPS_1544500000Hz.wav",
    ],
)
def test_names(tmp_path, name):
    assert_reads_signal(open_recording(save(tmp_path, name, wav())))


def binary_auxi(hour):
    return struct.pack("<8H16xI128x", 2025, 3, 5, 14, hour, 0, 5, 0, CENTER_HZ)


XML = '<?xml version="1.0"?><Definition RadioCenterFreq="1544500000" UTCSeconds="1741953605"/>'


@pytest.mark.parametrize(
    "body", [binary_auxi(12), XML.encode(), XML.encode("utf-16")], ids=["binary", "xml", "utf-16"]
)
@pytest.mark.parametrize("place", ["before", "after"])
def test_auxi_gives_centre_and_time(tmp_path, body, place):
    assert_reads_signal(open_recording(save(tmp_path, "a.wav", wav(**{place: chunk(b"auxi", body)}))))


def test_sdrangels_utc_name_wins_over_its_local_auxi(tmp_path):
    data = wav(before=chunk(b"auxi", binary_auxi(14)))
    assert_reads_signal(open_recording(save(tmp_path, "geo.2025-03-14T12_00_05_000.wav", data)))


@pytest.mark.parametrize("size", [0, 400, len(DATA) + 4000, 0xFFFFFFFF])
def test_a_wrong_size_is_reported_and_everything_is_read(tmp_path, size):
    recording = open_recording(save(tmp_path, NAME, wav(size=size)))
    assert_reads_signal(recording)
    assert f"states {size:,} bytes" in recording.warnings[0]


def test_chunks_round_the_samples_are_not_samples(tmp_path):
    data = wav(before=chunk(b"JUNK", b"odd"), after=chunk(b"LIST", b"INFO!") + chunk(b"id3 ", bytes(64)))
    recording = open_recording(save(tmp_path, NAME, data))
    assert_reads_signal(recording)
    assert recording.warnings == []


def test_a_size_that_wrapped_past_4_gib(tmp_path):
    with (tmp_path / NAME).open("wb") as file:
        file.write(wav())
        file.seek(1 << 32, 1)  # a hole, which takes no disk space
        file.write(chunk(b"LIST", b"INFO"))
    recording = open_recording(tmp_path / NAME)
    assert recording.duration_s == (len(SIGNAL) + (1 << 30)) / RATE_HZ
    assert "wrapped" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("song.wav", wav(rate_hz=44_100), "may be audio"),
        (NAME, wav(channels=4), "4 channels"),
        (NAME, wav()[:30], "header is cut"),
        (NAME, wav(b""), "no whole sample"),
        (NAME, wav(before=chunk(b"JUNK", b"") * 300), "first 256 chunks"),
        (NAME, DATA, "no whole WAV header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_cause(tmp_path, name, data, cause):
    with pytest.raises(InputError, match=cause):
        list(open_recording(save(tmp_path, name, data)))
