"""How many beacons one channel carries if bursts that overlap are lost (T.012 Annex D)."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal

from geolut.beacon.first.signal import LONG_BURST_S, SHORT_BURST_S

Message = Literal["short", "valid", "complete"]
Timing = Literal["repeating", "uniform"]

PERIOD_S = 50.0
_JITTER_S = 2.5

# Half the span in which another burst's start does harm. A valid long message needs only its first 425 ms
# clear of other long bursts (§D.3.2.2, §D.3.2.3).
_HARMFUL_S: dict[Message, float] = {
    "short": SHORT_BURST_S,
    "valid": (0.425 + LONG_BURST_S) / 2,
    "complete": LONG_BURST_S,
}


@dataclass(frozen=True, kw_only=True)
class Model:
    """The defaults are T.012's nominal case (§D.4.1)."""

    needed: int = 3  # K: clear bursts that make a message
    bursts: int = 6  # M: bursts sent in the time allowed
    message: Message = "valid"
    timing: Timing = "repeating"  # Appendix B; "uniform" draws each burst's time afresh (§D.3)

    def probability(self, beacons: int) -> float:
        """The probability that one of so many active beacons is processed in time."""
        harmful_s = _HARMFUL_S[self.message]
        clear = (1 - 2 * harmful_s / PERIOD_S) ** (beacons - 1)  # D/E.5
        if self.timing == "uniform" or beacons == 1:
            return self._enough(clear)
        # D-B/E.30. The chance that no beacon keeps in step with this one is also `clear`.
        return clear * self._enough(clear) + (1 - clear) * self._enough(_clear_in_step(beacons, harmful_s))

    def capacity(self, probability: float = 0.95) -> int:
        """The most beacons that are each processed with this probability, which is above 0."""
        return next(count for count in itertools.count(1) if self.probability(count) < probability) - 1

    def _enough(self, clear: float) -> float:
        """The probability that enough bursts are clear (D/E.8)."""
        return sum(_binomial(self.bursts, count, clear) for count in range(self.needed, self.bursts + 1))


def _clear_in_step(beacons: int, harmful_s: float) -> float:
    """The probability that a burst is clear, if another beacon keeps in step with it (D-B/E.27)."""
    ratio = harmful_s / _JITTER_S
    hit_in_step = ratio * (1 - ratio / 3)  # D-B/E.20
    hit_otherwise = 2 * harmful_s / (PERIOD_S - 2 * harmful_s) * (1 - hit_in_step)  # D-B/E.21
    others = beacons - 2
    two, three = (_binomial(others, more, 2 * harmful_s / PERIOD_S) for more in (1, 2))
    return sum(
        weight * (1 - hit_in_step) ** (1 + more) * (1 - hit_otherwise) ** (others - more)
        for more, weight in enumerate((1 - two - three, two, three))
    )


def _binomial(trials: int, successes: int, chance: float) -> float:
    if successes > trials:
        return 0.0
    return math.comb(trials, successes) * chance**successes * (1 - chance) ** (trials - successes)
