import contextlib
import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.sources.live.frame import FrameError, State, WireFrame, decode, encode
from geolut.stream import Block, Stream

START = datetime(2025, 1, 1, tzinfo=UTC)
STREAM = Stream(1.024e6, 1544.353e6, START)
BLOCK = Block(STREAM, 7, np.array([0.5 - 0.25j], np.complex64), START + timedelta(microseconds=7))


def test_the_layout_is_the_documented_one():
    start_ns = 1_735_689_600 * 10**9
    header = b"GLUT\1\0\1\1" + struct.pack("<QddqqI", 7, 1.024e6, 1544.353e6, start_ns, start_ns + 7000, 1)
    assert encode(WireFrame(BLOCK, simulated=True), "cs16") == header + b"cs16" + struct.pack(
        "<hh", 16384, -8192
    )


@pytest.mark.slow
@given(
    st.integers(0, 2**50),
    st.lists(st.complex_numbers(max_magnitude=0.9), min_size=1, max_size=20),
    st.sampled_from([("cu8", 0.006), ("cs8", 0.006), ("cs16", 3e-5), ("cf32", 0)]),
    st.booleans(),
)
def test_a_block_survives(first, values, sample_format, simulated):
    block = Block(STREAM, first, np.array(values, np.complex64), BLOCK.time)
    frame = decode(encode(WireFrame(block, simulated), sample_format[0]))
    found = frame.content
    assert (found.stream, found.first_sample, found.time, frame.simulated) == (
        STREAM,
        first,
        BLOCK.time,
        simulated,
    )
    assert np.abs(found.samples - block.samples).max() <= sample_format[1]


def test_a_state_keeps_only_known_conditions_and_harmless_text():
    state = State({"clock": "late\x1b[2J", "from_a_later_release": "x"}, "msg")
    assert decode(encode(WireFrame(state))).content == State({"clock": "late\\x1b[2J"}, "msg")


def test_another_version_is_named_and_another_kind_is_skipped():
    with pytest.raises(FrameError, match="version 2"):
        decode(b"GLUT\2\0\1\0")
    assert decode(b"GLUT\1\0\x09\0") is None


@pytest.mark.parametrize("state", [b"", b"[]", b'{"conditions": 1}', b"\xff", b"[" * 50_000], ids=len)
def test_a_damaged_state_is_refused(state):
    with pytest.raises(FrameError, match="damaged"):
        decode(b"GLUT\1\0\2\0" + state)


@given(st.integers(0, 63), st.binary(max_size=12), st.integers(0, 70))
def test_a_damaged_frame_is_refused_or_usable(position, damage, length):
    data = encode(WireFrame(BLOCK))
    with contextlib.suppress(FrameError):
        frame = decode((data[:position] + damage + data[position + len(damage) :])[:length])
        if frame is not None:
            assert np.isfinite(frame.content.samples).all()
            assert 4e3 <= frame.content.stream.rate_hz <= 100e6
