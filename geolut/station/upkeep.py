"""The station's slow chores: availability (T.009 §3.1) and retention (§3.8)."""

from datetime import datetime, timedelta

from geolut.archive.ledger import Availability
from geolut.events import Status
from geolut.station.journal import Journal

PERIODS = {"day": timedelta(days=1), "month": timedelta(days=30), "year": timedelta(days=365)}
REQUIRED_AVAILABILITY = 0.95

_SAVE_EVERY_S = 10.0
_REPORT_EVERY_S = 86_400.0
_PRUNE_EVERY_S = 3600.0


class ServiceRecord:
    """Only seconds of signal received in service are counted, so that all other time is downtime."""

    def __init__(self, journal: Journal, now_s: float) -> None:
        self.availability: dict[str, Availability] = {}
        self._journal = journal
        self._served_s = 0.0
        self._saved_s = self._reported_s = now_s

    def serve(self, duration_s: float) -> None:
        self._served_s += duration_s

    def save(self, now: datetime) -> None:
        self._journal.add_service(now, self._served_s)
        self._served_s = 0.0

    def tick(self, now: datetime, now_s: float) -> list[Status]:
        if now_s - self._saved_s < _SAVE_EVERY_S:
            return []
        self._saved_s = now_s
        self.save(now)
        self._journal.commit(now_s)
        self.refresh(now)
        if now_s - self._reported_s < _REPORT_EVERY_S:
            return []
        self._reported_s = now_s
        return self.report(now)

    def refresh(self, now: datetime) -> None:
        found = {name: self._journal.availability(now, period) for name, period in PERIODS.items()}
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
    """One small batch at a time, so that the receiver never waits long."""

    def __init__(self, journal: Journal, days: float) -> None:
        self._journal, self._days = journal, days
        self._due_s = -float("inf")

    def tick(self, now: datetime, now_s: float) -> None:
        due = self._days and now_s >= self._due_s
        if due and not self._journal.prune_batch(now - timedelta(days=self._days)):
            self._due_s = now_s + _PRUNE_EVERY_S
