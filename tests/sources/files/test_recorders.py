"""Raw files, recorders' names and their small headers."""

import gzip
import itertools
import struct
import time
import zlib
from datetime import timedelta

import numpy as np
import pytest
import zstandard

from geolut.errors import InputError
from geolut.receiver.downlink import tuning
from geolut.sources.files import DEFAULT_START, open_recording, opening
from tests.sources.files.recorded import (
    CENTER_HZ,
    FLAGS,
    RATE_HZ,
    SIGNAL,
    START,
    assert_reads_signal,
    encode,
    noise,
    samples_of,
    save,
    wav,
)

DTYPES = {"cu8": "u1", "cs8": "i1", "cs16": "<i2", "cf32": "<f4"}


@pytest.mark.parametrize(
    ("name", "dtype", "start"),
    [
        ("gqrx_20250314_120005_1544500000_250000_fc.raw", "<f4", START),
        ("Tromsø gqrx_20250314_120005_1544500000_250000_fc.RAW", "<f4", START),
        ("2025-03-14_12-00-05_250000SPS_1544500000Hz.cs16", "<i2", START),
        ("2025-03-14_12-00-05_250000SPS_1544500000Hz.cs32", "<i4", START),
        ("2025-03-14_12-00-05_250000SPS_1544500000Hz.f32", "<f4", START),
        ("2025-03-14_12-00-05-250_250000SPS_1544500000Hz.s8", "i1", START + timedelta(seconds=0.25)),
        ("g001_1544.5M_250k.cu8", "u1", None),
        ("g001_1544.5M_250k.CS16", "<i2", None),
        ("dish_0.25Msps_1.5445GHz.complex16s", "i1", None),
    ],
)
def test_a_recorders_name_is_enough(tmp_path, name, dtype, start):
    recording = open_recording(save(tmp_path, name, encode(SIGNAL, dtype)))
    assert_reads_signal(recording, start)
    assert recording.warnings == []


def test_a_local_clock_is_read_in_this_computers_zone(tmp_path):
    path = save(tmp_path, "baseband_1544500000Hz_14-00-05_14-03-2025.wav", wav())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        recording = open_recording(path)
    time.tzset()
    assert_reads_signal(recording)
    assert "local time" in recording.describe()


def test_flags_override_the_name(tmp_path):
    path = save(tmp_path, "g001_433.92M_1024k.cu8", encode(SIGNAL, "<i2"))
    assert_reads_signal(open_recording(path, format="cs16", start=START, **FLAGS))


def test_with_no_time_the_start_is_fixed(tmp_path):
    recording = open_recording(save(tmp_path, "a.cf32", SIGNAL.tobytes()), **FLAGS)
    assert next(iter(recording)).stream.start == DEFAULT_START
    assert recording.duration_s == len(SIGNAL) / RATE_HZ


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("opened", ["BBD_0001.C16", "BBD_0001.TXT"])
def test_portapack(tmp_path, encoding, opened):
    save(tmp_path, "BBD_0001.C16", encode(SIGNAL, "<i2"))
    save(tmp_path, "BBD_0001.TXT", "sample_rate=250000\r\ncenter_frequency=1544500000\r\n".encode(encoding))
    assert_reads_signal(open_recording(tmp_path / opened), None)


def test_flags_stand_in_for_a_bad_sidecar(tmp_path):
    path = save(tmp_path, "BBD_0001.C8", encode(SIGNAL, "i1"))
    save(tmp_path, "BBD_0001.TXT", b"x" * 100_000)
    with pytest.raises(InputError, match=r"BBD_0001\.TXT is over the limit"):
        open_recording(path)
    assert_reads_signal(open_recording(path, **FLAGS), None)


def sdriq_header(bits=16, ticks_per_s=1000):
    header = struct.pack("<IQQII", RATE_HZ, CENTER_HZ, int(START.timestamp()) * ticks_per_s, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header))


@pytest.mark.parametrize(
    ("header", "data", "warned"),
    [
        (sdriq_header(), encode(SIGNAL, "<i2"), False),
        (sdriq_header(24), encode(SIGNAL / 256, "<i4"), False),
        (sdriq_header(ticks_per_s=1) * 2, encode(SIGNAL, "<i2"), False),
        (sdriq_header()[:28] + bytes(4), encode(SIGNAL, "<i2"), True),
        (struct.pack("<I4xQQ", RATE_HZ, CENTER_HZ, int(START.timestamp())), encode(SIGNAL, "<i2"), True),
    ],
    ids=["16-bit", "24-bit", "repeated, in seconds", "bad checksum", "oldest"],
)
def test_sdrangel(tmp_path, header, data, warned):
    recording = open_recording(save(tmp_path, "geo.sdriq", header + data))
    assert_reads_signal(recording, tolerance=1e-4)
    assert bool(recording.warnings) == warned


