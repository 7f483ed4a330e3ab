"""`geolut run --check`: what would stop a station, found with no radio opened and nothing sent."""

import os
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from geolut.archive import Archive, schema
from geolut.archive.damage import verify
from geolut.cli.pace import describe_pace
from geolut.console.listening import listen
from geolut.delivery.settings import SpoolSettings, ZeromqSettings
from geolut.delivery.zeromq import Zeromq
from geolut.errors import InputError
from geolut.pipeline.api import AudioReceiver, Receiver
from geolut.receiver.settings import Settings
from geolut.sources.live import curve
from geolut.sources.radios import gnuradio, rtl_tcp
from geolut.sources.radios.radio import Description
from geolut.sources.radios.soapy_library import library
from geolut.sources.radios.sound_card import sounddevice
from geolut.station.archive_place import default_path, is_claimed
from geolut.station.broker import Broker
from geolut.station.config import Config
from geolut.station.dispatch import open_transport
from geolut.stream import Block, Stream

_USUAL_RATE_HZ = 1.024e6


def check_config(config: Config, config_path: Path | None = None) -> list[str]:
    """Raises the InputError that starting would. The result says what may still stop it."""
    for destination in config.delivery.destinations:
        if isinstance(destination, SpoolSettings):
            _require_folder(destination.directory, f"the spool {destination.directory}")
        if not isinstance(destination, ZeromqSettings):
            open_transport(destination).close()
    if folder := config.evidence.directory:
        _require_folder(folder, f"the evidence's folder {folder}")
    inputs = config.each_input()
    for name, each in inputs.items():
        try:
            _check_input(each)
        except InputError as error:
            raise InputError(f"{name}: {error}" if name else str(error)) from None
    running = _check_archive(config, config_path)
    _check_ports(config, running)
    lone = "The radio" if config.inputs or config.radio.is_iq else "The source"
    untried = [name or lone for name, each in inputs.items() if each.radio.kind != "sim"]
    cautions = [f"{' and '.join(untried)} {'were' if untried[1:] else 'was'} not tried."] if untried else []
    return cautions + (["A station is running with this archive, and must stop first."] if running else [])


def check_pace(config: Config) -> str:
    radios = []
    for each in config.each_input().values():
        if not each.radio.is_iq:
            continue
        radio = _expected_radio(each)
        rate_hz = radio.rate_hz if radio else each.radio.rate_hz or each.downlinks.rate_hz(_USUAL_RATE_HZ)
        radios.append((_settings(each, radio), rate_hz))
    return (
        describe_pace(radios) if radios else "With no radio's samples to search, it needs little of a core."
    )


def _check_input(config: Config) -> None:
    if config.radio.kind == "audio":
        AudioReceiver(config.settings)
        if config.radio.target != "-":
            sounddevice()
    elif config.radio.kind == "mqtt":
        Broker(config.radio, config.station)
    elif radio := _expected_radio(config):
        stream = Stream(radio.rate_hz, radio.center_hz, datetime.now(UTC))
        Receiver(_settings(config, radio)).process(Block(stream, 0, np.zeros(1, np.complex64)))
    if config.radio.kind == "soapy":
        library()


def _settings(config: Config, radio: Description | None) -> Settings:
    """A scenario names its own satellites."""
    return replace(
        config.settings, satellite=config.settings.satellite or (radio.satellite if radio else None)
    )


def _check_archive(config: Config, config_path: Path | None) -> bool:
    """The result is whether a station is running with it."""
    if config.archive_is_temporary:
        return False
    path = config.archive.path or default_path(config, config_path)
    if config.archive.path is None and not path.parent.is_dir():
        _require_folder(path.parent, f"the archive's folder {path.parent}")
        return False
    schema.check_place(path)
    if path.exists():
        with suppress(schema.EmptyArchiveError), Archive(path, "examine") as archive:
            verify(archive)
    return is_claimed(path)


def _require_folder(folder: Path, what: str) -> None:
    """One that is missing will be made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{what} cannot be used, since {nearest} is not a folder; name another")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{what} cannot be used, since {nearest} is not writable; check its permissions")


def _check_ports(config: Config, running: bool) -> None:
    """A running station holds its own, so beside one only their hosts are tried."""

    def tried(address: str) -> str:
        return f"{address.rpartition(':')[0]}:0" if running else address

    with ExitStack() as stack:
        if config.http.address:
            stack.enter_context(listen(replace(config.http, address=tried(config.http.address))))
        for destination in config.delivery.destinations:
            if not isinstance(destination, ZeromqSettings):
                continue
            if destination.bind.startswith("tcp://"):
                stack.enter_context(closing(Zeromq(replace(destination, bind=tried(destination.bind)))))
            elif not os.access(Path(destination.bind.removeprefix("ipc://")).parent, os.W_OK | os.X_OK):
                # Binding it would take the socket from whoever has it.
                raise InputError(f"{destination.bind} is not in a writable folder; make one, or name another")


def _expected_radio(config: Config) -> Description | None:
    """None where only the publisher or the driver knows the tuning."""
    settings, downlinks = config.radio, config.downlinks
    if settings.kind == "zmq":
        curve.client_keys(settings)
        return None
    if settings.kind == "sim":
        from geolut.sources.radios.simulated import SimulatedRadio

        return SimulatedRadio(settings, downlinks).description
    if settings.kind == "gnuradio":
        return gnuradio.describe(settings)
    if settings.kind == "rtl_tcp":
        return rtl_tcp.describe(settings, downlinks)
    downlinks.require_tuning(settings.center_hz)
    if settings.rate_hz is None:
        return None
    center_hz = downlinks.center_hz(settings.center_hz, settings.rate_hz)
    return Description(rate_hz=settings.rate_hz, center_hz=center_hz)
