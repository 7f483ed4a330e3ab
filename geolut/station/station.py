"""The station's loop. Every event is archived, then handed to the senders, then shown."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Protocol, Self

from geolut.events import Event, Level, Origin, Status
from geolut.evidence.writer import EvidenceWriter
from geolut.pipeline.path import Results
from geolut.processor.processor import Processor
from geolut.receiver.report import ChainReport
from geolut.sources.live.backlog import can_wait
from geolut.sources.live.conditions import Notice
from geolut.station import checks
from geolut.station.alarms import Alarms
from geolut.station.archive_place import spare_recovery
from geolut.station.archive_writer import ArchiveWriter
from geolut.station.config import THREE_MONTHS_DAYS, Config
from geolut.station.dispatch import Dispatcher
from geolut.station.input import StationInput
from geolut.station.load import LoadWatch
from geolut.station.snapshot import DestinationHealth, Health, StationSnapshot
from geolut.station.timeline import Clock, Timeline, step_status
from geolut.station.upkeep import Retention, ServiceRecord
from geolut.stream import Block

_READ_S = 0.1
_CHECK_EVERY_S = 1.0
_SETTLE_S = 2.0  # a burst that could still confirm a message has come through the receiver by then
_DRAIN_S = 2.0


class Source(Protocol):
    """What the station uses of a LiveSource."""

    origin: Origin
    satellite: str | None

    @property
    def backlog_s(self) -> float: ...

    def read(self, timeout_s: float) -> Block | Notice | None: ...


class Station:
    """Entering announces the start, and leaving the stop. In between, call `step` again and again."""

    def __init__(
        self,
        config: Config,
        archive_path: Path,
        source: Source,
        show: Callable[[Sequence[Event]], None],
        clock: Clock | None = None,
    ) -> None:
        self._config, self._source, self._show, self._clock = config, source, show, clock or Clock()
        now, now_s = self._clock.utc(), self._clock.monotonic_s()
        self.snapshot = StationSnapshot(archive_path, now)
        with ExitStack() as stack:
            self._writer = ArchiveWriter(archive_path, spare_recovery(archive_path))
            stack.callback(self._writer.close)
            reference_ids = config.settings.known_beacons.keys()
            self._dispatcher = Dispatcher(config.delivery, config.station, reference_ids, self._writer)
            stack.callback(self._dispatcher.close)
            self._opened = stack.pop_all()
        self._processor, self._orbits = Processor(config.settings), None
        self._input = StationInput(config, self._processor)
        self._evidence = config.evidence.directory and EvidenceWriter(
            config.evidence, config.alarms.min_free_mb
        )
        self._reports: list[ChainReport] = []  # behind the events that are yet to be emitted
        self._alarms = Alarms()
        self._signal = checks.SignalWatch(config.alarms, config.references)
        self._backlog = checks.BacklogWatch(config.alarms.max_backlog_s)
        self._load, self._can_wait = LoadWatch(config.settings.reported_generations), False
        self._service = ServiceRecord(self._writer, now_s)
        self._retention = Retention(self._writer, 0 if config.radio.start else config.archive.retention_days)
        self._counts: Counter[str] = Counter()
        self._last_sample_s: float | None = None
        self._time = Timeline(self._clock, config.radio.start)
        self._check_at_s = now_s
        if config.receiver.tle:
            from geolut.station.locating import OrbitFile  # a GEOLUT imports no orbits

            self._orbits = OrbitFile(config.settings)

    def __enter__(self) -> Self:
        now = self._clock.utc()
        self._service.refresh(now)
        self._service.save(now)
        self._retention.mark(self._clock.monotonic_s())
        events = [self._status("info", "started", self._describe()), *self._restore(), *self._cautions()]
        self._emit([*events, *self._service.report(now)])
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with self._opened:
            if error is None:
                self._emit(self._flush())
                self._emit(self._dated(self._processor.finish(self._time.rules_now, keep_waiting=True)))
            self._service.save(self._clock.utc())
            self._retention.mark(self._clock.monotonic_s())
            self._writer.commit_all()
            if self._writer.error or self._config.archive_is_temporary:  # nothing would remember them
                self._emit(self._dated(self._processor.finish(self._time.rules_now)))
            self._emit([self._stop_status(error)])
            self._dispatcher.drain(_DRAIN_S)
            self._writer.commit_all()

    def send_leftovers(self, error: BaseException) -> None:
        """In place of a run, where the radio will not open: send what an earlier run left and is now due."""
        with self._opened:
            self._emit([*self._restore(), *self._dated(self._processor.advance(self._time.rules_now))])
            self._emit([self._stop_status(error)])
            self._dispatcher.drain(_DRAIN_S)
            self._writer.commit_all()

    @property
    def archive_error(self) -> str | None:
        return self._writer.error

    @property
    def _origin(self) -> Origin:
        """Samples that are given another date than today's are a recording."""
        recorded = self._source.origin == "live" and self._config.radio.start is not None
        return "replay" if recorded else self._source.origin

    def step(self) -> None:
        """Wait briefly for the source, and do what is due whether or not anything came."""
        events: list[Event] = [*self._restore()]
        item = self._source.read(_READ_S)
        events += self._watch_clock()
        events += [self.snapshot.inbox.popleft() for _ in range(len(self.snapshot.inbox))]
        if isinstance(item, Block):
            self._can_wait = self._config.radio.start is not None or can_wait(item)  # a recording never sheds
            block, steps = self._time.follow(item, self._source.backlog_s)
            events += [*steps, *self._hear(block)]
        elif isinstance(item, Notice):
            # One fault of the clock must not hide a step.
            subject = item.text if item.code == "clock" else None
            events += self._note(checks.Finding(item.code, item.level, item.text, subject))
        elif "radio_lost" in self._alarms.active:
            events += self._flush()
        events += self._follow_orbits()
        settled = self._time.rules_now - timedelta(seconds=_SETTLE_S)
        self._emit([*events, *self._dated(self._processor.advance(settled))])
        if self._clock.monotonic_s() >= self._check_at_s:
            self._check()

    def _watch_clock(self) -> list[Status]:
        if not (step_s := self._time.watch_host(hearing="radio_lost" not in self._alarms.active)):
            return []
        self._service.follow_step(self._clock.utc(), timedelta(seconds=step_s))
        return [step_status(self._clock.utc(), "the host's clock", step_s)]

    def _hear(self, block: Block) -> list[Event]:
        """The block is in steady time."""
        self._last_sample_s = self._clock.monotonic_s()
        lead = self._time.rules_lead
        results = self._input.hear(block, self._origin, self._source.satellite, self._load.shed, lead)
        self._time.heard()
        events = self._received(results)
        if refusal := self._input.refusal:
            return [*events, *self._note(checks.Finding("wrong_tuning", "alarm", refusal))]
        duration_s = len(block.samples) / block.stream.rate_hz
        spectrum = self._input.spectrum
        self.snapshot.spectrum = spectrum and replace(spectrum, time=self._time.stated(spectrum.time))
        plan = self._input.plan
        self._signal.hear(
            duration_s, events, spectrum.downlink_db if spectrum else None, plan.relayed, plan.orbit
        )
        if self._alarms.in_service:
            self._service.serve(duration_s)
        retuned = self._note(checks.Finding("wrong_tuning", "info", "the samples hold the beacon band again"))
        return [*retuned, *events]

    def _flush(self) -> list[Event]:
        return self._received(self._input.flush(self._time.rules_lead))

    def _received(self, results: Results) -> list[Event]:
        self._reports += results.reports
        for event in (events := self._dated(results.events)):
            if isinstance(event, Status):
                self._alarms.observe(event)
        return events

    def _dated(self, events: Iterable[Event]) -> list[Event]:
        return [self._time.dated(event) for event in events]

    def _follow_orbits(self) -> list[Status]:
        """Locations wait for the first samples, which may bring another date and name the satellite."""
        if not self._orbits or self._last_sample_s is None:
            return []
        texts, now = self._orbits.check(self._input.settings), self._time.rules_now
        self._processor.follower = follower = self._orbits.follower
        follower.locator.set_lead(self._time.utc_lead.total_seconds(), now)
        return [self._status("warning", "orbit_unreadable", text) for text in texts]

    def _emit(self, events: Sequence[Event]) -> None:
        events = [self._own(event) if isinstance(event, Status) else event for event in events]
        self._writer.add(events)
        self._writer.save_state(self._processor.take_changes() | self._input.offsets.take_changes())
        self._writer.save_state(self._input.samples.take_changes())
        self._writer.save_state(self._time.state() if events else {})
        self._dispatcher.post(events, self._origin, self._clock.utc())
        self._writer.commit(self._clock.monotonic_s())
        self._dispatcher.pump()
        if events:
            self._counts.update(event.type for event in events)
            self.snapshot.publish(events)
            self._show(events)
        reports, self._reports = self._reports, []
        if events and self._evidence:
            self._evidence.note(events, reports)
        writer = self._writer
        if alarm := self._note(checks.check_archive(writer.error, writer.dropped, bool(writer.damage))):
            self._emit(alarm)

    def _check(self) -> None:
        now, now_s = self._clock.utc(), self._clock.monotonic_s()
        self._check_at_s = now_s + _CHECK_EVERY_S
        pruned = self._retention.tick(now, now_s)
        self._dispatcher.look_again()
        if self._service.is_due(now_s):  # one write for both
            self._writer.save_state(self._time.state())
        waiting, backlog_s = self._writer.undelivered_counts(), self._source.backlog_s
        destinations = {
            name: DestinationHealth(waiting[name], sender.error)
            for name, sender in self._dispatcher.senders.items()
        }
        alarms = self._note(
            self._signal.downlink(),
            self._signal.evidence(),
            self._signal.references(),
            self._load.check(0.0 if self._can_wait else backlog_s, now_s),
            self._backlog.check(backlog_s, now_s),
            checks.check_disk(self._writer.path.parent, self._config.alarms.min_free_mb),
            checks.check_destinations(destinations),
            checks.check_refusals(self._writer.refused_counts()),
            checks.check_recovery(self._writer.recovery.error),
            checks.check_kept_evidence(self._evidence.error if self._evidence else None),
        )
        self._emit([*alarms, *pruned, *self._service.tick(now, now_s)])
        heard_s = self._last_sample_s
        self.snapshot.health = Health(
            time=now,
            started=self.snapshot.health.started,
            origin=self._origin,
            last_sample=None if heard_s is None else now - timedelta(seconds=now_s - heard_s),
            backlog_s=backlog_s,
            tuning=self._input.tuning,
            alarms=tuple(map(self._own, self._alarms.active.values())),
            availability=self._service.availability,
            destinations=destinations,
            counts=dict(self._counts),
        )

    def _note(self, *findings: checks.Finding | None) -> list[Status]:
        now = self._clock.utc()
        return [status for finding in findings if finding for status in self._alarms.set(now, *finding)]

    def _restore(self) -> list[Status]:
        saved = self._writer.take_saved_state()
        if saved is None:
            return []
        self._dispatcher.restore(saved)
        self._input.offsets.restore(saved)
        self._input.samples.restore(saved)
        steps = self._time.restore(saved)
        if not (unreadable := self._processor.restore(saved)):
            return steps
        text = f"{unreadable} saved alert records cannot be read; active beacons will alert afresh"
        return [*steps, self._status("warning", "state_lost", text)]

    def _cautions(self) -> list[Status]:
        cautions = []
        for name, count in self._writer.undelivered_counts().items():
            if name not in self._dispatcher.senders:
                text = f"{count} deliveries wait for {name}, which is no longer configured; add it again"
                cautions.append(self._status("warning", "stranded", text))
        if count := self._writer.recovered:
            text = f"alerts that the last run could not archive were recovered: {count}"
            cautions.append(self._status("warning", "recovered", text))
        if 0 < (days := self._config.archive.retention_days) < THREE_MONTHS_DAYS:
            text = f"events are kept {days:g} days; T.009 asks for three months"
            cautions.append(self._status("warning", "short_retention", text))
        return cautions

    def _describe(self) -> str:
        config = self._config
        names = ", ".join(destination.name for destination in config.delivery.destinations)
        satellite = f" ({config.settings.satellite})" if config.receiver.satellite else ""
        delivery = f"delivering to {names}" if names else "delivering nowhere"
        return f"{config.station} started on {config.radio.source}{satellite}, {delivery}"

    def _stop_status(self, error: BaseException | None) -> Status:
        text = f"{self._config.station} stopped"
        if error is not None:
            text += f" on an error: {' '.join(str(error).split()) or type(error).__name__}"
        if waiting := self._processor.waiting:
            text += f"; unconfirmed messages kept for the next start: {waiting}"
        return self._status("info" if error is None else "alarm", "stopped", text)

    def _own(self, status: Status) -> Status:
        return replace(status, origin=self._origin)

    def _status(self, level: Level, code: str, text: str) -> Status:
        return Status(time=self._clock.utc(), level=level, code=code, text=text)
