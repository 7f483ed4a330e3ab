"""`geolut run --check`: what would stop a station, found with no radio opened and nothing sent."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from geolut.delivery.settings import ZeromqSettings
from geolut.receiver.receiver import Receiver
from geolut.sources.live import curve, gnuradio, rtl_tcp
from geolut.sources.live.radio import Description
from geolut.sources.live.tuning import choose_center_hz, require_tuning
from geolut.station.config import Config
from geolut.station.dispatch import open_transport
from geolut.stream import Block, Stream


def check_config(config: Config) -> None:
    """Raises the InputError that starting would."""
    for destination in config.delivery.destinations:
        if not isinstance(destination, ZeromqSettings):  # a running station would hold its port
            open_transport(destination).close()
    if radio := _expected_radio(config):
        stream = Stream(radio.rate_hz, radio.center_hz, datetime.now(UTC))
        settings = replace(config.settings, satellite=config.settings.satellite or radio.satellite)
        Receiver(settings).process(Block(stream, 0, np.zeros(1, np.complex64)))


def _expected_radio(config: Config) -> Description | None:
    """None where only the publisher or the driver knows the tuning."""
    settings, plan = config.radio, config.plan
    if settings.kind == "zmq":
        curve.client_keys(settings)
        return None
    if settings.kind == "sim":
        from geolut.sources.live.simulated import SimulatedRadio

        return SimulatedRadio(settings, plan).description
    if settings.kind == "gnuradio":
        return gnuradio.describe(settings)
    if settings.kind == "rtl_tcp":
        return rtl_tcp.describe(settings, plan)
    require_tuning(settings.center_hz, plan)
    if settings.rate_hz is None:
        return None
    center_hz = choose_center_hz(settings.center_hz, plan, settings.rate_hz)
    return Description(rate_hz=settings.rate_hz, center_hz=center_hz)
