"""A recording's band against time, gathered as it is replayed, in bounded memory."""

from collections import defaultdict, deque
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from geolut.display.beacon_table import BeaconTable
from geolut.events import Alert, Interference, Message, to_json
from geolut.pipeline.path import Results
from geolut.receiver.monitor.spectrum import ROW_STEP_HZ, SpectrogramRow
from geolut.receiver.report import DownlinkState

Floats = NDArray[np.float64]

MOST_MARKED = 5000

_FINEST_ROW_S = 0.04
_LAG_ROWS = 150  # 3 s, within which a row's bursts have been reported and have shown the offset
_MOST_ROWS = 1000


class PowerGrid:
    """Mean power by time and frequency. Rows are merged in pairs whenever there are too many."""

    def __init__(self, band_hz: tuple[float, float]) -> None:
        self.frequencies_hz = np.arange(band_hz[0] + ROW_STEP_HZ / 2, band_hz[1], ROW_STEP_HZ)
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
    """All downlinks are drawn together, on the uplink's scale."""

    def __init__(self, band_hz: tuple[float, float]) -> None:
        self.table = BeaconTable(MOST_MARKED)
        self.bursts = 0
        self.marks: list[Message | Alert | Interference] = []
        self.grid = PowerGrid(band_hz)
        self._states: dict[str, DownlinkState] = {}
        self._waiting: dict[str, deque[SpectrogramRow]] = defaultdict(deque)

    def note(self, results: Results) -> None:
        for report in results.reports:
            if report.downlink:
                self._see(report.downlink, report.spectrogram)
        for event in results.events:
            self.table.add(to_json(event))
            self.bursts += event.type == "burst"
            if isinstance(event, Message | Alert | Interference) and len(self.marks) < MOST_MARKED:
                self.marks.append(event)

    def finish(self) -> None:
        for state in self._states.values():
            self._draw(state, 0)

    def _see(self, state: DownlinkState, rows: Sequence[SpectrogramRow]) -> None:
        before = self._states.get(state.name)
        if before and before.mirror_hz != state.mirror_hz and state.name == next(iter(self._states)):
            self._draw(before, 0)
            self.grid.mirror((state.mirror_hz or before.mirror_hz or 0.0) - before.estimate.offset_hz)
        self._states[state.name] = state
        self._waiting[state.name].extend(rows)
        self._draw(state, _LAG_ROWS)

    def _draw(self, state: DownlinkState, left: int) -> None:
        while len(self._waiting[state.name]) > left:
            time, frequencies_hz, powers = self._waiting[state.name].popleft()
            self.grid.add(time, frequencies_hz - state.estimate.offset_hz, powers)
