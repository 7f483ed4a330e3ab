"""From a burst's end to its event on the output of `geolut run`: python -m benchmarks.latency"""

import json
import statistics
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from geolut.beacon.first.signal import LONG_BURST_S
from geolut.text.units import parse_time

SCENARIO = """
seed = {seed}
duration_s = 3600
rate_hz = "{rate}"

[[beacons]]
count = 50
cn0_dbhz = [30, 42]
"""


@click.command()
@click.option("--bursts", default=100)
@click.option("--rate", default="250k")
@click.option("--seed", default=1)
def main(bursts: int, rate: str, seed: int) -> None:
    delays_s = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "scenario.toml")
        path.write_text(SCENARIO.format(seed=seed, rate=rate))
        command = [sys.executable, "-m", "geolut", "run", "--json", "--source", f"sim:{path}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as station:
            for event in map(json.loads, station.stdout or ()):
                if event["type"] == "burst" and len(delays_s) < bursts:
                    delays_s.append(
                        (datetime.now(UTC) - parse_time(event["time"])).total_seconds() - LONG_BURST_S
                    )
                    if len(delays_s) == bursts:
                        station.terminate()
    click.echo(
        f"{len(delays_s)} bursts: median {statistics.median(delays_s):.2f} s, longest {max(delays_s):.2f} s, "
        f"{sum(delay_s > 2 for delay_s in delays_s)} over 2 s; the first took {delays_s[0]:.2f} s"
    )


if __name__ == "__main__":
    main()
