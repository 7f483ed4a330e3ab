"""The two things that a console can show: a running station, and a past archive."""

import base64
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from time import monotonic

import numpy as np

from geolut.archive import Archive
from geolut.archive.station_tables import Availability, StationTables
from geolut.console import history
from geolut.console.updates import ConsoleOptions, ConsoleUpdate
from geolut.display.band import CHANNELS_HZ
from geolut.display.beacon_table import ACTIVE, BeaconTable, Record, hertz
from geolut.errors import GeolutError
from geolut.events import Status, to_json
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.references import Reference
from geolut.station.snapshot import Health
from geolut.station.timeline import Clock
from geolut.station.upkeep import PERIODS
from geolut.text.units import format_time

SILENCE_S = 5.0  # without samples, until /healthz fails
WATERFALL = timedelta(minutes=5)

_VERSION = version("geolut")
_HOST = Clock()
_MOST_SPECTRA = 480
_LEVEL_ZERO_DB, _LEVEL_STEP_DB = -3.0, 0.1  # a byte for each bin, over the noise floor
_MOST_LISTED = 500
_REREAD_S = 5.0
_STEP = timedelta(seconds=60)  # more than a backlog can move signal time by
_KIND_ORDER = ("distress", "unknown", "test", "self-test", "system")
_STATE_ORDER = ("confirmed", "unconfirmed", "sent", "valid", "national", "integrating")


class View(ABC):
    """Safe to use from any thread."""

    def __init__(self, archive_path: Path, references: tuple[Reference, ...] = ()) -> None:
        self.archive_path = archive_path
        self.evidence: Path | None = None  # its folder
        self.references = {reference.beacon_id: reference for reference in references}
        self._lock = threading.RLock()
        self._table = BeaconTable()
        self._spectra: deque[Record] = deque(maxlen=_MOST_SPECTRA)

    @abstractmethod
    def now(self) -> datetime:
        """In signal time, as events have it."""

    @abstractmethod
    def status(self) -> Record: ...

    def open_archive(self) -> Archive:
        return Archive(self.archive_path, "read", timeout_s=1.0)

    def band(self, after: datetime | None) -> Record:
        now = self.now()
        newer_than = format_time(after or now - WATERFALL)
        with self._lock:
            return {
                "time": format_time(now),
                "channels": CHANNELS_HZ,
                "spectra": [spectrum for spectrum in self._spectra if spectrum["time"] > newer_than],
                "bursts": self._table.bursts(now - WATERFALL),
            }

    def active(self) -> list[Record]:
        """Without the located beacons that are listed for longer."""
        since = format_time(self.now() - ACTIVE)
        return [row for row in self._listed() if row["heard"] >= since]

    def _listed(self) -> list[Record]:
        now = self.now()
        with self._lock:
            return self._table.beacons(now)

    def beacons(self) -> Record:
        """Most urgent first. Alerts are shown even while the archive cannot be read."""
        rows = self._listed()
        try:
            with self.open_archive() as archive:
                rows = [_with_delivery(archive, row) for row in rows]
        except GeolutError:
            rows = [_with_delivery(None, row) for row in rows]
        rows.sort(key=lambda row: row["alert"]["time"] if row["alert"] else "", reverse=True)
        rows.sort(key=_urgency)
        return {"total": len(rows), "beacons": rows[:_MOST_LISTED]}


