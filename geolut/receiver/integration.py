"""What the integration of bursts has in common in both generations (T.009 §4.2.2)."""

from collections.abc import Mapping
from math import hypot, log10
from typing import Any

import numpy as np

from geolut.dsp.fft import Floats
from geolut.events import Burst, Message

RESET_S = 20 * 60.0


def all_right_log(total: Floats) -> float:
    """The log of the probability of a word, from soft bits that are positive where they agree with it."""
    return -float(np.logaddexp(0, -2 * total).sum())


def standard_errors(time_s: float, frequency_hz: float) -> dict[str, Any]:
    """A burst's two fields, with the error of rounding its time to 1 µs and its frequency to 0.01 Hz."""
    return {
        "time_error_s": round(hypot(time_s, 0.29e-6), 8),
        "frequency_noise_hz": round(hypot(frequency_hz, 0.0029), 4),
    }


def message_of(
    bursts: list[Burst],
    *,
    hex: str,
    beacon_id: str,
    complete: bool,
    self_test: bool,
    decoded: Mapping[str, Any],
    unprotected_log_odds: tuple[float, ...] = (),
) -> Message:
    """`bursts` are those that were summed, the latest last."""
    latest = bursts[-1]
    return Message(
        time=latest.time,
        hex=hex,
        beacon_id=beacon_id,
        complete=complete,
        self_test=self_test,
        bursts=len(bursts),
        frequency_hz=latest.frequency_hz,  # the most recent, by T.009 §5.2
        cn0_dbhz=round(10 * log10(sum(10 ** (burst.cn0_dbhz / 10) for burst in bursts) / len(bursts)), 1),
        burst_times=tuple(burst.time for burst in bursts),
        burst_ids=tuple(burst.burst_id for burst in bursts),
        calibrated=latest.calibrated,
        generation=latest.generation,
        unprotected_log_odds=unprotected_log_odds,
        decoded=decoded,
    )
