"""Time discipline on a simulated clock (T.009 §4.1.2)."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.sources.live.discipline import ClockDiscipline
from geolut.sources.radios.radio import Chunk

RATE_HZ, BUFFER = 100e3, 5000
SILENCE = np.zeros(100_000, np.complex64)


def deliver(
    duration_s, *, ppm=0, jitter_s=0.0, buffer=BUFFER, reads=1, stalls=(), lost=(), told=0, drain=100
):
    """Chunks, each with the true time of its first sample.

    `stalls` are (start, length) in seconds, after which the queue empties at `drain` times real time.
    `lost` are the numbers of buffers that never come, and `told` is what the next read says of that.
    """
    rng, buffer_s = np.random.default_rng(1), buffer / RATE_HZ / (1 + ppm * 1e-6)
    arrived_s = 0.0
    for number in range(round(duration_s / buffer_s)):
        if number in lost:
            continue
        arrived_s = max(arrived_s + buffer_s / drain, (number + 1) * buffer_s + rng.exponential(jitter_s))
        for start_s, length_s in stalls:
            if start_s <= arrived_s < start_s + length_s:
                arrived_s = start_s + length_s
        for read in range(reads):
            missing = told if read == 0 and number - 1 in lost else 0
            yield Chunk(SILENCE[: buffer // reads], arrived_s, missing), (number + read / reads) * buffer_s


class Result:
    def __init__(self, deliveries):
        self.discipline, timed, truth_s, self.held_s = ClockDiscipline(RATE_HZ), [], [], []
        for chunk, true_s in deliveries:
            truth_s.append(true_s)
            for piece in self.discipline.push(chunk):
                timed.append(piece)
                self.held_s.append(chunk.arrived_s - piece.chunk.arrived_s)
        timed += self.discipline.flush()
        self.errors_s = np.abs([piece.time_s - true_s for piece, true_s in zip(timed, truth_s, strict=True)])
        self.gaps_s = [
            gap / RATE_HZ
            for a, b in itertools.pairwise(timed)
            if (gap := b.first_sample - a.first_sample - len(a.chunk.samples))
        ]


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [-50, 50])
@pytest.mark.parametrize("jitter_s", [0.001, 0.02])
def test_time_stays_within_10_ms_with_a_sample_clock_50_ppm_off(ppm, jitter_s):
    result = Result(deliver(1800, ppm=ppm, jitter_s=jitter_s))  # counting alone would be 90 ms out
    assert result.errors_s.max() < 0.010
    assert result.gaps_s == []
    assert np.percentile(result.held_s, 95) <= 0.2


@pytest.mark.slow
@pytest.mark.parametrize(("buffer", "reads"), [(5000, 10), (50_000, 10), (200, 1)])
def test_the_size_of_buffers_and_reads_does_not_matter(buffer, reads):
    result = Result(deliver(60, ppm=50, jitter_s=0.002, buffer=buffer, reads=reads, lost={60}))
    assert result.errors_s.max() < 0.010
    assert result.gaps_s == pytest.approx([buffer / RATE_HZ] if buffer > 200 else [], abs=0.004)


@pytest.mark.slow
@pytest.mark.parametrize("drain", [100, 2, 1.2])
@pytest.mark.parametrize("length_s", [0.1, 0.9, 2.4, 6])
def test_queued_buffers_are_not_taken_for_a_loss(length_s, drain):
    result = Result(deliver(70, ppm=-50, jitter_s=0.002, stalls=[(10, length_s)], drain=drain))
    assert result.gaps_s == []
    assert result.errors_s.max() < 0.010


def test_a_queue_at_the_start_does_not_set_the_time():
    assert Result(deliver(10, stalls=[(0, 1.0)])).errors_s.max() < 0.010


def test_time_recovers_from_a_very_long_queue_at_the_start():
    result = Result(deliver(30, jitter_s=0.001, stalls=[(0, 6.0)]))
    assert result.errors_s[-200:].max() < 0.010
    assert not result.discipline.ahead


@pytest.mark.parametrize("told", [0, None])
@pytest.mark.parametrize("lost", [[200], range(200, 240), [200, 205], [200, 201, 219, 400]])
def test_lost_buffers_become_gaps_in_the_right_place(lost, told):
    result = Result(deliver(40, ppm=50, jitter_s=0.001, lost=set(lost), told=told))
    assert sum(result.gaps_s) == pytest.approx(len(lost) * BUFFER / RATE_HZ, abs=0.005)
    assert result.errors_s.max() < 0.010


def test_a_loss_during_a_stall_is_found():
    result = Result(deliver(40, jitter_s=0.001, stalls=[(10, 1.5)], lost=set(range(199, 215))))
    assert result.gaps_s == pytest.approx([0.8], abs=0.005)
    assert result.errors_s[-400:].max() < 0.010


def test_steady_losses_do_not_leave_time_behind():
    result = Result(deliver(120, jitter_s=0.001, lost=set(range(100, 2000, 7))))
    assert result.errors_s.max() < 0.010


def test_a_counted_loss_is_exact():
    assert Result(deliver(20, jitter_s=0.005, lost={100}, told=BUFFER)).gaps_s == [BUFFER / RATE_HZ]


def test_an_overflow_leaves_a_gap_however_short():
    chunks = [
        (Chunk(c.samples, c.arrived_s, None if n == 50 else 0), t) for n, (c, t) in enumerate(deliver(5))
    ]
    assert Result(chunks).gaps_s == [1 / RATE_HZ]


def test_a_file_played_too_fast_keeps_its_own_time():
    result = Result((Chunk(c.samples, c.arrived_s / 20), true_s) for c, true_s in deliver(200))
    assert result.discipline.ahead
    assert result.gaps_s == []
    assert np.ptp(result.errors_s) < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("buffer", [500, 5000, 10_000])
@pytest.mark.parametrize("slow", [0.003, 0.02, 0.3])
def test_a_file_played_too_slowly_is_not_cut_by_gaps(slow, buffer):
    """As by a loop that sleeps for each buffer's length, and now and then oversleeps."""
    chunks = list(deliver(60, buffer=buffer))
    rng, count = np.random.default_rng(1), len(chunks)
    extra_s = slow * buffer / RATE_HZ * rng.uniform(0.5, 1.5, count) + 0.03 * (rng.random(count) < 0.02)
    late = zip(chunks, np.cumsum(extra_s), strict=True)
    result = Result((Chunk(c.samples, c.arrived_s + late_s), true_s) for (c, true_s), late_s in late)
    assert result.discipline.slow
    assert result.gaps_s == []