class StationView(View):
    def __init__(self, options: ConsoleOptions, clock_s: Callable[[], float] = _HOST.monotonic_s) -> None:
        super().__init__(options.archive_path, options.references)
        self._options, self._clock_s, self.evidence = options, clock_s, options.evidence
        started = datetime.now(UTC)
        self._health, self._health_s = Health(time=started, started=started), clock_s()
        self._anchor = (options.start or started, clock_s())  # a signal time, and when it was reached
        self._latest_statuses: dict[str, Record | None] = dict.fromkeys(history.TOPICS)
        with suppress(GeolutError), self.open_archive() as archive:
            self._table = history.restore_table(archive, self.now())
            self._latest_statuses = history.latest_statuses(archive)

    def apply(self, update: ConsoleUpdate) -> None:
        with self._lock:
            if update.health != self._health:
                self._health, self._health_s = update.health, self._clock_s()
            for spectrum in update.spectra:
                if self._spectra and abs(spectrum.time - self.now()) > _STEP:
                    self._table.follow_step(self.now(), spectrum.time)
                if spectrum.time < self._anchor[0]:
                    self._spectra.clear()
                self._spectra.append(_spectrum_json(spectrum))
                self._anchor = (spectrum.time, self._clock_s())
            for event in update.events:
                self._table.add(record := to_json(event), newest=True)
                if isinstance(event, Status):
                    history.note_status(self._latest_statuses, record)

    def now(self) -> datetime:
        reached, at_s = self._anchor
        return reached + timedelta(seconds=self._clock_s() - at_s)

    def status(self) -> Record:
        with self._lock:
            health, age_s = self._health, self._sample_age_s()
            spectrum = self._spectra[-1] if self._spectra else {}
        # The age goes on rising when the station's loop is stuck and reports nothing.
        receiving = age_s is not None and age_s < SILENCE_S
        return {
            "mode": "station",
            "station": self._options.station,
            "version": _VERSION,
            "site": self._options.site,
            "source": self._options.source,
            "gain": self._options.gain,
            "tuning": health.tuning and asdict(health.tuning),
            "origin": health.origin if health.last_sample else self._options.origin,
            "time": format_time(self.now()),
            "host_time": format_time(datetime.now(UTC)),
            "started": format_time(health.started),
            "receiving": receiving,
            "sample_age_s": age_s,
            "backlog_s": health.backlog_s,
            "noise_floor_db": spectrum.get("noise_floor_db") if receiving else None,
            "downlink_db": spectrum.get("downlink_db") if receiving else None,
            "alarms": [to_json(alarm) for alarm in health.alarms],
            **self._latest_statuses,
            "availability": _availability_json(health.availability),
            "destinations": {name: asdict(each) for name, each in health.destinations.items()},
            "counts": dict(health.counts),
        }

    def _sample_age_s(self) -> float | None:
        if self._health.last_sample is None:
            return None
        then_s = max(0.0, (self._health.time - self._health.last_sample).total_seconds())
        return round(then_s + self._clock_s() - self._health_s, 3)


class ArchiveView(View):
    """Time stands at the last burst. A station or a replay may still be adding to the file."""

    def __init__(self, archive_path: Path) -> None:
        super().__init__(archive_path)
        self._end: datetime | None = None
        self._counts: dict[str, int] = {}
        self._read_s = 0.0
        self._read()

    def now(self) -> datetime:
        with self._lock:
            if monotonic() - self._read_s > _REREAD_S:
                self._read()
            return self._end or datetime.now(UTC)

    def status(self) -> Record:
        now = self.now()
        with self.open_archive() as archive:
            found = {
                name: StationTables(archive).availability(now, period) for name, period in PERIODS.items()
            }
        return {
            "mode": "archive",
            "station": self.archive_path.name,
            "version": _VERSION,
            "time": format_time(now),
            "availability": _availability_json({name: each for name, each in found.items() if each}),
            "counts": self._counts,
        }

    def _read(self) -> None:
        with self.open_archive() as archive:
            counts = {name: total.count for name, total in archive.totals().items()}
            if counts != self._counts and (end := history.last_heard(archive)):
                self._end, self._table = end, history.restore_table(archive, end)
        self._counts, self._read_s = counts, monotonic()


def _with_delivery(archive: Archive | None, row: Record) -> Record:
    if row["alert"] is None:
        return row
    alert = history.with_deliveries(archive, row["alert"])
    sent = alert["deliveries"] and all(alert["deliveries"].values())
    return row | {"alert": alert, "state": "sent" if sent else row["state"]}


def _urgency(row: Record) -> tuple[int, bool, int, float]:
    kind = row["kind"] if row["kind"] in _KIND_ORDER else "unknown"
    tie = 0.0 if row["alert"] else hertz(row)  # any order that holds still
    return _KIND_ORDER.index(kind), bool(row["cancellation"]), _STATE_ORDER.index(row["state"]), tie


def _availability_json(periods: Mapping[str, Availability]) -> Record:
    return {
        name: {"since": format_time(each.since), "fraction": each.fraction} for name, each in periods.items()
    }


def _spectrum_json(spectrum: Spectrum) -> Record:
    steps = (spectrum.density_db - spectrum.noise_floor_db - _LEVEL_ZERO_DB) / _LEVEL_STEP_DB
    levels = np.nan_to_num(steps).round().clip(0, 255).astype(np.uint8)
    return {
        "time": format_time(spectrum.time),
        "start_hz": float(spectrum.start_hz),
        "step_hz": float(spectrum.step_hz),
        "noise_floor_db": _decibels(spectrum.noise_floor_db),
        "downlink_db": _decibels(spectrum.downlink_db),
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }


def _decibels(value: float | None) -> float | None:
    """JSON has no infinity."""
    return round(float(value), 2) if value is not None and np.isfinite(value) else None
