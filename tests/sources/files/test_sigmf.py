import json
import pickle
import tarfile
from datetime import timedelta

import numpy as np
import pytest
import sigmf

from geolut.errors import InputError
from geolut.sources.files import open_recording, open_recordings
from geolut.sources.files.opening import without_repeats
from geolut.sources.files.sigmf import MAX_METADATA_BYTES
from geolut.stream import Stream
from tests.sources.files.recorded import (
    CENTER_HZ,
    RATE_HZ,
    SIGNAL,
    START,
    assert_reads_signal,
    encode,
    samples_of,
    save,
    sigmf_metadata,
    sigmf_pair,
)

FIRST = {"sample_start": 0, "frequency": CENTER_HZ, "datetime": "2025-03-14T12:00:05Z"}
DATATYPES = {"cu8": "u1", "ci8": "i1"} | {
    f"c{kind}{bits}_{order}": f"{mark}{kind}{bits // 8}"
    for kind, sizes in (("f", (32, 64)), ("i", (16, 32)), ("u", (16, 32)))
    for bits in sizes
    for order, mark in (("le", "<"), ("be", ">"))
}


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_complex_datatype(tmp_path, datatype):
    recording = open_recording(sigmf_pair(tmp_path, encode(SIGNAL, DATATYPES[datatype]), datatype=datatype))
    assert_reads_signal(recording, tolerance=0.012 if datatype.endswith("8") else 1e-4)
    assert (recording.warnings, recording.simulated) == ([], False)


@pytest.mark.parametrize("name", ["ø.1.SIGMF-META", "ø.1.SIGMF-DATA", "ø.1"])
def test_any_name_of_a_pair_saved_on_windows(tmp_path, name):
    text = json.dumps(sigmf_metadata(), indent=1).replace("\n", "\r\n")
    save(tmp_path, "ø.1.SIGMF-META", text.encode("utf-8-sig"))
    save(tmp_path, "ø.1.SIGMF-DATA", SIGNAL.tobytes())
    assert_reads_signal(open_recording(tmp_path / name))


def test_a_wildcard_that_names_both_files_gives_one_recording(tmp_path):
    sigmf_pair(tmp_path)
    assert len(without_repeats([str(path) for path in tmp_path.iterdir()])) == 1


def test_a_simulated_recording_stays_marked_through_pickling(tmp_path):
    recording = pickle.loads(pickle.dumps(open_recording(sigmf_pair(tmp_path, **{"geolut:simulated": True}))))
    assert recording.simulated
    assert_reads_signal(recording)


def test_header_and_trailing_bytes_of_another_dataset(tmp_path):
    save(
        tmp_path,
        "b.dat",
        b"head!" + SIGNAL[:1000].tobytes() + b"two" + SIGNAL[1000:].tobytes() + b"the end..",
    )
    captures = [FIRST | {"header_bytes": 5}, {"sample_start": 1000, "header_bytes": 3}]
    recording = open_recording(sigmf_pair(tmp_path, b"", captures, dataset="b.dat", trailing_bytes=9))
    assert_reads_signal(recording, tolerance=0)
    assert [block.first_sample for block in recording] == [0, 1000]


def test_sample_starts_that_count_from_an_offset(tmp_path):
    assert_reads_signal(
        open_recording(sigmf_pair(tmp_path, None, [FIRST | {"sample_start": 900}], offset=900))
    )


def test_samples_before_the_first_capture_are_kept(tmp_path):
    path = sigmf_pair(tmp_path, None, [FIRST | {"sample_start": 2500}])
    assert_reads_signal(open_recording(path), START - timedelta(seconds=0.01))


@pytest.mark.parametrize(
    ("second", "first_sample", "time_s"),
    [
        ({}, 1000, None),
        ({"global_index": 1700}, 1700, None),
        ({"datetime": "2025-03-14T12:00:05.504000000Z"}, 126_000, 0.504),
        ({"datetime": "2025-03-14T12:00:05.005Z"}, 1000, 0.005),
        ({"datetime": "2025-03-14T12:00:05.1Z", "global_index": 1700}, 1700, 0.1),
        ({"datetime": "2025-03-14T11:00:00Z"}, 1000, None),
    ],
    ids=["unbroken", "lost samples", "pause", "jitter", "both", "backwards"],
)
def test_a_second_capture(tmp_path, second, first_sample, time_s):
    before, after = open_recording(sigmf_pair(tmp_path, None, [FIRST, {"sample_start": 1000} | second]))
    assert after.stream == before.stream
    assert (after.first_sample, after.time) == (first_sample, time_s and START + timedelta(seconds=time_s))


