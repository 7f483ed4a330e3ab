"""What a station tells its console's process. Both run the same code, so the pipe carries pickles."""

from dataclasses import dataclass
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
    source: str | None = None
    gain: str | None = None  # as it was asked for; None where it is not this station that sets it
    site: tuple[float, float] | None = None
    references: tuple[Reference, ...] = ()
    start: datetime | None = None  # of a recording that is played with its own date
    evidence: Path | None = None  # its folder

    @classmethod
    def of(cls, config: Config, snapshot: StationSnapshot) -> Self:
        radio = config.radio
        return cls(
            http=config.http,
            archive_path=snapshot.archive_path,
            station=config.station,
            origin="simulated" if radio.kind == "sim" else "replay" if radio.start else "live",
            source=radio.source,
            gain=_gain(radio),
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
    spectra: list[Spectrum]
