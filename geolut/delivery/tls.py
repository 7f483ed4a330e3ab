"""Verified TLS for the destinations that offer it."""

import ssl
from pathlib import Path

from geolut.errors import InputError


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trusts the certificates in `ca_file`, or else the system's."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"ca_file {ca_file} cannot be used ({error.strerror}); name a PEM file") from None
