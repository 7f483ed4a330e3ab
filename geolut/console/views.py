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

from geolut.archive import Archive, beacons
from geolut.archive.station_tables import Availability, StationTables
from geolut.beacon.countries import OTHER_NAMES
from geolut.console import history
from geolut.console.updates import ConsoleOptions, ConsoleUpdate
from geolut.display.band import CHANNELS_HZ
from geolut.display.beacon import Record, urgency
from geolut.display.beacon_table import BeaconTable, hertz
from geolut.errors import GeolutError, InputError
from geolut.events import Acknowledgement, Status, delivery_id, to_json
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.references import Reference
from geolut.station.alarms import DEAF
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
_NO_SAMPLES_DB = -250.0  # the spectrum of constant samples lies under this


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
        """Without the silent beacons that are still listed."""
        return [row for row in self.listed() if row["active"]]

    def listed(self) -> list[Record]:
        now = self.now()
        with self._lock:
            return self._table.beacons(now)

    def beacons(self) -> Record:
        """Most urgent first. Alerts are shown even while the archive cannot be read."""
        now = self.now()
        with self._lock:
            rows, waiting = self._table.beacons(now), self._table.unacknowledged(now)
        try:
            with self.open_archive() as archive:
                rows = [history.with_delivery(archive, row) for row in rows]
        except GeolutError:
            rows = [history.with_delivery(None, row) for row in rows]
        rows.sort(key=hertz)  # any order that holds still
        rows.sort(key=lambda row: row["alert"]["time"] if row["alert"] else "", reverse=True)
        rows.sort(key=urgency)
        listed = [row | {"country_also": OTHER_NAMES.get(row["country"])} for row in rows[:_MOST_LISTED]]
        return {
            "total": len(rows),
            "beacons": listed,
            "total_unacknowledged": len(waiting),
            "unacknowledged": waiting[:_MOST_LISTED],
        }

    def answers(self, archive: Archive, beacon_id: str) -> list[Record]:
        """Most urgent first. The table has them while the beacon is listed, and the archive afterwards."""
        now = self.now()
        with self._lock:
            held = [state for key, state in self._table.states.items() if key[0] == beacon_id]
            if any(state.is_listed(now) for state in held):
                return beacons.answers(held, now)
        return beacons.answers(beacons.states(archive, beacon_id).values(), now)

    def acknowledge(self, alert_ids: set[str]) -> int:
        raise InputError("this is a past archive, so it has no alert to acknowledge")


class StationView(View):
    """`tell` passes an event to the station, which archives it."""

    def __init__(
        self,
        options: ConsoleOptions,
        tell: Callable[[Status], None],
        clock_s: Callable[[], float] = _HOST.monotonic_s,
    ) -> None:
        super().__init__(options.archive_path, options.references)
        self._tell = tell
        self._options, self._clock_s, self.evidence = options, clock_s, options.evidence
        started = datetime.now(UTC)
        self._health, self._health_s = Health(time=started, started=started), clock_s()
        self._anchor = (options.start or started, clock_s())  # a signal time, and when it was reached
        self._latest_statuses: dict[str, Record | None] = dict.fromkeys(history.TOPICS)
        with suppress(GeolutError), self.open_archive() as archive:
            self._table = beacons.restore_table(archive, self.now())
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
                self._table.add(record := to_json(event), self.now() + _STEP)
                if isinstance(event, Status):
                    history.note_status(self._latest_statuses, record)

    def acknowledge(self, alert_ids: set[str]) -> int:
        with self._lock:
            taken = self._table.acknowledge(alert_ids)
        for alert in taken:
            what = f"the alert of {alert['time'][:19].replace('T', ' ')} UTC for {alert['beacon_id']}"
            self._tell(
                Acknowledgement(
                    time=datetime.now(UTC),
                    level="info",
                    code="acknowledged",
                    text=f"{what} was acknowledged at the console",
                    beacon_id=alert["beacon_id"],
                    alert_id=delivery_id(alert),
                )
            )
        return len(taken)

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
            "deaf": [to_json(alarm) for alarm in health.alarms if alarm.code in DEAF],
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
            if counts != self._counts and (end := archive.last_heard()):
                self._end, self._table = end, beacons.restore_table(archive, end, acknowledgements=False)
        self._counts, self._read_s = counts, monotonic()


def _availability_json(periods: Mapping[str, Availability]) -> Record:
    return {
        name: {"since": format_time(each.since), "fraction": each.fraction} for name, each in periods.items()
    }


def _spectrum_json(spectrum: Spectrum) -> Record:
    steps = (spectrum.density_db - spectrum.noise_floor_db - _LEVEL_ZERO_DB) / _LEVEL_STEP_DB
    levels = np.nan_to_num(steps).round().clip(0, 255).astype(np.uint8)
    is_measured = spectrum.noise_floor_db > _NO_SAMPLES_DB
    return {
        "time": format_time(spectrum.time),
        "start_hz": float(spectrum.start_hz),
        "step_hz": float(spectrum.step_hz),
        "noise_floor_db": _decibels(spectrum.noise_floor_db) if is_measured else None,
        "downlink_db": _decibels(spectrum.downlink_db) if is_measured else None,
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }


def _decibels(value: float | None) -> float | None:
    """JSON has no infinity."""
    return round(float(value), 2) if value is not None and np.isfinite(value) else None
