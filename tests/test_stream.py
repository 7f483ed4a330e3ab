"""What a Python caller may get wrong about samples and their times."""

from datetime import UTC, datetime

import numpy as np
import pytest

from geolut import AudioReceiver, Block, InputError, Receiver, Stream
from geolut.sim import join, simulate
from tests.scenes import in_turn, of_type, receive, scene

STREAM = Stream(16e3, 406.05e6, datetime(2025, 1, 1, tzinfo=UTC))
NAIVE = STREAM.start.replace(tzinfo=None)


@pytest.mark.parametrize("time", ["2025-01-01T00:00:00Z", 0, 1.7e9, NAIVE, NAIVE.date()])
def test_a_time_must_be_a_datetime_with_a_zone(time):
    with pytest.raises(InputError, match="start must be a datetime with a time zone"):
        Stream(16e3, 406.05e6, time)
    with pytest.raises(InputError, match="time must be a datetime with a time zone"):
        Block(STREAM, 0, np.zeros(1, np.complex64), time)


@pytest.mark.parametrize("numbers", [("16k", 406e6), (16e3, None), (16e3, float("nan"))])
def test_a_rate_and_a_centre_must_be_numbers(numbers):
    with pytest.raises(InputError, match="must be a finite number"):
        Stream(*numbers, STREAM.start)


@pytest.mark.parametrize("samples", [b"\0\0", None, np.zeros((4, 2)), [[1], [1, 2]], ["1"]])
def test_samples_must_be_a_row_of_numbers(samples):
    with pytest.raises(InputError, match="one-dimensional"):
        Block(STREAM, 0, samples)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
def test_real_samples_are_only_for_audio(dtype):
    block = Block(STREAM, 0, np.zeros(100, dtype))
    with pytest.raises(InputError, match="the samples are real"):
        Receiver().process(block)
    assert AudioReceiver().process(block) == []


def test_double_precision_and_strided_samples_are_heard():
    scenario = scene(*in_turn(1, cn0_dbhz=40.0), duration_s=2)
    samples = join(simulate(scenario)).astype(np.complex128).repeat(2)[::2]
    assert len(of_type(receive([Block(scenario.stream, 0, samples)]), "message")) == 1
