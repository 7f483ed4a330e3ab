"""Turns second-generation bursts into messages, alone or with a beacon's earlier bursts.

Only the main field repeats. The rotating field may change in any burst, and the parity with it, so a plain
sum would decode to nothing. Instead the newest burst is decoded, with what earlier ones say about each part.
"""

from collections import deque
from dataclasses import dataclass
from math import log

import numpy as np

from geolut.beacon.second.decode import describe
from geolut.beacon.second.frame import BCH, INFORMATION, MAIN_FIELD, beacon_id, to_hex
from geolut.beacon.second.signal import MESSAGE_BITS, message_bits
from geolut.dsp.fft import Floats
from geolut.events import Burst, Message
from geolut.integration.decision import all_right_log
from geolut.integration.integrator import RESET_S
from geolut.integration.message import message_of

_MAIN = slice(0, MAIN_FIELD.last_bit)
_ROTATING = slice(MAIN_FIELD.last_bit, INFORMATION.last_bit)
_TAIL = slice(MAIN_FIELD.last_bit, MESSAGE_BITS)  # the rotating field and the parity

# One random word in 900 lies within 6 bits of a codeword. A word is accepted only if the soft bits make it
# 100,000 times likelier than a codeword is by chance (T.009 §5.4).
_VETO_LOG = log(1e5) - BCH.parity_bits * log(2)
_MIN_PERIOD_S = 4.0  # T.018 §2.2.1 asks for 4.8 or more
_MAX_MOVE_HZ = 400.0  # an aircraft's Doppler shift changes that much in a turn
_MAX_WAITING = 2000
_MAX_SUMMED = 24


@dataclass(frozen=True, eq=False)
class _Heard:
    burst: Burst
    bits: Floats  # half the log of the odds of a one


class SecondIntegrator:
    def __init__(self) -> None:
        self._waiting: deque[_Heard] = deque(maxlen=_MAX_WAITING)

    def add(self, burst: Burst, bits: Floats) -> list[Message]:
        """Take the next burst. No burst counts towards two messages."""
        while self._waiting and _apart_s(self._waiting[0].burst, burst) > RESET_S:
            self._waiting.popleft()
        newest = _Heard(burst, bits)
        if (message := decide(bits)) is not None:
            return [_message(message, [burst])]
        earlier = self._same_beacon(newest)
        # Fewest first: after a change of position, the older bursts mislead.
        for count in range(1, len(earlier) + 1):
            message = decide(_combined(newest, earlier[:count]))
            if message is not None and all(
                _bears_out(heard, message) for heard in (newest, *earlier[:count])
            ):
                for heard in earlier[:count]:
                    self._waiting.remove(heard)
                return [_message(message, [heard.burst for heard in reversed((newest, *earlier[:count]))])]
        self._waiting.append(newest)
        return []

    def _same_beacon(self, newest: _Heard) -> list[_Heard]:
        """The waiting bursts that may carry the same main field, latest first."""
        chosen, total = [newest], newest.bits[_MAIN].copy()
        for heard in reversed(self._waiting):
            if (
                heard.burst.self_test == newest.burst.self_test
                and abs(heard.burst.frequency_hz - newest.burst.frequency_hz) < _MAX_MOVE_HZ
                and _apart_s(heard.burst, chosen[-1].burst) > _MIN_PERIOD_S
                and _same_log(total, heard.bits[_MAIN], 1 / 16) > -1
            ):
                chosen.append(heard)
                total += heard.bits[_MAIN]
                if len(chosen) == _MAX_SUMMED:
                    break
        return chosen[1:]


def hard_message(bits: Floats) -> int:
    return int.from_bytes(np.packbits(bits > 0).tobytes()) >> -MESSAGE_BITS % 8


def decide(bits: Floats) -> int | None:
    """The codeword within six bits (T.018 Appendix B), unless the soft bits themselves speak against it."""
    corrected = BCH.correct(hard_message(bits))
    if corrected is None or corrected[0] == 0:  # zeros are a codeword, but only the bare spreading code
        return None
    return corrected[0] if all_right_log(_support(bits, corrected[0])) >= _VETO_LOG else None


def _support(bits: Floats, message: int) -> Floats:
    """Positive where a bit agrees with the message."""
    return np.asarray(np.where(message_bits(message), bits, -bits))


def _combined(newest: _Heard, earlier: list[_Heard]) -> Floats:
    """The newest burst's soft bits, with the evidence of the others."""
    bits, similar = newest.bits.copy(), np.zeros_like(newest.bits[_ROTATING])
    for heard in earlier:
        bits[_MAIN] += heard.bits[_MAIN]
        if _same_log(bits[_TAIL], heard.bits[_TAIL], 1 / 4) > 3:
            bits[_TAIL] += heard.bits[_TAIL]
        elif _same_log(bits[_ROTATING], heard.bits[_ROTATING], 1 / 3, usual=1 / 16) > 0:
            similar += heard.bits[_ROTATING]
    # A rotating field of the same type differs in a few bits, such as those of a counter.
    bits[_ROTATING] += np.arctanh(np.tanh(similar) * (1 - 2 / 16))
    return bits


def _same_log(one: Floats, other: Floats, changed: float, usual: float = 0.0) -> float:
    """The log of the odds that a share `usual` of the bits differ, rather than a share `changed`."""
    agreement = np.tanh(one.astype(np.float64)) * np.tanh(other) * (1 - 1e-9)
    return float((np.log1p((1 - 2 * usual) * agreement) - np.log1p((1 - 2 * changed) * agreement)).sum())


def _bears_out(heard: _Heard, message: int) -> bool:
    """Whether this burst could have carried the message's main field, and not another beacon's."""
    certain = 20 * (2 * message_bits(message).astype(np.float32) - 1)
    return _same_log(certain[_MAIN], heard.bits[_MAIN], 1 / 16) > -2


def _apart_s(earlier: Burst, later: Burst) -> float:
    return (later.time - earlier.time).total_seconds()


def _message(message: int, bursts: list[Burst]) -> Message:
    return message_of(
        bursts,
        hex=to_hex(message),
        beacon_id=beacon_id(message),
        complete=True,
        self_test=bursts[-1].self_test,
        decoded=describe(message),
    )
