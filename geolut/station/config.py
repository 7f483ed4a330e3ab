"""A station's TOML file. These classes are its schema; docs/station.md describes each key."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

from geolut.delivery.settings import DeliverySettings
from geolut.errors import InputError
from geolut.evidence.folder import EvidenceSettings
from geolut.plans import MEDIUM, Plan, PlanSettings, find_plans, with_user_plans
from geolut.receiver.references import Reference, require_distinct
from geolut.receiver.settings import MOST_THREADS, SECOND_SEARCH_LIMITS_HZ, Settings
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.tuning import DownlinkList
from geolut.station.http import HttpSettings
from geolut.text.tomlfile import read_toml, suggest

T = TypeVar("T")

VERSION = 1
THREE_MONTHS_DAYS = 92  # T.009 §3.8


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    """The fields of Settings that are plain keys."""

    satellite: str | tuple[str, ...] | None = None
    ppm: float = 0.0
    shipped_references: bool = True
    generations: Literal["1", "2", "both", 1, 2] | None = None
    second_search_hz: float | None = None
    swap_iq: bool | None = None
    system_beacons: bool = False
    repeat_interval_s: float | None = None
    national: bool = False
    early_alerts: bool = False
    threads: int | None = None
    tle: Path | None = None
    site: tuple[float, float] | None = None
    clock_error_s: float | None = None

    def __post_init__(self) -> None:
        _require_within(
            self,
            ppm=(-1000, 1000),
            second_search_hz=SECOND_SEARCH_LIMITS_HZ,
            repeat_interval_s=(1e-3, 1e9),
            threads=(1, MOST_THREADS),
            clock_error_s=(0, 100),
        )
        if self.site and not (abs(self.site[0]) <= 90 and abs(self.site[1]) <= 180):
            raise InputError("site is [latitude, longitude], in degrees north and east within 90 and 180")


@dataclass(frozen=True, kw_only=True)
class ArchiveSettings:
    path: Path | None = None
    retention_days: float = 120.0  # 0 keeps everything

    def __post_init__(self) -> None:
        _require_within(self, retention_days=(0, 36_500))


@dataclass(frozen=True, kw_only=True)
class AlarmSettings:
    min_downlink_db: float = 0.5
    no_downlink_s: float = 60.0
    reference_missing_s: float = 600.0
    max_backlog_s: float = 2.0
    min_free_mb: float = 500.0

    def __post_init__(self) -> None:
        seconds = (0.1, 1e7)
        _require_within(self, no_downlink_s=seconds, reference_missing_s=seconds, max_backlog_s=seconds)
        _require_within(self, min_downlink_db=(-100, 100), min_free_mb=(0, 1e12))


@dataclass(frozen=True, kw_only=True)
class Config:
    station: str = "geolut"  # its name, in every delivery
    radio: RadioSettings = field(default_factory=RadioSettings)
    receiver: ReceiverSettings = field(default_factory=ReceiverSettings)
    plans: Mapping[str, PlanSettings] = field(default_factory=dict)
    references: tuple[Reference, ...] = ()
    archive: ArchiveSettings = field(default_factory=ArchiveSettings)
    alarms: AlarmSettings = field(default_factory=AlarmSettings)
    delivery: DeliverySettings = field(default_factory=DeliverySettings)
    http: HttpSettings = field(default_factory=HttpSettings)
    evidence: EvidenceSettings = field(default_factory=EvidenceSettings)

    def __post_init__(self) -> None:
        if not (0 < len(self.station) <= 80 and self.station.isprintable()):
            raise InputError("station must be a name of 1 to 80 characters on one line")
        require_distinct(self.references)
        _ = self.plan

    @property
    def plan(self) -> Plan | None:
        """The first downlink's. None where no satellite is named."""
        settings = self.settings
        if settings.satellite is None:
            return None
        for name in settings.satellite.split(","):
            if name.strip().lower() not in (*settings.plans, MEDIUM):
                advice = suggest(name.strip(), settings.plans)
                others = f" The plans are {', '.join(settings.plans)}" if advice.endswith("?") else ""
                raise InputError(f"receiver.satellite {name[:60]!r} is unknown; {advice}{others}")
        return find_plans(settings.satellite, settings.plans)[0]

    @property
    def downlinks(self) -> DownlinkList:
        return DownlinkList(self.settings.satellite, self.settings.plans)

    @property
    def archive_is_temporary(self) -> bool:
        """A simulation's is, unless it is named: a second trial would find its alerts already sent."""
        return self.archive.path is None and self.radio.source is not None and self.radio.kind == "sim"

    @property
    def settings(self) -> Settings:
        generations = self.receiver.generations
        keys: dict[str, Any] = vars(self.receiver) | {"generations": generations and str(generations)}
        return Settings(
            **keys,
            plans=with_user_plans(self.plans),
            references=self.references,
            origin="live",
            station=self.station,
        )


def load_config(path: Path | str) -> Config:
    """Paths in the file are taken from its own folder, so that it means the same wherever it is run from."""
    folder = Path(path).absolute().parent
    config = _anchored(read_toml(path, Config, VERSION), folder)
    radio = config.radio
    if radio.source is not None and radio.kind == "sim" and radio.target.endswith(".toml"):
        return replace(config, radio=replace(radio, source=f"sim:{folder / radio.target}"))
    return config


def with_receiver_flags(config: Config, flags: Mapping[str, Any]) -> Config:
    """`flags` has fields of Settings."""
    keys = dict(flags)
    references = tuple(keys.pop("references", ())) or config.references
    station = keys.pop("station", config.station)
    return replace(config, station=station, receiver=replace(config.receiver, **keys), references=references)


def _anchored(value: T, folder: Path) -> T:
    changed: Any = value
    if isinstance(value, Path):
        if "\0" in str(value):
            raise InputError(f"the path {str(value)!r} holds a NUL character; remove it")
        changed = folder / os.path.expanduser(value)  # noqa: PTH111 - Path's raises for an unknown user
    elif isinstance(value, tuple):
        changed = tuple(_anchored(item, folder) for item in value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        changed = replace(value, **{name: _anchored(item, folder) for name, item in vars(value).items()})
    return cast(T, changed)


def _require_within(table: object, **limits: tuple[float, float]) -> None:
    for name, (low, high) in limits.items():
        value = getattr(table, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")
