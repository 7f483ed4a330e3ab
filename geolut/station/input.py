"""What every input of a station has: a name, a time and alarms of its own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple, Protocol

from geolut.events import Alert, Event, Location, Message, Origin, Status
from geolut.pipeline.path import Results
from geolut.processor.processor import Processor
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.report import ChainReport
from geolut.station.alarms import Alarms, means_deaf
from geolut.station.checks import Finding
from geolut.station.config import Config
from geolut.station.snapshot import InputHealth
from geolut.station.timeline import Clock, Timeline


class Saved(Protocol):
    """State that outlives the process."""

    def take_changes(self) -> dict[str, Any]:
        """What to save, by key. None removes a key."""

    def restore(self, saved: Mapping[str, Any]) -> None: ...


class Shared(NamedTuple):
    """What a station's inputs have in common."""

    processor: Processor
    clock: Clock
    time: Timeline  # of the first input. The alert rules run on it
    reports: list[ChainReport]  # behind the events that the station has yet to emit


class StationInput(ABC):
    def __init__(self, name: str, config: Config, shared: Shared, *, first: bool) -> None:
        """A station's only input has no `name`. The `config` is this input's own."""
        self.name, self.config, self.settings, self._shared = name, config, config.settings, shared
        self.time = shared.time if first else Timeline(shared.clock, config.radio.start)
        self.alarms, self.saved = Alarms(), list[Saved]()
        satellites = config.radio.source and config.radio.is_iq and config.receiver.satellites
        self.description = f"{config.radio.source}" + (f" ({satellites})" if satellites else "")
        self.last_heard_s: float | None = None  # by the monotonic clock, when anything last came
        self.signal_s = 0.0  # for so long it has been receiving
        self.idle = True  # nothing came in the last step

    @property
    @abstractmethod
    def origin(self) -> Origin: ...

    @abstractmethod
    def step(self, timeout_s: float) -> list[Event]:
        """Waits so long for the source. The events are in stated time."""

    @abstractmethod
    def check(self) -> list[Status]:
        """Call it every second."""

    def health(self) -> InputHealth:
        """The part that every kind has."""
        clock, last_s = self._shared.clock, self.last_heard_s
        last = None if last_s is None else clock.utc() - timedelta(seconds=clock.monotonic_s() - last_s)
        deaf = any(map(means_deaf, self.alarms.active.values()))
        return InputHealth(deaf=deaf, last_sample=last)

    @property
    def spectra(self) -> dict[str, Spectrum]:
        """By downlink."""
        return {}

    def flush(self) -> list[Event]:
        """Gives what it still holds."""
        return []

    def close(self) -> None:  # noqa: B027 - only some sources need to know
        """The station stops, and has archived all that this input gave."""

    @property
    def lead(self) -> timedelta:
        """The alert rules' time minus this input's steady time."""
        return self.time.lead_to(self._shared.time)

    def _dated(self, results: Results, lead: timedelta) -> list[Event]:
        """A message may have been held from another input, so it is dated like an alert."""
        self._shared.reports.extend(results.reports)
        events: list[Event] = []
        for event in results.events:
            shared = isinstance(event, Message | Alert | Location)
            events.append(event := self._shared.time.dated(event) if shared else self.time.dated(event, lead))
            if isinstance(event, Status):
                events[-1] = event = self._labelled(event) if event.input else event
                self.alarms.observe(event)
        return events

    def _note(self, *findings: Finding | None, downlink: str | None = None) -> list[Status]:
        now, statuses = self._shared.clock.utc(), []
        for code, level, text, subject in filter(None, findings):
            text = f"{downlink}: {text}" if downlink else text
            status = self._labelled(Status(time=now, level=level, code=code, text=text, downlink=downlink))
            statuses += self.alarms.set(status, subject)
        return statuses

    def _labelled(self, status: Status) -> Status:
        return replace(status, input=self.name, text=f"{self.name}: {status.text}") if self.name else status
