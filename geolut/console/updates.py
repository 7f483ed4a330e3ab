"""What a station tells its console's process. Both run the same code, so the pipe carries pickles."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self

from geolut.events import Event, Origin
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.references import Reference
from geolut.sources.radios.settings import RadioSettings
from geolut.station.config import Config
from geolut.station.http import HttpSettings
from geolut.station.snapshot import Health, StationSnapshot


@dataclass(frozen=True, kw_only=True)
class ConsoleOptions:
    http: HttpSettings
    archive_path: Path
    station: str
    origin: Origin  # until samples say otherwise
    sources: Mapping[str, str | None] = field(default_factory=dict)  # by input
    gains: Mapping[str, str | None] = field(default_factory=dict)  # as asked for; None where another sets it
    orbit_files: tuple[Path, ...] = ()
    site: tuple[float, float] | None = None
    references: tuple[Reference, ...] = ()
    start: datetime | None = None  # of a recording that is played with its own date
    evidence: Path | None = None  # its folder

    @classmethod
    def of(cls, config: Config, snapshot: StationSnapshot) -> Self:
        radios = {name: each.radio for name, each in config.each_input().items()}
        radio = next(iter(radios.values()))
        return cls(
            http=config.http,
            archive_path=snapshot.archive_path,
            station=config.station,
            origin="simulated" if radio.kind == "sim" else "replay" if radio.start else "live",
            sources={name: each.source for name, each in radios.items()},
            gains={name: _gain(each) for name, each in radios.items()},
            orbit_files=config.settings.orbit_files,
            site=config.receiver.site,
            references=config.references,
            start=radio.start,
            evidence=config.evidence.directory,
        )


def _gain(radio: RadioSettings) -> str | None:
    if radio.kind not in ("soapy", "rtl_tcp"):
        return None
    overall = [] if radio.gain_db is None else [f"{radio.gain_db:g} dB"]
    stages = [f"{stage} {gain_db:g} dB" for stage, gain_db in radio.gains.items()]
    unset = {True: "automatic", None: "automatic, if the radio has that", False: "the driver's"}[radio.agc]
    return ", ".join(overall + stages) or unset


@dataclass(frozen=True)
class ConsoleUpdate:
    health: Health
    events: list[Event]
    spectra: list[tuple[tuple[str, str], Spectrum]]  # each with its input and downlink
