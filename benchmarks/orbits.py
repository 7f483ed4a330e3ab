"""The figures of docs/performance.md: `python benchmarks/orbits.py --help` lists them."""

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
from geolut.plans import PLANS, find_plans
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Radio, Scenario, load_scenario, render, schedule, simulate
from geolut.sim.paths import Sent
from geolut.sim.render import RelayedBand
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
@click.option("--weaker", default=0, help="Further copies.")
@click.option("--weaker-cn0", default=22.0, show_default=True)
@click.option("--pair", "pair_hz", default=0.0, help="The last copy lies within so many hertz of the first.")
@click.option(
    "--satellite", default="galileo", show_default=True, help="Copies take these downlinks in turn."
)
@click.option("--steady", is_flag=True, help="No oscillator wanders.")
@click.option("--bursts", default=1, show_default=True, help="From each beacon.")
@click.option("--beacons", default=200, show_default=True)
@click.option("--look-alikes", default=1, help="Beacons that send within 50 ms and differ in few bits.")
@click.option("--still", is_flag=True, help="Listen as to a geostationary satellite.")
@generation_option
@seed_option
def medium(
    cn0: float,
    copies: int,
    weaker: int,
    weaker_cn0: float,
    pair_hz: float,
    satellite: str,
    steady: bool,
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
            phase_wander_hz=0.81 * (not steady),
            **({"bit_rate": 400.0} if look_alikes > 1 else {}),
        )
        for n in range(beacons // look_alikes)
    )
    plans = find_plans(satellite)
    low_hz, high_hz = (end(plan.downlink_hz for plan in plans) for end in (min, max))
    rate_hz, center_hz = 1.2 * (high_hz - low_hz) + _rate_hz(generation), (low_hz + high_hz) / 2
    scenario = Scenario(seed=seed, rate_hz=rate_hz, center_hz=center_hz, beacons=groups)
    paths = np.random.default_rng(seed).uniform(
        (0, -3.5e3, -0.7), (0.05, 3.5e3, 0.7), (beacons, copies + weaker, 3)
    )
    if pair_hz:
        paths[:, -1, 1] = paths[:, 0, 1] + paths[:, -1, 1] * pair_hz / 3.5e3
    sent = [
        replace(
            each,
            start_s=each.start_s + delay_s,
            frequency_hz=each.frequency_hz + shift_hz + rate * (each.start_s - each.beacon * step_s),
            drift_hz_per_s=rate,
            phase_rad=shift_hz,
            cn0_dbhz=cn0 if n < copies else weaker_cn0,
            downlink=n % len(plans),
        )
        for each in schedule(scenario)
        for n, (delay_s, shift_hz, rate) in enumerate(paths[each.beacon].tolist())
    ]
    sent.sort(key=lambda each: each.start_s)
    first, *others = (RelayedBand([s for s in sent if s.downlink == n], plan) for n, plan in enumerate(plans))
    radio, end_s = Radio() if steady else _DONGLE, sent[-1].end_s + 1
    blocks = render(first[0], scenario.stream, end_s, seed, plan=first.plan, radio=radio, others=others)
    named = {plan.name: replace(plan, orbit="geostationary") if still else plan for plan in plans}
    events = _receive(blocks, Settings(satellite=satellite, plans=named), generation)
    _tell(scenario, sent, events)
    _tell_of_copies(scenario, sent, events, list(named))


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


def _tell_of_copies(scenario: Scenario, sent: list[Sent], events: list[Event], names: list[str]) -> None:
    """Errors are of each copy against the first of its transmission, over the square root of two."""
    found, possible, false, errors = Counter[float](), Counter[float](), 0, []
    for message in (event for event in events if isinstance(event, Message)):
        for index, time in enumerate(message.burst_times):
            time_s, rows = (time - scenario.start).total_seconds(), []
            own = [s for s in sent if abs(s.start_s - time_s) < 0.2 and _identity(s) == message.beacon_id]
            possible.update(each.cn0_dbhz for each in own)
            for copy in (each for each in message.copies if each["transmission"] == index):
                for each in own:
                    middle_hz = each.frequency_hz + each.drift_hz_per_s * (each.end_s - each.start_s) / 2
                    late_s, high_hz = (
                        time_s + copy["delay_s"] - each.start_s,
                        copy["frequency_hz"] - middle_hz,
                    )
                    if abs(late_s) < 4e-4 and abs(high_hz) < 5 and names[each.downlink] == copy["downlink"]:
                        rows.append((late_s, high_hz, copy["time_error_s"], copy["frequency_noise_hz"]))
                        found[each.cn0_dbhz] += 1
                        break
                else:
                    false += 1
            errors += [(*np.subtract(row, rows[0])[:2], *np.hypot(row, rows[0])[2:]) for row in rows[1:]]
    for cn0, count in possible.items():
        click.echo(f"{found[cn0]} of their {count} copies at {cn0:g} dB-Hz were measured")
    click.echo(f"{false} copies are false")
    if errors:
        actual, stated = np.hsplit(np.array(errors), 2)
        (rms_s, rms_hz), ratios = np.sqrt(np.mean(actual**2, axis=0) / 2), actual / stated
        click.echo(f"errors: {rms_s * 1e6:.2f} µs and {rms_hz:.3f} Hz rms")
        click.echo(f"over those stated: {np.sqrt(np.mean(ratios**2, axis=0)).round(2)} rms")
        click.echo(f"and at most {np.abs(ratios).max(axis=0).round(1)}")


if __name__ == "__main__":
    main()
