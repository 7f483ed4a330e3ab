"""The station's record of availability (T.009 §3.1) and its removal of old events (§3.8)."""

from datetime import datetime, timedelta

from geolut.archive.ageing import Aged, aged_out, remove_batch
from geolut.archive.station_tables import Availability, StationTables
from geolut.events import Status
from geolut.station.archive_writer import ArchiveWriter

PERIODS = {"day": timedelta(days=1), "month": timedelta(days=30), "year": timedelta(days=365)}
REQUIRED_AVAILABILITY = 0.95

_SAVE_EVERY_S = 10.0
_REPORT_EVERY_S = _DAY_S = 86_400.0
_MARK_EVERY_S = 600.0  # the running time that a crash can lose
_GRAIN = 0.05  # of a short retention, the longest between two marks or two removals


class ServiceRecord:
    """Only seconds of signal received in service are counted, so that all other time is downtime."""

    def __init__(self, writer: ArchiveWriter, now_s: float) -> None:
        self.availability: dict[str, Availability] = {}
        self._writer = writer
        self._served_s = 0.0
        self._since: datetime | None = None  # the first time saved
        self._saved_s = self._reported_s = now_s

    def serve(self, duration_s: float) -> None:
        self._served_s += duration_s

    def save(self, now: datetime) -> None:
        self._writer.add_service(now, self._served_s)
        self._served_s, self._since = 0.0, self._since or now

    def follow_step(self, now: datetime, step: timedelta) -> None:
        """A step of the clock is neither service nor downtime, so this run's record moves with it."""
        if since := self._since:
            self._writer.use(lambda archive: StationTables(archive).move_service(since, now - step, step))
            self._since = since + step

    def needs_saving(self, now_s: float) -> bool:
        return now_s - self._saved_s >= _SAVE_EVERY_S

    def tick(self, now: datetime, now_s: float) -> list[Status]:
        if not self.needs_saving(now_s):
            return []
        self._saved_s = now_s
        self.save(now)
        self._writer.commit(now_s)
        self.refresh(now)
        if now_s - self._reported_s < _REPORT_EVERY_S:
            return []
        self._reported_s = now_s
        return self.report(now)

    def refresh(self, now: datetime) -> None:
        found = self._writer.use(
            lambda archive: {name: StationTables(archive).availability(now, p) for name, p in PERIODS.items()}
        )
        self.availability = self.availability | {name: each for name, each in (found or {}).items() if each}

    def report(self, now: datetime) -> list[Status]:
        if not self.availability:
            return []
        figures = ", ".join(f"{one.fraction:.2%} over the {name}" for name, one in self.availability.items())
        year = self.availability["year"]
        text = f"availability is {figures} (counted from {year.since:%Y-%m-%d %H:%M} UTC)"
        if year.fraction < REQUIRED_AVAILABILITY:
            text += f"; T.009 asks for {REQUIRED_AVAILABILITY:.0%} over a year"
        return [Status(time=now, level="info", code="availability", text=text)]


class Retention:
    """Age is the running time since an event was stored, so no clock and no date can delete it.

    A removal is announced first, then done in small batches, so that the receiver never waits long.
    """

    def __init__(self, writer: ArchiveWriter, days: float) -> None:
        self._writer, self._days = writer, days
        self._age_s = days * _DAY_S or float("inf")
        self._marked_s: float | None = None
        self._next_search_s = -float("inf")
        self._aged: Aged | None = None

    def mark(self, now_s: float) -> None:
        self._writer.add_running(0.0 if self._marked_s is None else now_s - self._marked_s)
        self._marked_s = now_s

    def tick(self, now: datetime, now_s: float) -> list[Status]:
        grain_s = self._age_s * _GRAIN
        if self._marked_s is None or now_s - self._marked_s >= min(_MARK_EVERY_S, grain_s):
            self.mark(now_s)
        if removing := self._aged:
            if self._writer.use(lambda archive: remove_batch(archive, removing)) == 0:
                self._aged, self._next_search_s = None, now_s  # there may be more
        elif self._days and now_s >= self._next_search_s:
            self._aged = aged = self._writer.use(lambda archive: aged_out(archive, self._age_s))
            self._next_search_s = now_s + min(_DAY_S, grain_s)
            if aged:
                text = (
                    f"removing events that were kept for {self._days:g} days of running: {aged.count:,}, "
                    f"dated {aged.first:%Y-%m-%d %H:%M} to {aged.last:%Y-%m-%d %H:%M} UTC"
                )
                return [Status(time=now, level="info", code="pruned", text=text)]
        return []
