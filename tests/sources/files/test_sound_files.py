"""Audio and IQ in the files that libsndfile, the SigMF library and KiwiSDR write."""

import io
import json
from datetime import datetime

import numpy as np
import pytest
import sigmf
import soundfile
from sigmf.convert.wav import wav_to_sigmf

from geolut import InputError, open_recording
from geolut.sources.files import open_recordings
from geolut.sources.files.containers import container_of
from geolut.sources.files.opening import without_repeats
from geolut.sources.files.storage import Pipe
from tests.sources.files.recorded import (
    SIGNAL,
    assert_reads_signal,
    chunk,
    encode,
    samples_of,
    save,
    sigmf_pair,
    wav,
)

SOUND, HISS = SIGNAL.real, SIGNAL.imag / 30


@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
)
def test_mono_of_every_width(tmp_path, subtype):
    soundfile.write(tmp_path / "a.wav", SOUND, 11025, subtype)
    recording = open_recording(tmp_path / "a.wav")
    assert (recording.audio, recording.rate_hz, recording.warnings) == (True, 11025, [])
    np.testing.assert_allclose(samples_of(recording), soundfile.read(tmp_path / "a.wav")[0], atol=1e-6)


@pytest.mark.parametrize("right", [SOUND, -SOUND, 0 * SOUND, HISS, SOUND / 2 + HISS])
def test_one_sound_in_two_channels_after_a_long_silence(tmp_path, right):
    soundfile.write(tmp_path / "a.wav", np.pad(np.c_[SOUND, right], ((300_000, 0), (0, 0))), 48000)
    recording = open_recording(tmp_path / "a.wav")
    assert recording.audio
    np.testing.assert_allclose(samples_of(recording)[300_000:], SOUND + 1j * right, atol=1e-4)


def test_two_different_channels_are_iq_unless_the_name_or_the_user_says_not(tmp_path):
    assert not open_recording(save(tmp_path, "406.04M.wav", wav())).audio
    assert open_recording(tmp_path / "406.04M.wav", audio=True).audio
    assert open_recording(save(tmp_path, "406.04M_AF.wav", wav())).audio
    assert not open_recording(tmp_path / "406.04M_AF.wav", center_hz=406e6).audio


@pytest.mark.parametrize(
    "flags", [{"audio": True}, {"format": "s16"}, {"format": "s16le"}, {"format": "ri16_le"}]
)
def test_raw_audio(tmp_path, flags):
    recording = open_recording(save(tmp_path, "a.raw", encode(SIGNAL, "<i2")), rate_hz=24e3, **flags)
    np.testing.assert_allclose(samples_of(recording), SIGNAL.view(np.float32), atol=1e-4)


