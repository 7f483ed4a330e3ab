"""The station's loop. Every event is archived, then handed to the senders, then shown."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Self

from geolut.archive.station_tables import StationTables
from geolut.events import Event, Level, Origin, Status
from geolut.evidence.writer import EvidenceWriter
from geolut.plans import Plan, overlap
from geolut.processor.processor import Processor
from geolut.receiver.settings import Settings
from geolut.station import checks
from geolut.station.alarms import Alarms
from geolut.station.archive_place import spare_recovery
from geolut.station.archive_writer import ArchiveWriter
from geolut.station.broker import Broker
from geolut.station.config import THREE_MONTHS_DAYS, Config
from geolut.station.dispatch import Dispatcher
from geolut.station.hub import HubInput
from geolut.station.input import Shared, StationInput
from geolut.station.radio import Source, StationRadio
from geolut.station.snapshot import DestinationHealth, Health, StationSnapshot
from geolut.station.timeline import Clock, Timeline, step_status
from geolut.station.upkeep import Retention, ServiceRecord

_READ_S = 0.1
_CHECK_EVERY_S = 1.0
_SETTLE_S = 2.0  # a burst that could still confirm a message has come through the receiver by then
_DRAIN_S = 2.0


class Station:
    """Entering announces the start, and leaving the stop. In between, call `step` again and again."""

    def __init__(
        self,
        config: Config,
        archive_path: Path,
        source: Source | Broker | Mapping[str, Source | Broker],
        show: Callable[[Sequence[Event]], None],
        clock: Clock | None = None,
    ) -> None:
        """Several sources go by the names that `Config.each_input` gives."""
        self._config, self._show, self._clock = config, show, clock or Clock()
        now, now_s = self._clock.utc(), self._clock.monotonic_s()
        self.snapshot = StationSnapshot(archive_path, now)
        with ExitStack() as stack:
            self._writer = ArchiveWriter(archive_path, spare_recovery(archive_path))
            stack.callback(self._writer.close)
            reference_ids = config.settings.known_beacons.keys()
            self._dispatcher = Dispatcher(config.delivery, config.station, reference_ids, self._writer)
            stack.callback(self._dispatcher.close)
            self._opened = stack.pop_all()
        sources = source if isinstance(source, Mapping) else {"": source}
        self._is_hub = any(isinstance(each, Broker) for each in sources.values())
        self._processor, self._orbits = Processor(config.settings, hub=self._is_hub), None
        configs = config.each_input()
        start = next(iter(configs.values())).radio.start
        self._time = Timeline(self._clock, start)
        self._shared = shared = Shared(self._processor, self._clock, self._time, [])
        self._inputs: list[StationInput] = [
            HubInput(name, own, shared, each, first=not number)
            if isinstance(each := sources[name], Broker)
            else StationRadio(name, own, shared, each, first=not number)
            for number, (name, own) in enumerate(configs.items())
        ]
        self._saved, evidence = [part for each in self._inputs for part in each.saved], config.evidence
        self._evidence = evidence.directory and EvidenceWriter(evidence, config.alarms.min_free_mb)
        self._alarms = Alarms()
        self._service = ServiceRecord(self._writer, now_s)
        self._retention = Retention(self._writer, 0 if start else config.archive.retention_days)
        self._counts: Counter[str] = Counter()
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
        # A hub's first deliveries may be old, so its processor must know the time before they come.
        self._emit([*events, *self._service.report(now), *(self._advance() if self._is_hub else ())])
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with self._opened:
            if error is None:
                self._emit([event for each in self._inputs for event in each.flush()])
                self._emit(self._dated(self._processor.finish(self._time.rules_now, keep_waiting=True)))
            self._service.save(self._clock.utc())
            self._retention.mark(self._clock.monotonic_s())
            self._writer.commit_all()
            if self._writer.error or self._config.archive_is_temporary:  # nothing would remember them
                self._emit(self._dated(self._processor.finish(self._time.rules_now)))
            for each in self._inputs if error is None else ():
                each.close()
            self._stop(error)

    def send_leftovers(self, error: BaseException) -> None:
        """Where the radio will not open, this still sends the earlier run's alerts whose wait has ended."""
        with self._opened:
            self._emit([*self._restore(), *self._dated(self._processor.advance(self._time.rules_now))])
            self._stop(error)

    @property
    def archive_error(self) -> str | None:
        return self._writer.error

    @property
    def _origin(self) -> Origin:
        """The station's own statuses are live if any input is."""
        origins = [each.origin for each in self._inputs]
        return "live" if "live" in origins else origins[0]

    def step(self) -> None:
        """Waits briefly for the sources. Timers and checks go on whether or not anything came."""
        events: list[Event] = [*self._restore()]
        events += [self.snapshot.inbox.popleft() for _ in range(len(self.snapshot.inbox))]
        busy = len(self._inputs) > 1 and not all(each.idle for each in self._inputs)
        serving = next((each for each in self._inputs if each.alarms.in_service), self._inputs[0])
        before_s = serving.signal_s
        for each in self._inputs:
            received = each.step(0.0 if busy else _READ_S / len(self._inputs))
            events += [*self._host_steps(), *received]
        if serving.alarms.in_service and self._alarms.in_service:
            self._service.serve(serving.signal_s - before_s)
        self.snapshot.spectra = {
            (each.name, name): spectrum for each in self._inputs for name, spectrum in each.spectra.items()
        }
        events += self._follow_orbits()
        self._emit([*events, *self._advance()])
        if self._clock.monotonic_s() >= self._check_at_s:
            self._check()

    def _advance(self) -> list[Event]:
        settled = max(each.time.now + each.lead for each in self._inputs) - timedelta(seconds=_SETTLE_S)
        return self._dated(self._processor.advance(settled))

    def _host_steps(self) -> list[Status]:
        step_s, self._time.host_step_s = self._time.host_step_s, 0.0
        if not step_s:
            return []
        self._service.follow_step(self._clock.utc(), timedelta(seconds=step_s))
        return [step_status(self._clock.utc(), "the host's clock", step_s)]

    def _dated(self, events: Iterable[Event]) -> list[Event]:
        return [self._time.dated(event) for event in events]

    def _follow_orbits(self) -> list[Status]:
        """Locations wait for the first samples, which may bring another date and name the satellite."""
        if not self._orbits or all(each.last_heard_s is None for each in self._inputs):
            return []
        texts, now = self._orbits.check(self._locating_settings()), self._time.rules_now
        self._processor.follower = follower = self._orbits.follower
        follower.set_lead(self._time.utc_lead.total_seconds(), now)
        return [self._status("warning", "orbit_unreadable", text) for text in texts]

    def _locating_settings(self) -> Settings:
        """With the moving downlinks of every input, as far as one radio could hold them."""
        each, moving = [each.settings for each in self._inputs], list[Plan]()
        for plan in (plan for one in each if one.satellite for plan in one.downlinks if plan.moving):
            moving += [] if any(plan == other or overlap(plan, other) for other in moving) else [plan]
        return replace(each[0], satellite=",".join(plan.name for plan in moving)) if moving else each[0]

    def _emit(self, events: Sequence[Event]) -> None:
        events = [replace(each, origin=self._origin) if isinstance(each, Status) else each for each in events]
        self._writer.add(events)
        self._writer.save_state(self._processor.take_changes())
        for part in self._saved:
            self._writer.save_state(part.take_changes())
        self._writer.save_state(self._time.state() if events else {})
        self._dispatcher.post(events, self._origin, self._clock.utc())
        self._writer.commit(self._clock.monotonic_s())
        self._dispatcher.pump()
        if events:
            self._counts.update(event.type for event in events)
            self.snapshot.publish(events)
            self._show(events)
        if events and self._evidence:
            self._evidence.note(events, self._shared.reports)
        self._shared.reports.clear()
        writer = self._writer
        if alarm := self._note(checks.check_archive(writer.error, writer.dropped, bool(writer.damage))):
            self._emit(alarm)

    def _check(self) -> None:
        now, now_s = self._clock.utc(), self._clock.monotonic_s()
        self._check_at_s = now_s + _CHECK_EVERY_S
        pruned = self._retention.tick(now, now_s)
        self._dispatcher.look_again()
        if self._service.needs_saving(now_s):  # one write for both
            self._writer.save_state(self._time.state())
        waiting = self._writer.undelivered_counts()
        destinations = {
            name: DestinationHealth(waiting[name], sender.error)
            for name, sender in self._dispatcher.senders.items()
        }
        alarms = [status for each in self._inputs for status in each.check()]
        alarms += self._note(
            checks.check_clocks([each.name for each in self._inputs if each.time.disagrees]),
            checks.check_disk(self._writer.path.parent, self._config.alarms.min_free_mb),
            checks.check_destinations(destinations),
            checks.check_refusals(self._writer.use(lambda archive: StationTables(archive).refused_counts())),
            checks.check_recovery(self._writer.recovery.error),
            checks.check_kept_evidence(self._evidence.error if self._evidence else None),
        )
        self._emit([*alarms, *pruned, *self._service.tick(now, now_s)])
        inputs = {each.name: each.health() for each in self._inputs}
        standing = [alarm for each in self._inputs for alarm in each.alarms.active.values()]
        standing += self._alarms.active.values()
        self.snapshot.health = Health(
            time=now,
            started=self.snapshot.health.started,
            origin=self._origin,
            last_sample=max((each.last_sample for each in inputs.values() if each.last_sample), default=None),
            backlog_s=max(each.backlog_s for each in inputs.values()),
            tuning=next((each.tuning for each in inputs.values() if each.tuning), None),
            inputs=inputs,
            alarms=tuple(replace(alarm, origin=self._origin) for alarm in standing),
            availability=self._service.availability,
            destinations=destinations,
            counts=dict(self._counts),
        )

    def _note(self, *findings: checks.Finding | None) -> list[Status]:
        return [
            status
            for code, level, text, subject in filter(None, findings)
            for status in self._alarms.set(self._status(level, code, text), subject)
        ]

    def _restore(self) -> list[Status]:
        saved = self._writer.take_saved_state()
        if saved is None:
            return []
        self._dispatcher.restore(saved)
        for part in self._saved:
            part.restore(saved)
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
        sources = " and ".join(each.description for each in self._inputs)
        delivery = f"delivering to {names}" if names else "delivering nowhere"
        return f"{config.station} started on {sources}, {delivery}"

    def _stop(self, error: BaseException | None) -> None:
        text = f"{self._config.station} stopped"
        if error is not None:
            text += f" on an error: {' '.join(str(error).split()) or type(error).__name__}"
        if waiting := self._processor.waiting:
            text += f"; unconfirmed messages kept for the next start: {waiting}"
        self._emit([self._status("info" if error is None else "alarm", "stopped", text)])
        self._dispatcher.drain(_DRAIN_S)
        self._writer.commit_all()

    def _status(self, level: Level, code: str, text: str) -> Status:
        return Status(time=self._clock.utc(), level=level, code=code, text=text)
