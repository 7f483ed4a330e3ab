"""What a user can set on the receiver."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, cast

from geolut.errors import InputError
from geolut.events import Origin
from geolut.plans import PLANS, UPLINK, Plan, find_plans
from geolut.receiver.references import Reference, known_beacons

SECOND_SEARCH_LIMITS_HZ = (100.0, 30e3)
MOST_THREADS = 64


@dataclass(frozen=True, kw_only=True)
class Settings:
    satellite: str | None = None  # names in `plans`, with commas; None for samples on the uplink's own scale
    plans: Mapping[str, Plan] = field(default_factory=lambda: dict(PLANS))
    ppm: float = 0.0  # the radio's known oscillator error, positive where it runs fast
    references: tuple[Reference, ...] = ()  # beacons of known frequency to calibrate on
    shipped_references: bool = True  # know the system beacons of system_beacons.toml too
    generations: Literal["1", "2", "both"] | None = None  # None: all that the samples can hold
    second_search_hz: float | None = None  # each side of 406.05 MHz; None: as the band's placing needs
    swap_iq: bool | None = None  # None: find out
    system_beacons: bool = False  # alert on orbitography beacons too (T.009 §4.2.3)
    repeat_interval_s: float | None = None  # None: never repeat an alert (T.009 §4.2.6)
    national: bool = False  # also report messages that only soft decoding recovers (T.009 §4.2.9)
    early_alerts: bool = False  # send a first valid message at once, unconfirmed (T.009 §4.2.9)
    threads: int | None = None  # None: one for each core, up to four. The events do not depend on it
    tle: Path | tuple[Path, ...] | None = None  # orbits. With no `satellite`, the samples were taken on board
    site: tuple[float, float] | None = None  # the station's latitude and longitude
    clock_error_s: float | None = None  # the standard deviation of the samples' times, for locations
    origin: Origin = "replay"
    station: str = "geolut"  # its name, in every burst, message and alert

    def __post_init__(self) -> None:
        if isinstance(names := cast(object, self.satellite), list | tuple):
            object.__setattr__(self, "satellite", ",".join(names) or None)
        if not (0 < len(self.station) <= 80 and self.station.isprintable()):
            raise InputError("station must be a name of 1 to 80 characters on one line")
        if self.threads is not None and not 1 <= self.threads <= MOST_THREADS:
            raise InputError(f"{self.threads} threads are out of range; give 1 to {MOST_THREADS}")
        low_hz, high_hz = SECOND_SEARCH_LIMITS_HZ
        if self.second_search_hz is not None and not low_hz <= self.second_search_hz <= high_hz:
            raise InputError(
                f"a second-generation search of {self.second_search_hz:g} Hz each way is out of range; "
                f"give {low_hz:g} to {high_hz:g}"
            )

    @property
    def downlinks(self) -> tuple[Plan, ...]:
        plans = (
            (self.plans.get(UPLINK.name, UPLINK),)
            if self.satellite is None
            else find_plans(self.satellite, self.plans)
        )
        return tuple(replace(plan, orbit="low") if self.tle and not plan.relayed else plan for plan in plans)

    @property
    def plan(self) -> Plan:
        """The first downlink's. The settings of a chain name only its own."""
        return self.downlinks[0]

    @property
    def orbit_files(self) -> tuple[Path, ...]:
        return tuple(map(Path, [self.tle] if isinstance(self.tle, str | Path) else self.tle or ()))

    @property
    def reported_generations(self) -> tuple[int, ...]:
        return {"1": (1,), "2": (2,)}.get(self.generations or "both", (1, 2))

    @property
    def known_beacons(self) -> dict[str, Reference]:
        return known_beacons(self.references, self.shipped_references)
