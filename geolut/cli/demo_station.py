"""The demo as a live station with its console."""

import socket
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.frame import from_hex
from geolut.cli.interrupt import Interrupt
from geolut.cli.output import Output
from geolut.console.relay import Relay
from geolut.console.updates import ConsoleOptions
from geolut.delivery.settings import DeliverySettings, SpoolSettings
from geolut.display.band import CHANNELS_HZ
from geolut.events import Origin
from geolut.receiver.references import Reference
from geolut.receiver.settings import Settings
from geolut.sim import Carrier, Scenario, schedule, simulate
from geolut.sources.radios.settings import RadioSettings
from geolut.station.config import AlarmSettings, Config, ReceiverSettings
from geolut.station.http import HttpSettings
from geolut.station.station import Station
from geolut.stream import Block

_HEAD_START_S = 125.0  # fills the waterfall, and confirms the stronger beacons
_BLOCK_S = 0.2
_SITE = (28.0, -15.5)  # on Gran Canaria, in the middle of the scene
_INTERFERER = Carrier(frequency_hz=406.091e6, cn0_dbhz=36.0, wander_hz=400.0)


class _HeadStart:
    """A simulated radio that was switched on a while ago: it catches up at full speed, then keeps time."""

    origin: Origin = "simulated"
    backlog_s = 0.0

    def __init__(self, scenario: Scenario) -> None:
        start = datetime.now(UTC) - timedelta(seconds=_HEAD_START_S)
        scenario = replace(scenario, start=start, duration_s=None, carriers=(*scenario.carriers, _INTERFERER))
        self.satellite: str | None = scenario.satellite
        self._blocks = simulate(scenario, round(scenario.rate_hz * _BLOCK_S))
        self._due_s = time.monotonic() - _HEAD_START_S + _BLOCK_S

    def read(self, timeout_s: float) -> Block | None:
        wait_s = self._due_s - time.monotonic()
        time.sleep(min(max(wait_s, 0.0), timeout_s))
        if wait_s > timeout_s:
            return None
        self._due_s += _BLOCK_S
        return next(self._blocks)


def _references(scenario: Scenario) -> tuple[Reference, ...]:
    """What an operator would copy from the published list of orbitography beacons."""
    for sent in schedule(scenario):
        if abs(sent.frequency_hz - CHANNELS_HZ["A"]) < 1:
            identifier = beacon_id(from_hex(sent.hex.ljust(36, "0")))
            return (Reference(identifier, CHANNELS_HZ["A"], "Simulated orbitography"),)
    return ()


def run_station(
    scenario: Scenario, settings: Settings, http: HttpSettings, listener: socket.socket, output: Output
) -> None:
    """Until Ctrl-C. Its archive and its spool of alerts are temporary."""
    with Interrupt() as interrupt, TemporaryDirectory(prefix="geolut-") as folder:
        config = Config(
            station="geolut demo",
            radio=RadioSettings(source="sim:"),
            receiver=ReceiverSettings(
                generations="1", swap_iq=False, site=settings.site or _SITE, tle=settings.tle
            ),
            references=settings.references or _references(scenario),
            alarms=AlarmSettings(min_free_mb=0),
            delivery=DeliverySettings(spool=SpoolSettings(directory=Path(folder) / "spool")),
            http=http,
        )
        station = Station(config, Path(folder) / "demo.db", _HeadStart(scenario), output.emit)
        with (
            Relay(
                station.snapshot, ConsoleOptions.of(config, station.snapshot), listener, output.warn
            ) as relay,
            station,
        ):
            while not (interrupt.exit_status or output.closed):
                station.step()
                relay.note_spectrum()
