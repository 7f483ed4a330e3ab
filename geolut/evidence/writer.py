"""Holds each burst's snippet until it is known whether an alert rests on it, and writes the wanted ones."""

import io
import tarfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from geolut.beacon.durations import BURST_S
from geolut.errors import GeolutError
from geolut.events import Alert, Burst, Event, Message, to_json
from geolut.evidence.folder import EvidenceSettings, Folder, file_name
from geolut.receiver.report import ChainReport
from geolut.receiver.snippets import Snippet
from geolut.sources.sigmf_writer import SATELLITE_KEY, SigmfWriter
from geolut.stream import Block, Stream

_MOST_HELD_BYTES = 64 << 20  # 500 bursts of the first generation
_MESSAGES = 4  # of a beacon: two confirm an alert, and others may come between them
_ACTIVE = timedelta(hours=1)  # an older message is of another activation
_PEAK = 0.9  # of full scale


@dataclass
class _PendingSnippet:
    snippet: Snippet
    message: Message | None = None  # that it was summed into


class EvidenceWriter:
    """A failure only sets `error`, since alerts matter more."""

    def __init__(self, settings: EvidenceSettings, min_free_mb: float = 0.0) -> None:
        assert settings.directory is not None
        self.directory = settings.directory
        self.written = 0
        self.error: str | None = None  # of the latest file
        self._every_burst = settings.keep == "bursts"
        self._folder = Folder(settings.directory, settings.quota_mb, min_free_mb)
        self._held: dict[str, _PendingSnippet] = {}  # by burst ID, oldest first

    def note(self, events: Iterable[Event], reports: Iterable[ChainReport]) -> None:
        """The reports hold the snippets of the bursts among the events."""
        new = {burst_id: snippet for report in reports for burst_id, snippet in report.snippets.items()}
        for event in events:
            if isinstance(event, Burst) and (snippet := new.get(event.burst_id)):
                self._held[event.burst_id] = held = _PendingSnippet(replace(snippet, burst=event))
                if self._every_burst:
                    self._write(event, [held], "A 406 MHz burst")
            elif isinstance(event, Message) and not event.national:
                self._claim(event)
            elif isinstance(event, Alert):
                self._write_alert(event)
        excess = sum(held.snippet.samples.nbytes for held in self._held.values()) - _MOST_HELD_BYTES
        while excess > 0:
            excess -= self._held.pop(next(iter(self._held))).snippet.samples.nbytes

    def start(self) -> None:
        """For another recording, whose alerts owe nothing to the last one's bursts."""
        self._held = {}

    def _claim(self, message: Message) -> None:
        for burst_id in self._held.keys() & message.burst_ids:
            if message.self_test:
                del self._held[burst_id]
            else:
                self._held[burst_id].message = message
        own = self._messages(message)
        wanted = sorted(time for time in set(own.values()) if message.time - time < _ACTIVE)[-_MESSAGES:]
        for burst_id in [burst_id for burst_id, time in own.items() if time not in wanted]:
            del self._held[burst_id]

    def _messages(self, event: Message | Alert) -> dict[str, datetime]:
        """For each burst of that beacon, its message's time."""
        return {
            burst_id: held.message.time
            for burst_id, held in self._held.items()
            if held.message
            and (held.message.beacon_id, held.message.origin) == (event.beacon_id, event.origin)
        }

    def _write_alert(self, alert: Alert) -> None:
        own = sorted((self._held[each] for each in self._messages(alert)), key=lambda h: h.snippet.burst.time)
        if not own:
            return
        # A recording has one sample rate.
        own = [held for held in own if held.snippet.rate_hz == own[-1].snippet.rate_hz]
        self._write(alert, own, f"Bursts behind an alert of the 406 MHz beacon {alert.beacon_id}")

    def _write(self, event: Burst | Alert, bursts: Sequence[_PendingSnippet], description: str) -> None:
        record = to_json(event)
        name = file_name(record)
        try:
            self._folder.add(name, _recording(name, [held.snippet for held in bursts], description, record))
        except (GeolutError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            self.error = f"evidence was not kept in {self.directory}: {cause}"
        else:
            self.error, self.written = None, self.written + 1


def _recording(name: str, snippets: Sequence[Snippet], description: str, event: dict[str, Any]) -> bytes:
    """A SigMF archive, with a capture for each snippet."""
    stem, content = name.removesuffix(".sigmf"), io.BytesIO()
    scale = np.float32(_PEAK / max(np.abs(snippet.samples).max() for snippet in snippets))
    simulated, annotations = event["origin"] == "simulated", []
    satellite = {SATELLITE_KEY: snippets[-1].moving_satellite} if snippets[-1].moving_satellite else {}
    with TemporaryDirectory(prefix="geolut-") as folder:
        path, extra = Path(folder, name), {"geolut:event": event} | satellite
        with SigmfWriter(path, "cs16", description=description, simulated=simulated, extra=extra) as writer:
            for snippet in snippets:
                annotations.append(_annotation(snippet, writer.samples_written))
                stream = Stream(snippet.rate_hz, snippet.center_hz, snippet.burst.time - snippet.lead)
                writer.write(Block(stream, 0, snippet.samples * scale))
            writer.close(annotations)
        with tarfile.open(fileobj=content, mode="w") as archive:
            archive.add(folder, stem, filter=_anonymous)
    return content.getvalue()


def _annotation(snippet: Snippet, first_sample: int) -> dict[str, Any]:
    start = max(0, round(snippet.lead.total_seconds() * snippet.rate_hz))
    count = min(round(BURST_S[snippet.burst.generation] * snippet.rate_hz), len(snippet.samples) - start)
    return {
        "core:sample_start": first_sample + start,
        "core:sample_count": count,
        "core:label": "burst",
        "geolut:event": to_json(snippet.burst),
    }


def _anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """The file is for sending on, so it names no user."""
    member.uid = member.gid = 0
    member.mode = 0o755 if member.isdir() else 0o644
    member.uname = member.gname = ""
    return member
