"""Takes the second-generation bursts out of each frame, strongest first."""

from geolut.beacon.second.signal import BURST_S, CHIP_RATE_HZ
from geolut.dsp.channeliser import Frame
from geolut.dsp.spread.acquisition import Acquisition, Candidate, confirm
from geolut.dsp.spread.baseband import Baseband
from geolut.dsp.spread.demodulator import SpreadBurst, demodulate
from geolut.dsp.spread.rebuild import add_burst
from geolut.dsp.spread.squaring import carriers_hz

_WINDOW_HZ = 4000.0  # the most that one baseband is searched each way, or its filter would be off centre
_HINT_HZ = 12.0  # searched each way around what squaring finds
_FOLLOW_HZ = 1200.0  # and around the last burst found that way,
_FOLLOW_S = 1200.0  # for this long
_MAX_HINTS = 3  # in one frame
_ROUNDS = 3
_MAX_TRIES = 60  # in one round, so that no interference can hold the receiver up
_MASKING_DBHZ = 40.0  # a burst above this hides others, so the search is repeated without it
_CLEAR_DBHZ = 33.0  # below this, a burst is measured again once its neighbours are gone
_ECHO = 0.05  # what subtracting may leave at a burst's own delay, over its power


class SpreadSearch:
    def __init__(self) -> None:
        self._acquisition = Acquisition()
        self._found: list[SpreadBurst] = []
        self._stray: SpreadBurst | None = None

    def process(self, frame: Frame, center_hz: float, reach_hz: float) -> list[SpreadBurst]:
        """The bursts that start in this frame's hop, in order. `center_hz` is where 406.05 MHz is heard."""
        now_s = frame.first_tick * frame.tick_s
        self._found = [burst for burst in self._found if burst.time_s + BURST_S > now_s]
        earlier = len(self._found)
        if frame.present.any():
            windows = _split(center_hz, reach_hz)
            if self._stray and now_s - self._stray.time_s < _FOLLOW_S:
                windows = _beyond(self._stray.frequency_hz, center_hz, reach_hz) + windows
            for window in windows:
                baseband = Baseband(frame, window[0])
                self._search(baseband, window[1])
            most = len(windows) + _MAX_HINTS
            for hint_hz in carriers_hz(baseband):
                searched = any(abs(hint_hz - middle_hz) <= half_hz for middle_hz, half_hz in windows)
                if not searched and len(windows) < most:
                    windows.append((hint_hz, _HINT_HZ))
                    self._search(Baseband(frame, hint_hz), _HINT_HZ)
        new = sorted(self._found[earlier:], key=lambda burst: burst.time_s)
        for burst in new:
            self._stray = burst if abs(burst.frequency_hz - center_hz) > reach_hz else self._stray
        return new

    def _search(self, baseband: Baseband, reach_hz: float) -> None:
        for burst in self._found:
            add_burst(baseband, burst, -1)
        taken: dict[SpreadBurst, Candidate] = {}
        for _ in range(_ROUNDS):
            new = self._take(baseband, self._acquisition.search(baseband, reach_hz))
            taken |= new
            if all(burst.cn0_dbhz < _MASKING_DBHZ for burst in new):
                break
        for burst in list(taken)[:-1]:
            if burst.cn0_dbhz < _CLEAR_DBHZ:
                self._measure_again(baseband, burst, taken[burst])

    def _take(self, baseband: Baseband, candidates: list[Candidate]) -> dict[SpreadBurst, Candidate]:
        taken = {}
        for _ in range(_MAX_TRIES):
            if not candidates:
                break
            candidate, *candidates = candidates
            burst = demodulate(baseband, candidate)
            if burst is None or any(_is_echo(burst, other) for other in self._found):
                candidates = [other for other in candidates if not _same_peak(other, candidate)]
                continue
            add_burst(baseband, burst, -1)
            self._found.append(burst)
            taken[burst] = candidate
            candidates = confirm(baseband.levelled(), baseband.rate_hz, candidates)  # its sidelobes are gone
        return taken

    def _measure_again(self, baseband: Baseband, old: SpreadBurst, candidate: Candidate) -> None:
        add_burst(baseband, old, +1)
        new = demodulate(baseband, candidate) or old
        add_burst(baseband, new, -1)
        self._found[self._found.index(old)] = new


def _split(center_hz: float, reach_hz: float) -> list[tuple[float, float]]:
    """The range as windows, each a centre and a reach. The middle one comes last."""
    count = int(-(-reach_hz // _WINDOW_HZ))
    places = sorted(range(1 - count, count, 2), key=abs, reverse=True)
    return [(center_hz + place * reach_hz / count, reach_hz / count) for place in places]


def _beyond(stray_hz: float, center_hz: float, reach_hz: float) -> list[tuple[float, float]]:
    """The window around a stray burst, without what the usual range holds already."""
    side, apart_hz = (1 if stray_hz > center_hz else -1), abs(stray_hz - center_hz)
    near_hz, far_hz = max(apart_hz - _FOLLOW_HZ, reach_hz), apart_hz + _FOLLOW_HZ
    return (
        [(center_hz + side * (near_hz + far_hz) / 2, (far_hz - near_hz) / 2)] if apart_hz > reach_hz else []
    )


def _same_peak(one: Candidate, other: Candidate) -> bool:
    return abs(one.sample - other.sample) <= 3 and abs(one.offset_hz - other.offset_hz) < 6


def _is_echo(burst: SpreadBurst, other: SpreadBurst) -> bool:
    if burst.self_test != other.self_test or abs(burst.time_s - other.time_s) > 8 / CHIP_RATE_HZ:
        return False
    return burst.power < _ECHO * other.power
