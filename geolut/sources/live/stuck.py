"""Detects a radio that keeps delivering constant or repeated samples."""

from geolut.receiver.radio.repeats import CELL_S, RepeatDetector
from geolut.stream import Block

_STUCK_S = 5.0  # of dead samples: longer than any radio takes to settle
_RECOVERY = 1 / 3  # a fresh cell cancels this much of a dead one, so over a quarter must be dead
_HEALTHY_S = 2.0  # of fresh samples in a row
_MAX_REOPEN_WAIT_S = 300.0
_CAUSES = {
    "flat": "the samples are constant, or nearly; raise the gain, or plug the radio in again",
    "repeated": "the samples repeat earlier ones; plug the radio in again, or restart what serves them",
}


class StuckDetector:
    """It is kept when the radio is reopened, since the same loop of samples may begin again."""

    def __init__(self) -> None:
        self.text: str | None = None  # while the radio is stuck
        self._repeats = RepeatDetector()
        self._dead_s = self._fresh_s = 0.0
        self._reopen_wait_s = _STUCK_S

    def wants_reopening(self, block: Block) -> bool:
        """Call with each block. True on finding the radio stuck, and then ever more seldom."""
        due = False
        for cell in self._repeats.cells(block.samples, block.stream.rate_hz):
            if cell.kind == "fresh":
                self._dead_s = max(0.0, self._dead_s - _RECOVERY * CELL_S)
                self._fresh_s += CELL_S
                if self.text and self._fresh_s >= _HEALTHY_S:
                    self.text, self._dead_s, self._reopen_wait_s = None, 0.0, _STUCK_S
                continue
            self._dead_s, self._fresh_s = self._dead_s + CELL_S, 0.0
            if self._dead_s >= self._reopen_wait_s:
                self.text, self._dead_s, due = _CAUSES[cell.kind], 0.0, True
                self._reopen_wait_s = min(2 * self._reopen_wait_s, _MAX_REOPEN_WAIT_S)
        return due
