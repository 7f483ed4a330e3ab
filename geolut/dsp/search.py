"""Takes the bursts out of each frame, strongest first: measure, cancel, and search what is left.

A burst is found in one frame and reported in the next. By then every burst that overlaps it has been
cancelled, and it has been measured again without them.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from geolut.dsp.carrier import Carrier, fit_carrier
from geolut.dsp.channeliser import HOP_TICKS, Frame, Waveform
from geolut.dsp.demodulator import Measurement, demodulate
from geolut.dsp.detector import STEP_TICKS, Detector
from geolut.dsp.twin import find_twin

# Where in a frame bursts start: from DUE they are reported, from _NEW to _END first searched for.
DUE_TICK = 48
_NEW_TICK = DUE_TICK + HOP_TICKS
_END_TICK = _NEW_TICK + HOP_TICKS

_BURST_S = 0.53
_ROUNDS = 4
_MAX_FITS = 400  # in one frame, so that no interference can hold the receiver up
_SHADOW = 10**-3.2  # what cancelling may leave beside a burst's carrier, over that burst's power
_DOUBTFUL_SHADOW = 10**-1.0  # real links add phase noise, which leaves weak carriers with no data on them


@dataclass(eq=False)
class _Found:
    measurement: Measurement
    waveform: Waveform
    reported: bool = False
    stale: bool = False  # a neighbour has changed since it was measured

    @property
    def reach_hz(self) -> float:
        """How far its sidebands stay above a tenth of the noise."""
        return min(max(23 * sqrt(10 ** (self.measurement.cn0_dbhz / 10)), 1200.0), 16e3)


class BurstSearch:
    def __init__(self) -> None:
        self._detector = Detector()
        self._found: list[_Found] = []

    def process(self, frame: Frame) -> list[Measurement]:
        """The bursts that are now final, in order of time. Leaves the frame without any burst found."""
        frame_start_s = frame.first_tick * frame.tick_s
        self._found = [f for f in self._found if f.measurement.time_s + _BURST_S > frame_start_s]
        for found in self._found:
            frame.add(found.waveform, -1)
        if frame.present.any():
            self._search(frame)
        due_s = frame_start_s + _NEW_TICK * frame.tick_s
        due = [f for f in self._found if not f.reported and f.measurement.time_s < due_s]
        for found in due:
            found.reported = True
        return sorted((f.measurement for f in due if self._is_believable(f)), key=lambda m: m.time_s)

    def _search(self, frame: Frame) -> None:
        channels = set(self._detector.channels(frame, frame.band.low_hz, frame.band.high_hz))
        begin, fits_left = _NEW_TICK, _MAX_FITS
        for _ in range(_ROUNDS):
            candidates = self._detector.detect(frame, sorted(channels), begin, _END_TICK)[:fits_left]
            fits_left -= len(candidates)
            changed = []
            for candidate in candidates:
                if found := self._measure(frame, candidate.center_bin, candidate.start_tick):
                    self._disturb(found)
                    changed.append(found)
            changed += self._measure_again(frame)
            if not changed:
                return
            begin, channels = DUE_TICK, set()
            for found in changed:
                frequency_hz, reach_hz = found.measurement.frequency_hz, found.reach_hz
                channels.update(
                    self._detector.channels(frame, frequency_hz - reach_hz, frequency_hz + reach_hz)
                )

    def _measure(self, frame: Frame, center_bin: int, start_tick: int) -> _Found | None:
        """Measure the burst there, if there is one, and cancel it."""
        carrier = fit_carrier(frame, center_bin, start_tick)
        result = None
        if carrier and (twin := find_twin(frame, carrier)):
            # The later burst's carrier is lifted out only for the while. The next round finds that burst.
            earlier_tick, later = twin
            frame.add(later, -1)
            result = self._demodulate(frame, fit_carrier(frame, center_bin, earlier_tick))
            frame.add(later, +1)
        result = result or self._demodulate(frame, carrier)
        if result is None or self._is_echo(result[0]):
            return None
        found = _Found(*result)
        frame.add(found.waveform, -1)
        self._found.append(found)
        return found

    def _demodulate(self, frame: Frame, carrier: Carrier | None) -> tuple[Measurement, Waveform] | None:
        if carrier is None:
            return None
        if not DUE_TICK - STEP_TICKS <= carrier.start_tick - frame.first_tick <= _END_TICK + STEP_TICKS:
            return None  # not whole in this frame
        shadow = self._shadow(carrier.start_tick * frame.tick_s, frame.frequency_hz(carrier.center_bin))
        return None if carrier.amplitude**2 < _SHADOW * shadow else demodulate(frame, carrier)

    def _measure_again(self, frame: Frame) -> list[_Found]:
        """Put back each burst whose neighbours changed, and measure it anew. Returns those that differ."""
        changed = []
        for old in sorted(self._found, key=lambda found: -found.measurement.power):
            if old.reported or not old.stale:
                continue
            self._found.remove(old)
            frame.add(old.waveform, +1)
            before = old.measurement
            new = self._measure(frame, frame.bin_of(before.frequency_hz), round(before.time_s / frame.tick_s))
            if new is None or _differ(before, new.measurement):
                self._disturb(new or old)
                changed += [new] if new else []
        return changed

    def _disturb(self, cause: _Found) -> None:
        for other in self._overlapping(cause.measurement.time_s, cause):
            if abs(other.measurement.frequency_hz - cause.measurement.frequency_hz) < cause.reach_hz + 1500:
                other.stale = True

    def _overlapping(self, time_s: float, itself: _Found | None = None) -> list[_Found]:
        return [f for f in self._found if f is not itself and abs(f.measurement.time_s - time_s) < _BURST_S]

    def _shadow(self, time_s: float, frequency_hz: float, itself: _Found | None = None) -> float:
        """The power of the bursts there, as it falls off into their sidebands."""
        others = [found.measurement for found in self._overlapping(time_s, itself)]
        falls = [(500 / (abs(other.frequency_hz - frequency_hz) + 1)) ** 2 for other in others]
        return sum(other.power * min(1, max(fall, 0.001)) for other, fall in zip(others, falls, strict=True))

    def _is_echo(self, burst: Measurement, itself: _Found | None = None) -> bool:
        """Whether this is only what cancelling a stronger burst left behind, or one of its sidebands."""
        depth = _SHADOW if burst.convincing else _DOUBTFUL_SHADOW
        if burst.power < depth * self._shadow(burst.time_s, burst.frequency_hz, itself):
            return True
        return any(_is_copy(burst, found.measurement) for found in self._overlapping(burst.time_s, itself))

    def _is_believable(self, found: _Found) -> bool:
        burst = found.measurement
        return (burst.convincing or not burst.in_interference) and not self._is_echo(burst, found)


def _is_copy(burst: Measurement, other: Measurement) -> bool:
    if burst.power >= other.power or abs(burst.time_s - other.time_s) > 0.02:
        return False
    same_carrier = abs(burst.frequency_hz - other.frequency_hz) < 2
    return same_carrier or (burst.power < 0.1 * other.power and abs(_agreement(burst, other)) > 0.8)


def _agreement(one: Measurement, other: Measurement) -> float:
    """From 1 where all bits are the same to -1 where all are opposite."""
    return float(np.mean(np.sign(one.soft.best()[:112]) * np.sign(other.soft.best()[:112])))


def _differ(before: Measurement, after: Measurement) -> bool:
    return abs(after.power / before.power - 1) > 0.1 or _agreement(before, after) < 0.95
