"""The `[http]` table: where the console listens, and who may read it."""

import re
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address

from geolut.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:8406"
TOKEN_VARIABLE = "GEOLUT_HTTP_TOKEN"


@dataclass(frozen=True, kw_only=True)
class HttpSettings:
    address: str | None = None  # None serves nothing
    token: str | None = field(default=None, repr=False)
    hosts: tuple[str, ...] = ()  # names by which browsers reach it, beside localhost and IP addresses

    def __post_init__(self) -> None:
        if self.address is not None:
            split_address(self.address)
        if self.token is not None and not re.fullmatch(r"[A-Za-z0-9._~+/-]{16,200}={0,2}", self.token):
            raise InputError("token must be 16 to 200 letters and digits; `openssl rand -hex 16` makes one")
        for name in self.hosts:
            if not re.fullmatch(r"[A-Za-z0-9_.-]{1,253}", name):
                raise InputError(f"hosts has {name[:60]!r}; give a name alone, like dish.example.org")

    def endpoint(self) -> tuple[IPv4Address | IPv6Address, int]:
        """Where to listen. The token is required only here, since it may come from the environment."""
        host, port = split_address(self.address or DEFAULT_ADDRESS)
        if not host.is_loopback and self.token is None:
            raise InputError(
                f"a console on {host} could be read by other computers, so it needs a token; "
                f"set {TOKEN_VARIABLE} (or token under [http]), or use {DEFAULT_ADDRESS}"
            )
        return host, port


def split_address(text: str) -> tuple[IPv4Address | IPv6Address, int]:
    """HOST:PORT, or a port alone for loopback. Port 0 takes any that is free."""
    host, _, port = text.strip().removeprefix("http://").removesuffix("/").rpartition(":")
    try:
        address = ip_address("127.0.0.1" if host.lower() in ("", "localhost") else host.strip("[]"))
    except ValueError:
        address = None
    if address is None or not re.fullmatch(r"[0-9]{1,5}", port) or int(port) > 65535:
        raise InputError(
            f"address {text[:60]!r} is not an IP address and a port; write it like {DEFAULT_ADDRESS}"
        )
    return address, int(port)
