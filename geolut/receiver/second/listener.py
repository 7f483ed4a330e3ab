"""The second generation's way from frames to messages."""

from math import hypot, inf

from geolut.beacon.second.frame import to_hex
from geolut.beacon.second.signal import CARRIER_HZ, CHIP_RATE_HZ, CHIPS_PER_SYMBOL
from geolut.events import Burst
from geolut.receiver.band.channeliser import Due, Frame
from geolut.receiver.band.cores import Cores
from geolut.receiver.band.filter import Range, hull
from geolut.receiver.downlink.clues import Clue, Source
from geolut.receiver.downlink.placing import Placing
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.listener import Glimpse, Heard, Shed
from geolut.receiver.second.decision import hard_message
from geolut.receiver.second.demodulator import MIN_DATA_LOG
from geolut.receiver.second.detector import IDLE, KEEN, WARY, Effort
from geolut.receiver.second.integrator import Integrator
from geolut.receiver.second.search import Aim, BurstSearch
from geolut.receiver.second.sweep import Sweep, Window
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase

_HELD_HZ = CHIP_RATE_HZ / 2  # each side of its carrier, that the samples must hold of a burst
_FRAME_HZ = 45e3  # each side of a window's centre, that a frame must hold
_BEACON_HZ = 1250.0  # T.018 §2.3.1.1 allows a beacon 1200
_MOST_HZ = 6000.0  # that is searched in every frame. It allows for 3 ppm at L band
_MOST_RIVALS = 2
_HEARD_S = 1200.0  # as long as an integration may last
_WEAK_DBHZ, _KEEN_S = 31.0, 600.0  # such a beacon may need several bursts, which come 2 minutes apart at most
_BUSY_S = 9.0  # for which a burst stays in the sweep's record
# The sweep's scores. A burst has about 3 at 30 dB-Hz, where one alone is first valid, and 12 at 36, where
# squaring first finds it. Noise passes the first in about one frame of three.
_ANY_SCORE, _CLEAR_SCORE, _LOUD_SCORE = 0.8, 2.0, 3.5
# Over the usual score, which other traffic lowers: one frame in 16 of noise, and 9 in 10 at 30 dB-Hz.
_KEEN_RISE, _USUAL_FRAMES = 1.45, 50
_SWEEP_BLIND_S = 1.0  # at the start of a stream, it has no quiet time to compare a burst with


