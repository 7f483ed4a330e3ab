"""The flags of the commands that can serve the console."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from geolut.cli.params import flag, flag_group
from geolut.errors import InputError
from geolut.station.http import DEFAULT_ADDRESS, TOKEN_VARIABLE, HttpSettings

# By the name of the field of HttpSettings that each one sets.
_FLAGS = {
    "address": flag(
        "--http",
        f"Serve the console. Off loopback it needs ${TOKEN_VARIABLE}. [default: {DEFAULT_ADDRESS}]",
        is_flag=False,
        flag_value=DEFAULT_ADDRESS,
        metavar="[HOST:PORT]",
    ),
    "hosts": flag(
        "--http-host",
        "A host name by which browsers reach the console. May be repeated.",
        multiple=True,
        metavar="NAME",
    ),
}
http_flags = flag_group("http", _FLAGS)


def with_http_flags(settings: HttpSettings, flags: Mapping[str, Any]) -> HttpSettings:
    """The token is no flag, since any user of the computer can read a command line."""
    settings = replace(settings, **flags)
    if settings.address is None:
        return settings
    try:
        settings = replace(settings, token=os.environ.get(TOKEN_VARIABLE, "").strip() or settings.token)
    except InputError as error:
        raise InputError(f"{TOKEN_VARIABLE}: {error}") from None
    settings.endpoint()  # a missing token is refused now
    return settings
