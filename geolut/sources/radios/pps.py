"""UTC from a radio's pulse per second."""

SECOND_NS = 1_000_000_000
_PPS_MAX_AGE_NS = 2_500_000_000
_PPS_SLACK_NS = 1_000_000  # between pulses: far more than any oscillator's error
_HOST_SLACK_NS = 400_000_000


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
        valid = self._regular and agrees and 0 <= age_ns < _PPS_MAX_AGE_NS
        self._offset_ns = second_ns - pulse_ns if valid else None

    def utc_ns(self, counter_ns: int) -> int | None:
        return None if self._offset_ns is None else counter_ns + self._offset_ns
