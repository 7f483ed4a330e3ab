"""Takes the second-generation bursts out of each frame, strongest first."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from geolut.beacon.second.signal import BURST_S, CARRIER_HZ, CHIP_RATE_HZ
from geolut.dsp.cores import ThreadPool
from geolut.plans import Plan
from geolut.receiver.band.channeliser import Frame
from geolut.receiver.band.filter import Range, hull
from geolut.receiver.second.baseband import Baseband
from geolut.receiver.second.demodulator import DespreadBurst, demodulate
from geolut.receiver.second.detector import (
    MEDIUM,
    MOST_REACH_HZ,
    PreambleCandidate,
    SearchEffort,
    confirm,
    detect,
)
from geolut.receiver.second.rebuild import add_burst
from geolut.receiver.second.sweep import Window

_SPACING_HZ = 8000.0  # of the basebands that bursts are read in, so that the filter is never far off centre
_FOLLOW_HZ = 1200.0  # is searched each way around the last burst that lay outside the windows,
_FOLLOW_S = 1200.0  # for this long
_ROUNDS = 3
_MAX_TRIES = 60  # in one round, so that no interference can hold the receiver up
_MASKING_DBHZ = 40.0  # a burst above this hides others, so the search is repeated without it
_CLEAR_DBHZ = 33.0  # below this, a burst is measured again once its neighbours are gone
_STRONG_DBHZ = 35.0  # it adds 0.3 dB to the noise of first-generation bursts near 406.05 MHz
_RISE = 1.1  # in power, by a burst of about 37 dB-Hz
_STRONG_ONLY = SearchEffort(8, 8)
_ECHO = 0.05  # what subtracting may leave at a burst's own delay, over its power


class SearchRange(NamedTuple):
    windows: list[Window]  # the likeliest first
    extra: Window | None = None  # searched only if they hold no burst to explain it
    self_tests: bool = True  # their code adds a third to the work
    effort: SearchEffort = MEDIUM


class _Basebands(dict[int, Baseband]):
    """One frame's, by steps of _SPACING_HZ from a window's centre. Each is without the bursts found."""

    def __init__(
        self, make: Callable[[float], Baseband], center_hz: float, found: list[DespreadBurst]
    ) -> None:
        self._make, self._center_hz, self._found = make, center_hz, found

    def __missing__(self, step: int) -> Baseband:
        self[step] = self._make(self._center_hz + step * _SPACING_HZ)
        for burst in self._found:
            add_burst(self[step], burst, -1)
        return self[step]

    def add(self, burst: DespreadBurst, gain: float) -> None:
        for baseband in self.values():
            add_burst(baseband, burst, gain)


class SecondSearch:
    def __init__(self, pool: ThreadPool, plan: Plan) -> None:
        self.range = SearchRange([])
        self._pool, self._plan = pool, plan
        self._baseband: Baseband | None = None  # the latest frame's likeliest, without the bursts found in it
        self._found: list[DespreadBurst] = []
        self._far: DespreadBurst | None = None

    def search(self, frame: Frame) -> list[DespreadBurst]:
        """The bursts that start in this frame's hop, in order."""
        now_s, (windows, extra, _, _) = frame.first_tick * frame.tick_s, self.range
        self._found = [burst for burst in self._found if burst.time_s + BURST_S > now_s]
        earlier, self._baseband = len(self._found), None
        if frame.present.any():
            far = self._far if windows and self._far and now_s - self._far.time_s < _FOLLOW_S else None
            searched = _joined([*windows, (far.frequency_hz, _FOLLOW_HZ)] if far else windows)
            for window in searched:
                self._search(partial(Baseband, frame), window)
            if extra and not any(burst.time_s > now_s - BURST_S / 2 for burst in self._found):
                for window in _joined([extra]):
                    self._search(partial(Baseband, frame), window)
        new = sorted(self._found[earlier:], key=lambda burst: burst.time_s)
        for burst in new:
            held = any(abs(burst.frequency_hz - center_hz) <= reach_hz for center_hz, reach_hz in windows)
            self._far = self._far if held else burst
        return new

    def cancel(self, frame: Frame) -> None:
        """Subtract the strong bursts from the frame just searched, with any that starts in its next hop.

        Those are not yet whole, but they overlap first-generation bursts that are reported now."""
        searched, self._baseband = self._baseband, None
        if searched is None:
            return
        ahead = SecondSearch(self._pool, self._plan)
        ahead.range, ahead._found = SearchRange([], effort=_STRONG_ONLY), list(self._found)
        if searched.rise() > _RISE:
            ahead._search(lambda hz: Baseband(frame, hz).ahead(), (searched.center_hz, MOST_REACH_HZ))
        if strong := [burst for burst in ahead._found if burst.cn0_dbhz > _STRONG_DBHZ]:
            model = searched.silent()
            for burst in strong:
                add_burst(model, burst, 1)
            model.subtract_from(frame)

    def _search(self, make: Callable[[float], Baseband], window: Window) -> None:
        basebands, (_, _, self_tests, effort) = _Basebands(make, window[0], self._found), self.range
        self._baseband = self._baseband or basebands[0]
        clock = (
            1 + (window[0] - CARRIER_HZ) / self._plan.downlink_hz
        )  # what moves the carrier moves the chips
        taken: dict[DespreadBurst, tuple[int, PreambleCandidate]] = {}
        for _ in range(_ROUNDS):
            new = self._take(
                basebands, detect(basebands[0], window[1], effort, self_tests, clock, self._pool)
            )
            taken |= new
            if all(burst.cn0_dbhz < _MASKING_DBHZ for burst in new):
                break
        for burst, (step, candidate) in list(taken.items())[:-1]:
            if burst.cn0_dbhz < _CLEAR_DBHZ:
                basebands.add(burst, +1)
                again = demodulate(basebands[step], candidate, self._plan.doppler_hz_per_s) or burst
                basebands.add(again, -1)
                self._found[self._found.index(burst)] = again

    def _take(
        self, basebands: _Basebands, candidates: list[PreambleCandidate]
    ) -> dict[DespreadBurst, tuple[int, PreambleCandidate]]:
        """Reads each in the baseband that is nearest. Returns each burst with that one's step."""
        taken = {}
        for _ in range(_MAX_TRIES):
            if not candidates:
                break
            best, *candidates = candidates
            step = round(best.offset_hz / _SPACING_HZ)
            offset_hz = best.offset_hz + basebands[0].center_hz - basebands[step].center_hz
            moved = confirm(basebands[step], [replace(best, offset_hz=offset_hz)])
            burst = demodulate(basebands[step], moved[0], self._plan.doppler_hz_per_s) if moved else None
            if burst is None or any(_is_echo(burst, other) for other in self._found):
                candidates = [other for other in candidates if not _same_peak(other, best)]
                continue
            basebands.add(burst, -1)
            self._found.append(burst)
            taken[burst] = step, moved[0]
            candidates = confirm(basebands[0], candidates)  # its sidelobes are gone
        return taken


