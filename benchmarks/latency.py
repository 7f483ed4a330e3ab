"""A live station's delay and memory, with its console, archive and a spool: python -m benchmarks.latency"""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from threading import Thread
from urllib.request import ProxyHandler, build_opener

import click

from geolut.beacon.first.signal import LONG_BURST_S
from geolut.text.units import parse_time

ONE_DOWNLINK = 'seed = 1\nrate_hz = "250k"\n\n[[beacons]]\ncount = 50\ncn0_dbhz = [30, 42]\n'
PAGES = ("api/v1/status", "api/v1/band", "api/v1/beacons", "metrics")


def read_delays(station: subprocess.Popen[bytes], delays_s: dict[str, list[float]]) -> None:
    """From the end of a burst to its event, and to any alert that its message causes."""
    latest: dict[str, datetime] = {}
    for event in map(json.loads, station.stdout or ()):
        began = parse_time(event["time"])
        if event["type"] == "message":
            latest[event["beacon_id"]] = began
        elif event["type"] == "alert":
            if not event["confirmed"]:  # it has waited out its timer
                continue
            began = latest[event["beacon_id"]]
        elif event["type"] == "status" and event["level"] != "info":
            click.echo(f"{event['code']}: {event['text']}")
        if event["type"] in delays_s:
            delays_s[event["type"]].append((datetime.now(UTC) - began).total_seconds() - LONG_BURST_S)


def resident_mib(pid: int) -> list[float]:
    """Of a process and then its children. What they share is divided between them."""
    sizes = [int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1024]
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):  # a thread has ended
            sizes += [
                mib for child in (task / "children").read_text().split() for mib in resident_mib(int(child))
            ]
    return sizes


@click.command()
@click.option("--sky", is_flag=True, help="Four downlinks at 1.2 MS/s, not one at 250 kS/s.")
@click.option("--minutes", default=3, show_default=True)
def main(sky: bool, minutes: int) -> None:
    delays_s: dict[str, list[float]] = {"burst": [], "alert": []}
    with TemporaryDirectory() as name:
        scenario, log, spool = (Path(name, each) for each in ("scenario.toml", "log", "spool"))
        scenario.write_text(Path(__file__).with_name("whole-sky.toml").read_text() if sky else ONE_DOWNLINK)
        command = [sys.executable, "-m", "geolut", "run", "--json", "--source", f"sim:{scenario}"]
        command += ["--http", "127.0.0.1:0", "--archive", f"{name}/archive.db", "--spool", str(spool)]
        with (
            log.open("w") as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as station,
        ):
            (reader := Thread(target=read_delays, args=(station, delays_s))).start()
            try:
                for second in range(2, 60 * minutes + 1, 2):
                    time.sleep(2)
                    if station.poll() is not None:
                        raise click.ClickException(log.read_text())
                    for address in re.findall(r"http://127\.0\.0\.1:\d+/", log.read_text())[:1]:
                        for page in PAGES:
                            build_opener(ProxyHandler({})).open(address + page, timeout=60).read()
                    if second % 60 == 0:
                        own, *others = resident_mib(station.pid)
                        click.echo(
                            f"minute {second // 60}: {own:.0f} MiB; console and simulator {sum(others):.0f}"
                        )
            finally:
                station.terminate()
                delays_s = {kind: list(each) for kind, each in delays_s.items()}  # stopping hurries the rest
                reader.join()
        click.echo(f"{sum(path.is_file() for path in spool.rglob('*'))} files were delivered")
    for kind, each in delays_s.items():
        if each:
            click.echo(f"{len(each)} {kind}s: median {median(each):.2f} s, longest {max(each):.2f} s")


if __name__ == "__main__":
    main()
