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

from geolut import Receiver, Settings, open_recording
from geolut.receiver.band.energy_detector import EnergyDetector
from geolut.receiver.band.filter import BandFilter
from geolut.receiver.band.framer import Framer
from geolut.receiver.calibration.corrector import FrequencyCorrector
from geolut.receiver.first import search
from geolut.receiver.first.decoder import FirstDecoder
from geolut.receiver.first.detector import CarrierDetector
from geolut.receiver.monitor.monitor import Monitor
from geolut.receiver.radio.repeats import RepeatDetector
from geolut.receiver.second import differential
from geolut.receiver.second.decoder import SecondDecoder
from geolut.sim import Beacons, Normal, Radio, Repeater, Scenario, simulate
from geolut.sources.formats import SampleDecoder
from geolut.sources.sigmf_writer import SigmfWriter

SEED = 1
SETTLE_S = 30.0
RUNS = 5  # of which the quickest counts, since other work on the machine only ever adds
TRAFFIC = Beacons(count=50, cn0_dbhz=Normal(33, 2), phase_wander_hz=0.81)  # a burst a second
DISH = Scenario(
    seed=SEED,
    rate_hz=2.4e6,
    satellite="msg",
    center_hz=1544.8e6,
    repeater=Repeater(plateau_db=2),
    radio=Radio(ppm=3, phase_wander_hz=1.5, dc_spike_dbhz=60),
    beacons=(TRAFFIC,),
)
NARROW = Scenario(seed=SEED, beacons=(TRAFFIC,))

# A stage's time is without that of the stages that it calls.
STAGES = {
    "Convert samples": [(SampleDecoder, "decode")],
    "Look for repeated samples": [(RepeatDetector, "_judge")],
    "Cut out the band": [(BandFilter, "process")],
    "Detect energy and estimate the offset": [
        (EnergyDetector, "add"),
        (FrequencyCorrector, "follow"),
        (FrequencyCorrector, "observe"),
    ],
    "Blank and transform frames": [(Framer, "frame")],
    "First: detect": [(CarrierDetector, "detect")],
    "First: fit carriers": [(search, "fit_carriers")],
    "First: demodulate and cancel": [(FirstDecoder, "search")],
    "First: integrate and decode": [(FirstDecoder, "decode")],
    "Second: correlate": [(differential, "correlate"), (differential, "peaks")],
    "Second: the rest": [(SecondDecoder, "search_range"), (SecondDecoder, "search")],
    "Watch for interference": [(Monitor, "look"), (Monitor, "report")],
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
    """On one thread, once the frequency offset is acquired."""
    spent_s, callers = Counter[str](), ["Read, and all else"]
    marked_s = time.thread_time()

    def mark() -> None:
        nonlocal marked_s
        marked_s, before_s = time.thread_time(), marked_s
        spent_s[callers[-1]] += marked_s - before_s

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(*arguments: Any) -> Any:
            mark()
            callers.append(stage)
            result = function(*arguments)
            mark()
            callers.pop()
            return result

        return call

    for stage, places in STAGES.items():
        for owner, name in places:
            patch.object(owner, name, timed(stage, getattr(owner, name))).start()
    receiver = Receiver(Settings(satellite="msg", threads=1))
    for block in open_recording(path):
        if block.first_sample < SETTLE_S * block.stream.rate_hz:
            mark()
            spent_s.clear()
        receiver.process(block)
    patch.stopall()
    return spent_s


def report(name: str, files: tuple[Path, Path], duration_s: float, *flags: str) -> None:
    """Of the signal after the first half minute: the whole file's cost, less that of its beginning."""
    runs = [
        (baseline_cpu_s(files[1]), *(replay(path, "--satellite", "msg", *flags) for path in files))
        for _ in range(RUNS)
    ]
    baselines_s, starts, wholes = zip(*runs, strict=True)
    start, whole = (min(each, key=lambda cost: cost.wall_s) for each in (starts, wholes))
    baseline_s = min(baselines_s) / duration_s
    cpu_s, wall_s = ((whole.cpu_s - start.cpu_s), (whole.wall_s - start.wall_s))
    timed_s = duration_s - SETTLE_S
    print(
        f"{name:<34}{cpu_s / timed_s / baseline_s:5.1f} FFT passes of {1e3 * baseline_s:.1f} ms/s, "
        f"{timed_s / wall_s:5.1f} times real time, {max(each.peak_mib for each in wholes):4.0f} MiB"
    )


@click.command()
@click.option("--seconds", "duration_s", default=120.0, show_default=True, help="Signal in each file.")
def main(duration_s: float) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def files(scenario: Scenario) -> tuple[Path, Path]:
            start = write(scenario, SETTLE_S, Path(folder) / "start")
            return start, write(scenario, duration_s, Path(folder) / "whole")

        busy = files(DISH)
        replay(busy[0], "--satellite", "msg")  # compiles the inner loops, the first time
        print(f"Seed {SEED}. 2.4 MS/s cu8 on msg, 3 ppm off.")
        report("A burst a second, one thread", busy, duration_s, "--threads", "1")
        report("The same, default flags", busy, duration_s)
        report("The same, --generations 1", busy, duration_s, "--generations", "1")
        for stage, spent_s in stage_times_s(busy[1]).items():
            print(f"  {stage:<32}{1e3 * spent_s / (duration_s - SETTLE_S):5.1f} ms for a second of signal")
        report("No beacon, one thread", files(replace(DISH, beacons=())), duration_s, "--threads", "1")
        for length_s in (duration_s, 10 * duration_s):
            cost = replay(write(NARROW, length_s, Path(folder) / "narrow"), "--generations", "1")
            print(f"128 kS/s, --generations 1, {length_s:.0f} s: {cost.peak_mib:.0f} MiB")


if __name__ == "__main__":
    main()
