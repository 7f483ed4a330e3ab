import itertools
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut import InputError
from geolut.sources.files import join_recordings, open_recordings
from tests.sources.files.recorded import FLAGS, SIGNAL, START, noise, samples_of, save, wav


def joined(paths, **flags):
    return join_recordings(
        [recording for path in paths for recording in open_recordings(path, piece=True, **flags)]
    )


@settings(max_examples=30)
@given(st.sets(st.integers(1, SIGNAL.nbytes - 1), min_size=1, max_size=4))
def test_a_file_split_at_any_bytes_joins_up_again(tmp_path_factory, cuts):
    folder, data = tmp_path_factory.mktemp("pieces"), SIGNAL.tobytes()
    edges = itertools.pairwise([0, *sorted(cuts), len(data)])
    recording = joined(
        [save(folder, f"x{n}", data[start:stop]) for n, (start, stop) in enumerate(edges)],
        format="cf32",
        **FLAGS,
    )
    blocks = list(recording)
    assert np.array_equal(samples_of(blocks), SIGNAL)
    assert blocks[-1].first_sample + len(blocks[-1].samples) == len(SIGNAL)
    assert recording.warnings == []


def gqrx(folder, second, data):
    return save(folder, f"gqrx_20250314_1200{second:02}_406050000_10000_fc.raw", data)


@pytest.mark.parametrize(("second", "first_sample"), [(6, 15_000), (7, 15_000), (8, 30_000), (35, 300_000)])
def test_names_show_a_real_gap_but_their_rounding_does_not(tmp_path, second, first_sample):
    data = noise(15_000).tobytes()
    before, after = joined([gqrx(tmp_path, second, data), gqrx(tmp_path, 5, data)])
    assert before.stream.start == after.stream.start == START
    assert after.first_sample == first_sample


def test_a_cut_sample_is_not_carried_over_a_gap(tmp_path):
    recording = joined([gqrx(tmp_path, 5, SIGNAL.tobytes()[:-3]), gqrx(tmp_path, 30, SIGNAL.tobytes())])
    assert np.array_equal(samples_of(recording), np.concatenate([SIGNAL[:-1], SIGNAL]))
    assert "mid-sample" in recording.warnings[0]


@pytest.mark.parametrize(
    ("given", "taken", "warning"),
    [
        ([1, 2, 9], [1, 2, 9], None),
        ([10, 11, 8, 9], [8, 9, 10, 11], "alphabetical"),
        ([9, 11, 10], [9, 11, 10], "in the order given"),
        ([1, 2, 4], [1, 2, 4], "skip 1"),
    ],
)
def test_numbered_pieces(tmp_path, given, taken, warning):
    recording = joined([save(tmp_path, f"part{n}.cf32", noise(seed=n).tobytes()) for n in given], **FLAGS)
    assert np.array_equal(samples_of(recording), np.concatenate([noise(seed=n) for n in taken]))
    assert [warning in text for text in recording.warnings] == [True] * bool(warning)


@pytest.fixture
def central_europe(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(("first_s", "count"), [(-1500, 7), (2100, 2), (3600, 4), (600, 5)])
def test_pieces_across_the_end_of_summer_time(tmp_path, central_europe, first_s, count):
    starts = [
        datetime(2025, 10, 26, tzinfo=UTC) + timedelta(seconds=first_s + 1500 * n) for n in range(count)
    ]
    paths = [
        tmp_path / f"baseband_406040000Hz_{start.astimezone():%H-%M-%S_%d-%m-%Y}.cu8" for start in starts
    ]
    for path in paths:
        with path.open("wb") as file:
            file.truncate(1500 * 4000 * 2)
    recording = joined(sorted(paths), rate_hz=4000)
    assert [span.time for span in recording.spans] == starts
    assert any("came twice" in text for text in recording.warnings)


def test_audio_is_not_joined_to_iq(tmp_path):
    with pytest.raises(InputError, match="some are IQ"):
        joined([save(tmp_path, "a.wav", wav(channels=1)), save(tmp_path, "406.04M.wav", wav())])
