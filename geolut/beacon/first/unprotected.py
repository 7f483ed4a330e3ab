"""Bits 107-112 where no code protects them: in a short message, and in a long one that is incomplete.

They hold the nature of the distress (T.001 §A2.9), and one wrong bit names another.
"""

from collections.abc import Sequence
from math import log

from geolut.beacon.first.decode import describe
from geolut.beacon.first.frame import FIRST_PROTECTED, UNPROTECTED, is_orbitography
from geolut.beacon.layout import Value

# Noise seldom reaches these odds on the wrong side: at worst for one bit in 10,000, at Eb/N0 near 2.5 dB.
_SURE_LOG = log(1000)
_CHANGE_LOG = 2 * _SURE_LOG  # a change is looked for in every message, and is rare
_MOST_LOG = 1.5 * _SURE_LOG  # from one message, which a collision can make sure and wrong
MAX_READINGS = 8  # enough for a change at the weakest level that gives messages


def is_sure(log_odds: Sequence[float]) -> bool:
    """Whether one message's soft bits bear out all six."""
    return min(map(abs, log_odds), default=0) >= _SURE_LOG


def facts(frame: int, sure: bool) -> dict[str, Value]:
    """The decoded fields. Unless `sure`, those from these bits are null, but for orbitography's raw data."""
    everything = describe(frame)
    if sure or is_orbitography(frame):
        return everything
    protected = describe(frame, FIRST_PROTECTED.last_bit)
    return dict.fromkeys(everything) | protected | {"format": everything["format"]}


def reading(frame: int, log_odds: Sequence[float]) -> list[float]:
    """What one message counts for. Without soft bits, two that agree are enough for anything."""
    bits = f"{UNPROTECTED.get(frame):0{UNPROTECTED.width}b}"
    odds = log_odds or [_MOST_LOG if bit == "1" else -_MOST_LOG for bit in bits]
    return [max(-_MOST_LOG, min(each, _MOST_LOG)) for each in odds]


def borne_out(readings: Sequence[Sequence[float]], known: int | None) -> int | None:
    """The bits of which the fewest latest messages, two or more, are sure. Otherwise those already known."""
    for count in range(2, len(readings) + 1):
        sums = [sum(column) for column in zip(*readings[-count:], strict=True)]
        if min(map(abs, sums)) >= (_SURE_LOG if known is None else _CHANGE_LOG):
            return int("".join("01"[each > 0] for each in sums), 2)
    return known
