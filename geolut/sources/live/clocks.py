"""UTC from the host's clock, and what is wrong with that clock."""

import ctypes
import sys
import time
from collections.abc import Callable

from geolut.sources.live.conditions import HeldCondition
from geolut.sources.radios.pps import SECOND_NS

_STEP_NS = 10_000_000
_STEP_HOLD_S = 60.0
_TIME_ERROR = 5  # adjtimex(2)


def read_offset_ns() -> int:
    """UTC minus the monotonic clock. NTP slews both alike, so it changes only at a step."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before, utc, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return utc - (before + after) // 2


def kernel_is_synchronised() -> bool | None:
    """Ask the kernel whether the clock is synchronised. Return None where the system does not say."""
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
        self._step = HeldCondition(_STEP_HOLD_S)

    def utc_ns(self, monotonic_s: float) -> int:
        return round(monotonic_s * SECOND_NS) + self._offset_ns

    def step(self, now_s: float) -> str | None:
        """Describe a recent step of the clock that `check` found."""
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
