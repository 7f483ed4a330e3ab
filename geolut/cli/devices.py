"""`geolut devices`."""

import json
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from typing import Any

import click

from geolut.cli.streams import warn
from geolut.errors import GeolutError, InputError
from geolut.sources.radios.soapy import unsupported
from geolut.sources.radios.soapy_library import Device, advice, find_devices
from geolut.sources.radios.soapy_setup import Capabilities, capabilities, describe_spans, listed
from geolut.sources.radios.sound_card import find_cards
from geolut.text.plain import printable


@click.command("devices")
@click.argument("arguments", metavar="[DRIVER]", default="")
@click.option("--probe", is_flag=True, help="Open each radio, and show the settings that it offers.")
@click.option("--json", "as_json", is_flag=True, help="One JSON object for each radio.")
def command(arguments: str, probe: bool, as_json: bool) -> None:
    """List the radios that SoapySDR finds, and the sound cards, each with its --source.

    DRIVER, like rtlsdr or audio, asks only for those. Without it every installed module is asked, and some
    of them search the network.
    """
    arguments = arguments.removeprefix("soapy:")
    if arguments == "audio":
        if not _list_cards(as_json):
            click.echo("No sound card found: check its cable, and that you are in the group audio.", err=True)
        return
    cards = 0
    with suppress(InputError):  # sound is an extra
        cards = 0 if arguments else _list_cards(as_json)
    try:
        _list_radios(arguments, probe, as_json)
    except InputError as error:
        if not cards:
            raise
        warn(str(error))


def _list_cards(as_json: bool) -> int:
    names = find_cards()
    for name in names:
        record = {"source": f"audio:{name}", "label": "sound card"}
        click.echo(json.dumps(record) if as_json else _heading(record))
    return len(names)


def _heading(record: dict[str, Any]) -> str:
    return printable(f"--source {shlex.quote(record['source'])}  {record['label']}")


def _list_radios(arguments: str, probe: bool, as_json: bool) -> None:
    if arguments and "=" not in arguments:
        arguments = f"driver={arguments}"
    with drivers_off_stdout():
        devices = find_devices(arguments)
    if not devices:
        click.echo(f"No radio found: {advice(arguments)}.", err=True)
    for device in devices:
        if text := unsupported([device]):
            warn(text)
        address = ",".join(f"{key}={device[key]}" for key in ("driver", "serial") if device.get(key))
        record: dict[str, Any] = {"source": f"soapy:{address}", "label": device.get("label", "")}
        offered = _probe(address) if probe else None
        if as_json:
            click.echo(json.dumps(record | {"arguments": device} | (asdict(offered) if offered else {})))
            continue
        click.echo(_heading(record))
        for name, text in _rows(offered).items() if offered else ():
            click.echo(f"  {name:<16}{text or 'none'}")


@contextmanager
def drivers_off_stdout() -> Iterator[None]:
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _probe(address: str) -> Capabilities | None:
    try:
        with drivers_off_stdout(), closing(Device(address)) as device:
            return capabilities(device)
    except GeolutError as error:  # one busy radio should not hide the others
        warn(str(error))
        return None


def _rows(offered: Capabilities) -> dict[str, str]:
    """By the key under [radio] that each one constrains."""
    stages = (f"{stage} {describe_spans(listed(span), 'dB')}" for stage, span in offered.gains.items())
    return {
        "rate_hz": describe_spans(offered.rates_hz, "MS/s", 1e6),
        "center_hz": describe_spans(offered.frequencies_hz, "MHz", 1e6),
        "gain_db": describe_spans(listed(offered.gain_db), "dB"),
        "gains": ", ".join(stages),
        "agc": "yes" if offered.agc else "no",
        "bias_tee": "yes" if offered.bias_tee_key else "no",
        "antenna": ", ".join(offered.antennas),
        "clock_source": ", ".join(offered.clock_sources),
        "time_source": ", ".join(offered.time_sources),
        "driver_settings": ", ".join(offered.settings),
    }
