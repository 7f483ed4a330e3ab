"""The two things that a console can show: a running station, and a past archive."""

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

from geolut.archive import Archive, beacons
from geolut.archive.station_tables import Availability, StationTables
from geolut.beacon.countries import OTHER_NAMES
from geolut.console import history
from geolut.console.inputs import SILENCE_S, inputs_json, spectrum_json
from geolut.console.updates import ConsoleOptions, ConsoleUpdate
from geolut.display.band import CHANNELS_HZ
from geolut.display.beacon import Record, urgency
from geolut.display.beacon_table import BeaconTable, hertz
from geolut.errors import GeolutError, InputError
from geolut.events import Acknowledgement, Status, delivery_id, to_json
from geolut.receiver.references import Reference
from geolut.station.alarms import means_deaf
from geolut.station.snapshot import Health
from geolut.station.timeline import Clock
from geolut.station.upkeep import PERIODS
from geolut.text.units import format_time

WATERFALL = timedelta(minutes=5)

_VERSION = version("geolut")
_HOST = Clock()
_MOST_SPECTRA = 480
_MOST_LISTED = 500
_REREAD_S = 5.0
_STEP = timedelta(seconds=60)  # more than a backlog can move signal time by


class View(ABC):
    """Safe to use from any thread."""

    def __init__(self, archive_path: Path, references: tuple[Reference, ...] = ()) -> None:
        self.archive_path = archive_path
        self.evidence: Path | None = None  # its folder
        self.references = {reference.beacon_id: reference for reference in references}
        self._lock = threading.RLock()
        self._table = BeaconTable()
        self._spectra: dict[tuple[str, str], deque[Record]] = {}  # by input and downlink

    @abstractmethod
    def now(self) -> datetime:
        """In signal time, as events have it."""

    @abstractmethod
    def status(self) -> Record: ...

    def open_archive(self) -> Archive:
        return Archive(self.archive_path, "read", timeout_s=1.0)

    def band(self, after: datetime | None, name: str | None = None) -> Record:
        """Of the downlink or the remote station of that name, or else of the first."""
        now = self.now()
        newer_than = format_time(after or now - WATERFALL)
        with self._lock:
            downlinks, remote = {"/".join(filter(None, key)): key for key in self._spectra}, self._remote()
            names = [*downlinks, *(f"station {each}" for each in sorted(remote))]
            # With no downlink of its own, it shows every station's bursts unless one is chosen.
            names = names if downlinks or not names else ["all", *names]
            name = name if name in names else next(iter(names), "all")
            spectra = (
                [each for each in self._spectra[downlinks[name]] if each["time"] > newer_than]
                if name in downlinks
                else []
            )
            bursts = self._table.bursts(now - WATERFALL)
        if name in downlinks:
            bursts = [
                b
                for b in bursts
                if b["station"] not in remote and b["downlink"] in (None, downlinks[name][1])
            ]
        elif name != "all":
            bursts = [burst for burst in bursts if f"station {burst['station']}" == name]
        found = {"time": format_time(now), "name": name, "names": names, "channels": CHANNELS_HZ}
        return found | {"spectra": spectra, "bursts": bursts}

    def _remote(self) -> set[str]:
        """The names of the other stations that it hears through a broker."""
        return set()

    def sky(self) -> list[Record] | None:
        """None without orbits and a site."""
        return None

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
        self._timekeeper: tuple[str, str] | None = None  # the downlink whose spectra give the signal time
        self._sky = None
        if options.site and options.orbit_files:
            from geolut.console.sky import SkyPlot  # a station without orbits loads no code for them

            self._sky = SkyPlot(options.orbit_files, options.site, options.station)
        self._latest_statuses: dict[str, Record | None] = dict.fromkeys(history.TOPICS)
        with suppress(GeolutError), self.open_archive() as archive:
            self._table = beacons.restore_table(archive, self.now())
            self._latest_statuses = history.latest_statuses(archive)

    def apply(self, update: ConsoleUpdate) -> None:
        with self._lock:
            if update.health != self._health:
                self._health, self._health_s = update.health, self._clock_s()
                if self._timekeeper is None and self._options.start is None:  # audio, or other stations
                    self._set_time(update.health.time)
            for key, spectrum in update.spectra:
                rows, row = (
                    self._spectra.setdefault(key, deque(maxlen=_MOST_SPECTRA)),
                    spectrum_json(spectrum),
                )
                if rows and row["time"] < rows[-1]["time"]:
                    rows.clear()
                rows.append(row)
                if self._timekeeper is None:
                    self._anchor = (spectrum.time, self._clock_s())
                if self._timekeeper in (None, key) or self._clock_s() - self._anchor[1] > SILENCE_S:
                    self._timekeeper = key
                    self._set_time(spectrum.time)
            for event in update.events:
                self._table.add(record := to_json(event), self.now() + _STEP)
                if isinstance(event, Status):
                    history.note_status(self._latest_statuses, record)

    def _set_time(self, time: datetime) -> None:
        if abs(time - self.now()) > _STEP:
            self._table.follow_step(self.now(), time)
        self._anchor = (time, self._clock_s())

    def _remote(self) -> set[str]:
        return {name for each in self._health.inputs.values() for name in each.stations}

    def sky(self) -> list[Record] | None:
        if self._sky is None:
            return None
        with self.open_archive() as archive:
            return self._sky.satellites(archive, self.now())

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
            health, inputs = self._health, inputs_json(self._health, self._clock_s() - self._health_s)
        for each in inputs:
            each |= {
                "source": self._options.sources.get(each["name"]),
                "gain": self._options.gains.get(each["name"]),
            }
        ages_s = [each["sample_age_s"] for each in inputs if each["sample_age_s"] is not None]
        downlink: Record = next((downlink for each in inputs for downlink in each["downlinks"]), {})
        return {
            "mode": "station",
            "station": self._options.station,
            "version": _VERSION,
            "site": self._options.site,
            "source": inputs[0]["source"],
            "gain": inputs[0]["gain"],
            "inputs": inputs,
            "tuning": health.tuning and asdict(health.tuning),
            "origin": health.origin if health.last_sample else self._options.origin,
            "time": format_time(self.now()),
            "host_time": format_time(datetime.now(UTC)),
            "started": format_time(health.started),
            "receiving": any(each["receiving"] for each in inputs),
            "hearing": any(each["hearing"] for each in inputs),
            "sample_age_s": min(ages_s, default=None),
            "backlog_s": health.backlog_s,
            "noise_floor_db": downlink.get("noise_floor_db"),
            "downlink_db": downlink.get("downlink_db"),
            "alarms": [to_json(alarm) for alarm in health.alarms],
            "deaf": [to_json(alarm) for alarm in health.alarms if means_deaf(alarm)],
            **self._latest_statuses,
            "availability": _availability_json(health.availability),
            "destinations": {name: asdict(each) for name, each in health.destinations.items()},
            "counts": dict(health.counts),
        }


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
