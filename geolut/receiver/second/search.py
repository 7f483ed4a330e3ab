"""Takes the second-generation bursts out of each frame, strongest first."""

from math import dist
from typing import NamedTuple

from geolut.beacon.second.signal import BURST_S, CHIP_RATE_HZ
from geolut.dsp.cores import ThreadPool
from geolut.receiver.band.channeliser import HOP_TICKS, Frame
from geolut.receiver.second.baseband import Baseband
from geolut.receiver.second.demodulator import DespreadBurst, demodulate
from geolut.receiver.second.detector import MEDIUM, PreambleCandidate, PreambleDetector, SearchEffort, confirm
from geolut.receiver.second.rebuild import add_burst
from geolut.receiver.second.squaring import carriers_hz, offsets_hz
from geolut.receiver.second.sweep import Window

_WINDOW_HZ = 4000.0  # the most that one baseband is searched each way, or its filter would be off centre
_LINE_HZ = 12.0  # searched each way around what squaring finds
_FOLLOW_HZ = 1200.0  # and around the last burst found that way,
_FOLLOW_S = 1200.0  # for this long
_MOVED_HZ = 100.0  # a window that has moved less stays as it was
_MAX_LINES = 3  # in one frame
_ROUNDS = 3
_MAX_TRIES = 60  # in one round, so that no interference can hold the receiver up
_MASKING_DBHZ = 40.0  # a burst above this hides others, so the search is repeated without it
_CLEAR_DBHZ = 33.0  # below this, a burst is measured again once its neighbours are gone
_STRONG_DBHZ = 35.0  # it adds 0.3 dB to the noise of first-generation bursts near 406.05 MHz
_RISE = 1.1  # in power, by a burst of about 37 dB-Hz; squaring finds none much weaker
_ECHO = 0.05  # what subtracting may leave at a burst's own delay, over its power


class SearchRange(NamedTuple):
    windows: list[Window]  # the likeliest first
    extra: Window | None = None  # searched only if they hold no burst to explain it
    self_tests: bool = True  # their code doubles the work
    squaring: bool = True  # whether to square the signal, for a strong burst beyond the first window
    prefetch: bool = False  # whether the next frame is likely to have the same windows
    effort: SearchEffort = MEDIUM


