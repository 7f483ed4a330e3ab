from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np

from geolut.sources.live import Notice, backlog
from geolut.stream import Block, Stream

STREAM = Stream(1e6, 406e6, datetime(2025, 1, 1, tzinfo=UTC))
SECOND = np.zeros(1_000_000, np.complex64)


def test_the_backlog_is_bounded_in_bytes():
    queue = backlog.Backlog()
    dropped_s = [queue.add_block(Block(STREAM, n * len(SECOND), SECOND), False) for n in range(40)]
    assert [each for each in dropped_s if each] == [34]
    assert queue.take(0).block.first_sample == 34 * len(SECOND)


def test_the_backlog_is_bounded_in_time_and_notices_overtake_it(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(backlog, "time", clock)
    queue, notice = backlog.Backlog(), Notice("clock", True, "alarm", "stepped")
    queue.add_block(Block(STREAM, 0, SECOND), False)
    queue.add_notice(notice)
    clock.monotonic = lambda: 31
    assert queue.wait_s == 31
    assert queue.add_block(Block(STREAM, len(SECOND), SECOND), False) == 1
    assert [queue.take(0), queue.take(0).block.first_sample, queue.take(0)] == [notice, len(SECOND), None]
