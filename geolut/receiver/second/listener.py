"""The second generation's path from frames to messages. Imported only where it is listened for."""

from math import hypot, inf

from geolut.beacon.second.frame import to_hex
from geolut.beacon.second.signal import CARRIER_HZ, CHIP_RATE_HZ, CHIPS_PER_SYMBOL
from geolut.events import Burst, Message
from geolut.plans import Plan
from geolut.receiver.band.channeliser import Frame
from geolut.receiver.band.filter import Range
from geolut.receiver.downlink.clues import Clue, Source
from geolut.receiver.downlink.placing import Placing
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.second.integrator import SecondIntegrator, hard_message
from geolut.receiver.second.search import SpreadSearch
from geolut.receiver.second.sweep import Sweep, Window
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase

_HELD_HZ = CHIP_RATE_HZ / 2  # each side of its carrier, that the samples must hold of a burst
_FRAME_HZ = 45e3  # each side of a window's centre, that a frame must hold
_BEACON_HZ = 1250.0  # T.018 §2.3.1.1 allows a beacon 1200
_MOST_HZ = 6000.0  # that is searched in every frame. It allows for 3 ppm at L band
_MOST_RIVALS = 2
_HEARD_S = 1200.0


class SecondGeneration:
    def __init__(self, settings: Settings, plan: Plan) -> None:
        self._settings, self._plan = settings, plan
        self._search = SpreadSearch()
        self._integrator = SecondIntegrator()
        self._sweep: Sweep | None = None
        self._held_hz = plan.band_hz
        self._windows: list[Window] = []
        self._guess: Window | None = None
        self._heard: tuple[float, float] | None = None  # the latest burst's time and frequency

    def restart(self, downlink: Downlink) -> None:
        """Frames count from zero again. Bursts that wait to be integrated are kept."""
        self._search, self._heard = SpreadSearch(), None
        self._sweep = Sweep(downlink.survey) if downlink.survey else None
        self._held_hz = downlink.band.low_hz + _HELD_HZ, downlink.band.high_hz - _HELD_HZ

    def aim(self, placing: Placing, starts_s: Range, frugal: bool) -> list[Range]:
        """Choose where to search the next frame, for bursts that start then. It must hold those ranges."""
        low_hz, high_hz = self._held_hz
        self._windows = [
            (CARRIER_HZ + offset_hz, reach_hz)
            for offset_hz, reach_hz in self._offsets(placing, frugal)
            if low_hz - reach_hz <= CARRIER_HZ + offset_hz <= high_hz + reach_hz
        ]
        self._guess = None
        if self._sweep:
            self._guess = self._sweep_for(self._sweep, placing, starts_s, frugal)
        if self._guess:
            return [(-inf, inf)]
        return [(center_hz - _FRAME_HZ, center_hz + _FRAME_HZ) for center_hz, _ in self._windows]

    def _sweep_for(self, sweep: Sweep, placing: Placing, starts_s: Range, frugal: bool) -> Window | None:
        middle_hz, reach_hz = CARRIER_HZ + placing.bounds.offset_hz, placing.bounds.doubt_hz + _BEACON_HZ
        centers_hz = max(middle_hz - reach_hz, self._held_hz[0]), min(middle_hz + reach_hz, self._held_hz[1])
        heard = self._heard if self._heard and starts_s[0] - self._heard[0] < _HEARD_S else None
        guess = sweep.choose(starts_s, centers_hz, eager=not (placing.sure or frugal or heard))
        # All beacons lie near the one that has been heard, where every frame is searched anyway.
        return None if guess and heard and abs(guess[0] - heard[1]) < guess[1] + _HELD_HZ else guess

    def _offsets(self, placing: Placing, frugal: bool) -> list[Window]:
        """What is searched in every frame, from 406.05 MHz."""
        clue, given_hz = placing.clue, self._settings.second_search_hz
        if clue.source is Source.BOUNDS:
            return self._unplaced(placing, frugal)
        if frugal:
            return [(clue.offset_hz, given_hz or _BEACON_HZ)]
        rivals = [c for c in (*placing.believed, *placing.doubted) if not c.agrees(clue, strictly=True)]
        windows = [(clue.offset_hz, given_hz or _reach_hz(clue))]
        windows += [(rival.offset_hz, _reach_hz(rival)) for rival in rivals[:_MOST_RIVALS]]
        listed = any(reference.beacon_id == clue.beacon_id for reference in self._settings.references)
        if placing.sure or listed or clue.source is Source.EDGE:
            return windows
        return windows + self._unplaced(placing, frugal)  # a memory or one beacon takes nothing away

    def _unplaced(self, placing: Placing, frugal: bool) -> list[Window]:
        reach_hz = _BEACON_HZ
        if self._plan.relayed and not frugal:
            # Given the radio's error, what is left is the satellite's, and all of that can be searched.
            known = self._settings.ppm and not placing.placed
            reach_hz = _BEACON_HZ + self._plan.tolerance_hz if known else _MOST_HZ
        reach_hz = self._settings.second_search_hz or reach_hz
        return [(0.0, reach_hz)] if abs(placing.bounds.offset_hz) < placing.bounds.doubt_hz + reach_hz else []

    def process(self, frame: Frame, timebase: Timebase) -> list[tuple[Burst, list[Message]]]:
        """Each burst with any message that it completes."""
        heard = []
        for found in self._search.process(frame, self._windows, self._guess):
            self._heard = found.time_s, found.frequency_hz
            burst = Burst(
                time=timebase.utc(found.time_s),
                hex=to_hex(hard_message(found.symbols.bits())),
                frequency_hz=round(found.frequency_hz, 2),
                cn0_dbhz=round(found.cn0_dbhz, 1),
                bit_rate=round(2 * found.chip_rate / CHIPS_PER_SYMBOL, 4),
                self_test=found.self_test,
                generation=2,
            )
            heard.append((burst, self._integrator.add(burst, found.symbols)))
        return heard


def _reach_hz(clue: Clue) -> float:
    """Some doubts are seldom reached, and hardly ever together with a beacon's own tolerance."""
    if clue.source in (Source.EXACT, Source.PLATEAU, Source.CARRIER):
        return min(hypot(_BEACON_HZ, clue.doubt_hz), _MOST_HZ)
    return min(_BEACON_HZ + clue.doubt_hz, _MOST_HZ)