@pytest.mark.parametrize("compressed", [False, True])
def test_satdump_ziq(tmp_path, compressed):
    data = encode(SIGNAL, "<i2")
    if compressed:
        data = zstandard.compress(data[:1000]) + zstandard.compress(data[1000:])
    header = b"ZIQ_" + struct.pack("<?BQQ", compressed, 16, RATE_HZ, 2) + b"{}"
    assert_reads_signal(
        open_recording(save(tmp_path, "2025-03-14_12-00-05_250000SPS_1544500000Hz.ziq", header + data))
    )


def test_a_cut_sample_and_nans_are_reported_and_the_rest_is_read(tmp_path):
    damaged = SIGNAL.copy()
    damaged[1000:3000] = np.nan
    recording = open_recording(save(tmp_path, "a.cf32", damaged.tobytes()[:-3]), **FLAGS)
    assert np.array_equal(samples_of(recording), np.nan_to_num(damaged[:-1]))
    assert ["mid-sample" in recording.warnings[0], "2,000 samples" in recording.warnings[1]] == [True, True]


@pytest.mark.parametrize("byte", [0, 127, 128])
def test_leading_unsigned_silence_is_exact_zeros(tmp_path, byte):
    path = save(tmp_path, "a.cu8", bytes([byte]) * 140_000 + encode(SIGNAL, "u1"))
    samples = samples_of(open_recording(path, **FLAGS))
    assert np.flatnonzero(samples).tolist() == list(range(70_000, 74_000))


@pytest.mark.parametrize("deviation", [0.03, 0.2])
@pytest.mark.parametrize(("written", "declared"), list(itertools.permutations(DTYPES, 2)))
def test_the_wrong_format_is_noticed_and_the_right_one_named(tmp_path, written, declared, deviation):
    path = save(tmp_path, "a.bin", encode(noise(deviation=deviation), DTYPES[written]))
    try:
        text = " ".join(open_recording(path, format=declared, **FLAGS).warnings)
    except InputError as error:
        text = str(error)
    assert f"fit the format {declared}" in text
    assert f"--format {written}" in text


@pytest.mark.parametrize(
    ("name", "samples"),
    [(name, SIGNAL / 2 + (0.5 + 0.3j)) for name in DTYPES]
    + [("cf32", SIGNAL * 1e-7), ("cf32", SIGNAL * 1e5), ("cs16", SIGNAL / 500), ("cs8", SIGNAL / 20)],
)
def test_a_dc_spike_or_an_odd_scale_is_not_a_wrong_format(tmp_path, name, samples):
    assert open_recording(save(tmp_path, f"a.{name}", encode(samples, DTYPES[name])), **FLAGS).warnings == []


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.bin", encode(SIGNAL, "u1"), r"--format .* --rate HZ --center HZ\n.*look like cu8"),
        ("a_1544.5M.cu8", encode(SIGNAL, "u1"), "unknown sample rate; give --rate HZ$"),
        ("a_1544.5M_2.4M_250k.cu8", encode(SIGNAL, "u1"), "unknown centre"),
        ("a_1544.5M_2sps.cu8", encode(SIGNAL, "u1"), "2 S/s is not between"),
        ("g001_1544.5M_250k.cu8", b"", "is empty"),
        ("g001_1544.5M_250k.cu8", b"1", "no whole sample"),
        ("g001_1544.5M_250k.cu8.gz", gzip.compress(b"1234"), "gzip"),
        ("a.sdriq", sdriq_header()[:20], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_errors_name_the_cause(tmp_path, name, data, cause):
    with pytest.raises(InputError, match=cause):
        list(open_recording(save(tmp_path, name, data)))


@pytest.mark.parametrize(
    ("name", "cause"), [("a.cu8", "not exist"), (".", "folder"), ("a" * 300, "cannot be read")]
)
def test_paths_that_are_not_files(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / name)


@pytest.mark.parametrize(("extension", "byte"), [("cf32", b"\0"), ("cu8", b"\0"), ("cu8", b"\x80")])
def test_a_file_of_nothing_but_silence_says_so(tmp_path, extension, byte):
    recording = open_recording(save(tmp_path, f"a_406M_250k.{extension}", byte * 80_000))
    assert not samples_of(recording).any()
    assert ["only silence" in text for text in recording.warnings] == [True]


def test_files_and_the_receiver_take_the_same_rates():
    assert (opening.MIN_RATE_HZ, opening.MAX_RATE_HZ) == (tuning.MIN_RATE_HZ, tuning.MAX_RATE_HZ)