@pytest.mark.parametrize("cut", [0, 5, 1001])
def test_many_data_chunks(tmp_path, cut):
    data = encode(SIGNAL, "<i2")
    rest = b"".join(
        chunk(b"kiwi", bytes(10)) + chunk(b"data", data[at:][:2048]) for at in range(2048, 16000, 2048)
    )
    whole = wav(data[:2048], before=chunk(b"kiwi", bytes(10)), after=rest)
    recording = open_recording(
        save(tmp_path, "20250314T120005Z_1544500000_iq.wav", whole[: len(whole) - cut])
    )
    if cut:
        np.testing.assert_allclose(samples_of(recording), SIGNAL[: (16000 - cut) // 4], atol=1e-4)
    else:
        assert_reads_signal(recording)
    assert len(recording.warnings) == bool(cut)


@pytest.mark.parametrize("in_place", [False, True])
def test_sigmfs_own_conversion_of_a_wav(tmp_path, in_place):
    iq = save(tmp_path, "SDRSharp_20250314_120005Z_1544500000Hz_IQ.wav", wav())
    wav_to_sigmf(iq, tmp_path / "iq", create_ncd=in_place)
    assert_reads_signal(open_recording(tmp_path / "iq.sigmf-meta"))
    wav_to_sigmf(save(tmp_path, "a.wav", wav(channels=1)), tmp_path / "sound", create_ncd=in_place)
    assert open_recording(tmp_path / "sound.sigmf-meta").audio


def test_a_collection(tmp_path):
    metas = [sigmf_pair(tmp_path, stem=stem).name for stem in ("a", "b")]
    sigmf.SigMFCollection(metas, base_path=tmp_path).tofile(tmp_path / "both")
    collection = tmp_path / "both.sigmf-collection"
    assert without_repeats(list(map(str, tmp_path.iterdir()))) == [str(collection)]
    first, second = open_recordings(collection)
    assert_reads_signal(first)
    assert_reads_signal(second)


@pytest.mark.parametrize("streams", [None, [], [5], [{"name": "../a"}], [{"name": 5}], [["gone", "hash"]]])
def test_a_bad_collection(tmp_path, streams):
    text = json.dumps({"collection": {"core:streams": streams}})
    with pytest.raises(InputError, match=r"core:streams|gone.sigmf-meta does not exist"):
        open_recordings(save(tmp_path, "a.sigmf-collection", text.encode()))


def encoded(values, format, subtype=None):
    soundfile.write(file := io.BytesIO(), values, 16000, subtype, format=format)
    return file.getvalue()


SWEEP = 0.5 * np.sin(0.1 * np.arange(100_000) + 2e-6 * np.arange(100_000) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["FLAC", "OGG VORBIS", "OGG OPUS", "MP3", "AIFF", "AU", "CAF", "W64", "WAV IMA_ADPCM"]
)
def test_a_container_is_known_by_its_content_and_read_without_a_break(tmp_path, kind):
    data = encoded(SWEEP, *kind.split())
    recording = open_recording(save(tmp_path, "misnamed.wav", data))
    assert (recording.audio, recording.rate_hz, recording.warnings) == (True, 16000, [])
    np.testing.assert_allclose(samples_of(recording), soundfile.read(io.BytesIO(data))[0], atol=1e-4)


def test_flac_may_hold_iq(tmp_path):
    recording = open_recording(save(tmp_path, "406.04M.flac", encoded(np.c_[SOUND, SIGNAL.imag], "FLAC")))
    assert (recording.audio, recording.center_hz) == (False, 406.04e6)
    np.testing.assert_allclose(samples_of(recording), SIGNAL, atol=1e-4)


@pytest.mark.parametrize("kind", ["FLAC", "OGG", "MP3"])
def test_what_is_left_undecoded_is_an_error_after_the_rest_is_read(tmp_path, kind):
    whole = encoded(SWEEP + np.resize(HISS, len(SWEEP)), kind)
    data = whole[: len(whole) * 9 // 10] if kind == "FLAC" else whole + whole
    blocks = []
    with pytest.raises(InputError, match=r"cannot be decoded after .* ffmpeg -i"):
        blocks.extend(open_recording(save(tmp_path, "a", data)))
    assert sum(len(block.samples) for block in blocks) > 0.8 * len(SWEEP)


ADTS = b"".join(b"\xff\xf1\x4c\x80\x0c\x9f\xfc" + bytes([n]) * 93 for n in range(9))


@pytest.mark.parametrize(
    "head", [b"\0\0\0\x1cftypM4A ", b"\x1a\x45\xdf\xa3", b"#!AMR\n", b"0&\xb2u\x8ef\xcf\x11", ADTS, ADTS[30:]]
)
def test_other_containers_get_the_command_that_converts_them(tmp_path, head):
    with pytest.raises(InputError, match=r"ffmpeg -i '.*my radio.raw' -f wav - \| geolut replay -$"):
        open_recording(save(tmp_path, "my radio.raw", head + bytes(999)), audio=True, rate_hz=48e3)


@pytest.mark.parametrize("dtype", ["i1", "u1", "<i2", ">i2", "<i4", "<f4"])
def test_raw_samples_are_in_no_container(dtype):
    rng = np.random.default_rng(1)
    for level in np.geomspace(1, 3e4, 30):
        tone = level * np.sin(np.arange(1, 16385) * 2 * np.pi / rng.integers(3, 50))
        for values in (rng.normal(0, level, 16384), tone):
            assert container_of(Pipe(io.BytesIO(values.astype(int).astype(dtype).tobytes()))) is None


def test_damage_in_one_channel_spares_the_other(tmp_path):
    data = encoded(np.c_[np.nan * SOUND, SOUND], "WAV", "FLOAT")
    samples = samples_of(open_recording(save(tmp_path, "a.wav", data), audio=True))
    np.testing.assert_array_equal(samples, 1j * SOUND)


@pytest.mark.parametrize("start", ["2025-03-14T12:00:00Z", 1.7e9, 0, datetime.fromisoformat("2025-03-14")])
def test_a_start_must_be_a_datetime_with_a_zone(tmp_path, start):
    with pytest.raises(InputError, match="start"):
        open_recording(save(tmp_path, "406.04M.wav", wav()), start=start)
