"""Beacons that are known by name, and those of known frequency that others are measured by (T.009 §5.2)."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TypeVar

from geolut.errors import InputError
from geolut.events import Alert, Event, Message
from geolut.text.tomlfile import read_toml
from geolut.text.units import parse_hz

AnyEvent = TypeVar("AnyEvent", bound=Event)

_LIMITS_HZ = (406.0e6, 406.1e6)  # the band


@dataclass(frozen=True)
class Reference:
    beacon_id: str  # 15 or 23 hexadecimal characters, as events give it
    frequency_hz: float | None = None  # what it transmits on. Without that, it is only named
    name: str = ""
    exact: bool = True  # the frequency is good to a hertz, or else to a kilohertz
    latitude: float | None = None
    longitude: float | None = None
    period_s: float | None = None  # between its bursts. Without it, the archive measures it

    def __post_init__(self) -> None:
        beacon_id = "".join(self.beacon_id.split()).upper()
        if not re.fullmatch("[0-9A-F]{15}([0-9A-F]{8})?", beacon_id):
            raise InputError(
                f"beacon_id {self.beacon_id[:40]!r} is not 15 hexadecimal characters, or 23; "
                "copy it from a message event"
            )
        if self.frequency_hz is not None and not _LIMITS_HZ[0] <= self.frequency_hz <= _LIMITS_HZ[1]:
            raise InputError(
                f"frequency_hz {self.frequency_hz:.12g} is outside 406.0-406.1 MHz; "
                "give the uplink frequency, like 406.022e6"
            )
        if abs(self.latitude or 0) > 90 or abs(self.longitude or 0) > 180:
            raise InputError("latitude and longitude are degrees north and east, within 90 and 180")
        if self.period_s is not None and not 3 <= self.period_s <= 86_400:
            raise InputError(f"period_s must be from 3 to 86,400, not {self.period_s:g}")
        object.__setattr__(self, "beacon_id", beacon_id)


def parse_reference(text: str) -> Reference:
    beacon_id, equals, frequency = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} is not ID=HZ; write it like 9C634E2AB509240=406.022M")
    return Reference(beacon_id, parse_hz(frequency))


def require_distinct(references: Iterable[Reference]) -> None:
    ids = [reference.beacon_id for reference in references]
    if len(set(ids)) < len(ids):
        raise InputError("references lists a beacon_id twice; remove one")


@dataclass(frozen=True)
class _ReferencesFile:
    references: tuple[Reference, ...]

    def __post_init__(self) -> None:
        require_distinct(self.references)


def read_references(path: Path | str) -> tuple[Reference, ...]:
    """From a file that holds only `[[references]]` tables."""
    return read_toml(path, _ReferencesFile).references


@cache
def shipped_references() -> tuple[Reference, ...]:
    return read_references(Path(__file__).with_name("system_beacons.toml"))


def known_beacons(listed: Iterable[Reference], with_shipped: bool = True) -> dict[str, Reference]:
    """By ID. What the user has `listed` replaces a shipped entry, but keeps its name and place."""
    known = {reference.beacon_id: reference for reference in (shipped_references() if with_shipped else ())}
    for reference in listed:
        shipped = known.get(reference.beacon_id, reference)
        sited = shipped if reference.latitude is None else reference
        known[reference.beacon_id] = replace(
            reference,
            name=reference.name or shipped.name,
            latitude=sited.latitude,
            longitude=sited.longitude,
            period_s=reference.period_s or shipped.period_s,
        )
    return known


def named(event: AnyEvent, known: Mapping[str, Reference]) -> AnyEvent:
    if isinstance(event, Message | Alert) and event.beacon_id in known:
        return replace(event, name=known[event.beacon_id].name or None)
    return event
