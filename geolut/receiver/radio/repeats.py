"""Finds samples that are stuck, or that came before. Noise never repeats, so a repeat is no new evidence.

The stream is cut into cells, and two short windows of each are remembered by their hash. One starts at the
cell's greatest sample, so it is mostly found again wherever a repeat's cells are cut. That gives the
repeat's delay, and the other window, at the cell's head, then confirms each cell that follows.
"""

import struct
from collections import deque
from collections.abc import Iterator
from datetime import datetime, timedelta
from hashlib import sha1
from typing import Literal, NamedTuple

import numpy as np

from geolut.events import Status
from geolut.stream import Block, Samples, Stream

CELL_S = 0.05  # a repeat is silenced a cell or two late, long before a burst's message could pass

_WINDOW = 512
_ROW = 1024  # samples
# With fewer changes, 8-bit samples have lost over 10 dB to rounding, and a window could recur by chance.
_MIN_CHANGES = 16
_LEAST_CHANGE = 1e-4  # of a sample's size: no radio's noise lies 80 dB under its DC offset
_CELLS = 1 << 21  # whose heads are kept: 29 hours in 8 MB
_SLOTS = 1 << 19  # 6 MB of greatest windows: 87 % outlast an hour, and 4 % a day
_PLACES = 1 << 24  # more than any cell's samples
_TIE_DEPTH, _MANY_TIES = 32, 1024
_ROUNDING = 1 / 3  # the roughness that rounding gives a carrier, times its amplitude in steps squared
_BURST_CELLS = round(1.2 / CELL_S)  # more than the longest burst
_RECENT_CELLS = round(5 / CELL_S)  # reach back past the start of a burst that has just been reported
_HASHES = struct.Struct("<IQI")  # of a cell: its head's hash, its greatest window's, and that window's place


class Cell(NamedTuple):
    end: int  # in the samples given
    kind: Literal["fresh", "flat", "repeated"]
    window: Samples  # the one that was judged; good until the next cell


class RepeatDetector:
    """Judges each cell as it is completed, whatever the blocks. It remembers across gaps and retuning."""

    def __init__(self) -> None:
        self._heads = np.zeros(_CELLS, np.uint32)
        self._checks, self._places = np.zeros(_SLOTS, np.uint32), np.zeros(_SLOTS, np.int64)
        self._size = self._width = self._filled = self._count = 0
        self._lag = 0  # in cells, of the latest repeat
        self._shift = 0  # where in a cell it puts an earlier one's head
        self._cell: Samples = np.empty(0, np.complex64)
        self._recent: deque[bytes] = deque(maxlen=_RECENT_CELLS)

    def take_hashes(self) -> bytes:
        """The hashes of the last few seconds of samples, but for those that were taken before."""
        hashes = b"".join(self._recent)
        self._recent.clear()
        return hashes

    def restore(self, hashes: bytes) -> None:
        """Remember samples that an earlier run heard."""
        for head, key, place in _HASHES.iter_unpack(hashes[: len(hashes) - len(hashes) % _HASHES.size]):
            self._count += 1
            self._remember(head, key, place % _PLACES)

    def _remember(self, head: int, key: int, place: int) -> None:
        self._heads[self._count % _CELLS] = head
        self._checks[key % _SLOTS], self._places[key % _SLOTS] = key >> 32, self._count * _PLACES + place

    def cells(self, samples: Samples, rate_hz: float) -> Iterator[Cell]:
        if (size := max(round(rate_hz * CELL_S), 2 * _TIE_DEPTH)) != self._size:
            self._size, self._width, self._filled = size, min(size, _WINDOW), 0
            self._cell = np.empty(size + self._width, np.complex64)
        end = 0
        while end < len(samples):
            part = samples[end : end + len(self._cell) - self._filled]
            self._cell[self._filled : self._filled + len(part)] = part
            end, self._filled = end + len(part), self._filled + len(part)
            if self._filled == len(self._cell):
                self._count += 1
                yield self._judge(end)
                self._cell[: self._width], self._filled = self._cell[size:], self._width

    def _judge(self, end: int) -> Cell:
        head = self._window(0)
        if _is_flat(head):
            return Cell(end, "flat", head)
        self._heads[self._count % _CELLS] = head_key = _key(head) >> 32
        place = _greatest(self._cell, self._size)
        window = self._window(place)
        key = _key(window)
        check, slot = key >> 32, key % _SLOTS
        if self._goes_on():
            cell = Cell(end, "repeated", self._window(self._shift))
        elif self._checks[slot] == check and not _is_flat(window):
            earlier, earlier_place = divmod(self._places.item(slot), _PLACES)
            carry, self._shift = divmod(place - earlier_place, self._size)
            self._lag = self._count - earlier + carry
            cell = Cell(end, "repeated", window)
        else:
            cell = Cell(end, "fresh", head)
        self._remember(head_key, key, place)
        self._recent.append(_HASHES.pack(head_key, key, place))
        return cell

    def _goes_on(self) -> bool:
        """Whether this cell holds the head of the one that the latest repeat leads us to expect."""
        if not (self._lag or self._shift):
            return False
        window, expected = self._window(self._shift), self._heads.item((self._count - self._lag) % _CELLS)
        return _key(window) >> 32 == expected and not _is_flat(window)

    def _window(self, place: int) -> Samples:
        return self._cell[place : place + self._width]