class SecondSearch:
    def __init__(self, pool: ThreadPool, doppler_hz_per_s: float = 0.0) -> None:
        self._pool, self._doppler_hz_per_s = pool, doppler_hz_per_s
        self._range = SearchRange([])
        self._baseband: Baseband | None = None  # the latest frame's likeliest, without the bursts found in it
        self._begun: list[tuple[int, Window, PreambleDetector]] = []  # each with its frame's first tick
        self._found: list[DespreadBurst] = []
        self._far: DespreadBurst | None = None

    def set_range(self, search_range: SearchRange) -> None:
        self._range = search_range
        for _, _, detector in self._begun if search_range.self_tests and search_range.windows else ():
            if detector.effort == search_range.effort:
                detector.begin(self_test=True)

    def search(self, frame: Frame) -> list[DespreadBurst]:
        """The bursts that start in this frame's hop, in order."""
        now_s, (windows, extra, _, squaring, prefetch, _) = (frame.first_tick * frame.tick_s, self._range)
        self._found = [burst for burst in self._found if burst.time_s + BURST_S > now_s]
        self._begun = [each for each in self._begun if each[0] == frame.first_tick]
        earlier, self._baseband = len(self._found), None
        if frame.present.any():
            searched: list[Window] = []
            for window in windows:
                self._search_around(frame, window, searched, squaring and not searched, prefetch)
            if windows and self._far and now_s - self._far.time_s < _FOLLOW_S:
                self._search_around(frame, (self._far.frequency_hz, _FOLLOW_HZ), searched, False, prefetch)
            if extra and not any(burst.time_s > now_s - BURST_S / 2 for burst in self._found):
                self._search_around(frame, extra, searched, squaring=True, prefetch=False)
        new = sorted(self._found[earlier:], key=lambda burst: burst.time_s)
        for burst in new:
            self._far = self._far if _holds(windows, burst.frequency_hz) else burst
        return new

    def cancel(self, frame: Frame) -> None:
        """Subtract the strong bursts from the frame just searched, with any that starts in its next hop.

        Those are not yet whole, but they overlap first-generation bursts that are reported now."""
        if self._baseband is None:
            return
        strong = [
            burst
            for burst in self._found + self._ahead(frame, self._baseband)
            if burst.cn0_dbhz > _STRONG_DBHZ
        ]
        if strong:
            model = self._baseband.silent()
            for burst in strong:
                add_burst(model, burst, 1)
            model.subtract_from(frame)

    def _ahead(self, frame: Frame, searched: Baseband) -> list[DespreadBurst]:
        if searched.rise() < _RISE:
            return []
        early = SecondSearch(self._pool, self._doppler_hz_per_s)
        early._found = list(self._found)
        for line_hz in offsets_hz(searched.ahead().samples, searched.rate_hz)[:1]:
            early._search(Baseband(frame, searched.center_hz + line_hz).ahead(), _LINE_HZ)
        return early._found[len(self._found) :]

    def _search_around(
        self, frame: Frame, window: Window, searched: list[Window], squaring: bool, prefetch: bool
    ) -> None:
        """What has not been `searched` of a window, and then wherever squaring points near it."""
        parts = [part for rest in _without(window, searched) for part in _split(*rest)]
        searched.append(window)
        baseband = None
        for part in sorted(parts, key=lambda part: -abs(part[0] - window[0])):
            begun = (each[1:] for each in self._begun if each[0] == frame.first_tick)
            kept, detector = next((each for each in begun if dist(each[0], part) < _MOVED_HZ), (part, None))
            baseband = Baseband(frame, kept[0])
            is_of_use = detector and detector.effort == self._range.effort
            self._search(baseband, kept[1], detector if is_of_use else None)
            if prefetch:
                following = PreambleDetector(baseband, kept[1], self._range.effort, self._pool, hops=1)
                following.begin(self_test=False)
                self._begun.append((frame.first_tick + HOP_TICKS, kept, following))
        self._baseband = self._baseband or baseband
        most = len(searched) + _MAX_LINES
        for line_hz in carriers_hz(baseband) if baseband and squaring else ():
            if not _holds(searched, line_hz) and len(searched) < most:
                searched.append((line_hz, _LINE_HZ))
                self._search(Baseband(frame, line_hz), _LINE_HZ)

    def _search(self, baseband: Baseband, reach_hz: float, begun: PreambleDetector | None = None) -> None:
        for burst in self._found:
            add_burst(baseband, burst, -1)
        taken: dict[DespreadBurst, PreambleCandidate] = {}
        for _ in range(_ROUNDS):
            detector, begun = (
                begun or PreambleDetector(baseband, reach_hz, self._range.effort, self._pool),
                None,
            )
            new = self._take(baseband, detector.candidates(baseband, self._range.self_tests))
            taken |= new
            if all(burst.cn0_dbhz < _MASKING_DBHZ for burst in new):
                break
        for burst in list(taken)[:-1]:
            if burst.cn0_dbhz < _CLEAR_DBHZ:
                self._measure_again(baseband, burst, taken[burst])

    def _take(
        self, baseband: Baseband, candidates: list[PreambleCandidate]
    ) -> dict[DespreadBurst, PreambleCandidate]:
        taken = {}
        for _ in range(_MAX_TRIES):
            if not candidates:
                break
            candidate, *candidates = candidates
            burst = demodulate(baseband, candidate, self._doppler_hz_per_s)
            if burst is None or any(_is_echo(burst, other) for other in self._found):
                candidates = [other for other in candidates if not _same_peak(other, candidate)]
                continue
            add_burst(baseband, burst, -1)
            self._found.append(burst)
            taken[burst] = candidate
            candidates = confirm(baseband, candidates)  # its sidelobes are gone
        return taken

    def _measure_again(self, baseband: Baseband, old: DespreadBurst, candidate: PreambleCandidate) -> None:
        add_burst(baseband, old, +1)
        new = demodulate(baseband, candidate, self._doppler_hz_per_s) or old
        add_burst(baseband, new, -1)
        self._found[self._found.index(old)] = new


def _split(center_hz: float, reach_hz: float) -> list[Window]:
    count = int(-(-reach_hz // _WINDOW_HZ))
    return [(center_hz + place * reach_hz / count, reach_hz / count) for place in range(1 - count, count, 2)]


def _without(window: Window, others: list[Window]) -> list[Window]:
    left = [(window[0] - window[1], window[0] + window[1])]
    for center_hz, reach_hz in others:
        if reach_hz > _LINE_HZ:  # one from squaring is not worth cutting a window in two
            below = [(low_hz, min(high_hz, center_hz - reach_hz)) for low_hz, high_hz in left]
            above = [(max(low_hz, center_hz + reach_hz), high_hz) for low_hz, high_hz in left]
            left = [(low_hz, high_hz) for low_hz, high_hz in below + above if high_hz - low_hz > _LINE_HZ]
    return [((low_hz + high_hz) / 2, (high_hz - low_hz) / 2) for low_hz, high_hz in left]


def _holds(windows: list[Window], frequency_hz: float) -> bool:
    return any(abs(frequency_hz - center_hz) <= reach_hz for center_hz, reach_hz in windows)


def _same_peak(one: PreambleCandidate, other: PreambleCandidate) -> bool:
    return abs(one.sample - other.sample) <= 3 and abs(one.offset_hz - other.offset_hz) < 6


def _is_echo(burst: DespreadBurst, other: DespreadBurst) -> bool:
    if burst.self_test != other.self_test or abs(burst.time_s - other.time_s) > 8 / CHIP_RATE_HZ:
        return False
    return burst.power < _ECHO * other.power
