"""Reports each interferer with its spectrum, duration and repetition pattern (T.009 §3.8 f)."""

from dataclasses import dataclass

import numpy as np

from geolut.dsp.fft import median
from geolut.events import Interference
from geolut.receiver.band.channeliser import Frame
from geolut.receiver.monitor.activity import Activity, ActivityGrid, Clock, Detection
from geolut.receiver.monitor.occupancy import END_TICK, Occupancy, TimeSlot
from geolut.receiver.monitor.pulses import PulseTrain
from geolut.receiver.monitor.spectrum import Densities

_MERGE_GAP = 10  # channels; signals closer than this are one interferer
_MAX_INTERFERERS = 24  # at once, so that nothing can flood the archive
_MIN_PULSES = 5  # fewer are clicks
_PULSE_RESOLUTION_S = 1e-4  # a tenth of a 1 ms pulse


@dataclass(eq=False)
class _Interferer:
    low: int  # the channels that it has lately been in
    high: int
    middle: float
    activity: Activity


class InterferenceMonitor:
    """Takes each frame once its bursts are cancelled."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._occupancy: Occupancy | None = None
        self._interferers: list[_Interferer] = []
        self._pulses: PulseTrain | None = None
        self._train: Activity | None = None

    def process(self, frame: Frame, before: Densities) -> list[Interference]:
        """`before` is the frame's densities before the bursts were cancelled."""
        occupancy = self._occupancy = self._occupancy or Occupancy(frame)
        pulses = self._pulses = self._pulses or PulseTrain(frame)
        events = []
        for slot in occupancy.process(frame, before):
            self._assign(slot, occupancy.grid)
            events += self._report(slot.end_s)
        for pulse in pulses.process(frame, median(occupancy.floor)):
            self._train = self._train or Activity(pulses.grid, self._clock, _PULSE_RESOLUTION_S, pulsed=True)
            self._train.add(pulse)
        now_s = (frame.first_tick + END_TICK) * frame.tick_s
        if self._train and self._train.has_report(now_s):
            events += self._report_train()
            self._train = None if self._train.has_ended(now_s) else self._train
        return events

    def finish(self) -> list[Interference]:
        if self._occupancy is None:
            return []
        for slot in self._occupancy.finish():
            self._assign(slot, self._occupancy.grid)
        events = [event for each in self._interferers for event in each.activity.report()]
        return sorted(events + self._report_train(), key=lambda event: event.time)

    def _report_train(self) -> list[Interference]:
        return self._train.report() if self._train and self._train.detections >= _MIN_PULSES else []

    def _report(self, now_s: float) -> list[Interference]:
        due = [each.activity for each in self._interferers if each.activity.has_report(now_s)]
        self._interferers = [each for each in self._interferers if not each.activity.has_ended(now_s)]
        return [event for activity in due for event in activity.report()]

    def _assign(self, slot: TimeSlot, grid: ActivityGrid) -> None:
        """Give each group of occupied channels to the interferer that was there, or to a new one."""
        if not slot.persistent.any():
            return
        occupied = np.flatnonzero(slot.occupied)
        groups = np.split(occupied, np.flatnonzero(np.diff(occupied) > _MERGE_GAP) + 1)
        owned: dict[_Interferer, list[int]] = {}
        for group in sorted(groups, key=lambda each: -slot.ratios[each].sum()):
            peak = int(group[slot.ratios[group].argmax()])
            if slot.persistent[group].any() and (owner := self._owner(peak, slot, grid)):
                owned.setdefault(owner, []).extend(group.tolist())
        for owner, channels in owned.items():
            # Each edge draws in slowly, so that speech keeps its width through a pause.
            owner.low, owner.high = min(owner.low + 1, *channels), max(owner.high - 1, *channels)
            excess = np.zeros(len(slot.ratios))
            span = slice(min(channels), max(channels) + 1)
            excess[span] = np.maximum(slot.ratios[span] - 1, 0)
            owner.middle = float(np.average(np.arange(len(excess)) + slot.offsets, weights=excess))
            frequency_hz = grid.start_hz + owner.middle * grid.step_hz
            owner.activity.add(Detection(slot.begin_s, slot.end_s, slot.ratios, excess, frequency_hz))

    def _owner(self, peak: int, slot: TimeSlot, grid: ActivityGrid) -> _Interferer | None:
        near = [each for each in self._interferers if each.low - _MERGE_GAP <= peak <= each.high + _MERGE_GAP]
        if near:
            return min(near, key=lambda each: abs(each.middle - peak))
        if len(self._interferers) == _MAX_INTERFERERS:
            return None
        activity = Activity(grid, self._clock, slot.end_s - slot.begin_s)
        self._interferers.append(_Interferer(peak, peak, peak, activity))
        return self._interferers[-1]