class RepeatGuard:
    """Silences repeated samples, so that no burst is heard twice (T.009 §4.2.5: independent integrations).

    A signal without noise, synthetic or clipped, can repeat by itself. So silencing begins only once noise
    has repeated, or something other than a bare carrier has for longer than a burst.
    """

    def __init__(self) -> None:
        self.detector = RepeatDetector()
        self._proven = self._silent = False
        self._repeated = self._others = 0  # cells in a row
        self._anchor: tuple[Stream, int, datetime] | None = None

    def screen(self, block: Block) -> Iterator[Block | Status]:
        """The block, in pieces if need be, with a warning where a repeat begins."""
        if block.time or self._anchor is None or self._anchor[0] != block.stream:
            stated = (block.first_sample, block.time) if block.time else (0, block.stream.start)
            self._anchor = (block.stream, *stated)
        begin, (_, anchor_sample, anchor_time) = 0, self._anchor
        for cell in self.detector.cells(block.samples, block.stream.rate_hz):
            was_proven = self._proven
            if (silent := self._follow(cell)) != self._silent:
                yield self._piece(block, begin, cell.end)
                begin, self._silent = cell.end, silent
            if self._proven and not was_proven:
                since_s = (block.first_sample + cell.end - anchor_sample) / block.stream.rate_hz
                yield Status(
                    time=anchor_time + timedelta(seconds=since_s),
                    level="warning",
                    code="repeated_samples",
                    text="the samples repeat earlier ones exactly, and are ignored for as long as they do",
                )
        if begin < len(block.samples) or not begin:
            yield self._piece(block, begin, len(block.samples))

    def _follow(self, cell: Cell) -> bool:
        if cell.kind != "repeated":
            self._repeated, self._others = 0, self._others + 1
            self._proven &= self._others < _BURST_CELLS
            return False
        self._repeated, self._others = self._repeated + 1, 0
        if not self._proven:
            lasting = self._repeated > _BURST_CELLS and not _is_bare_carrier(cell.window)
            self._proven = lasting or _is_noise(cell.window)
        return self._proven

    def _piece(self, block: Block, begin: int, end: int) -> Block:
        samples = np.zeros(end - begin, np.complex64) if self._silent else block.samples[begin:end]
        return Block(block.stream, block.first_sample + begin, samples, None if begin else block.time)


def _key(window: Samples) -> int:
    return int.from_bytes(sha1(window.tobytes(), usedforsecurity=False).digest()[:8])


def _is_flat(window: Samples) -> bool:
    changes = np.abs(window[1:] - window[:-1]) > _LEAST_CHANGE * abs(window[0])
    return bool(np.count_nonzero(changes) < _MIN_CHANGES)


def _greatest(samples: Samples, count: int) -> int:
    """Where the bits of the first `count` samples are greatest. Those that follow settle a tie."""
    words = samples.view(np.int64)
    tops = np.maximum.reduceat(words[:count], np.arange(0, count, _ROW))  # so that one pass will do
    near = (np.flatnonzero(tops == tops.max())[:, None] * _ROW + np.arange(_ROW)).ravel()
    places = near[(near < count) & (words.take(near, mode="clip") == tops.max())]
    for depth in range(1, _TIE_DEPTH):
        if len(places) == 1:
            break
        following = words[places + depth]
        best = following == following.max()
        if len(places) > _MANY_TIES and best.all():  # a short period, in which any will do
            break
        places = places[best]
    return int(places[0])


def _is_noise(window: Samples) -> bool:
    # Roughness is 1 for noise, 0.5 at most for two bursts, and 0.11 at most for a clipped one.
    rough = all(_roughness(part) > 0.55 for part in np.array_split(window, 4))
    varying = window.astype(np.complex128) - window.mean()
    # A burst's neighbouring samples correlate by over 0.33, at 1.5 samples a chip or more.
    white = abs(np.vdot(varying[:-1], varying[1:])) < 0.3 * np.vdot(varying, varying).real
    return rough or bool(white) or _is_noisy_carrier(window)


def _is_noisy_carrier(window: Samples) -> bool:
    """Noise makes a carrier's envelope tremble at all times and frequencies; clipping and beats at a few."""
    tremor = np.abs(window).astype(np.float64)
    tremor -= np.median(tremor)
    powers = np.abs(np.fft.rfft(tremor * np.hanning(len(tremor)))) ** 2
    # Noise gives 0.67 and 0.69 for these two ratios.
    even = np.median(np.abs(tremor)) > 0.5 * tremor.std() and np.median(powers) > 0.4 * powers.mean()
    return bool(even) and _roughness(window) > _ROUNDING / 5**2


def _is_bare_carrier(window: Samples) -> bool:
    return _roughness(window) < _ROUNDING / 13**2


def _roughness(samples: Samples) -> float:
    """The variance of the power, over its mean squared."""
    power = np.abs(samples).astype(np.float64) ** 2
    return float(power.var() / power.mean() ** 2) if power.any() else 0.0
