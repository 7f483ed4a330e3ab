"""The `[delivery]` tables of a station's configuration."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from geolut.beacon.countries import COUNTRIES
from geolut.errors import InputError
from geolut.sources.radios.address import check_login
from geolut.text.alerts import Kind
from geolut.text.tomlfile import suggest

Topic = Literal[
    "alert", "status", "outage", "reference", "message", "burst", "interference", "location", "heartbeat"
]
Format = Literal["json", "text"]


@dataclass(frozen=True, kw_only=True)
class Circle:
    latitude: float
    longitude: float
    radius_km: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180):
            raise InputError("latitude goes up to 90 and longitude to 180; south and west are negative")
        if not self.radius_km > 0:
            raise InputError("radius_km must be above 0")


@dataclass(frozen=True, kw_only=True)
class Destination:
    name: str  # its queue in the outbox, so a corrected address still gets what was waiting
    send: tuple[Topic, ...] = ("alert", "status")
    format: Format = "json"
    near: Circle | None = None
    countries: tuple[int | str, ...] = ()  # of registration; none means all
    kinds: tuple[Kind, ...] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w.-]{1,40}", self.name):
            raise InputError("name must be 1 to 40 letters, digits, dots or hyphens")
        if not self.send:
            raise InputError('send is empty; list what to send, like ["alert", "status"]')
        _ = self.country_codes

    @property
    def country_codes(self) -> set[int]:
        return {code for country in self.countries for code in _codes_of(country)}


@dataclass(frozen=True, kw_only=True)
class _Server(Destination):
    timeout_s: float = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.timeout_s <= 300:
            raise InputError("timeout_s must be above 0 and at most 300")


@dataclass(frozen=True, kw_only=True)
class WebhookSettings(_Server):
    name: str = "webhook"
    url: str = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _is_web_address(self.url):
            raise InputError("url is not a web address; write it like https://mcc.example.org/alerts")
        for name, value in self.headers.items():
            if not (re.fullmatch(r"[A-Za-z0-9_-]+", name) and value.isascii() and value.isprintable()):
                raise InputError(f"headers has an entry, {name[:40]!r}, that is not one line of plain ASCII")


@dataclass(frozen=True, kw_only=True)
class SpoolSettings(Destination):
    name: str = "spool"
    directory: Path


@dataclass(frozen=True, kw_only=True)
class MqttSettings(_Server):
    name: str = "mqtt"
    host: str
    port: int | None = None  # None: 8883 with TLS, 1883 without
    topic: str = "geolut"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f]*(:[0-9A-Fa-f]*){2,}", self.host):
            raise InputError(
                "host must be a bare name or address, like broker.example.org; port is its own key"
            )
        if self.port is not None and not 0 < self.port < 65536:
            raise InputError("port must be from 1 to 65535")
        if not re.fullmatch(r"[^#+\0]{1,200}", self.topic):
            raise InputError("topic must be 1 to 200 characters, without # or +")
        check_login(self.username, self.password, self.ca_file, tls=self.tls)


@dataclass(frozen=True, kw_only=True)
class AppriseSettings(_Server):
    name: str = "apprise"
    url: str = field(repr=False)
    # A person who is woken by every status soon mutes the alerts too.
    send: tuple[Topic, ...] = ("alert", "outage")
    format: Format = "text"
    timeout_s: float = 30.0  # a person cannot drop the copy that giving up too soon makes


@dataclass(frozen=True, kw_only=True)
class ZeromqSettings(Destination):
    name: str = "zeromq"
    bind: str = "tcp://127.0.0.1:8407"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.bind.startswith(("tcp://", "ipc://")):
            raise InputError("bind must be an address like tcp://127.0.0.1:8407")


@dataclass(frozen=True, kw_only=True)
class DeliverySettings:
    """Each is one table, or a list of them."""

    webhook: WebhookSettings | tuple[WebhookSettings, ...] = ()
    spool: SpoolSettings | tuple[SpoolSettings, ...] = ()
    mqtt: MqttSettings | tuple[MqttSettings, ...] = ()
    zeromq: ZeromqSettings | tuple[ZeromqSettings, ...] = ()
    apprise: AppriseSettings | tuple[AppriseSettings, ...] = ()

    def __post_init__(self) -> None:
        names = [destination.name for destination in self.destinations]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two destinations are called {name}; give each its own name")

    @property
    def destinations(self) -> list[Destination]:
        tables = (self.webhook, self.spool, self.mqtt, self.zeromq, self.apprise)
        return [one for table in tables for one in (table if isinstance(table, tuple) else (table,))]


def _codes_of(country: int | str) -> list[int]:
    """A name stands for all its codes, and for those of places listed like "Azores (Portugal)"."""
    wanted = str(country).strip().casefold()
    if re.fullmatch(r"[0-9]{3}", wanted):
        return [int(wanted)]
    names = {code: name.casefold() for code, name in COUNTRIES.items()}
    if codes := [code for code, name in names.items() if name == wanted or name.endswith(f"({wanted})")]:
        return codes
    advice = suggest(wanted, names.values())
    remedy = advice if advice.endswith("?") else 'give a code like 227, or a name like "France"'
    raise InputError(f"countries has {str(country)[:60]!r}, which is unknown; {remedy}")


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return usable and re.fullmatch(r"[!-~]+", url) is not None
