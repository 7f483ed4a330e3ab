"""Samples on their way from a source to the receiver."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

MIN_RATE_HZ, MAX_RATE_HZ = 4e3, 100e6  # what the receiver takes


@dataclass(frozen=True)
class Stream:
    """A run of samples at one rate and tuning."""

    rate_hz: float
    center_hz: float  # the radio frequency at 0 Hz
    start: datetime  # UTC of sample 0


@dataclass(frozen=True)
class Block:
    """Consecutive samples. Where `stream` differs from the last block's, the radio was retuned."""

    stream: Stream
    first_sample: int  # a jump since the last block means that samples were lost
    samples: Samples
    time: datetime | None = None  # UTC of the first sample, from a source that knows better than counting
