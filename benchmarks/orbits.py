"""The figures of docs/orbits.md: `python benchmarks/orbits.py --help` lists them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import click
import numpy as np

from geolut.beacon.first.decode import beacon_id as first_id
from geolut.beacon.second.frame import beacon_id as second_id
from geolut.events import Event, Message, Status
from geolut.pipeline.api import Receiver
from geolut.plans import PLANS
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Radio, Scenario, load_scenario, render, schedule, simulate
from geolut.sim.paths import Sent
from geolut.stream import Block

_PASS = Path(__file__).parents[1] / "configs" / "scenarios" / "low-orbit.toml"
_DONGLE = Radio(phase_wander_hz=1.5)

seed_option = click.option("--seed", default=1, show_default=True)
generation_option = click.option("--generation", type=click.IntRange(1, 2), default=1, show_default=True)


@click.group()
def main() -> None:
    pass


@main.command()
@click.option("--cn0", default=29.0, show_default=True, help="Of each copy.")
@click.option("--copies", default=3, show_default=True)
@click.option("--bursts", default=1, show_default=True, help="From each beacon.")
@click.option("--beacons", default=200, show_default=True)
@click.option("--look-alikes", default=1, help="Beacons that send within 50 ms and differ in few bits.")
@click.option("--still", is_flag=True, help="Listen as to a geostationary satellite.")
@generation_option
@seed_option
def medium(
    cn0: float,
    copies: int,
    bursts: int,
    beacons: int,
    look_alikes: int,
    still: bool,
    generation: Any,
    seed: int,
) -> None:
    """Each path has its own delay (to 50 ms), Doppler shift (±3.5 kHz) and Doppler rate (±0.7 Hz/s)."""
    step_s = 0.7 if generation == 1 else 1.3
    groups = tuple(
        Beacons(
            count=look_alikes,
            look_alike_bits=3 if look_alikes > 1 else None,
            generation=generation,
            frequency_hz=(406.046e6, 406.054e6) if generation == 1 else None,
            cn0_dbhz=cn0,
            first_s=(1 + n * step_s, 1.05 + n * step_s),
            bursts=bursts,
            phase_wander_hz=0.81,
            **({"bit_rate": 400.0} if look_alikes > 1 else {}),
        )
        for n in range(beacons // look_alikes)
    )
    scenario = Scenario(seed=seed, satellite="galileo", rate_hz=_rate_hz(generation), beacons=groups)
    paths = np.random.default_rng(seed).uniform((0, -3.5e3, -0.7), (0.05, 3.5e3, 0.7), (beacons, copies, 3))
    sent = [
        replace(
            each,
            start_s=each.start_s + delay_s,
            frequency_hz=each.frequency_hz + shift_hz + rate * (each.start_s - each.beacon * step_s),
            phase_rad=shift_hz,
        )
        for each in schedule(scenario)
        for delay_s, shift_hz, rate in paths[each.beacon].tolist()
    ]
    sent.sort(key=lambda each: each.start_s)
    blocks = render(sent, scenario.stream, sent[-1].end_s + 1, seed, plan=scenario.plan, radio=_DONGLE)
    plan = replace(scenario.plan, orbit="geostationary") if still else scenario.plan
    events = _receive(blocks, Settings(satellite=plan.name, plans={plan.name: plan}), generation)
    _tell(scenario, sent, events)


@main.command()
@click.option("--cn0", default=35.0, show_default=True)
@click.option("--satellite", type=click.Choice(["uplink", "sarsat", "sarsat-1"]), default="uplink")
@click.option("--beacons", default=10, show_default=True)
@click.option("--look-alikes", is_flag=True, help="All differ in few bits.")
@click.option("--begin", "begin_s", default=0.0, help="Seconds into the pass.")
@click.option("--duration", "duration_s", default=930.0, show_default=True)
@click.option("--period", "period_s", default=50.0, show_default=True)
@click.option("--downlink", "downlink_dbhz", default=70.0, show_default=True, help="Its C/N0.")
@click.option("--ppm", default=2.0, show_default=True, help="The radio's error, on a downlink.")
@generation_option
@seed_option
def low(
    cn0: float,
    satellite: str,
    beacons: int,
    look_alikes: bool,
    begin_s: float,
    duration_s: float,
    period_s: float,
    downlink_dbhz: float,
    ppm: float,
    generation: Any,
    seed: int,
) -> None:
    """An overhead pass, with beacons up to 1,600 km from the track. `uplink` is on board."""
    scenario, on_snapshot = load_scenario(_PASS), satellite == "uplink"
    group = replace(
        scenario.beacons[0],
        count=beacons,
        look_alike_bits=beacons.bit_length() if look_alikes else None,
        generation=generation,
        frequency_hz=None if generation == 2 else 406.05e6 if on_snapshot else (406.022e6, 406.079e6),
        cn0_dbhz=cn0,
        period_s=(0.95 * period_s, 1.05 * period_s),
    )
    scenario = replace(
        scenario,
        seed=seed,
        start=scenario.start + timedelta(seconds=begin_s),
        duration_s=duration_s,
        satellite=satellite,
        center_hz=None,
        rate_hz={"uplink": _rate_hz(generation), "sarsat": 400e3, "sarsat-1": 560e3}[satellite],
        modulation=replace(
            scenario.modulation,
            index_rad=0.4 if satellite == "sarsat" else 0.63,
            downlink_cn0_dbhz=downlink_dbhz,
        ),
        radio=replace(_DONGLE, ppm=0 if on_snapshot else ppm),
        beacons=(group,),
    )
    plans = {satellite: replace(PLANS[satellite], orbit="low")}
    events = _receive(simulate(scenario), Settings(satellite=satellite, plans=plans), generation)
    _tell(scenario, [each for each in schedule(scenario) if each.end_s < duration_s], events)


def _rate_hz(generation: int) -> float:
    return 24e3 if generation == 1 else 96e3


def _receive(blocks: Iterable[Block], settings: Settings, generation: int) -> list[Event]:
    receiver = Receiver(replace(settings, generations="1" if generation == 1 else "2", swap_iq=False))
    return [event for block in blocks for event in receiver.process(block)] + receiver.finish()


def _identity(burst: Sent) -> str:
    return (
        second_id(int(burst.hex, 16)) if len(burst.hex) > 36 else first_id(int(burst.hex.ljust(36, "0"), 16))
    )


def _tell(scenario: Scenario, sent: list[Sent], events: list[Event]) -> None:
    by_beacon: dict[str, list[Sent]] = {}
    for each in sent:
        by_beacon.setdefault(_identity(each), []).append(each)
    messages = [event for event in events if isinstance(event, Message)]
    true = [message for message in messages if message.beacon_id in by_beacon]
    counted: Counter[Sent] = Counter()
    errors = []
    for message in true:
        for time in message.burst_times:
            time_s, own = (time - scenario.start).total_seconds(), by_beacon[message.beacon_id]
            counted.update([each for each in own if abs(each.start_s - time_s) < 0.2][:1])
        burst = min(own, key=lambda each: abs(each.start_s - time_s))
        middle_hz = burst.frequency_hz + burst.drift_hz_per_s * (burst.end_s - burst.start_s) / 2
        errors.append((message.frequency_hz - middle_hz, 1e3 * (time_s - burst.start_s)))
    click.echo(f"{len({each.beacon_id for each in true})} of {len(by_beacon)} beacons are valid")
    click.echo(f"{len(sent)} bursts were sent, and {sum(event.type == 'burst' for event in events)} reported")
    click.echo(f"{len(true)} messages, {sum(each.bursts == 1 for each in true)} from one transmission")
    click.echo(f"{len(counted)} transmissions went into them, {counted.total() - len(counted)} twice")
    click.echo(f"{len(messages) - len(true)} invented")
    if scenario.orbits and errors:
        (mean_hz, mean_ms), (rms_hz, rms_ms) = np.mean(errors, axis=0), np.std(errors, axis=0)
        click.echo(f"errors: {mean_hz:+.2f} ± {rms_hz:.2f} Hz, {mean_ms:+.2f} ± {rms_ms:.2f} ms")
        click.echo(f"{sum(event.type == 'interference' for event in events)} interference events")
        for status in (event for event in events if isinstance(event, Status)):
            click.echo(f"{(status.time - scenario.start).total_seconds():.0f} s: {status.text}")


if __name__ == "__main__":
    main()
