"""The bursts believed to come from one beacon, and what they say together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import LONG_BITS, SHORT_BITS
from geolut.dsp.fft import Floats
from geolut.events import Burst
from geolut.receiver.first.timing import FIXED_BITS, PREAMBLE, SYNC_BITS, SoftBits

# Evidence is a vector of soft bits: one for normal against self-test, then bits 25-144.
FORMAT_FLAG = 1
HEAD = slice(0, 1 + SHORT_BITS - SYNC_BITS)
TAIL = slice(HEAD.stop, None)

CERTAIN = 4.0  # the soft value of a decoded bit; not infinite, so that no one bit can rule a burst out
_OWN_RATE_LOG = 10.0  # a burst this sure of another bit rate keeps its own


@dataclass(eq=False)
class Member:
    """A burst that has not yet gone into a message, at the timing now believed."""

    burst: Burst
    soft: SoftBits
    lag: int = field(init=False)
    rate: int = field(init=False)
    fit: float = 0.0  # how well it suited its track when last judged

    def __post_init__(self) -> None:
        self.lag, self.rate = self.soft.timing()

    @property
    def time_s(self) -> float:
        return self.burst.time.timestamp()

    @property
    def bits(self) -> Floats:
        return self.soft.at(self.lag, self.rate)

    def rate_under(self, shared_rate: int) -> int:
        scores = self.soft.rate_scores
        return self.soft.best_rate if scores.max() - scores[shared_rate] > _OWN_RATE_LOG else shared_rate


@dataclass(eq=False)
class Track:
    rate: int  # a beacon's bursts share one bit rate
    members: list[Member] = field(default_factory=list)  # the current integration, oldest first
    # What earlier integrations showed. It helps to place and time new bursts, and is never summed with them.
    decoded: Floats | None = None
    last_decoded: Burst | None = None
    national_sent: bool = False  # in the current integration

    @property
    def bursts(self) -> list[Burst]:
        """The current integration's bursts and the one before, oldest first."""
        bursts = [member.burst for member in self.members]
        return sorted([*bursts, self.last_decoded], key=lambda b: b.time) if self.last_decoded else bursts

    @property
    def latest(self) -> Burst:
        return self.bursts[-1]

    @property
    def snr(self) -> float:
        return sum(member.soft.snr for member in self.members) + (0 if self.decoded is None else CERTAIN)

    def add(self, member: Member) -> None:
        self.members = sorted([*self.members, member], key=lambda m: m.burst.time)

    def evidence(self) -> Floats:
        current = to_evidence(summed_bits(self.members))
        return current if self.decoded is None else current + self.decoded


def summed_bits(members: list[Member]) -> Floats:
    return sum((member.bits for member in members), np.zeros(LONG_BITS, np.float32))


def to_evidence(bits: NDArray[Any]) -> Floats:
    """Bits 17-24 can only be all normal or all inverted, so they count as one."""
    evidence: Floats = bits[..., SYNC_BITS - 1 :].copy()
    evidence[..., 0] = bits[..., FIXED_BITS:SYNC_BITS] @ PREAMBLE[FIXED_BITS:]
    return evidence


def expected_bits(evidence: Floats) -> Floats:
    """Each bit's mean, from -1 to 1."""
    means = np.tanh(evidence)
    return np.concatenate([PREAMBLE[:FIXED_BITS], PREAMBLE[FIXED_BITS:] * means[0], means[1:]])


def long_probability(evidence: NDArray[Any]) -> Any:
    return (1 + np.tanh(evidence[..., FORMAT_FLAG])) / 2
