"""Audio from a pipe, and from PortAudio."""

import os
import shutil
import struct
import subprocess
import threading
from ctypes.util import find_library
from datetime import UTC, datetime
from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.sources.live import LiveSource, RadioSettings, audio_pipe, backlog
from geolut.sources.live.audio_pipe import AudioDecoder
from geolut.sources.live.discipline import ClockDiscipline
from geolut.sources.radios.radio import Chunk
from tests.sources.live.listening import Heard

VALUES = np.random.default_rng(1).integers(-20_000, 20_000, 8000).astype("<i2")


def header(rate_hz=8000, channels=1, size=0, tag=1):
    layout = struct.pack("<IHHIIHH", 16, tag, channels, rate_hz, 2 * channels * rate_hz, 2 * channels, 16)
    return b"RIFF\0\0\0\0WAVEfmt " + layout + b"LIST\3\0\0\0abc\0data" + struct.pack("<I", size)


def settings(source="audio:-", **keys):
    return RadioSettings(source=source, check_clock=False, **keys)


def values_of(blocks):
    return np.concatenate([block.samples for block in blocks]) * 32768


@pytest.fixture
def pipe(monkeypatch):
    reader, writer = os.pipe()
    monkeypatch.setattr(audio_pipe, "STANDARD_INPUT", reader)
    with os.fdopen(writer, "wb", buffering=0) as file:
        yield file
    os.close(reader)


@given(st.sampled_from([0, 10, 0x7FFFF000, 0xFFFFFFFF]), st.lists(st.integers(0, 200), max_size=30))
def test_wav_files_in_a_row_are_read_whatever_their_lengths_say_and_wherever_they_are_cut(size, cuts):
    body = b"RIFFRI" + VALUES[:15].tobytes() + b"R\0"
    data = header(size=size) + body + header(11_025, 2, size) + VALUES[:20].tobytes()
    decoder, edges = AudioDecoder(settings(rate_hz=24e3)), [0, *sorted(cuts), len(data)]
    parts = [part for start, end in pairwise(edges) for part in decoder.decode(data[start:end])]
    found = [(value * 32768, rate_hz) for samples, rate_hz in parts for value in samples]
    mono = [(value, 8000) for value in np.frombuffer(body, "<i2")]
    assert found == mono + [(complex(*pair), 11_025) for pair in VALUES[:20].reshape(-1, 2)]


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (bytes(100), {}, "not WAV; give the rate"),
        (bytes(100), {"rate_hz": 1e6}, "outside 4k to 384k"),
        (b"fLaC" + bytes(100), {"rate_hz": 8e3}, "compressed sound"),
        (header(tag=2), {}, "compressed WAV"),
        (header(rate_hz=0), {}, "outside 4k"),
        (header(channels=6), {}, "6 channels"),
        (b"RIFF\0\0\0\0WAVEjunk\xff\xff\xff\x7f", {}, "damaged WAV header"),
    ],
)
def test_what_is_not_audio_is_refused(data, keys, message):
    with pytest.raises(InputError, match=message):
        list(AudioDecoder(settings(**keys)).decode(data))


def test_a_fast_file_loses_nothing_and_its_silence_is_no_fault(pipe, monkeypatch):
    if not shutil.which("sox"):
        pytest.skip("needs sox")
    monkeypatch.setattr(backlog, "MAX_BYTES", 500_000)
    sent = np.concatenate([VALUES, np.zeros(60 * 8000, "<i2"), VALUES])
    command = "sox -V0 -D -t s16 -r 8000 -c 1 - -t wav -"
    with LiveSource(settings()) as source, subprocess.Popen(command.split(), stdin=-1, stdout=pipe) as sox:
        pipe.close()
        threading.Thread(target=sox.communicate, args=[sent.tobytes()]).start()
        heard = Heard(source).signal(61.999)
        assert "has ended" in heard.notice("radio_lost").text
    assert np.array_equal(values_of(heard.blocks), sent)
    assert {notice.code for notice in heard.notices} <= {"radio_lost", "clock"}


@pytest.mark.slow
def test_after_a_squelch_that_writes_nothing_the_audio_is_dated_afresh(pipe):
    with LiveSource(settings(rate_hz=8e3)) as source:
        pipe.write(VALUES[:4000].tobytes())
        heard = Heard(source)
        assert "squelch" in heard.notice("radio_lost").text
        opened = datetime.now(UTC)
        pipe.write(VALUES[4000:].tobytes())
        last = heard.until(lambda: len(heard.blocks) > 1).blocks[-1]
    assert -0.51 < (last.time - opened).total_seconds() < (datetime.now(UTC) - opened).total_seconds()
    assert last.stream != heard.blocks[0].stream
    assert heard.changes("radio_lost")[:2] == [True, False]
    assert np.array_equal(values_of(heard.blocks), VALUES)


@pytest.mark.parametrize("read_s", [0.5, 2.0])
def test_short_pauses_move_time_and_large_writes_do_not(read_s):
    discipline, timed = ClockDiscipline(8000, 0.5), []
    for n in range(20):
        timed += discipline.push(Chunk(np.zeros(round(8000 * read_s), np.complex64), 2.0 * n + read_s))
        timed += discipline.flush(paused=True)
    assert [each.time_s for each in timed] == pytest.approx(2.0 * np.arange(20))
    assert [each.first_sample for each in timed] == list(range(0, 320_000, 16_000))


def test_one_of_several_sources_raises_its_alarm_where_a_lone_one_fails(pipe):
    pipe.write(bytes(100))
    with pytest.raises(InputError, match="give the rate"), LiveSource(settings()) as source:
        Heard(source).signal(1)
    pipe.write(bytes(100))
    with LiveSource(settings(), patient=True) as source:
        assert "give the rate" in Heard(source).notice("radio_lost").text


@pytest.fixture
def card(tmp_path, monkeypatch):
    """An ALSA device that records from a file, with the second channel silent."""
    if not (find_spec("sounddevice") and find_library("portaudio")):
        pytest.skip("needs sounddevice and libportaudio2")
    np.tile(np.stack([VALUES, 0 * VALUES], 1) / 32768, (20, 1)).astype("<f4").tofile(tmp_path / "air")
    (tmp_path / "alsa.conf").write_text(
        f'pcm.default {{ type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{tmp_path}/air" }}'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))


@pytest.mark.usefixtures("card")
def test_a_sound_card_is_listed_and_heard(geolut):
    assert geolut("devices", "audio").stdout == "--source audio:default  sound card\n"
    with LiveSource(settings("audio:default", rate_hz=8e3)) as source:
        blocks = Heard(source).signal(1).blocks
    assert np.array_equal(values_of(blocks)[:8000], VALUES)
    assert abs((blocks[0].time - datetime.now(UTC)).total_seconds()) < 60


@pytest.mark.usefixtures("card")
def test_a_missing_card_is_named():
    with pytest.raises(InputError, match="cannot open the sound card 'absent'"):
        LiveSource(settings("audio:absent")).__enter__()
