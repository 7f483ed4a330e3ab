import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from geolut.errors import InputError
from geolut.sources.sigmf_writer import SigmfWriter, encode_samples
from geolut.stream import Block, Stream

STREAM = Stream(1000.0, 406.05e6, datetime(2025, 1, 1, tzinfo=UTC))
TEN = np.full(10, 0.5 - 0.25j, np.complex64)


@pytest.mark.parametrize(
    ("sample_format", "datatype", "dtype", "expected", "clipped"),
    [
        ("cu8", "cu8", "u1", [192, 96, 255, 0], 1),
        ("cs8", "ci8", "i1", [64, -32, 127, -128], 1),
        ("cs16", "ci16_le", "<i2", [16384, -8192, 32767, -32768], 1),
        ("cf32", "cf32_le", "<f4", [0.5, -0.25, 3, -3], 0),
    ],
)
def test_formats_scale_and_clip(tmp_path, sample_format, datatype, dtype, expected, clipped):
    with SigmfWriter(tmp_path / "pass 1.5", sample_format) as writer:
        writer.write(Block(STREAM, 0, np.array([0.5 - 0.25j, 3 - 3j], np.complex64)))
    assert np.fromfile(tmp_path / "pass 1.5.sigmf-data", dtype).tolist() == expected
    assert writer.samples_clipped == clipped
    header = json.loads((tmp_path / "pass 1.5.sigmf-meta").read_text())["global"]
    assert (header["core:datatype"], header["core:sample_rate"]) == (datatype, 1000)
    assert "geolut:simulated" not in header


def test_nan_becomes_zero_in_an_integer_format():
    assert encode_samples(np.array([complex(np.nan, 0.5)], np.complex64), "cs8")[0] == bytes([0, 64])


def test_gaps_and_retuning_begin_captures_that_are_readable_before_closing(tmp_path):
    with SigmfWriter(tmp_path / "r", description='café "1"') as writer:
        for first in (0, 10, 500):
            writer.write(Block(STREAM, first, TEN))
        writer.write(Block(replace(STREAM, center_hz=1e9), 510, TEN, datetime(2025, 6, 1, tzinfo=UTC)))
        meta = json.loads(writer.meta_path.read_text())
        assert writer.data_path.stat().st_size == 40 * 8
    assert [tuple(capture.values()) for capture in meta["captures"]] == [
        (0, 0, 406.05e6, "2025-01-01T00:00:00.000000Z"),
        (20, 500, 406.05e6, "2025-01-01T00:00:00.500000Z"),
        (30, 510, 1e9, "2025-06-01T00:00:00.000000Z"),
    ]
    assert meta["global"]["core:description"] == 'café "1"'
    assert json.loads(writer.meta_path.read_text()) == meta


def test_a_change_of_rate_is_refused_and_the_rest_is_kept(tmp_path):
    with SigmfWriter(tmp_path / "r") as writer:
        writer.write(Block(STREAM, 0, TEN))
        with pytest.raises(InputError, match="sample rate changed"):
            writer.write(Block(replace(STREAM, rate_hz=2000), 10, TEN))
    assert len(json.loads(writer.meta_path.read_text())["captures"]) == 1


def test_a_recording_is_replaced_only_on_request(tmp_path):
    with SigmfWriter(tmp_path / "r") as writer:
        writer.write(Block(STREAM, 0, TEN))
    with pytest.raises(InputError, match="exists"):
        SigmfWriter(tmp_path / "r.SIGMF-META")
    assert writer.data_path.stat().st_size == 80
    SigmfWriter(tmp_path / "r", overwrite=True).close()
    assert json.loads(writer.meta_path.read_text())["captures"] == []
