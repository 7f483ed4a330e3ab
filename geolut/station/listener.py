"""A receiver kept going across outages and changes of source."""

from dataclasses import replace

from geolut.errors import InputError
from geolut.events import Alert, Burst, Event, Origin
from geolut.plans import UPLINK, Plan, find_plan
from geolut.receiver.decoder import LoadShedding
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.receiver import Receiver
from geolut.receiver.settings import Settings
from geolut.receiver.snippets import SnippetRecorder
from geolut.station.band_memory import BandMemory, SampleMemory
from geolut.station.snapshot import Offset, Tuning
from geolut.stream import Block, Stream

_NAMING_S = 3.0  # of signal, within which a capture at the dish has named its satellite


class Listener:
    """Gives no alerts. The receiver's own end with it, so the station applies the rules itself."""

    def __init__(self, settings: Settings, memory: BandMemory) -> None:
        self.origin: Origin = settings.origin  # of the events last given
        self.refusal: str | None = None  # why the latest samples were of no use
        self.snippets: SnippetRecorder | None = None
        self.samples = SampleMemory()
        self._settings, self._memory = settings, memory
        self._satellite: str | None = None
        self._receiver: Receiver | None = None
        self._holding = self._has_worked = False
        self._refused_s = 0.0
        self._stream: Stream | None = None

    @property
    def spectrum(self) -> Spectrum | None:
        return self._receiver.spectrum if self._receiver and self._holding else None

    @property
    def tuning(self) -> Tuning | None:
        if self._receiver is None or self._stream is None:
            return None
        offset = None
        if measurement := self._receiver.band.found:
            ppm = (
                -1e6
                * measurement.offset_hz
                / replace(self._settings, satellite=self._satellite).plan.downlink_hz
            )
            offset = Offset(
                float(measurement.offset_hz), float(ppm), float(measurement.uncertainty_hz), measurement.text
            )
        return Tuning(self._stream.rate_hz, self._stream.center_hz, self._satellite, offset)

    @property
    def plan(self) -> Plan:
        return UPLINK if self._satellite is None else find_plan(self._satellite, self._settings.plans)

    def hear(self, block: Block, origin: Origin, satellite: str | None, shed: LoadShedding) -> list[Event]:
        """A tuning that never worked raises InputError. A later one only sets `refusal`."""
        satellite = self._settings.satellite or satellite
        if self._receiver is None or (origin, satellite) != (self.origin, self._satellite):
            settings = replace(self._settings, origin=origin, satellite=satellite)
            self._receiver = Receiver(settings, remembered_hz=self._memory.recall(origin, satellite))
            self._receiver.snippets = self.snippets
            self.origin, self._satellite = origin, satellite
        duration_s = len(block.samples) / block.stream.rate_hz
        self._stream = block.stream
        self._receiver.shed(shed)
        if origin != "simulated":  # a scenario gives the same samples at every start
            self.samples.recall(self._receiver._repeats.novelty)
        try:
            events = self._receiver.process(block)
        except InputError as error:
            self._refused_s += duration_s
            if self._has_worked:
                self.refusal = str(error)
            elif satellite is not None or self._refused_s > _NAMING_S:
                raise
            return self.flush()
        self.refusal, self._holding, self._has_worked = None, True, True
        self._memory.note(origin, satellite, self._receiver.band.estimate)
        return self._noted(events)

    def flush(self) -> list[Event]:
        """The samples have stopped: report the bursts that the receiver still holds."""
        if self._receiver is None or not self._holding:
            return []
        self._holding = False
        return self._noted(self._receiver.finish())

    def _noted(self, events: list[Event]) -> list[Event]:
        if self._receiver and self.origin != "simulated" and any(isinstance(e, Burst) for e in events):
            self.samples.note(self._receiver._repeats.novelty)
        return [event for event in events if not isinstance(event, Alert)]
