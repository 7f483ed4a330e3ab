"""Turns second-generation bursts into messages, alone or with a beacon's earlier bursts.

Only the main field repeats. The rotating field may change in any burst, and the parity with it, so a plain
sum would decode to nothing. Instead the newest burst is decoded, with what earlier ones say about each part.
Each burst also follows its phase again with what the others say, which undoes its half-cycle slips.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from geolut.beacon.second.decode import describe
from geolut.beacon.second.frame import INFORMATION, MAIN_FIELD, beacon_id, to_hex
from geolut.beacon.second.signal import MESSAGE_BITS
from geolut.dsp.fft import Floats
from geolut.events import Burst, Message
from geolut.receiver.integration import RESET_S, message_of
from geolut.receiver.second.decision import decide, message_signs
from geolut.receiver.second.phase import CERTAIN, UNKNOWN, SoftSymbols

_MAIN = slice(0, MAIN_FIELD.last_bit)
_ROTATING = slice(MAIN_FIELD.last_bit, INFORMATION.last_bit)
_TAIL = slice(MAIN_FIELD.last_bit, MESSAGE_BITS)  # the rotating field and the parity

_MIN_PERIOD_S = 4.0  # T.018 §2.2.1 asks for 4.8 or more
_MAX_MOVE_HZ = 400.0  # an aircraft's Doppler shift changes that much in a turn
_MAX_WARMING_HZ_PER_S = 15.0  # a radio that warms up moves every beacon
_MAX_WAITING = 2000
_MAX_SUMMED = 24
_MAX_INVERSIONS = 6  # for each burst that joins a sum
# Shares of the bits that differ: in a look-alike field, and in the tail of another word, half of it parity.
_ALIKE = 1 / 16
_OTHER_TAIL = 1 / 4
_SAME_TAIL_LOG = 3.0


@dataclass(frozen=True, eq=False)
class PendingBurst:
    burst: Burst
    symbols: SoftSymbols


class SecondIntegrator:
    def __init__(self) -> None:
        self._waiting: deque[PendingBurst] = deque(maxlen=_MAX_WAITING)

    def add(self, burst: Burst, symbols: SoftSymbols) -> list[Message]:
        """Take the next burst. No burst counts towards two messages."""
        newest = PendingBurst(burst, symbols)
        if (found := self._decode(newest)) is None:
            self._waiting.append(newest)
            return []
        message, members = found
        self._release(members)
        return [message_from(message, [each.burst for each in reversed(members)])]

    def _decode(self, newest: PendingBurst) -> tuple[int, list[PendingBurst]] | None:
        """A message and the bursts that give it, latest first."""
        burst, symbols = newest.burst, newest.symbols
        while self._waiting and _apart_s(self._waiting[0].burst, burst) > RESET_S:
            self._waiting.popleft()
        if (message := decide(symbols)) is not None:
            return message, [newest]
        total = _Sum(newest)
        # Fewest first: after a change of position, the older bursts mislead.
        for pending in reversed(self._waiting):
            if not (self._may_precede(pending.burst, total.members[-1].burst) and total.admits(pending)):
                continue
            message = decide(symbols, total.add(pending))
            if message is not None and total.supports(message):
                return message, total.members
            if len(total.members) == _MAX_SUMMED:
                break
        return None

    def _release(self, members: list[PendingBurst]) -> None:
        for each in members:
            if each in self._waiting:
                self._waiting.remove(each)

    def _may_precede(self, earlier: Burst, later: Burst) -> bool:
        return self._is_near(earlier, later, 0.0)

    @staticmethod
    def _is_near(earlier: Burst, later: Burst, doppler_hz: float) -> bool:
        apart_s = _apart_s(earlier, later)
        reach_hz = _MAX_MOVE_HZ + _MAX_WARMING_HZ_PER_S * apart_s + doppler_hz
        return abs(earlier.frequency_hz - later.frequency_hz) < reach_hz and apart_s > _MIN_PERIOD_S


class _Sum:
    """The newest burst, and earlier ones that may carry the same main field, latest first."""

    def __init__(self, newest: PendingBurst) -> None:
        self.members = [newest]
        self._extrinsic = [newest.symbols.bits()]  # each one's soft bits, without its prior

    def admits(self, pending: PendingBurst) -> bool:
        return (
            pending.burst.self_test == self.members[0].burst.self_test
            and _same_main_log(pending, np.sum(self._extrinsic, axis=0)) > -1
        )

    def add(self, pending: PendingBurst) -> Floats:
        """Returns what the earlier bursts now say of the newest one's bits."""
        self.members.append(pending)
        self._extrinsic.append(UNKNOWN.copy())
        self._exchange()
        for _ in range(_MAX_INVERSIONS):
            if not self._invert():
                break
            self._exchange()
        return self._exchange()

    def supports(self, message: int) -> bool:
        """Whether every burst could have carried its main field, and the newest the rest too."""
        whole, symbols = CERTAIN * message_signs(message), self.members[0].symbols
        other_tail = _only(whole, _MAIN) + _only(_blurred(whole, _OTHER_TAIL), _TAIL)
        return symbols.evidence(whole) - symbols.evidence(other_tail) > _SAME_TAIL_LOG and all(
            _same_main_log(pending, whole) > -2 for pending in self.members
        )

    def _exchange(self) -> Floats:
        """Each burst follows its phase again, with what the others say."""
        prior, parts = _combined(self._extrinsic)
        total = prior + self._extrinsic[0]
        for n in range(len(self.members) - 1, 0, -1):
            total -= _only(self._extrinsic[n], parts[n])
            self._extrinsic[n] = self.members[n].symbols.bits(_only(total, parts[n]))
            total += _only(self._extrinsic[n], parts[n])
        prior = _combined(self._extrinsic)[0]
        self._extrinsic[0] = self.members[0].symbols.bits(prior)
        return prior

    def _invert(self) -> bool:
        """The bursts may have agreed on one's slip. Undoes the likeliest, if they fit better without it."""
        prior, parts = _combined(self._extrinsic)
        total = prior + self._extrinsic[0]
        logs = np.sum(
            [
                pending.symbols.inversion_logs(_only(total - extrinsic, part))
                for pending, extrinsic, part in zip(self.members, self._extrinsic, parts, strict=True)
            ],
            axis=0,
        )
        if logs.max() < 0.1:  # it is 0 where the bursts share nothing
            return False
        for extrinsic in self._extrinsic:
            extrinsic[2 * logs.argmax() :] *= -1
        return True


