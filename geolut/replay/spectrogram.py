"""A recording's band against time, gathered as it is replayed, in bounded memory."""

from collections import deque
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from geolut.display.beacon_table import BeaconTable
from geolut.events import Alert, Event, Interference, Message, to_json
from geolut.receiver.band.channeliser import HOP_TICKS, REPORT_TICK, TICKS, Frame
from geolut.receiver.band.filter import FLAT_MARGIN_HZ
from geolut.receiver.receiver import Receiver

Floats = NDArray[np.float64]

STEP_HZ = 100.0
MOST_MARKED = 5000

_FINEST_ROW_S = 0.04
_LAG_S = 3.0  # within which the receiver has reported a row's bursts, and placed the band by them
_ROW_TICKS, _HOPS = 10, 4  # half of the finest row, and the overlapping transforms that are averaged in it
_MOST_ROWS = 1000


class PowerGrid:
    """Mean power by time and frequency. Rows are merged in pairs whenever there are too many."""

    def __init__(self, band_hz: tuple[float, float]) -> None:
        self.frequencies_hz = np.arange(band_hz[0] + STEP_HZ / 2, band_hz[1], STEP_HZ)
        self.row_s = _FINEST_ROW_S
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

    def mirror(self, about_hz: float) -> None:
        """The rows so far were of swapped I and Q. What lies beyond them is left blank."""
        at_hz = self.frequencies_hz
        for sums in self._rows.values():
            sums[:] = [np.interp(2 * about_hz - at_hz, at_hz, row, left=0, right=0) for row in sums]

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


class Spectrogram:
    """Watches a receiver's frames. `note` the events that it gives."""

    def __init__(self, receiver: Receiver, band_hz: tuple[float, float]) -> None:
        self.table = BeaconTable(MOST_MARKED)
        self.bursts = 0
        self.marks: list[Message | Alert | Interference] = []
        self.grid = PowerGrid(band_hz)
        self._receiver, self._swapped = receiver, receiver.orientation.swapped
        self._waiting: deque[tuple[datetime, Floats, Floats]] = deque()  # with frequencies and powers
        receiver.on_frame = self._see

    def note(self, events: Sequence[Event]) -> None:
        for event in events:
            self.table.add(to_json(event))
            self.bursts += event.type == "burst"
            if isinstance(event, Message | Alert | Interference) and len(self.marks) < MOST_MARKED:
                self.marks.append(event)

    def finish(self) -> None:
        self._draw(0)

    def _see(self, frame: Frame, start: datetime) -> None:
        if self._swapped != self._receiver.orientation.swapped and frame.band.tuned_hz is not None:
            self._swapped = not self._swapped
            self._draw(0)
            self.grid.mirror(frame.band.tuned_hz - self._receiver.band.estimate.offset_hz)
        self._draw(round(_LAG_S / frame.tick_s / _ROW_TICKS))
        size = 2 * round(frame.band.rate_hz / STEP_HZ / 2)
        window = np.hanning(size).astype(np.float32)
        window /= np.sqrt(frame.band.rate_hz * np.sum(window**2))
        frequencies_hz = frame.band.center_hz + fft.fftshift(fft.fftfreq(size, 1 / frame.band.rate_hz))
        flat = np.abs(np.clip(frequencies_hz, frame.band.low_hz, frame.band.high_hz) - frequencies_hz)
        inside, pieces = flat <= FLAT_MARGIN_HZ, sliding_window_view(frame.samples, size)
        for tick in range(max(REPORT_TICK, -frame.first_tick), REPORT_TICK + HOP_TICKS, _ROW_TICKS):
            if frame.present[tick]:
                first = tick * len(frame.samples) // TICKS
                spectra = fft.fft(pieces[first :: size // 2][:_HOPS] * window)
                powers = fft.fftshift(np.mean(np.abs(spectra) ** 2, axis=0))
                time = start + timedelta(seconds=(tick + _ROW_TICKS / 2) * frame.tick_s)
                self._waiting.append((time, frequencies_hz[inside], powers[inside]))

    def _draw(self, left: int) -> None:
        while len(self._waiting) > left:
            time, frequencies_hz, powers = self._waiting.popleft()
            self.grid.add(time, frequencies_hz - self._receiver.band.estimate.offset_hz, powers)
