"""The two ways to UTC: the host's clock, and a radio's PPS."""

import ctypes
import sys
import time
from collections.abc import Callable

from geolut.sources.live.conditions import Lingering

SECOND_NS = 1_000_000_000
_STEP_NS = 10_000_000
_STEP_HOLD_S = 60.0
_TIME_ERROR = 5  # adjtimex(2)
_PPS_MAX_AGE_NS = 2_500_000_000
_PPS_SLACK_NS = 1_000_000  # between pulses: far more than any oscillator's error
_HOST_SLACK_NS = 400_000_000


def read_offset_ns() -> int:
    """UTC minus the monotonic clock. NTP slews both alike, so it changes only at a step."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before, utc, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return utc - (before + after) // 2


def kernel_is_synchronised() -> bool | None:
    """None where the system does not say."""
    if sys.platform != "linux":
        return None
    query = ctypes.create_string_buffer(512)  # a struct timex with no mode bits, which only reads
    state: int = ctypes.CDLL(None).adjtimex(query)
    return None if state < 0 else state != _TIME_ERROR


class HostClock:
    def __init__(
        self,
        is_synchronised: Callable[[], bool | None] = kernel_is_synchronised,
        offset_ns: Callable[[], int] = read_offset_ns,
    ) -> None:
        self._is_synchronised, self._read_offset_ns = is_synchronised, offset_ns
        self._offset_ns = offset_ns()
        self._step = Lingering(_STEP_HOLD_S)

    def utc_ns(self, monotonic_s: float) -> int:
        return round(monotonic_s * SECOND_NS) + self._offset_ns

    def step(self, now_s: float) -> str | None:
        """Word of a recent step that `check` found."""
        return self._step.text(now_s)

    def check(self, now_s: float) -> str | None:
        """Follow any step, and say what is wrong with the clock."""
        before_ns, self._offset_ns = self._offset_ns, self._read_offset_ns()
        if abs(step_ns := self._offset_ns - before_ns) > _STEP_NS:
            self._step.trip(f"the host clock was stepped by {step_ns / SECOND_NS:+.3f} s", now_s)
        if step := self.step(now_s):
            return step
        if self._is_synchronised() is False:
            return (
                "the host clock is not synchronised, so times may be wrong; run chrony or another NTP client"
            )
        return None


class PpsClock:
    """A radio's counter as UTC. The count latched at each pulse marks a second, and the host says which."""

    def __init__(self) -> None:
        self._pulse_ns: int | None = None
        self._regular = False
        self._offset_ns: int | None = None

    @property
    def locked(self) -> bool:
        return self._offset_ns is not None

    def observe(self, host_utc_ns: int, counter_ns: int, pulse_ns: int) -> None:
        """Take the counter now and at the last pulse. Call it a few times a second."""
        if self._pulse_ns is not None and pulse_ns != self._pulse_ns:
            interval_ns = pulse_ns - self._pulse_ns
            whole_ns = max(SECOND_NS, round(interval_ns, -9))
            self._regular = abs(interval_ns - whole_ns) < _PPS_SLACK_NS
        self._pulse_ns = pulse_ns
        age_ns = counter_ns - pulse_ns
        second_ns = round(host_utc_ns - age_ns, -9)
        agrees = abs(host_utc_ns - age_ns - second_ns) < _HOST_SLACK_NS
        sound = self._regular and agrees and 0 <= age_ns < _PPS_MAX_AGE_NS
        self._offset_ns = second_ns - pulse_ns if sound else None

    def utc_ns(self, counter_ns: int) -> int | None:
        return None if self._offset_ns is None else counter_ns + self._offset_ns
