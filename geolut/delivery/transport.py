"""What every kind of destination shares: its interface, its errors and TLS."""

import ssl
from pathlib import Path
from typing import Protocol

from geolut.delivery.delivery import Delivery
from geolut.errors import InputError


class Transport(Protocol):
    def send(self, delivery: Delivery) -> None:
        """Return once the destination has it. Any error but those below means that it was not reached."""

    def close(self) -> None:
        return  # most keep no connection


class BusyError(ConnectionError):
    """It asks to be left alone for a while."""

    def __init__(self, text: str, wait_s: float) -> None:
        super().__init__(text)
        self.wait_s = wait_s


class DeclinedError(ConnectionError):
    """It does not take this delivery now, but may take others, or this one later."""


class DeniedError(DeclinedError):
    """If the destination takes others, this delivery is at fault. Otherwise the address or login is."""


class RefusedError(DeclinedError):
    """It will never take this delivery."""


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trusts the certificates in `ca_file`, or else the system's."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"ca_file {ca_file} cannot be used ({error.strerror}); name a PEM file") from None
