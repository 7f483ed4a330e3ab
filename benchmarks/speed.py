"""Speed and memory: `make bench`. Each figure is of a fresh process that reads a simulated file."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import wraps
from multiprocessing import get_context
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
from geolut.receiver.band.steady import SteadyCarriers
from geolut.receiver.first.detector import CarrierDetector
from geolut.receiver.first.search import FirstSearch
from geolut.receiver.monitor.monitor import Monitor
from geolut.receiver.radio.iq_slip import IqSlipDetector
from geolut.receiver.radio.repeats import RepeatDetector
from geolut.receiver.second import search
from geolut.receiver.second.decoder import SecondDecoder
from geolut.sim import Beacons, Normal, Radio, Repeater, Scenario, load_scenario, simulate
from geolut.sources.sigmf_writer import SigmfWriter

SEED = 1
SETTLE_S = 30.0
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
SKY = load_scenario(Path(__file__).with_name("whole-sky.toml"))
GALILEO = replace(SKY, satellite="galileo", orbits=SKY.orbits[:2])
ONE_THREAD = {"threads": 1}

# Each scene, and the settings that it is received with.
SCENES = {
    "msg": (DISH, [ONE_THREAD, ONE_THREAD | {"generations": "1"}]),
    "msg-silent": (replace(DISH, beacons=()), [ONE_THREAD]),
    "galileo": (GALILEO, [ONE_THREAD]),
    "galileo-second": (replace(GALILEO, beacons=(replace(SKY.beacons[0], generation=2),)), [ONE_THREAD]),
    "sky": (SKY, [ONE_THREAD, {"threads": 2}]),
    "sky-silent": (replace(SKY, beacons=()), [ONE_THREAD]),
}

# A stage's time is without that of the stages that it calls.
STAGES = {
    "Look for repeats and slips": [(RepeatDetector, "_judge"), (IqSlipDetector, "mend")],
    "Filter the band": [(BandFilter, "process"), (EnergyDetector, "add")],
    "Blank and transform frames": [(Framer, "frame")],
    "First: detect": [(CarrierDetector, "detect")],
    "First: demodulate and cancel": [(FirstSearch, "search"), (FirstSearch, "final")],
    "Second: detect": [(search, "detect")],
    "Second: the rest": [(SecondDecoder, "search_range"), (SecondDecoder, "search")],
    "Watch for interference": [(Monitor, "look"), (Monitor, "report"), (SteadyCarriers, "cancel")],
}


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    peak_mib: float


def write(scenario: Scenario, stem: Path) -> Path:
    with SigmfWriter(stem, "cu8", simulated=True, overwrite=True) as writer:
        for block in simulate(scenario):
            writer.write(block)
    return stem.with_suffix(".sigmf-meta")


def receive(path: Path, settings: Settings) -> Cost:
    """The time that follows the first half minute, and the peak memory of this process."""
    receiver, cpu_s, wall_s = Receiver(settings), 0.0, 0.0
    for block in open_recording(path):
        if block.first_sample < SETTLE_S * block.stream.rate_hz:
            cpu_s, wall_s = time.process_time(), time.perf_counter()
        receiver.process(block)
    peak_mib = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return Cost(time.process_time() - cpu_s, time.perf_counter() - wall_s, peak_mib)


def baseline_cpu_s(path: Path) -> float:
    """Read the file, convert it, and pass it once through 16,384-point FFTs with a measured plan."""
    rows = pyfftw.empty_aligned((8, 16384), np.complex64)
    plan = pyfftw.FFTW(rows, pyfftw.empty_aligned(rows.shape, np.complex64), flags=["FFTW_MEASURE"])
    parts = rows.reshape(-1).view(np.float32)
    marks_s = [time.process_time()]
    with path.with_suffix(".sigmf-data").open("rb") as file:
        while len(data := file.read(len(parts))) == len(parts):
            parts[:] = np.frombuffer(data, np.uint8)
            parts -= 127.5
            plan.execute()
            marks_s.append(time.process_time())
    return float(np.quantile(np.diff(marks_s), 0.25)) * len(marks_s)  # other work only ever adds


def stage_times_s(path: Path, satellite: str) -> Counter[str]:
    """On one thread, once the frequency offset is acquired."""
    spent_s, callers = Counter[str](), ["Read, and all else"]
    marked_s = time.thread_time()

    def mark() -> None:
        nonlocal marked_s
        marked_s, before_s = time.thread_time(), marked_s
        spent_s[callers[-1]] += marked_s - before_s

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            mark()
            callers.append(stage)
            result = function(*arguments, **named)
            mark()
            callers.pop()
            return result

        return call

    for stage, places in STAGES.items():
        for owner, name in places:
            patch.object(owner, name, timed(stage, getattr(owner, name))).start()
    receiver = Receiver(Settings(satellite=satellite, threads=1))
    for block in open_recording(path):
        if block.first_sample < SETTLE_S * block.stream.rate_hz:
            mark()
            spent_s.clear()
        receiver.process(block)
    patch.stopall()
    return spent_s


def report(scenario: Scenario, path: Path, options: dict[str, Any], runs: int) -> float:
    """Returns the wall time. The quickest run counts, since other work on the machine only ever adds."""
    assert scenario.duration_s
    costs, baselines_s = [], []
    for _ in range(runs):
        baselines_s.append(baseline_cpu_s(path))
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            costs.append(
                fresh.submit(receive, path, Settings(satellite=scenario.satellite, **options)).result()
            )
    pass_s = min(baselines_s) / scenario.duration_s * DISH.rate_hz / scenario.rate_hz
    cpu_s, wall_s = min(each.cpu_s for each in costs), min(each.wall_s for each in costs)
    timed_s = scenario.duration_s - SETTLE_S
    print(
        f"  {options!s:<36}{cpu_s / timed_s / pass_s:5.1f} passes of {1e3 * pass_s:.1f} ms/s, "
        f"{timed_s / wall_s:5.1f} times real time, {min(each.peak_mib for each in costs):4.0f} MiB",
        flush=True,
    )
    return wall_s


@click.command()
@click.argument("scenes", nargs=-1, type=click.Choice(list(SCENES)))
@click.option("--seconds", default=90.0, type=click.FloatRange(SETTLE_S + 5), help="Signal in each file.")
@click.option("--runs", default=3, type=click.IntRange(1))
@click.option("--stages", is_flag=True, help="Time each stage too.")
def main(scenes: tuple[str, ...], seconds: float, runs: int, stages: bool) -> None:
    for name in scenes or SCENES:
        scenario = replace(SCENES[name][0], duration_s=seconds)
        print(f"{name}: {scenario.rate_hz / 1e6:g} MS/s cu8, seed {scenario.seed}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            path = write(scenario, Path(folder, name))
            walls_s = {each["threads"]: report(scenario, path, each, runs) for each in SCENES[name][1]}
            if 2 in walls_s:
                print(f"  Two threads are {walls_s[1] / walls_s[2]:.2f} times as quick as one.")
            for stage, spent_s in (stage_times_s(path, scenario.satellite) if stages else {}).items():
                print(f"    {stage:<30}{1e3 * spent_s / (seconds - SETTLE_S):5.1f} ms for a second of signal")


if __name__ == "__main__":
    main()
