"""What leaves the receiver. A report holds only values, so it can be pickled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

from geolut.events import Event
from geolut.receiver.band.filter import Range
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.calibration.measurements import OffsetMeasurement
from geolut.receiver.calibration.motion import OrbitStates
from geolut.receiver.monitor.spectrum import SpectrogramRow, Spectrum
from geolut.receiver.snippets import Snippet
from geolut.stream import Block


@dataclass(frozen=True)
class ReportOptions:
    """The costly parts of a report, which are made only on request."""

    snippets: bool = False
    spectrogram: bool = False


@dataclass(frozen=True, kw_only=True)
class DownlinkState:
    name: str  # of its plan
    spectrum: Spectrum | None
    estimate: OffsetEstimate
    offset: OffsetMeasurement | None  # the best measurement of its frequency offset, if there is one
    held_hz: Range | None  # the part of the uplink band that the samples have held
    summary: str | None  # those two, in words
    mirror_hz: float | None  # the frequency that the band is mirrored about, while I and Q are swapped


@dataclass(frozen=True, kw_only=True)
class ChainReport:
    events: tuple[Event, ...] = ()
    complete_until: datetime | None = None  # every burst that began before this has been reported
    downlink: DownlinkState | None = None  # None from audio, and where the radio itself reports
    snippets: Mapping[str, Snippet] = field(default_factory=dict)  # by burst ID
    spectrogram: tuple[SpectrogramRow, ...] = ()
    sample_hashes: bytes = b""  # of the samples that held its bursts, to recognise them after a restart
    remote: bool = False  # its events are another station's, whose clock and place are not known


class Input(Protocol):
    """A radio's I and Q, or its audio. The reports do not depend on how the stream is cut into blocks."""

    @property
    def now(self) -> datetime | None:
        """The end of the samples so far."""

    def set_orbits(self, orbits: Sequence[OrbitStates], lead_s: float) -> None:
        """Those of geostationary satellites. The samples' times are `lead_s` ahead of UTC."""

    def process(self, block: Block) -> Iterator[ChainReport]: ...

    def finish(self) -> Iterator[ChainReport]:
        """Reports the bursts that it still holds. More blocks may follow."""