def test_a_retune_starts_a_stream_and_flags_move_every_capture(tmp_path):
    second = {"sample_start": 1000, "frequency": CENTER_HZ + 500, "datetime": "2025-03-14T12:00:15Z"}
    start = START + timedelta(days=1)
    blocks = open_recording(sigmf_pair(tmp_path, None, [FIRST, second]), center_hz=406e6, start=start)
    assert [(block.stream, block.first_sample) for block in blocks] == [
        (Stream(RATE_HZ, 406e6, start), 0),
        (Stream(RATE_HZ, 406e6 + 500, start + timedelta(seconds=10)), 0),
    ]


def test_data_that_ends_before_a_capture(tmp_path):
    recording = open_recording(sigmf_pair(tmp_path, None, [FIRST, {"sample_start": 9000}]))
    assert_reads_signal(recording)
    assert "cut short" in recording.warnings[0]


def test_an_archive_from_the_reference_library(tmp_path):
    sigmf.fromfile(str(sigmf_pair(tmp_path))).archive(str(tmp_path / "packed.sigmf"))
    assert_reads_signal(open_recording(tmp_path / "packed.sigmf"))


def test_an_archive_cut_before_its_metadata_is_read_with_flags(tmp_path):
    sigmf.fromfile(str(sigmf_pair(tmp_path))).archive(str(tmp_path / "packed.sigmf"))
    data = (tmp_path / "packed.sigmf").read_bytes()
    path = save(tmp_path, "cut.sigmf", data[: data.rindex(SIGNAL[3000:].tobytes())])
    with pytest.raises(InputError, match=r"--rate HZ --center HZ\n.*cut short.*look like cf32"):
        open_recording(path)
    recording = open_recording(path, format="cf32", rate_hz=RATE_HZ, center_hz=CENTER_HZ)
    assert np.array_equal(samples_of(recording), SIGNAL[:3000])


def test_an_archive_of_two_that_is_cut_short(tmp_path):
    with tarfile.open(tmp_path / "two.sigmf", "w") as archive:
        for folder in "xy":
            archive.add(sigmf_pair(tmp_path), f"{folder}/a.sigmf-meta")
            archive.add(tmp_path / "a.sigmf-data", f"{folder}/a.sigmf-data")
    data = (tmp_path / "two.sigmf").read_bytes()
    whole, cut = open_recordings(save(tmp_path, "two.sigmf", data[: data.rindex(SIGNAL[3000:].tobytes())]))
    assert_reads_signal(whole)
    assert np.array_equal(samples_of(cut), SIGNAL[:3000])
    assert "cut short" in cut.warnings[0]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"datatype": "rf32_le", "num_channels": 3}, "3 channels"),
        ({"datatype": "cf16_le"}, "not a known sample format"),
        ({"sample_rate": None}, "give --rate"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"sample_rate": float("nan")}, "core:sample_rate"),
        ({"num_channels": 2}, "2 channels"),
        ({"metadata_only": True}, "no samples"),
        ({"dataset": "../a.sigmf-data"}, "same folder"),
        ({"dataset": "b.dat"}, r"b\.dat, are missing"),
        ({"captures": [FIRST | {"datetime": "noon"}]}, "core:datetime"),
        ({"captures": [FIRST | {"sample_start": 5}, FIRST]}, "not in order"),
        ({"captures": [FIRST, {"sample_start": 5, "global_index": 1 << 62}]}, "years"),
    ],
)
def test_bad_fields_are_named(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        list(open_recording(sigmf_pair(tmp_path, **fields)))


@pytest.mark.parametrize(
    ("text", "repeat", "cause"),
    [(b'{\n"global": }', 1, "line 2"), (b"[", 100_000, "deeply"), (b" ", MAX_METADATA_BYTES + 1, "limit")],
)
def test_bad_json(tmp_path, text, repeat, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(save(tmp_path, "a.sigmf-meta", text * repeat))
