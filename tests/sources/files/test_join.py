import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut.sources.files import join_recordings, open_recordings
from tests.sources.files.recorded import FLAGS, SIGNAL, START, noise, samples_of, save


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
        [save(folder, f"x{start}", data[start:stop]) for start, stop in edges], format="cf32", **FLAGS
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
