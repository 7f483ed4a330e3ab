"""What the capture process needs of any kind of radio."""

from dataclasses import dataclass
from typing import Protocol

from geolut.errors import GeolutError
from geolut.stream import Samples

READ_TIMEOUT_S = 0.1
NETWORK_JITTER_S = 0.05


class RadioError(GeolutError):
    """The radio failed after it had opened."""


@dataclass(frozen=True)
class Chunk:
    """The samples of one read."""

    samples: Samples
    arrived_s: float  # on the monotonic clock
    lost: int | None = 0  # samples known to be missing before these; None where some are, but not how many
    utc_ns: int | None = None  # of the first sample, from a radio that follows a PPS


@dataclass(frozen=True, kw_only=True)
class Description:
    rate_hz: float  # as the radio has set them, which may not be as asked
    center_hz: float
    satellite: str | None = None  # where the radio knows better than the user's settings
    jitter_s: float = 0.005  # samples may come so much late without any being lost
    pauses: bool = False  # it may stop for a while, and go on with later samples
    has_full_scale: bool = True
    # Why it is reopened when no samples come. None where waiting is better.
    silence: str | None = "the radio stopped delivering; check its cable and power"
    unsupported: str | None = None  # why the driver cannot be trusted with this radio


class RadioDriver(Protocol):
    description: Description

    @property
    def clock_trouble(self) -> str | None:
        """What is wrong with the radio's own references, if anything."""

    def read(self) -> Chunk | None:
        """None after about READ_TIMEOUT_S without samples, or sooner."""

    def close(self) -> None: ...