def _joined(windows: list[Window]) -> list[Window]:
    """A search costs much the same at any width, so windows are joined where that moves a centre little."""
    spans: list[Range] = []
    for center_hz, reach_hz in windows:
        count = ceil(reach_hz / MOST_REACH_HZ)
        for low_hz, high_hz in pairwise(np.linspace(-reach_hz, reach_hz, count + 1).tolist()):
            own = center_hz + low_hz, center_hz + high_hz
            for n, span in enumerate(spans):
                both = hull(span, own)
                if both[1] - both[0] <= 2 * MOST_REACH_HZ and abs(sum(both) - sum(span)) <= _SPACING_HZ:
                    spans[n] = both
                    break
            else:
                spans.append(own)
    return [((low_hz + high_hz) / 2, (high_hz - low_hz) / 2) for low_hz, high_hz in spans]


def _same_peak(one: PreambleCandidate, other: PreambleCandidate) -> bool:
    return abs(one.sample - other.sample) <= 3 and abs(one.offset_hz - other.offset_hz) < 6


def _is_echo(burst: DespreadBurst, other: DespreadBurst) -> bool:
    if burst.self_test != other.self_test or abs(burst.time_s - other.time_s) > 8 / CHIP_RATE_HZ:
        return False
    return burst.power < _ECHO * other.power
