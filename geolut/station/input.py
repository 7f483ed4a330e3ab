"""One of a station's sources, whose receiver is kept going across outages and retunings."""

from dataclasses import replace
from datetime import timedelta

from geolut.errors import InputError
from geolut.events import Origin
from geolut.pipeline.path import Pipeline, Results
from geolut.plans import Plan
from geolut.processor.processor import Processor
from geolut.receiver.decoder import LoadShedding
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.radio.input import RadioInput
from geolut.receiver.report import ReportOptions
from geolut.station.band_memory import BandMemory, SampleMemory
from geolut.station.config import Config
from geolut.station.snapshot import Offset, Tuning
from geolut.stream import Block, Stream

_NAMING_S = 3.0  # of signal, within which a capture at the dish has named its satellite


class StationInput:
    def __init__(self, config: Config, processor: Processor) -> None:
        self.refusal: str | None = None  # why the latest samples were of no use
        self.offsets, self.samples = BandMemory(config), SampleMemory()
        self._given = self.settings = config.settings
        self._processor, self._options = processor, ReportOptions(snippets=bool(config.evidence.directory))
        self._pipeline: Pipeline | None = None
        self._holding = self._has_worked = False
        self._refused_s = 0.0

    @property
    def spectrum(self) -> Spectrum | None:
        states = self._pipeline.downlinks.values() if self._pipeline and self._holding else ()
        return next((each.spectrum for each in states), None)

    @property
    def tuning(self) -> Tuning | None:
        if self._pipeline is None:
            return None
        offset = None
        if found := next((each.offset for each in self._pipeline.downlinks.values()), None):
            ppm = -1e6 * found.offset_hz / self.plan.downlink_hz
            offset = Offset(float(found.offset_hz), float(ppm), float(found.uncertainty_hz), found.text)
        return Tuning(self._stream.rate_hz, self._stream.center_hz, self.settings.satellite, offset)

    @property
    def plan(self) -> Plan:
        return self.settings.plan

    def hear(
        self, block: Block, origin: Origin, satellite: str | None, shed: LoadShedding, lead: timedelta
    ) -> Results:
        """A tuning that never worked raises InputError. A later one only sets `refusal`."""
        satellite = self._given.satellite or satellite
        if self._pipeline is None or (origin, satellite) != (self.settings.origin, self.settings.satellite):
            self.settings = replace(self._given, origin=origin, satellite=satellite)
            offset_hz = self.offsets.recall(origin, satellite)
            self._radio = RadioInput(
                self.settings, self._options, {self.plan.name: offset_hz} if offset_hz else {}
            )
            self._pipeline = Pipeline(self._radio, self._processor)
        self._stream: Stream = block.stream
        self._radio.shed(shed)
        if origin != "simulated":  # a scenario gives the same samples at every start
            self._radio.recognise(self.samples.recall())
        try:
            results = self._pipeline.process(block, lead)
        except InputError as error:
            self._refused_s += len(block.samples) / block.stream.rate_hz
            if self._has_worked:
                self.refusal = str(error)
            elif satellite is not None or self._refused_s > _NAMING_S:
                raise
            return self.flush(lead)
        self.refusal, self._holding, self._has_worked = None, True, True
        return self._noted(results)

    def flush(self, lead: timedelta) -> Results:
        """The samples have stopped: report the bursts that the receiver still holds."""
        self._holding = False
        return self._noted(self._pipeline.flush(lead)) if self._pipeline else Results([], [])

    def _noted(self, results: Results) -> Results:
        for report in results.reports:
            if report.downlink:
                self.offsets.note(self.settings.origin, self.settings.satellite, report.downlink.estimate)
            if report.sample_hashes and self.settings.origin != "simulated":
                self.samples.note(report.sample_hashes)
        return results
