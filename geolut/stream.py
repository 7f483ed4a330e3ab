"""Samples on their way from a source to the receiver."""

from dataclasses import dataclass
from datetime import datetime
from math import isfinite
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from geolut.errors import InputError

Samples = NDArray[np.complex64]

MIN_RATE_HZ, MAX_RATE_HZ = 4e3, 100e6  # what the receiver takes


def require_time(name: str, time: object) -> None:
    if not isinstance(time, datetime) or time.utcoffset() is None:
        raise InputError(
            f"{name} must be a datetime with a time zone, like datetime(2025, 1, 31, 12, tzinfo=UTC), "
            f"not {time!r:.60}"
        )


@dataclass(frozen=True)
class Stream:
    """A run of samples at one rate and tuning."""

    rate_hz: float
    center_hz: float  # the radio frequency at 0 Hz
    start: datetime  # UTC of sample 0

    def __post_init__(self) -> None:
        require_time("start", self.start)
        for name, value in (("rate_hz", self.rate_hz), ("center_hz", self.center_hz)):
            if not isinstance(value, Real) or not isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r:.60}")


@dataclass(frozen=True)
class Block:
    """Consecutive samples. Where `stream` differs from the last block's, the radio was retuned."""

    stream: Stream
    first_sample: int  # a jump since the last block means that samples were lost
    samples: Samples
    time: datetime | None = None  # UTC of the first sample, from a source that knows better than counting

    def __post_init__(self) -> None:
        if self.time is not None:
            require_time("time", self.time)
        if not isinstance(self.first_sample, Integral):
            raise InputError(f"first_sample must be a whole number, not {self.first_sample!r:.60}")
        try:
            samples = np.asarray(self.samples)
        except ValueError:  # rows of different lengths
            samples = np.array(None)
        if samples.ndim != 1 or samples.dtype.kind not in "iufc":
            raise InputError("samples must be a one-dimensional array of numbers, complex for I and Q")
        if samples.dtype.kind == "c":  # real ones are audio
            samples = np.ascontiguousarray(samples, np.complex64)
        object.__setattr__(self, "samples", samples)
