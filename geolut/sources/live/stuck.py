"""A radio that delivers, but delivers nothing new."""

from geolut.receiver.radio.repeats import CELL_S, RepeatDetector
from geolut.stream import Block

_STUCK_S = 5.0  # of dead samples: longer than any radio takes to settle
_FORGIVEN = 1 / 3  # of a dead cell, by a fresh one; so it adds up where over a quarter are dead
_WELL_S = 2.0  # of fresh samples in a row
_LONGEST_PATIENCE_S = 300.0
_CAUSES = {
    "flat": "the samples are constant, or nearly; raise the gain, or plug the radio in again",
    "repeated": "the samples repeat earlier ones; plug the radio in again, or restart what serves them",
}


class StuckWatch:
    """It outlives each opening of the radio, which may only begin the same loop again."""

    def __init__(self) -> None:
        self.text: str | None = None  # while the radio is stuck
        self._novelty = RepeatDetector()
        self._dead_s = self._fresh_s = 0.0
        self._patience_s = _STUCK_S

    def wants_reopening(self, block: Block) -> bool:
        """Call with each block. True on finding the radio stuck, and then ever more seldom."""
        due = False
        for cell in self._novelty.cells(block.samples, block.stream.rate_hz):
            if cell.kind == "fresh":
                self._dead_s = max(0.0, self._dead_s - _FORGIVEN * CELL_S)
                self._fresh_s += CELL_S
                if self.text and self._fresh_s >= _WELL_S:
                    self.text, self._dead_s, self._patience_s = None, 0.0, _STUCK_S
                continue
            self._dead_s, self._fresh_s = self._dead_s + CELL_S, 0.0
            if self._dead_s >= self._patience_s:
                self.text, self._dead_s, due = _CAUSES[cell.kind], 0.0, True
                self._patience_s = min(2 * self._patience_s, _LONGEST_PATIENCE_S)
        return due
