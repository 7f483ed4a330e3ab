"""A recording's band against time, gathered as it is replayed, in bounded memory."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from geolut.console.watch import Watch
from geolut.errors import InputError
from geolut.events import Alert, Event, Interference, Message, Status, to_json
from geolut.plans import UPLINK, Plan, find_plan
from geolut.receiver.downlink.tuning import open_downlink
from geolut.receiver.settings import Settings
from geolut.stream import Block, Samples

Floats = NDArray[np.float64]

STEP_HZ = 100.0
MOST_MARKED = 5000

_FINEST_ROW_S = 0.04
_LAG_S = 3.0  # within which the receiver has reported a row's bursts, and placed the band by them
_HOPS = 4  # of half a transform each, averaged into half a row
_MOST_ROWS = 1000


class Grid:
    """Mean power by time and frequency. Rows are merged in pairs whenever there are too many."""

    def __init__(self, band_hz: tuple[float, float]) -> None:
        self.frequencies_hz = np.arange(band_hz[0] + STEP_HZ / 2, band_hz[1], STEP_HZ)
        self.row_s = _FINEST_ROW_S
        self.offset_hz = 0.0  # how much too high the band is heard
        self._origin: datetime | None = None
        self._rows: dict[int, Floats] = {}  # summed power, and how many were summed

    def add(self, time: datetime, frequencies_hz: Floats, powers: Floats) -> None:
        self._origin = self._origin or time
        row = np.interp(self.frequencies_hz, frequencies_hz, powers, left=0, right=0)
        row[~np.isfinite(row)] = 0
        index = int((time - self._origin).total_seconds() // self.row_s)
        is_new = index not in self._rows
        self._rows[index] = self._rows.get(index, 0) + np.stack([row, row > 0])
        while is_new and max(self._rows) - min(self._rows) >= _MOST_ROWS:
            merged: dict[int, Floats] = {}
            for index, sums in self._rows.items():
                merged[index // 2] = merged.get(index // 2, 0) + sums
            self._rows, self.row_s = merged, 2 * self.row_s

    def image(self) -> tuple[datetime, Floats] | None:
        """The first row's start, and decibels over the median. NaN is where nothing was heard."""
        if self._origin is None or not any(sums[1].any() for sums in self._rows.values()):
            return None
        first = min(self._rows)
        powers = np.full((max(self._rows) - first + 1, len(self.frequencies_hz)), np.nan)
        for index, (total, count) in self._rows.items():
            np.divide(total, count, out=powers[index - first], where=count > 0)
        start = self._origin + timedelta(seconds=first * self.row_s)
        return start, 10 * np.log10(powers / np.nanmedian(powers))


class _Run:
    """Short Fourier transforms of unbroken samples at one tuning."""

    def __init__(self, block: Block, plan: Plan, ppm: float, grid: Grid) -> None:
        self.stream, self.next_sample, self._grid = block.stream, block.first_sample, grid
        self._downlink = open_downlink(block.stream, plan, ppm)
        band = self._downlink.band
        elapsed_s = block.first_sample / block.stream.rate_hz / (1 + ppm * 1e-6)
        self._start = block.time or block.stream.start + timedelta(seconds=elapsed_s)
        self._size = 2 * round(band.rate_hz / STEP_HZ / 2)
        self._row_samples = _HOPS * self._size // 2
        self._window = np.hanning(self._size).astype(np.float32)
        self._window /= np.sqrt(band.rate_hz * np.sum(self._window**2))
        frequencies_hz = band.center_hz + fft.fftshift(fft.fftfreq(self._size, 1 / band.rate_hz))
        self._inside = (frequencies_hz >= band.low_hz) & (frequencies_hz <= band.high_hz)
        self._frequencies_hz = frequencies_hz[self._inside]
        self._held: Samples = np.zeros(0, np.complex64)
        self._done = 0
        self._waiting: deque[tuple[datetime, Floats]] = deque()

    def hear(self, samples: Samples) -> None:
        self.next_sample += len(samples)
        self._draw(round(_LAG_S * self._downlink.band.rate_hz / self._row_samples))
        self._transform(self._downlink.process(samples))

    def finish(self) -> None:
        self._transform(self._downlink.process(None))
        self._draw(0)

    def _draw(self, left: int) -> None:
        while len(self._waiting) > left:
            time, powers = self._waiting.popleft()
            self._grid.add(time, self._frequencies_hz - self._grid.offset_hz, powers)

    def _transform(self, pieces: Iterable[Samples]) -> None:
        held, hop = np.concatenate([self._held, *pieces]), self._size // 2
        while len(held) >= self._row_samples + hop:
            frames = sliding_window_view(held[: self._row_samples + hop], self._size)[::hop]
            powers = fft.fftshift(np.mean(np.abs(fft.fft(frames * self._window)) ** 2, axis=0))
            middle_s = (self._done + (self._row_samples + hop) / 2) / self._downlink.band.rate_hz
            time = self._start + timedelta(seconds=middle_s)
            self._waiting.append((time, powers[self._inside]))
            held, self._done = held[self._row_samples :], self._done + self._row_samples
        self._held = held


@dataclass
class _Side:
    """The picture as it is if I and Q are, or are not, swapped."""

    swapped: bool
    grid: Grid
    run: _Run | None = None


class Spectrogram:
    """Pass a replay's blocks `through` it, and `note` the events that they give."""

    def __init__(self, settings: Settings) -> None:
        self.watch = Watch(MOST_MARKED)
        self.bursts = 0
        self.marks: list[Message | Alert | Interference] = []
        self._ppm = settings.ppm
        self._plan = UPLINK if settings.satellite is None else find_plan(settings.satellite, settings.plans)
        sides = (False, True) if settings.swap_iq is None else (settings.swap_iq,)
        self._sides = [_Side(swapped, Grid(self._plan.band_hz)) for swapped in sides]

    @property
    def grid(self) -> Grid:
        return self._sides[0].grid

    def through(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            for side in self._sides:
                self._hear(side, block)
            yield block

    def note(self, events: Sequence[Event], offset_hz: float) -> None:
        for event in events:
            self.watch.add(to_json(event))
            self.bursts += event.type == "burst"
            if isinstance(event, Message | Alert | Interference) and len(self.marks) < MOST_MARKED:
                self.marks.append(event)
            if isinstance(event, Status) and event.code == "iq_swapped":
                del self._sides[:-1]
            elif isinstance(event, Message) and not event.national:
                del self._sides[1:]
        for side in self._sides:
            side.grid.offset_hz = offset_hz

    def finish(self) -> None:
        if run := self._sides[0].run:
            run.finish()
            self._sides[0].run = None

    def _hear(self, side: _Side, block: Block) -> None:
        run = side.run
        if run is None or (run.stream, run.next_sample) != (block.stream, block.first_sample):
            if run is not None:
                run.finish()
            try:
                run = side.run = _Run(block, self._plan, self._ppm, side.grid)
            except InputError:  # the receiver says why
                side.run = None
                return
        run.hear(block.samples.conj() if side.swapped else block.samples)