def test_time_catches_up_in_one_gap_when_a_slow_source_keeps_pace_again():
    def delayed(chunk, true_s):
        late_s = 0.05 * np.clip(true_s - 5, 0, 10)
        return Chunk(chunk.samples, chunk.arrived_s + late_s), true_s + late_s

    result = Result(itertools.starmap(delayed, deliver(40, jitter_s=0.0003)))
    assert not result.discipline.slow
    assert result.gaps_s == pytest.approx([0.5], abs=0.01)
    assert result.errors_s[-200:].max() < 0.010


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(1, 100_000), st.floats(0, 3), st.sampled_from([0, 0, 0, 7, None]))))
def test_any_reads_come_out_once_and_in_order(reads):
    arrivals_s = itertools.accumulate(wait_s for _, wait_s, _ in reads)
    chunks = [Chunk(SILENCE[:n], at_s, lost) for (n, _, lost), at_s in zip(reads, arrivals_s, strict=True)]
    discipline = ClockDiscipline(RATE_HZ)
    timed = [piece for chunk in chunks for piece in discipline.push(chunk)] + discipline.flush()
    assert [id(piece.chunk) for piece in timed] == list(map(id, chunks))
    for a, b in itertools.pairwise(timed):
        assert b.first_sample >= a.first_sample + len(a.chunk.samples)
