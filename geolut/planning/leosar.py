"""How many beacons in view a low satellite's processor locates (T.012 Annex C)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from geolut.beacon.first.signal import LONG_BURST_S, SHORT_BURST_S
from geolut.planning.capacity import PERIOD_S

CHANNELS = "ABCDEFGHIJKLMNOPQRS"  # from 406.022 MHz
_SPACING_HZ = 3e3
_FILTER_HZ = 1.2e3
_FULL_SHIFT_HZ = 10_066.0  # C/E.4
_HEIGHT = (6378 + 870) / 6378  # of the orbit, in Earth radii
_ORBIT_S = 102 * 60.0
_OFF_TRACK = math.radians(22)  # the worst case: five bursts, of which four are needed (§C.3.1.2)
_PROCESSED = 0.99  # §C.3.5
_DURATION_S = {"short": SHORT_BURST_S, "long": LONG_BURST_S}
_RINGS = 2000


def collision_in_channel(shift_hz: float) -> float:
    """The share of the area in view whose Doppler shift is within the filter's width (C-A/E.21)."""
    arcs = (np.arange(_RINGS) + 0.5) / _RINGS * math.acos(1 / _HEIGHT)
    most_hz = _FULL_SHIFT_HZ * np.sin(arcs) / np.sqrt(1 + _HEIGHT**2 - 2 * _HEIGHT * np.cos(arcs))
    low, high = (np.arccos(np.clip((shift_hz + side * _FILTER_HZ) / most_hz, -1, 1)) for side in (-1, 1))
    return float(np.average(low - high, weights=np.sin(arcs)) / math.pi)


@dataclass(frozen=True, kw_only=True)
class LeosarModel:
    channels: Sequence[int] = (0,)  # those in use, in steps of 3 kHz. Each has as many beacons
    message: Literal["short", "long"] = "short"

    def collision(self, channel: int, shift_hz: float) -> float:
        """The probability that another beacon's burst arrives at the same frequency (C/E.12)."""
        apart_hz = (shift_hz + (channel - other) * _SPACING_HZ for other in self.channels)
        return sum(map(collision_in_channel, apart_hz)) / len(self.channels)

    def probability(self, beacons: int) -> float:
        """The probability of locating a beacon at the edge of view, in the worst channel (C/E.18, E.19)."""
        load = beacons * _DURATION_S[self.message] / PERIOD_S
        return min(_located(load, collisions, self._least_collision) for collisions in self._collisions)

    def capacity(self, probability: float = 0.95) -> int:
        return next(count for count in itertools.count(1) if self.probability(count) < probability) - 1

    @cached_property
    def _collisions(self) -> list[list[float]]:
        """For each channel, the collision probabilities of the five bursts about the closest approach."""
        along = 2 * math.pi * PERIOD_S / _ORBIT_S * np.arange(-2, 3)
        ranges = np.sqrt(1 + _HEIGHT**2 - 2 * _HEIGHT * math.cos(_OFF_TRACK) * np.cos(along))
        shifts_hz = _FULL_SHIFT_HZ * math.cos(_OFF_TRACK) * np.sin(along) / ranges
        return [[self.collision(channel, shift_hz) for shift_hz in shifts_hz] for channel in self.channels]

    @cached_property
    def _least_collision(self) -> float:
        return min(map(min, self._collisions))


def _located(load: float, collisions: list[float], least: float) -> float:
    free = 1 + load + load**2 / 2 * (1 - least)  # one of three processors, by C/E.16
    free /= free + load**3 / 6 * (1 - least) * (1 - 2 * least)
    received = [_PROCESSED * free * math.exp(-2 * load * collision) for collision in collisions]
    return math.prod(received) + sum(
        (1 - lost) * math.prod(received[:at] + received[at + 1 :]) for at, lost in enumerate(received)
    )
