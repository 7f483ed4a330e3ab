"""Takes the second-generation bursts out of each frame, strongest first."""

from geolut.beacon.second.signal import BURST_S, CHIP_RATE_HZ
from geolut.receiver.band.channeliser import Frame
from geolut.receiver.second.baseband import Baseband
from geolut.receiver.second.demodulator import Measurement, demodulate
from geolut.receiver.second.detector import Candidate, Detector, confirm
from geolut.receiver.second.rebuild import add_burst
from geolut.receiver.second.squaring import carriers_hz, offsets_hz
from geolut.receiver.second.sweep import Window

_WINDOW_HZ = 4000.0  # the most that one baseband is searched each way, or its filter would be off centre
_HINT_HZ = 12.0  # searched each way around what squaring finds
_FOLLOW_HZ = 1200.0  # and around the last burst found that way,
_FOLLOW_S = 1200.0  # for this long
_MAX_HINTS = 3  # in one frame
_ROUNDS = 3
_MAX_TRIES = 60  # in one round, so that no interference can hold the receiver up
_MASKING_DBHZ = 40.0  # a burst above this hides others, so the search is repeated without it
_CLEAR_DBHZ = 33.0  # below this, a burst is measured again once its neighbours are gone
_LOUD_DBHZ = 35.0  # it adds 0.3 dB to the noise of first-generation bursts near 406.05 MHz
_RISE = 1.1  # in power, by a burst of about 37 dB-Hz; squaring finds none much weaker
_ECHO = 0.05  # what subtracting may leave at a burst's own delay, over its power


class BurstSearch:
    def __init__(self, detector: Detector | None = None) -> None:
        self._detector = detector or Detector()
        self._baseband: Baseband | None = None  # the latest frame's likeliest, without the bursts found in it
        self._found: list[Measurement] = []
        self._stray: Measurement | None = None

    def search(self, frame: Frame, windows: list[Window], guess: Window | None = None) -> list[Measurement]:
        """The bursts that start in this frame's hop, in order.

        The likeliest window comes first. The `guess` is searched only if they hold no burst to explain it."""
        now_s = frame.first_tick * frame.tick_s
        self._found = [burst for burst in self._found if burst.time_s + BURST_S > now_s]
        earlier, self._baseband = len(self._found), None
        if frame.present.any():
            searched: list[Window] = []
            for window in windows:
                self._search_around(frame, window, searched, with_hints=not searched)
            if self._stray and now_s - self._stray.time_s < _FOLLOW_S:
                self._search_around(frame, (self._stray.frequency_hz, _FOLLOW_HZ), searched, with_hints=False)
            if guess and not any(burst.time_s > now_s - BURST_S / 2 for burst in self._found):
                self._search_around(frame, guess, searched, with_hints=True)
        new = sorted(self._found[earlier:], key=lambda burst: burst.time_s)
        for burst in new:
            self._stray = self._stray if _holds(windows, burst.frequency_hz) else burst
        return new

    def cancel(self, frame: Frame) -> None:
        """Subtract the loud bursts from the frame just searched, with any that starts in its next hop.

        Those are not yet whole, but they overlap first-generation bursts that are reported now."""
        if self._baseband is None:
            return
        loud = [
            burst for burst in self._found + self._ahead(frame, self._baseband) if burst.cn0_dbhz > _LOUD_DBHZ
        ]
        if loud:
            model = self._baseband.silent()
            for burst in loud:
                add_burst(model, burst, 1)
            model.subtract_from(frame)

    def _ahead(self, frame: Frame, searched: Baseband) -> list[Measurement]:
        if searched.rise() < _RISE:
            return []
        early = BurstSearch(self._detector)
        early._found = list(self._found)
        for hint_hz in offsets_hz(searched.ahead().samples, searched.rate_hz)[:1]:
            early._search(Baseband(frame, searched.center_hz + hint_hz).ahead(), _HINT_HZ)
        return early._found[len(self._found) :]

    def _search_around(self, frame: Frame, window: Window, searched: list[Window], with_hints: bool) -> None:
        """What has not been `searched` of a window, and then wherever squaring points near it."""
        parts = [part for rest in _without(window, searched) for part in _split(*rest)]
        searched.append(window)
        baseband = None
        for center_hz, reach_hz in sorted(parts, key=lambda part: -abs(part[0] - window[0])):
            baseband = Baseband(frame, center_hz)
            self._search(baseband, reach_hz)
        self._baseband = self._baseband or baseband
        most = len(searched) + _MAX_HINTS
        for hint_hz in carriers_hz(baseband) if baseband and with_hints else ():
            if not _holds(searched, hint_hz) and len(searched) < most:
                searched.append((hint_hz, _HINT_HZ))
                self._search(Baseband(frame, hint_hz), _HINT_HZ)

    def _search(self, baseband: Baseband, reach_hz: float) -> None:
        for burst in self._found:
            add_burst(baseband, burst, -1)
        taken: dict[Measurement, Candidate] = {}
        for _ in range(_ROUNDS):
            new = self._take(baseband, self._detector.search(baseband, reach_hz))
            taken |= new
            if all(burst.cn0_dbhz < _MASKING_DBHZ for burst in new):
                break
        for burst in list(taken)[:-1]:
            if burst.cn0_dbhz < _CLEAR_DBHZ:
                self._measure_again(baseband, burst, taken[burst])

    def _take(self, baseband: Baseband, candidates: list[Candidate]) -> dict[Measurement, Candidate]:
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

    def _measure_again(self, baseband: Baseband, old: Measurement, candidate: Candidate) -> None:
        add_burst(baseband, old, +1)
        new = demodulate(baseband, candidate) or old
        add_burst(baseband, new, -1)
        self._found[self._found.index(old)] = new


def _split(center_hz: float, reach_hz: float) -> list[Window]:
    count = int(-(-reach_hz // _WINDOW_HZ))
    return [(center_hz + place * reach_hz / count, reach_hz / count) for place in range(1 - count, count, 2)]


def _without(window: Window, others: list[Window]) -> list[Window]:
    left = [(window[0] - window[1], window[0] + window[1])]
    for center_hz, reach_hz in others:
        if reach_hz > _HINT_HZ:  # a hint's is not worth cutting a window in two
            below = [(low_hz, min(high_hz, center_hz - reach_hz)) for low_hz, high_hz in left]
            above = [(max(low_hz, center_hz + reach_hz), high_hz) for low_hz, high_hz in left]
            left = [(low_hz, high_hz) for low_hz, high_hz in below + above if high_hz - low_hz > _HINT_HZ]
    return [((low_hz + high_hz) / 2, (high_hz - low_hz) / 2) for low_hz, high_hz in left]


def _holds(windows: list[Window], frequency_hz: float) -> bool:
    return any(abs(frequency_hz - center_hz) <= reach_hz for center_hz, reach_hz in windows)


def _same_peak(one: Candidate, other: Candidate) -> bool:
    return abs(one.sample - other.sample) <= 3 and abs(one.offset_hz - other.offset_hz) < 6


def _is_echo(burst: Measurement, other: Measurement) -> bool:
    if burst.self_test != other.self_test or abs(burst.time_s - other.time_s) > 8 / CHIP_RATE_HZ:
        return False
    return burst.power < _ECHO * other.power