class SecondListener:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._plan = settings, settings.plan
        self._integrator, self._cores = Integrator(), Cores(settings.threads)
        self._keen_s = 0.0  # for so much more signal
        self._usual_score = 0.5  # as in noise alone

    def start(self, downlink: Downlink) -> None:
        self._search = BurstSearch(self._cores, self._plan.doppler_hz_per_s)
        self._heard: tuple[float, float] | None = None  # the latest burst's time and frequency
        self._sweep = Sweep(downlink.survey) if downlink.survey else None
        self._mirrored_sweep: Sweep | None = None
        self._held_hz = downlink.band.low_hz + _HELD_HZ, downlink.band.high_hz - _HELD_HZ

    def aim(self, placing: Placing, due: Due, shed: Shed) -> Range | None:
        low_hz, high_hz = self._held_hz
        windows = [
            (CARRIER_HZ + offset_hz, reach_hz + self._plan.beacon_doppler_hz)
            for offset_hz, reach_hz in self._offsets(placing)
            if low_hz - reach_hz <= CARRIER_HZ + offset_hz <= high_hz + reach_hz
        ]
        sweep, starts_s = self._sweep, due.hop_s(0)
        guess = self._sweep_for(sweep, placing, starts_s, shed) if sweep else None
        if self._heard and starts_s[0] - self._heard[0] < _BUSY_S:
            sweep = None  # it has no quiet time to compare a burst with
        if shed:
            windows = [each for each in windows[:1] if not sweep or sweep.score(*each) > _CLEAR_SCORE]
        score = max((sweep.score(*each) for each in windows), default=0.0) if sweep else inf
        self_tests = not shed and score > _ANY_SCORE
        hints = not sweep or any(sweep.score(center_hz, _HELD_HZ) > _LOUD_SCORE for center_hz, _ in windows)
        effort = self._effort(score, bool(guess), starts_s[1] - starts_s[0])
        self._search.aim(
            Aim(windows, guess, self_tests or guess is not None, hints, not shed, IDLE if shed else effort)
        )
        if guess:
            return -inf, inf
        held = [(center_hz - _FRAME_HZ, center_hz + _FRAME_HZ) for center_hz, _ in windows]
        return hull(*held) if held else None

    def search(self, frame: Frame) -> None:
        self._found = self._search.search(frame)
        self._search.cancel(frame)

    def report(self, frame: Frame, timebase: Timebase) -> list[Heard]:
        heard = []
        for found in self._found:
            self._heard = found.time_s, found.frequency_hz
            if found.cn0_dbhz < _WEAK_DBHZ and not found.self_test:
                self._keen_s = _KEEN_S
            burst = Burst(
                time=timebase.utc(found.time_s),
                hex=to_hex(hard_message(found.symbols.bits())),
                frequency_hz=round(found.frequency_hz, 2),
                cn0_dbhz=round(found.cn0_dbhz, 1),
                bit_rate=round(2 * found.chip_rate / CHIPS_PER_SYMBOL, 4),
                self_test=found.self_test,
                generation=2,
            )
            heard.append(Heard(burst, self._integrator.add(burst, found.symbols)))
        return heard

    def glimpse(self, other: Downlink, due: Due, closely: bool) -> list[Glimpse]:
        """Only a burst that is the right way up is found at all."""
        blind = other.survey is None or due.start_s < _SWEEP_BLIND_S
        windows = [(CARRIER_HZ, _BEACON_HZ)] if closely or blind else []
        if other.survey:
            self._mirrored_sweep = self._mirrored_sweep or Sweep(other.survey)
            centers_hz = self._centers_hz(0.0, self._plan.reach_hz)
            windows += filter(None, [self._mirrored_sweep.choose(due.hop_s(0), centers_hz, eager=False)])
        search = BurstSearch(self._cores, self._plan.doppler_hz_per_s)
        search.aim(Aim(windows, self_tests=blind or len(windows) > closely, hints=blind))
        found = search.search(other.frame((-inf, inf))) if windows else []
        return [Glimpse(each.time_s, each.frequency_hz, MIN_DATA_LOG) for each in found]

    def _effort(self, score: float, guessing: bool, hop_s: float) -> Effort:
        """Least where the band's power shows no burst, and no weak beacon is due to send again."""
        self._keen_s -= hop_s
        if score < inf:
            self._usual_score += (min(score, _CLEAR_SCORE) - self._usual_score) / _USUAL_FRAMES
        if self._keen_s > 0 or self._usual_score + _KEEN_RISE < score < inf:
            return KEEN
        return WARY if guessing or score == inf else IDLE

    def _centers_hz(self, offset_hz: float, doubt_hz: float) -> Range:
        middle_hz, reach_hz = CARRIER_HZ + offset_hz, doubt_hz + _BEACON_HZ + self._plan.beacon_doppler_hz
        return max(middle_hz - reach_hz, self._held_hz[0]), min(middle_hz + reach_hz, self._held_hz[1])

    def _sweep_for(self, sweep: Sweep, placing: Placing, starts_s: Range, shed: Shed) -> Window | None:
        centers_hz = self._centers_hz(placing.bounds.offset_hz, placing.bounds.doubt_hz)
        heard = self._heard if self._heard and starts_s[0] - self._heard[0] < _HEARD_S else None
        guess = sweep.choose(starts_s, centers_hz, eager=not (placing.sure or heard or shed))
        # All beacons lie near the one that has been heard, where every frame is searched anyway.
        return None if guess and heard and abs(guess[0] - heard[1]) < guess[1] + _HELD_HZ else guess

    def _offsets(self, placing: Placing) -> list[Window]:
        """What is searched in every frame, from 406.05 MHz."""
        clue, given_hz = placing.clue, self._settings.second_search_hz
        if clue.source is Source.BOUNDS:
            return self._unplaced(placing)
        rivals = [c for c in (*placing.believed, *placing.doubted) if not c.agrees(clue, strictly=True)]
        windows = [(clue.offset_hz, given_hz or _reach_hz(clue))]
        windows += [(rival.offset_hz, _reach_hz(rival)) for rival in rivals[:_MOST_RIVALS]]
        if placing.sure or clue.source is Source.EDGE:
            return windows
        return windows + self._unplaced(placing)  # a memory or one beacon takes nothing away

    def _unplaced(self, placing: Placing) -> list[Window]:
        reach_hz = _BEACON_HZ
        if self._plan.relayed:
            # Given the radio's error, what is left is the satellite's, and all of that can be searched.
            known = self._settings.ppm and not placing.placed
            reach_hz = _BEACON_HZ + self._plan.tolerance_hz if known else _MOST_HZ
        reach_hz = self._settings.second_search_hz or reach_hz
        return [(0.0, reach_hz)] if abs(placing.bounds.offset_hz) < placing.bounds.doubt_hz + reach_hz else []


def _reach_hz(clue: Clue) -> float:
    """Some doubts are seldom reached, and hardly ever together with a beacon's own tolerance."""
    if clue.source in (Source.EXACT, Source.PLATEAU, Source.CARRIER):
        return min(hypot(_BEACON_HZ, clue.doubt_hz), _MOST_HZ)
    return min(_BEACON_HZ + clue.doubt_hz, _MOST_HZ)
