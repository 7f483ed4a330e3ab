"""A station's memory over a simulated day, faster than real time: python -m benchmarks.soak"""

import os
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from geolut.delivery.settings import DeliverySettings, SpoolSettings
from geolut.events import Event, Origin
from geolut.sim import Beacons, Scenario, simulate
from geolut.station.config import Config
from geolut.station.station import Clock, Station
from geolut.stream import Block

RATE_HZ, CENTER_HZ = 16_000, 406.04e6
NEW_BEACONS_AN_HOUR = 20


class FastRadio(Clock):
    """A source, and the clock that keeps pace with it."""

    origin: Origin = "simulated"
    satellite: str | None = None
    backlog_s = 0.0

    def __init__(self, scenario: Scenario) -> None:
        self._blocks, self._start, self._time_s = simulate(scenario, RATE_HZ), scenario.start, 0.0

    def read(self, timeout_s: float) -> Block:
        block = next(self._blocks)
        self._time_s += len(block.samples) / RATE_HZ
        return block

    def utc(self) -> datetime:
        return self._start + timedelta(seconds=self._time_s)

    def monotonic_s(self) -> float:
        return self._time_s


def scenario(hours: int, seed: int) -> Scenario:
    """Beacons come and go all day, some too weak to decode, beside one that never stops."""
    passing = Beacons(
        count=hours * NEW_BEACONS_AN_HOUR,
        frequency_hz=(CENTER_HZ - 4000, CENTER_HZ + 4000),
        cn0_dbhz=(22.0, 40.0),
        first_s=(0.0, hours * 3600.0),
        bursts=6,
    )
    system = Beacons(protocol="orbitography", frequency_hz=CENTER_HZ + 5000, cn0_dbhz=37.0, wander_hz=0.0)
    return Scenario(
        seed=seed,
        duration_s=None,
        start=datetime.now(UTC),
        rate_hz=RATE_HZ,
        center_hz=CENTER_HZ,
        beacons=(passing, system),
    )


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def ignore(events: Sequence[Event]) -> None:
    pass


@click.command()
@click.option("--hours", default=24, type=click.IntRange(1, 400))
@click.option("--seed", default=1)
def main(hours: int, seed: int) -> None:
    radio, began_s = FastRadio(scenario(hours, seed)), time.monotonic()
    with TemporaryDirectory() as name:
        spool = SpoolSettings(directory=Path(name, "spool"), send=("alert", "status", "reference"))
        config = Config(delivery=DeliverySettings(spool=spool))
        with Station(config, Path(name, "soak.db"), radio, ignore, radio) as station:
            for hour in range(1, hours + 1):
                while radio.monotonic_s() < hour * 3600:
                    station.step()
                health = station.snapshot.health
                click.echo(
                    f"hour {hour:2}  {resident_mb():6.1f} MB  {time.monotonic() - began_s:5.0f} s  "
                    f"availability {health.availability['year'].fraction:.2%}  {dict(health.counts)}"
                )


if __name__ == "__main__":
    main()
