"""The flags of the commands that can serve the console."""

import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import click

from geolut.errors import InputError
from geolut.station.http import DEFAULT_ADDRESS, TOKEN_VARIABLE, HttpSettings


def http_flags(function: Callable[..., None]) -> Callable[..., None]:
    """The function gets `http`: the fields of HttpSettings that were given."""

    @click.option(
        "--http",
        "http_address",
        is_flag=False,
        flag_value=DEFAULT_ADDRESS,
        metavar="[HOST:PORT]",
        help=f"Serve the console. Off loopback it needs ${TOKEN_VARIABLE}. [default: {DEFAULT_ADDRESS}]",
    )
    @click.option(
        "--http-host",
        "http_hosts",
        multiple=True,
        metavar="NAME",
        help="A host name by which browsers reach the console. May be repeated.",
    )
    @functools.wraps(function)
    def gather(http_address: str | None, http_hosts: tuple[str, ...], **arguments: Any) -> None:
        given = {"address": http_address, "hosts": http_hosts or None}
        function(http={key: value for key, value in given.items() if value is not None}, **arguments)

    return gather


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
