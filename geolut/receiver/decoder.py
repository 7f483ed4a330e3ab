"""What the signal's path asks of each generation of beacon."""

from enum import IntEnum
from typing import NamedTuple, Protocol

from geolut.events import Burst, Message
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.band.filter import Range
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.timebase import Timebase


class LoadShedding(IntEnum):
    """What a receiver that cannot keep up has given up. Each includes those before it."""

    NOTHING = 0
    WEAK_SECOND = 1
    SECOND = 2
    CROWDS = 3


class DecodeResult(NamedTuple):
    burst: Burst
    messages: list[Message]  # that it completes


class MirrorDetection(NamedTuple):
    """A burst in samples that may be the wrong way round."""

    time_s: float
    frequency_hz: float
    upright_log: float  # the log of the odds that it is a beacon's, and not mirrored


class Decoder(Protocol):
    """Each frame takes `search_range`, `search` and `decode`, in that order. Frequencies are uncorrected."""

    def start(self, downlink: Downlink) -> None:
        """Frames come from there now. Bursts that wait to be integrated are kept."""

    def search_range(self, estimate: OffsetEstimate, timing: FrameTiming, shed: LoadShedding) -> Range | None:
        """Choose where to search the frame that is due, and say what it must hold."""

    def search(self, frame: Frame) -> None:
        """Find bursts, and subtract from the frame those that could hide others."""

    def decode(self, frame: Frame, timebase: Timebase) -> list[DecodeResult]:
        """The bursts that are final, now that every generation has searched."""

    def detect_mirrored(self, other: Downlink, timing: FrameTiming, closely: bool) -> list[MirrorDetection]:
        """The new bursts in the mirrored samples. Unless `closely`, it looks only where their power rises."""
