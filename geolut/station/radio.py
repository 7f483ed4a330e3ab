"""A station's radio or audio feed, whose receiver is kept going across outages and retunings."""

from collections import defaultdict
from dataclasses import replace
from typing import Protocol

from geolut.errors import InputError
from geolut.events import Burst, Event, Message, Origin, Status
from geolut.pipeline.path import Pipeline, Results
from geolut.plans import Plan
from geolut.receiver.audio.input import AudioInput
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.radio.input import RadioInput
from geolut.receiver.report import DownlinkState, ReportOptions
from geolut.sources.live.backlog import can_wait
from geolut.sources.live.conditions import Notice
from geolut.station.band_memory import BandMemory, SampleMemory
from geolut.station.checks import BacklogWatch, Finding, SignalWatch
from geolut.station.config import Config
from geolut.station.input import Shared, StationInput
from geolut.station.load import LoadWatch
from geolut.station.snapshot import DownlinkHealth, InputHealth, Offset, Tuning
from geolut.stream import Block, Stream

_TURN_S = 0.2
_NAMING_S = 3.0  # of signal, within which a capture at the dish has named its satellite


class Source(Protocol):
    """What the station uses of a LiveSource."""

    origin: Origin
    satellite: str | None

    @property
    def backlog_s(self) -> float: ...

    def read(self, timeout_s: float) -> Block | Notice | None: ...


