"""Source URLs and network addresses."""

import ipaddress
import re
from dataclasses import dataclass
from pathlib import Path

from geolut.errors import InputError

SOURCE_FORMS = (
    "soapy:driver=NAME, zmq://HOST:PORT, gnuradio://HOST:PORT, rtl_tcp://HOST:PORT, "
    "audio:-, audio:DEVICE, mqtt://HOST:PORT/TOPIC or sim:"
)
_ENDPOINT = re.compile(r"(?:(\w[\w.-]*|\*|\[[0-9a-f:.]+\])?:)?(\d{1,5})/?", re.IGNORECASE | re.ASCII)
_RTL_TCP_PORT = 1234


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if self.is_ipv6 else f"{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_endpoint(text: str) -> Endpoint:
    """`HOST:PORT`, with or without `tcp://` or `zmq://`. A port alone is on loopback."""
    match = _ENDPOINT.fullmatch(text.strip().removeprefix("tcp://").removeprefix("zmq://"))
    if match is None or not 0 < int(match[2]) < 65536:
        raise InputError(f"{text[:80]!r} is not HOST:PORT; write it like 127.0.0.1:5406")
    host = (match[1] or "127.0.0.1").strip("[]")
    return Endpoint("0.0.0.0" if host == "*" else host, int(match[2]))


def parse_broker(target: str, *, tls: bool = False) -> tuple[Endpoint, str]:
    """`HOST:PORT/TOPIC`, as the broker and a filter for all that lies under the topic."""
    address, _, topic = target.partition("/")
    if "@" in address:
        raise InputError("an mqtt:// source takes no login in its URL; set username and password in the file")
    topic = topic.removesuffix("#").rstrip("/") or ("" if topic else "geolut")
    levels = topic.split("/") if topic else []
    has_port = re.search(r"(^|:)\d+$", address)
    if not address or not topic.isprintable() or "#" in topic or any("+" in each != "+" for each in levels):
        raise InputError(
            "an mqtt:// source needs a host and a topic; write it like mqtt://127.0.0.1:1883/geolut"
        )
    endpoint = parse_endpoint(address if has_port else f"{address}:{8883 if tls else 1883}")
    return endpoint, "/".join([*levels, "#"])


def check_login(username: str | None, password: str | None, ca_file: Path | None, *, tls: bool) -> None:
    """A broker's settings are the same whether it is a source or a destination."""
    if password is not None and username is None:
        raise InputError("password needs a username; add one")
    if ca_file and not tls:
        raise InputError("ca_file needs tls = true; add it")


def split_source(url: str) -> tuple[str, str]:
    """The kind of source, and the rest: device arguments, a scenario, a sound card, or HOST:PORT."""
    kind, _, rest = url.strip().partition(":")
    kind, rest = kind.lower(), rest.removeprefix("//")
    if kind == "sim":
        return kind, rest
    if kind == "audio":
        return kind, rest or "default"
    if kind == "mqtt":
        parse_broker(rest)
        return kind, rest
    if kind == "soapy":
        # Without a driver SoapySDR would probe every module, and some of them search the network.
        if not re.search(r"(^|,)\s*driver\s*=\s*\w", rest):
            raise InputError(f"source {url[:80]!r} names no driver; write it like soapy:driver=rtlsdr")
        return kind, rest
    if kind not in ("zmq", "gnuradio", "rtl_tcp"):
        raise InputError(f"source {url[:80]!r} is of no known kind; use {SOURCE_FORMS}")
    if kind == "rtl_tcp" and rest and not re.search(r"(^|:)\d*/?$", rest):
        rest = f"{rest.rstrip('/')}:{_RTL_TCP_PORT}"
    try:
        return kind, str(parse_endpoint(rest))
    except InputError:
        raise InputError(
            f"source {url[:80]!r} needs a host and a port; write it like {kind}://127.0.0.1:5406"
        ) from None
