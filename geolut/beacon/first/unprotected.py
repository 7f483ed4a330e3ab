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
_MOST_LOG = 1.5 * _SURE_LOG  # the cap for one message, since a collision can make it confidently wrong
MAX_READINGS = 8  # enough for a change at the weakest level that gives messages


def is_sure(log_odds: Sequence[float]) -> bool:
    """Whether one message's soft bits are enough to trust all six bits."""
    return min(map(abs, log_odds), default=0) >= _SURE_LOG


def trusted_fields(frame: int, sure: bool) -> dict[str, Value]:
    """Decode the frame. Unless `sure`, fields from these bits are null, except orbitography's raw data."""
    everything = describe(frame)
    if sure or is_orbitography(frame):
        return everything
    protected = describe(frame, FIRST_PROTECTED.last_bit)
    return dict.fromkeys(everything) | protected | {"format": everything["format"]}


def limited_log_odds(frame: int, log_odds: Sequence[float]) -> list[float]:
    """Return one message's capped evidence. Without soft bits, two messages that agree are always enough."""
    bits = f"{UNPROTECTED.get(frame):0{UNPROTECTED.width}b}"
    odds = log_odds or [_MOST_LOG if bit == "1" else -_MOST_LOG for bit in bits]
    return [max(-_MOST_LOG, min(each, _MOST_LOG)) for each in odds]


def confirmed_bits(readings: Sequence[Sequence[float]], known: int | None) -> int | None:
    """Return the bits that the fewest latest messages, two or more, make sure. Otherwise return `known`."""
    for count in range(2, len(readings) + 1):
        sums = [sum(column) for column in zip(*readings[-count:], strict=True)]
        if min(map(abs, sums)) >= (_SURE_LOG if known is None else _CHANGE_LOG):
            return int("".join("01"[each > 0] for each in sums), 2)
    return known
