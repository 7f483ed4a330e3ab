"""What every input of a station has: a name, a time and alarms of its own."""

from abc import ABC, abstractmethod
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

from geolut.events import Alert, Event, Location, Message, Origin, Status
from geolut.pipeline.path import Results
from geolut.processor.processor import Processor
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.report import ChainReport
from geolut.station.alarms import Alarms
from geolut.station.checks import Finding
from geolut.station.config import Config
from geolut.station.snapshot import InputHealth
from geolut.station.timeline import Clock, Timeline


class Shared(NamedTuple):
    """What a station's inputs have in common."""

    processor: Processor
    clock: Clock
    time: Timeline  # of the first input. The alert rules run on it


class StationInput(ABC):
    def __init__(self, name: str, config: Config, shared: Shared, *, first: bool) -> None:
        """A station's only input has no `name`. The `config` is this input's own."""
        self.name, self.config, self.settings, self._shared = name, config, config.settings, shared
        self.time = shared.time if first else Timeline(shared.clock, config.radio.start)
        self.alarms = Alarms()
        self.last_heard_s: float | None = None  # by the monotonic clock, when anything last came
        self.signal_s = 0.0  # for so long it has been receiving
        self.reports: list[ChainReport] = []  # behind the events that the station has yet to emit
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

    @abstractmethod
    def health(self) -> InputHealth: ...

    @property
    def spectra(self) -> dict[str, Spectrum]:
        """By downlink."""
        return {}

    def flush(self) -> list[Event]:
        """Gives what it still holds."""
        return []

    def close(self) -> None:  # noqa: B027 - only some sources need to know
        """The station stops, and has archived all that this input gave."""

    def take_changes(self) -> dict[str, Any]:
        """What to save of its state, by key. None removes a key."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:  # noqa: B027 - only some have a state
        """Takes back what it saved in an earlier run."""

    @property
    def lead(self) -> timedelta:
        """The alert rules' time minus this input's steady time."""
        return self.time.lead_to(self._shared.time)

    def _dated(self, results: Results, lead: timedelta) -> list[Event]:
        """A message may have been held from another input, so it is dated like an alert."""
        self.reports += results.reports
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
