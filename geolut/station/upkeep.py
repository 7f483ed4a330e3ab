"""The station's slow chores: availability (T.009 §3.1) and retention (§3.8)."""

from datetime import datetime, timedelta

from geolut.archive.ageing import Aged
from geolut.archive.station_tables import Availability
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
        if self._since is not None:
            self._writer.move_service(self._since, now - step, step)
            self._since += step

    def is_due(self, now_s: float) -> bool:
        return now_s - self._saved_s >= _SAVE_EVERY_S

    def tick(self, now: datetime, now_s: float) -> list[Status]:
        if not self.is_due(now_s):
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
        found = {name: self._writer.availability(now, period) for name, period in PERIODS.items()}
        self.availability = self.availability | {name: value for name, value in found.items() if value}

    def report(self, now: datetime) -> list[Status]:
        if not self.availability:
            return []
        figures = ", ".join(
            f"{value.fraction:.2%} over the {name}" for name, value in self.availability.items()
        )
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
        self._due_s = -float("inf")
        self._aged: Aged | None = None

    def mark(self, now_s: float) -> None:
        self._writer.add_running(0.0 if self._marked_s is None else now_s - self._marked_s)
        self._marked_s = now_s

    def tick(self, now: datetime, now_s: float) -> list[Status]:
        grain_s = self._age_s * _GRAIN
        if self._marked_s is None or now_s - self._marked_s >= min(_MARK_EVERY_S, grain_s):
            self.mark(now_s)
        if self._aged:
            if self._writer.remove_batch(self._aged) == 0:
                self._aged, self._due_s = None, now_s  # there may be more
        elif self._days and now_s >= self._due_s:
            self._aged, self._due_s = self._writer.aged_out(self._age_s), now_s + min(_DAY_S, grain_s)
            if aged := self._aged:
                text = (
                    f"removing events that were kept for {self._days:g} days of running: {aged.count:,}, "
                    f"dated {aged.first:%Y-%m-%d %H:%M} to {aged.last:%Y-%m-%d %H:%M} UTC"
                )
                return [Status(time=now, level="info", code="pruned", text=text)]
        return []
