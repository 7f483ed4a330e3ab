"""Which narrow channels of a frame hold something that is neither noise nor a beacon."""

from collections import deque
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.fft import FftPlan, Floats, Reals, power
from geolut.receiver.band.channeliser import HOP_TICKS, TICKS, Frame
from geolut.receiver.monitor.activity import ActivityGrid
from geolut.receiver.monitor.spectrum import WIDTH, Densities, searched_bins
from geolut.stream import Samples

Mask = NDArray[np.bool_]

# The time slot of each frame that is looked at. Every burst that reaches into it has been cancelled, and it
# lies far from those that have not.
FIRST_TICK = 192
END_TICK = FIRST_TICK + HOP_TICKS

_QUIET = 1.3  # over the floor through a whole frame; with no channel above it, there is no need to look
_THRESHOLD = 1.8  # over the floor: about six standard deviations of a channel's noise
_WIDE_THRESHOLD = 3.2  # for what falls away only gently, as the passband itself may
_RESIDUAL = 0.5  # of the power cancelled around a channel, which may still be there
_LEAKAGE = 0.15  # of a channel's power in the rest of the frame, which its sharp edges spread in time
_PERSISTENCE = 4  # slots in a row; a second-generation burst, the longest, touches three
_RECURRENCE = 5  # or this many of the last _MEMORY slots; no beacon repeats so often
_MEMORY = 14  # slots: 9 s, in which the fastest beacons send twice
_WANDER = 3  # channels that an interferer may move from one slot to the next
_GROUP = 8  # channels that share a floor
_NARROW_GROUPS = 2  # each way: about 2 kHz, within which a narrow signal has fallen to the floor
_WIDE_GROUPS = 6  # each way; anything wider is the passband's shape or a second-generation burst
_IMPULSE = 2.5  # the band's level at one moment, over its usual level in the slot
_IMPULSE_CHANNELS = 48  # this many channels are enough to measure that level
_FLOOR_BIAS = 1.04  # the lowest of several estimates lies below their mean


@dataclass(frozen=True)
class TimeSlot:
    begin_s: float
    end_s: float
    ratios: Reals  # each channel's density over its noise floor
    offsets: Reals  # where in it the power lies, in channels from its middle
    occupied: Mask
    peaks: Mask  # occupied, and above the channels on both sides
    persistent: Mask  # a peak for longer, or more often, than any beacon


