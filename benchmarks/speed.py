"""Speed and memory: `make bench`. Each figure comes from the `geolut` command on a simulated file."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click
import numpy as np
import pyfftw

from geolut.receiver.band.channeliser import Channeliser, Frame
from geolut.receiver.band.filter import BandFilter
from geolut.receiver.first import search
from geolut.receiver.first.detector import Detector
from geolut.receiver.first.integrator import Integrator
from geolut.receiver.settings import Settings
from geolut.replay.replay import replay_recording
from geolut.sim import Beacons, Normal, Scenario, simulate
from geolut.sources.files import open_recording
from geolut.sources.formats import SampleDecoder
from geolut.sources.sigmf_writer import SigmfWriter

SEED = 1
DONGLE = Scenario(
    seed=SEED, rate_hz=2.4e6, center_hz=406.35e6, beacons=(Beacons(count=50, cn0_dbhz=Normal(33, 2)),)
)
BUSY = replace(DONGLE, beacons=(Beacons(count=500, cn0_dbhz=Normal(33, 2)),))
BOTH = replace(
    DONGLE, beacons=(*DONGLE.beacons, Beacons(generation=2, count=10, cn0_dbhz=Normal(35, 3), period_s=30.0))
)
DOWNLINK = replace(BOTH, satellite="msg", center_hz=1544.8e6)
NARROW = replace(DONGLE, rate_hz=128e3, center_hz=None)

STAGES = {
    "convert samples": [(SampleDecoder, "decode")],
    "cut out the band": [(BandFilter, "process")],
    "blank and transform frames": [(Channeliser, "_frame")],
    "detect": [(Detector, "detect")],
    "fit carriers": [(search, "fit_carriers")],
    "demodulate and rebuild": [(search, "demodulate")],
    "cancel": [(Frame, "add")],
    "integrate and decode": [(Integrator, "add")],
}


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    peak_mib: float


def write(scenario: Scenario, duration_s: float, stem: Path) -> Path:
    with SigmfWriter(stem, "cu8", simulated=True, overwrite=True) as writer:
        for block in simulate(replace(scenario, duration_s=duration_s)):
            writer.write(block)
    return stem.with_suffix(".sigmf-meta")


def replay(path: Path, *flags: str) -> Cost:
    """The whole command, start-up included. VmHWM, since ru_maxrss would count this process's memory too."""
    program = (
        "import atexit, sys; from geolut.cli.main import main\n"
        "atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr)); main()"
    )
    before, started_s = os.times(), time.perf_counter()
    command = [sys.executable, "-c", program, "replay", str(path), "--json", *flags]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True)
    after, wall_s = os.times(), time.perf_counter() - started_s
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(cpu_s, wall_s, int(done.stderr.split("VmHWM:")[1].split()[0]) / 1024)


def baseline_cpu_s(path: Path) -> float:
    """Read the file, convert it, and pass it once through 16,384-point FFTs with a measured plan."""
    rows = pyfftw.empty_aligned((8, 16384), np.complex64)
    plan = pyfftw.FFTW(rows, pyfftw.empty_aligned(rows.shape, np.complex64), flags=["FFTW_MEASURE"])
    parts = rows.reshape(-1).view(np.float32)
    started_s = time.process_time()
    with path.with_suffix(".sigmf-data").open("rb") as file:
        while len(data := file.read(len(parts))) == len(parts):
            parts[:] = np.frombuffer(data, np.uint8)
            parts -= 127.5
            plan.execute()
    return time.process_time() - started_s


def stage_times_s(path: Path) -> Counter[str]:
    spent_s: Counter[str] = Counter()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(*arguments: Any) -> Any:
            started_s = time.thread_time()
            result = function(*arguments)
            spent_s[stage] += time.thread_time() - started_s
            return result

        return call

    for stage, places in STAGES.items():
        for owner, name in places:
            patch.object(owner, name, timed(stage, getattr(owner, name))).start()
    started_s = time.process_time()
    replay_recording(open_recording(path), Settings(generations="1"))
    spent_s["everything else"] = time.process_time() - started_s - sum(spent_s.values())
    patch.stopall()
    return spent_s


def report(name: str, cost: Cost, duration_s: float) -> None:
    print(f"{name:<50}{duration_s / cost.wall_s:6.1f} times real time, {cost.peak_mib:4.0f} MiB")


@click.command()
@click.option("--seconds", "duration_s", default=300.0, show_default=True, help="Signal in each file.")
def main(duration_s: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder) / "scene"
        short = write(DONGLE, 1.0, stem)
        replay(short)  # compiles the inner loops, the first time
        start = min((replay(short, "--generations", "1") for _ in range(3)), key=lambda cost: cost.cpu_s)
        print(f"Seed {SEED}. A one-second file, with warm caches: {replay(short).wall_s:.2f} s")

        path = write(DONGLE, duration_s, stem)
        first, baseline_s = replay(path, "--generations", "1"), baseline_cpu_s(path)
        report("2.4 MS/s cu8, a burst a second, --generations 1", first, duration_s)
        print(f"  CPU {first.cpu_s:.2f} s; reading and one FFT pass {baseline_s:.2f} s; ", end="")
        running = (first.cpu_s - start.cpu_s) / (duration_s - 1) * duration_s / baseline_s
        print(f"ratio {first.cpu_s / baseline_s:.1f}, or {running:.1f} without the start")
        replay_recording(
            open_recording(Path(__file__).parents[1] / "captures/three-beacons.sigmf-meta"), Settings()
        )
        for stage, spent_s in stage_times_s(path).items():
            print(f"  {stage:<28}{1e3 * spent_s / duration_s:6.2f} ms per second of signal")

        report("The same file, listening for both generations", replay(path), duration_s)
        report("With 10 second-generation beacons too", replay(write(BOTH, duration_s, stem)), duration_s)
        cost = replay(write(DOWNLINK, duration_s, stem), "--satellite", "msg")
        report("Those on an uncalibrated downlink", cost, duration_s)
        report("2.4 MS/s, 500 beacons", replay(write(BUSY, duration_s, stem)), duration_s)
        for length_s in (duration_s, 10 * duration_s):
            cost = replay(write(NARROW, length_s, stem), "--generations", "1")
            report(f"128 kS/s, a burst a second, {length_s:.0f} s", cost, length_s)


if __name__ == "__main__":
    main()
