"""What a file says about itself, before flags fill in the rest."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from geolut.sources.files.names import NameFacts
from geolut.sources.files.storage import Storage
from geolut.sources.formats import SampleFormat


@dataclass(frozen=True)
class CaptureSegment:
    """A range of bytes that holds samples with no break among them."""

    offset_bytes: int = 0
    size_bytes: int | None = None  # None: to the end
    center_hz: float | None = None
    time: datetime | None = None
    lost_samples: int | None = None  # since the capture before, where the file counts them

    def bytes_in(self, storage: Storage) -> int | None:
        if self.size_bytes is None and storage.size_bytes is not None:
            return max(0, storage.size_bytes - self.offset_bytes)
        return self.size_bytes


@dataclass
class FileLayout:
    kind: str  # for people: "SigMF", "GQRX", "SDR# WAV"
    storage: Storage
    format: SampleFormat | None
    rate_hz: float | None
    captures: list[CaptureSegment]
    headerless: bool = False  # so it may have been split in mid-sample
    local_time: bool = False  # the recorder wrote its wall clock, with no zone
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    satellite: str | None = None
    sound_file: bool = False  # so two channels may be sound, not I and Q
    audio: bool = False  # the user or the file's name says that they are


def layout_from_name(storage: Storage, named: NameFacts, kind: str, **from_header: Any) -> FileLayout:
    """Describe a file of one capture by its name. What its header says takes precedence."""
    capture = CaptureSegment(center_hz=named.center_hz, time=named.time)
    layout = FileLayout(kind, storage, named.format, named.rate_hz, [capture], local_time=named.local_time)
    return replace(layout, **from_header)
