"""However a header is damaged, the outcome is finite samples or a short InputError."""

import io
import json
import struct
import tarfile

import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.sources.files import open_recording
from geolut.sources.files.names import read_name
from tests.sources.files.recorded import CENTER_HZ, RATE_HZ, SIGNAL, chunk, encode, save, sigmf_metadata, wav
from tests.sources.files.test_recorders import sdriq_header
from tests.sources.files.test_wav import binary_auxi

DATA = encode(SIGNAL[:200], "<i2")


def tar():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        meta = json.dumps(sigmf_metadata(datatype="ci16_le")).encode()
        for name, data in (("ø.sigmf-meta", meta), ("ø.sigmf-data", DATA)):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


# Each file, and how many of its bytes are header.
FILES = {
    "a.wav": (wav(DATA, before=chunk(b"ds64", bytes(28)) + chunk(b"auxi", binary_auxi(12)[:36])), 124),
    "a.sdriq": (sdriq_header() + DATA, 32),
    "a_406M.ziq": (b"ZIQ_" + struct.pack("<?BQQ", True, 16, RATE_HZ, 0) + zstandard.compress(DATA), 40),
    "a.sigmf": (tar(), 3600),
}


def assert_read_or_refused(path):
    try:
        recording = open_recording(path)
        sound = bool(recording.describe()) and all(np.isfinite(block.samples).all() for block in recording)
    except InputError as error:
        sound = path.name in str(error)
    assert sound


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@settings(max_examples=150)
@given(data=st.data())
def test_damaged_headers(folder, name, data):
    original, header_bytes = FILES[name]
    content = bytearray(original)
    edits = st.tuples(st.integers(0, header_bytes), st.binary(min_size=1, max_size=8) | st.just(b"\xff" * 4))
    for offset, junk in data.draw(st.lists(edits, max_size=3)):
        content[offset : offset + len(junk)] = junk
    assert_read_or_refused(save(folder, name, content[: data.draw(st.none() | st.integers(0, len(content)))]))


VALUES = st.one_of(
    st.integers(0, 200),
    st.integers(),
    st.floats(),
    st.text(max_size=8),
    st.datetimes().map(str),
    st.sampled_from([None, True, [], {}, [1], CENTER_HZ, 10**400, "cu8", "0001-01-01T00:00:00Z"]),
)
OVERALL = ["datatype", "sample_rate", "num_channels", "offset", "dataset", "trailing_bytes", "metadata_only"]
CAPTURE = ["sample_start", "frequency", "datetime", "global_index", "header_bytes"]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.dictionaries(st.sampled_from(OVERALL), VALUES, max_size=1),
    st.lists(st.dictionaries(st.sampled_from(CAPTURE), VALUES, max_size=2), max_size=3),
)
def test_arbitrary_sigmf_fields(folder, overall, captures):
    captures = [
        {"sample_start": 50 * index, "frequency": CENTER_HZ} | fields for index, fields in enumerate(captures)
    ]
    save(folder, "a.sigmf-data", SIGNAL[:200].tobytes())
    assert_read_or_refused(
        save(folder, "a.sigmf-meta", json.dumps(sigmf_metadata(captures, **overall)).encode())
    )


@given(st.from_regex(r"(gqrx_|HackRF_)?\d{8}_\d{6}Z?_\d{1,30}(Hz|M|k)?_\d{1,9}_fc\.\w{0,4}", fullmatch=True))
def test_arbitrary_names(name):
    facts = read_name(name)
    assert facts.time is None or facts.time.tzinfo
    assert all(value is None or value > 0 for value in (facts.rate_hz, facts.center_hz))
