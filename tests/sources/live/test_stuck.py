from datetime import UTC, datetime

import numpy as np
import pytest

from geolut.sources.live.stuck import StuckDetector
from geolut.stream import Block, Stream

RATE = 16_000
STREAM = Stream(RATE, 406e6, datetime(2025, 3, 14, tzinfo=UTC))
NOISE = np.random.default_rng(1).standard_normal(2 * 40 * RATE).view(complex)


def reopenings_s(watch, samples):
    seconds = samples.astype(np.complex64).reshape(-1, RATE)
    return [n + 1 for n, second in enumerate(seconds) if watch.wants_reopening(Block(STREAM, 0, second))]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (0 * NOISE, "constant"),
        (0.5 + 1e-7 * NOISE, "constant"),
        (np.round(0.15 * NOISE), "constant"),
        (np.resize([1, -1j], len(NOISE)), "repeat"),
        (np.resize(np.arange(256), len(NOISE)), "repeat"),
        (np.resize(NOISE[:32_123], len(NOISE)), "repeat"),
    ],
    ids=["zeros", "a tiny tremor", "a rare flicker", "two values", "a counter", "a loop"],
)
def test_a_stuck_radio_is_reopened_ever_more_seldom_until_it_works(samples, cause):
    watch = StuckDetector()
    times_s = reopenings_s(watch, samples)
    assert times_s[0] <= 8
    assert np.diff(times_s) == pytest.approx([10, 20][: len(times_s) - 1], abs=1)
    assert cause in watch.text
    assert not reopenings_s(watch, NOISE[-RATE:])
    assert watch.text
    assert not reopenings_s(watch, NOISE[-3 * RATE : -RATE])
    assert watch.text is None


def test_a_radio_that_gives_each_buffer_twice_is_stuck():
    twice = np.repeat(NOISE.reshape(-1, RATE // 4), 2, axis=0).ravel()
    assert reopenings_s(StuckDetector(), twice)[0] <= 15


@pytest.mark.parametrize("steps", [0.25, 0.5, 20])
def test_a_quiet_radio_is_not(steps):
    assert not reopenings_s(StuckDetector(), np.round(steps * NOISE))
