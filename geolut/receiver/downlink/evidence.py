"""Keeps what has been seen and heard of the band's place, for as long as it counts."""

from dataclasses import replace
from math import hypot
from statistics import median

from geolut.events import Message
from geolut.plans import Plan
from geolut.receiver.downlink.clues import Clue, Source
from geolut.receiver.downlink.plateau import Plateau

_HEARD_S = 1200.0  # T.009 §4.2.2's longest integration
_MOST_HEARD = 200  # bounds the memory
_MISSES = 6  # looks in a row that find no plateau: about 30 s
_SIGMAS = 3.0  # an error that noise passes 3 times in 1,000


class BeaconsHeard:
    """The beacons of one generation that gave valid messages, at the frequencies that they were heard on."""

    def __init__(self, center_hz: float, reach_hz: float) -> None:
        """Each one sends within `reach_hz` of `center_hz`."""
        self._center_hz, self._reach_hz = center_hz, reach_hz
        self._latest: dict[str, tuple[float, float]] = {}  # time and frequency, stalest first

    @property
    def frequencies_hz(self) -> list[float]:
        return [frequency_hz for _, frequency_hz in self._latest.values()]

    def add(self, message: Message) -> None:
        self._latest.pop(message.beacon_id, None)
        self._latest[message.beacon_id] = message.time.timestamp(), message.frequency_hz

    def forget(self, now_s: float) -> None:
        for beacon_id, (time_s, _) in list(self._latest.items()):
            if now_s - time_s < _HEARD_S and len(self._latest) <= _MOST_HEARD:
                break
            del self._latest[beacon_id]

    def bounds(self, source: Source, most_hz: float) -> Clue:
        """The offsets, up to `most_hz`, that put them all where they belong."""
        heard_hz = sorted(frequency_hz - self._center_hz for frequency_hz in self.frequencies_hz)
        while heard_hz and heard_hz[-1] - heard_hz[0] > 2 * self._reach_hz:  # one of them does not belong
            middle_hz = median([*heard_hz, 0.0])
            heard_hz.pop(0 if middle_hz - heard_hz[0] > heard_hz[-1] - middle_hz else -1)
        low_hz = max([-most_hz, *(each_hz - self._reach_hz for each_hz in heard_hz)])
        high_hz = min([most_hz, *(each_hz + self._reach_hz for each_hz in heard_hz)])
        text = "the beacons heard" if source is Source.BOUNDS else "the second-generation beacons heard"
        return Clue(source, (low_hz + high_hz) / 2, abs(high_hz - low_hz) / 2, text)

    def outside(self, clue: Clue) -> int:
        """How many of them lie outside the band, if it is where the clue says."""
        middle_hz, reach_hz = self._center_hz + clue.offset_hz, self._reach_hz + clue.doubt_hz
        return sum(abs(frequency_hz - middle_hz) > reach_hz for frequency_hz in self.frequencies_hz)

    def refutes(self, clue: Clue) -> bool:
        """One stray among several may be an alias from beyond the samples, or a faulty beacon."""
        return 2 * self.outside(clue) >= max(len(self._latest), 1)


class Plateaus:
    def __init__(self) -> None:
        self._plateaus: list[Plateau] = []
        self._misses = 0

    def see(self, found: list[Plateau]) -> None:
        """Take a new look. A poorer one than the last is believed only if it lasts."""
        poorer = sum(1 + each.whole for each in found) < sum(1 + each.whole for each in self._plateaus)
        self._misses = self._misses + 1 if poorer else 0
        if not 0 < self._misses < _MISSES:
            self._plateaus, self._misses = [self._smoothed(each) for each in found], 0

    def clues(self, plan: Plan) -> list[Clue]:
        return [
            Clue(
                Source.PLATEAU if each.whole else Source.EDGE,
                each.middle_hz - plan.uplink_hz,
                hypot(each.doubt_hz, _SIGMAS * each.noise_hz) + plan.doppler_hz,
                f"{'a' if each.whole else 'one edge of a'} plateau of {each.height_db:.1f} dB",
            )
            for each in self._plateaus
            if each.whole or abs(each.middle_hz - plan.uplink_hz) < plan.reach_hz + each.doubt_hz
        ]

    def _smoothed(self, new: Plateau) -> Plateau:
        for old in self._plateaus:
            if (
                old.whole == new.whole
                and abs(new.middle_hz - old.middle_hz) < old.doubt_hz + _SIGMAS * old.noise_hz
            ):
                return replace(new, middle_hz=(old.middle_hz + new.middle_hz) / 2)
        return new