class Occupancy:
    def __init__(self, frame: Frame) -> None:
        densities = Densities.of(frame)
        count = len(densities.values)
        self._plan = FftPlan((count, WIDTH), inverse=True)
        self._runs = np.zeros(count, np.intp)
        self._waiting: deque[TimeSlot] = deque()
        self.grid = ActivityGrid(densities.start_hz, densities.step_hz)
        self.floor = np.zeros(count, np.float32)

    def process(self, frame: Frame, before: Densities) -> list[TimeSlot]:
        """`before` is the frame before cancelling. Return an earlier slot, once later ones are known."""
        slot = self._measure(frame, before)
        if self._waiting and slot.occupied.any():
            _drop_leakage(slot, self._waiting[-1])
            _drop_leakage(self._waiting[-1], slot)
        self._waiting.append(slot)
        if slot.peaks.any():
            self._runs = np.minimum(_dilate(self._runs, _WANDER) + 1, _PERSISTENCE) * slot.peaks
            self._mark_persistent()
            self._mark_recurring()
        else:
            self._runs[:] = 0
        return [self._waiting.popleft()] if len(self._waiting) == _MEMORY else []

    def finish(self) -> list[TimeSlot]:
        return list(self._waiting)

    def _mark_persistent(self) -> None:
        trail = self._runs == _PERSISTENCE
        for slot in islice(reversed(self._waiting), _PERSISTENCE):
            trail = _dilate(trail, _WANDER) & slot.peaks
            slot.persistent[trail] = True

    def _mark_recurring(self) -> None:
        peaks = np.array([slot.peaks for slot in self._waiting])
        recurring = _dilate(_dilate(peaks.T, 1).sum(axis=1) >= _RECURRENCE, 1)
        if recurring.any():
            for slot in self._waiting:
                slot.persistent[recurring & slot.peaks] = True

    def _measure(self, frame: Frame, before: Densities) -> TimeSlot:
        begin_s, end_s = ((frame.first_tick + tick) * frame.tick_s for tick in (FIRST_TICK, END_TICK))
        count = len(before.values)
        (ratios, offsets), (occupied, peaks, persistent) = np.zeros((2, count)), np.zeros((3, count), bool)
        slot = TimeSlot(max(begin_s, 0), end_s, ratios, offsets, occupied, peaks, persistent)
        least = np.float32(1e-7 * before.values.max() + 1e-36)  # a simulation may have no noise
        self.floor = np.maximum(_by_channel(_floor(_group_levels(before.values)), count), least)
        present = float(frame.present[FIRST_TICK:END_TICK].mean())
        # A slot that is mostly gap is too noisy for the thresholds.
        if present < 0.5 or not (before.values > _QUIET * self.floor).any():
            return slot
        after = Densities.of(frame).values
        if not (after > _QUIET * self.floor).any():
            return slot

        channels = frame.spectrum[searched_bins(frame)][: count * WIDTH].reshape(-1, WIDTH)
        densities = self._powers(channels) * np.float32(frame.duration_s / present)
        levels = _group_levels(densities)
        floor = np.maximum(_by_channel(_floor(levels), count), least)
        ratios[:] = densities / floor
        if ratios.max() < _THRESHOLD:
            return slot

        residual = _RESIDUAL * _dilate(np.maximum(before.values - after, 0), 2)
        occupied[:] = densities > _THRESHOLD * floor + residual + _LEAKAGE * np.maximum(after - floor, 0)
        narrow = _THRESHOLD * _dilate(_side_levels(levels, _NARROW_GROUPS), 1)
        wide = _WIDE_THRESHOLD * _side_levels(levels, _WIDE_GROUPS)
        peaks[:] = occupied & (densities > _by_channel(np.minimum(narrow, wide), count))
        powers = power(channels[occupied])
        offsets[occupied] = (powers * np.linspace(-0.5, 0.5, WIDTH)).sum(axis=1) / powers.sum(axis=1)
        return slot

    def _powers(self, channels: Samples) -> Floats:
        """Return each channel's mean power per FFT bin during the slot."""
        self._plan.input[:] = channels
        samples = self._plan.run()[:, FIRST_TICK * WIDTH // TICKS : END_TICK * WIDTH // TICKS]
        if (impulses := _impulses(samples)).any():
            samples = samples.compress(~impulses, axis=1)
        parts = samples.view(np.float32)
        powers: Floats = np.einsum("ij,ij->i", parts, parts) / np.float32(WIDTH * samples.shape[1])
        return powers


def _impulses(samples: Samples) -> Mask:
    """Find wideband impulses, whose few samples would give each channel a random level."""
    powers = power(np.ascontiguousarray(samples[:: max(1, len(samples) // _IMPULSE_CHANNELS)]))
    levels = np.sort(powers, axis=0)[len(powers) // 2]
    impulses: Mask = levels > _IMPULSE * np.sort(levels)[len(levels) // 2]
    return impulses


def _drop_leakage(slot: TimeSlot, neighbour: TimeSlot) -> None:
    """A strong signal must not seem to start early or end late."""
    own = slot.ratios - 1 > _LEAKAGE * _dilate(neighbour.ratios, 1)
    for mask in (slot.occupied, slot.peaks, slot.persistent):
        mask &= own


def _group_levels(densities: Floats) -> Floats:
    groups = np.pad(densities, (0, -len(densities) % _GROUP), mode="edge").reshape(-1, _GROUP)
    levels: Floats = np.sort(groups, axis=1)[:, _GROUP // 2] * np.float32(_FLOOR_BIAS)
    return levels


def _floor(levels: Floats) -> Floats:
    """A morphological opening, which cuts off narrow peaks and keeps slopes and steps."""
    reach = min(_WIDE_GROUPS, len(levels) // 4) + 1
    return _dilate(-_dilate(-levels, reach), reach + 1)  # one more covers a step within a group


def _side_levels(levels: Floats, reach: int) -> Floats:
    """How far the level falls within `reach`, on the side where it falls least."""
    below, above = levels.copy(), levels.copy()
    for shift in range(1, min(reach, len(levels) // 4) + 1):
        np.minimum(below[shift:], levels[:-shift], out=below[shift:])
        np.minimum(above[:-shift], levels[shift:], out=above[:-shift])
    return np.maximum(below, above)


def _by_channel(levels: Floats, count: int) -> Floats:
    return np.repeat(levels, _GROUP)[:count]


def _dilate(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """Return the highest value within `reach` of each: a morphological dilation."""
    result = values.copy()
    for shift in range(1, reach + 1):
        np.maximum(result[shift:], values[:-shift], out=result[shift:])
        np.maximum(result[:-shift], values[shift:], out=result[:-shift])
    return result
