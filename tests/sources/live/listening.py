"""Reading a live source until something has happened. The deadline only ends a test that has failed."""

import itertools
import socket
import time

from geolut.sources.live import Notice
from geolut.stream import Block

DEADLINE_S = 60


class Heard:
    def __init__(self, source):
        self.source, self.blocks, self.notices = source, [], []

    def until(self, done, meanwhile=lambda: None):
        deadline_s = time.monotonic() + DEADLINE_S
        while not done():
            assert time.monotonic() < deadline_s, (
                f"gave up after {len(self.blocks)} blocks and {self.notices}"
            )
            meanwhile()
            item = self.source.read(0.05)
            if item is not None:
                (self.blocks if isinstance(item, Block) else self.notices).append(item)
        return self

    def signal(self, duration_s):
        """Read so much more signal."""
        end_s = self.duration_s + duration_s
        return self.until(lambda: self.duration_s >= end_s)

    def notice(self, code, active=True, meanwhile=lambda: None) -> Notice:
        """Read until the condition is in that state."""
        self.until(lambda: self.changes(code)[-1:] == [active], meanwhile)
        return next(notice for notice in reversed(self.notices) if notice.code == code)

    def changes(self, code):
        return [notice.active for notice in self.notices if notice.code == code]

    @property
    def duration_s(self):
        return sum(len(block.samples) / block.stream.rate_hz for block in self.blocks)

    @property
    def gaps(self):
        """The samples missing at each gap within a stream."""
        pairs = (pair for pair in itertools.pairwise(self.blocks) if pair[0].stream == pair[1].stream)
        return [gap for a, b in pairs if (gap := b.first_sample - a.first_sample - len(a.samples))]


def wait_for(done):
    deadline_s = time.monotonic() + DEADLINE_S
    while not done():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]
