"""A station's TOML file. These classes are its schema; docs/station.md describes each key."""

import dataclasses
import os
import re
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
RADIO = "radio"  # the name of the input under [radio], where there are others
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
    tle: Path | tuple[Path, ...] | None = None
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

    @property
    def satellites(self) -> str | None:
        """Their names, with commas."""
        return (",".join(self.satellite) or None) if isinstance(self.satellite, tuple) else self.satellite


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    """One of the `[[inputs]]`. Its other keys take the place of those under `[receiver]`."""

    name: str
    radio: RadioSettings
    satellite: str | tuple[str, ...] | None = None
    ppm: float | None = None
    swap_iq: bool | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[^\W\d][\w.-]{0,39}", self.name):
            raise InputError(
                "name must be one word of up to 40 characters that starts with a letter, like dish"
            )
        if self.radio.source is None:
            raise InputError(f"the input {self.name} has no source; set source under its [inputs.radio]")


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
    station_silent_s: float = 900.0  # three heartbeats
    max_backlog_s: float = 2.0
    min_free_mb: float = 500.0

    def __post_init__(self) -> None:
        seconds = (0.1, 1e7)
        _require_within(self, no_downlink_s=seconds, reference_missing_s=seconds, max_backlog_s=seconds)
        _require_within(self, station_silent_s=seconds, min_downlink_db=(-100, 100), min_free_mb=(0, 1e12))


@dataclass(frozen=True, kw_only=True)
class Config:
    station: str = "geolut"  # its name, in every delivery
    radio: RadioSettings = field(default_factory=RadioSettings)
    receiver: ReceiverSettings = field(default_factory=ReceiverSettings)
    inputs: tuple[InputSettings, ...] = ()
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
        if self.inputs and len(self.each_input()) < len(self.inputs) + bool(self.radio.source):
            raise InputError(f"two inputs have one name; rename one. That under [radio] is named {RADIO}")

    @property
    def plan(self) -> Plan | None:
        """The first downlink's. None where no satellite is named."""
        plans, names = with_user_plans(self.plans), self.receiver.satellites
        for name in names.split(",") if names else ():
            if name.strip().lower() not in (*plans, MEDIUM):
                advice = suggest(name.strip(), plans)
                others = f" The plans are {', '.join(plans)}" if advice.endswith("?") else ""
                raise InputError(f"receiver.satellite {name[:60]!r} is unknown; {advice}{others}")
        return find_plans(names, plans)[0] if names else None

    @property
    def downlinks(self) -> DownlinkList:
        return DownlinkList(self.receiver.satellites, with_user_plans(self.plans))

    def each_input(self) -> "dict[str, Config]":
        """A configuration for each input alone, by name. `[radio]` is the first. A lone one has no name."""
        configs = {RADIO: replace(self, inputs=())} if self.radio.source or not self.inputs else {}
        for each in self.inputs:
            own = {key: getattr(each, key) for key in ("satellite", "ppm", "swap_iq")}
            receiver = replace(self.receiver, **{key: one for key, one in own.items() if one is not None})
            configs[each.name] = replace(self, inputs=(), radio=each.radio, receiver=receiver)
        return configs if len(configs) > 1 else {"": next(iter(configs.values()))}

    @property
    def archive_is_temporary(self) -> bool:
        """A simulation's is, unless it is named: a second trial would find its alerts already sent."""
        radios = [each.radio for each in self.each_input().values()]
        return self.archive.path is None and all(each.source and each.kind == "sim" for each in radios)

    @property
    def settings(self) -> Settings:
        generations = self.receiver.generations
        keys: dict[str, Any] = vars(self.receiver) | {
            "satellite": self.receiver.satellites,
            "generations": generations and str(generations),
        }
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
    return _anchored(read_toml(path, Config, VERSION), folder)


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
    is_file = isinstance(changed, RadioSettings) and (changed.source or "").endswith(".toml")
    if is_file and changed.kind == "sim":
        changed = replace(changed, source=f"sim:{folder / changed.target}")
    return cast(T, changed)


def _require_within(table: object, **limits: tuple[float, float]) -> None:
    for name, (low, high) in limits.items():
        value = getattr(table, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")