class StationRadio(StationInput):
    def __init__(self, name: str, config: Config, shared: Shared, source: Source, *, first: bool) -> None:
        super().__init__(name, config, shared, first=first)
        self._source, self._audio = source, config.radio.source is not None and config.radio.kind == "audio"
        suffix = "" if first else f"{name}/"
        self._offsets, self._samples = BandMemory(config, suffix), SampleMemory(suffix)
        self.saved += [self._offsets, self._samples]
        self._signal = SignalWatch(config.alarms, config.references)
        self._each_signal = defaultdict[str, SignalWatch](lambda: SignalWatch(config.alarms, ()))
        self._backlog = BacklogWatch(config.alarms.max_backlog_s)
        self._load, self._can_wait = LoadWatch(self.settings.reported_generations), False
        self._pipeline: Pipeline | None = None
        self._radio: RadioInput | None = None
        self._stream: Stream | None = None
        self._has_worked, self._refused_s = False, 0.0

    @property
    def origin(self) -> Origin:
        """Samples that are given another date than today's are a recording."""
        recorded = self._source.origin == "live" and self.config.radio.start is not None
        return "replay" if recorded else self._source.origin

    @property
    def spectra(self) -> dict[str, Spectrum]:
        return {
            name: replace(each.spectrum, time=self.time.stated(each.spectrum.time))
            for name, each in self._downlinks.items()
            if each.spectrum
        }

    @property
    def _downlinks(self) -> dict[str, DownlinkState]:
        return self._pipeline.downlinks if self._pipeline else {}

    def step(self, timeout_s: float) -> list[Event]:
        """Several inputs take turns of equal time, so that one with small blocks is not starved."""
        events, clock = self._read(timeout_s), self._shared.clock
        until_s = clock.monotonic_s() + _TURN_S
        while self.name and not self.idle and self._source.backlog_s and clock.monotonic_s() < until_s:
            events += self._read(0.0)
        return events

    def _read(self, timeout_s: float) -> list[Event]:
        item = self._source.read(timeout_s)
        self.idle, lost = item is None, "radio_lost" in self.alarms.codes
        self.time.watch_host(hearing=not lost)
        if isinstance(item, Block):
            self._can_wait = self.config.radio.start is not None or can_wait(item)  # a recording can wait
            block, steps = self.time.follow(item, self._source.backlog_s)
            return [*map(self._labelled, steps), *self._hear(block)]
        if isinstance(item, Notice):
            subject = item.code == "clock" and item.text  # one fault of the clock must not hide a step
            return [*self._note(Finding(item.code, item.level, item.text, subject))]
        return self.flush() if lost else []

    def flush(self) -> list[Event]:
        lead = self.lead
        return self._dated(self._remembered(self._pipeline.flush(lead)), lead) if self._pipeline else []

    def _hear(self, block: Block) -> list[Event]:
        """The block is in steady time. A lone input's tuning that never worked raises InputError."""
        self.last_heard_s, self._stream = self._shared.clock.monotonic_s(), block.stream
        lead, duration_s = self.lead, len(block.samples) / block.stream.rate_hz
        try:
            results = self._remembered(self._prepared().process(block, lead))
        except InputError as error:
            self._refused_s += duration_s
            if not self._has_worked and self.settings.satellite is None and self._refused_s <= _NAMING_S:
                return []
            if not (self._has_worked or self.name):
                raise
            return [*self.flush(), *self._note(Finding("wrong_tuning", "alarm", str(error)))]
        finally:
            self.time.end_block()
        self._has_worked, self.signal_s = True, self.signal_s + duration_s
        self._watch_signal(duration_s, [event for report in results.reports for event in report.events])
        retuned = self._note(Finding("wrong_tuning", "info", "the samples hold the beacon band again"))
        return [*retuned, *self._dated(results, lead)]

    def _prepared(self) -> Pipeline:
        """A new one where the source has named another satellite or origin."""
        origin, satellite = self.origin, self.config.receiver.satellites or self._source.satellite
        if self._pipeline is None or (origin, satellite) != (self.settings.origin, self.settings.satellite):
            settings = replace(self.settings, origin=origin, satellite=satellite)
            options = ReportOptions(snippets=bool(self.config.evidence.directory))
            self._radio = None if self._audio else RadioInput(settings, options, self._offsets.recall(origin))
            self._pipeline = Pipeline(self._radio or AudioInput(settings), self._shared.processor, self.name)
            self.settings = settings
            self._plans = {plan.name: plan for plan in settings.downlinks}
            self._each_signal.clear()
        if self._radio:
            self._radio.shed(self._load.shedding)
            if origin != "simulated":  # a scenario gives the same samples at every start
                self._radio.recognise(self._samples.recall())
        return self._pipeline

    def _remembered(self, results: Results) -> Results:
        for report in results.reports:
            if report.downlink:
                self._offsets.note(self.settings.origin, report.downlink.name, report.downlink.estimate)
            if report.sample_hashes and self.settings.origin != "simulated":
                self._samples.note(report.sample_hashes)
        return results

    def _watch_signal(self, duration_s: float, events: list[Event]) -> None:
        """The radio is deaf only if all of its downlinks are missing. Each of several has a watch too."""
        levels_db = {
            name: s.downlink_db if (s := one.spectrum) else None for name, one in self._downlinks.items()
        }
        best_db = max((each for each in levels_db.values() if each is not None), default=None)
        plan = min(self._plans.values(), key=lambda each: (each.moving, each.orbit == "low"))
        self._signal.hear(duration_s, events, best_db, plan.relayed and not self._audio, plan.orbit)
        messages = [event for event in events if isinstance(event, Message)]
        for name, level_db in levels_db.items() if len(levels_db) > 1 else ():
            # A message is given once, so its copies show only as bursts.
            seen = any(isinstance(event, Burst | Message) and event.downlink == name for event in events)
            watch = self._each_signal[name]
            watch.hear(duration_s, messages if seen else (), level_db, True, self._plans[name].orbit)

    def check(self) -> list[Status]:
        backlog_s, now_s = self._source.backlog_s, self._shared.clock.monotonic_s()
        statuses = self._note(
            self._signal.downlink(),
            self._signal.evidence(),
            self._signal.references(),
            self._load.check(0.0 if self._can_wait or self._audio else backlog_s, now_s),
            self._backlog.check(backlog_s, now_s),
        )
        for name, watch in self._each_signal.items():
            finding = watch.downlink()
            if finding.level != "info":
                finding = finding._replace(level="warning", text="this downlink is not seen")
            statuses += self._note(finding, downlink=name)
        return statuses

    def health(self) -> InputHealth:
        downlinks = {name: _health_of(each, self._plans[name]) for name, each in self._downlinks.items()}
        offset = next((each.offset for each in downlinks.values() if each.offset), None)
        stream, backlog_s = self._stream, self._source.backlog_s
        tuning = Tuning(stream.rate_hz, stream.center_hz, self.settings.satellite, offset) if stream else None
        health = replace(super().health(), kind="audio" if self._audio else "radio")
        return replace(health, backlog_s=backlog_s, tuning=tuning, downlinks=downlinks)


def _health_of(state: DownlinkState, plan: Plan) -> DownlinkHealth:
    offset, spectrum = None, state.spectrum
    if found := state.offset:
        ppm = -1e6 * found.offset_hz / plan.downlink_hz
        offset = Offset(float(found.offset_hz), float(ppm), float(found.uncertainty_hz), found.text)
    levels_db = (spectrum.noise_floor_db, spectrum.downlink_db) if spectrum else (None, None)
    return DownlinkHealth(offset, *levels_db)