def _only(bits: Floats, part: slice) -> Floats:
    kept = np.zeros_like(bits)
    kept[part] = bits[part]
    return kept


def _combined(extrinsic: list[Floats]) -> tuple[Floats, list[slice]]:
    """The others' evidence for the first burst's bits, and the part that each of them shares with it."""
    bits, similar, parts = extrinsic[0].copy(), np.zeros_like(extrinsic[0][_ROTATING]), [slice(None)]
    for other in extrinsic[1:]:
        same = _same_log(bits[_TAIL], other[_TAIL], _OTHER_TAIL) > _SAME_TAIL_LOG
        if not same and _same_log(bits[_ROTATING], other[_ROTATING], 1 / 3, usual=_ALIKE) > 0:
            similar += other[_ROTATING]
        parts.append(slice(None) if same else _MAIN)
        bits[parts[-1]] += other[parts[-1]]
    # A rotating field of the same type differs in a few bits, such as those of a counter.
    bits[_ROTATING] += _blurred(similar, _ALIKE)
    return bits - extrinsic[0], parts


def _blurred(bits: Floats, changed: float) -> Floats:
    """What they say of a copy in which that share of the bits differ."""
    return np.asarray(np.arctanh(np.tanh(bits) * (1 - 2 * changed)))


def _same_main_log(pending: PendingBurst, bits: Floats) -> float:
    """The log of the odds that the burst has that main field, rather than one a little different."""
    main = _only(bits, _MAIN)
    return pending.symbols.evidence(main) - pending.symbols.evidence(_blurred(main, _ALIKE))


def _same_log(one: Floats, other: Floats, changed: float, usual: float = 0.0) -> float:
    """The log of the odds that a share `usual` of the bits differ, rather than a share `changed`."""
    agreement = np.tanh(one.astype(np.float64)) * np.tanh(other) * (1 - 1e-9)
    return float((np.log1p((1 - 2 * usual) * agreement) - np.log1p((1 - 2 * changed) * agreement)).sum())


def _apart_s(earlier: Burst, later: Burst) -> float:
    return (later.time - earlier.time).total_seconds()


def message_from(message: int, bursts: list[Burst]) -> Message:
    return message_of(
        bursts,
        hex=to_hex(message),
        beacon_id=beacon_id(message),
        complete=True,
        self_test=bursts[-1].self_test,
        decoded=describe(message),
    )
