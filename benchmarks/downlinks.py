"""The figures of docs/downlinks.md: `python benchmarks/downlinks.py loss|dongle|references`."""

from dataclasses import replace
from math import log, log10

import click
import numpy as np

from geolut.beacon.decode import beacon_id
from geolut.downlink.plans import PlanSettings
from geolut.downlink.references import Reference
from geolut.downlink.tuning import open_downlink
from geolut.events import Message
from geolut.receiver import Receiver
from geolut.settings import Settings
from geolut.sim import Beacons, Carrier, Modulation, Radio, Scenario, Transmission, schedule, simulate

_TONE_DBHZ = 30.0
_TONE_BINS, _NOISE_BINS = 4, 1500  # each side, of about 1 Hz
_DONGLE = Scenario(satellite="msg", duration_s=320, radio=Radio(ppm=3, drift_hz_per_min=35))

_CASES = [  # plan, sample rate, tuning from the plan's frequency, downlink C/N0, ppm
    ("uplink", 250e3, 0, None, 0),
    ("msg", 250e3, 0, None, 3),
    ("goes-r", 1024e3, 200e3, None, 3),
    ("goes", 250e3, 0, 70, 3),
    ("goes", 1024e3, 200e3, 70, -50),
    ("goes", 250e3, 0, 70, 50),
    ("goes", 250e3, 0, 60, 3),
    ("goes", 250e3, 0, 55, 3),
    ("goes", 128e3, 0, 70, 3),
    ("goes", 128e3, 50e3, 70, 3),
    ("goes-narrow", 128e3, 0, 70, 3),
    ("goes-narrow", 128e3, 0, 60, 3),
    ("insat", 500e3, 0, 70, 3),
]

seed_option = click.option("--seed", default=1, show_default=True)


@click.group()
def main() -> None:
    pass


@main.command()
@seed_option
@click.option("--seconds", default=20, show_default=True)
def loss(seed: int, seconds: int) -> None:
    """C/N0 lost by three steady tones across the band, between the satellite and the burst search."""
    for name, rate_hz, tuning_hz, downlink_dbhz, ppm in _CASES:
        scenario = Scenario(
            seed=seed,
            duration_s=seconds,
            satellite=name,
            plans={"insat": PlanSettings(baseband_hz=50e3)},
            rate_hz=rate_hz,
            modulation=Modulation(downlink_cn0_dbhz=downlink_dbhz or 70),
            radio=Radio(ppm=ppm),
        )
        loss_db = _loss_db(replace(scenario, center_hz=scenario.plan.downlink_hz + tuning_hz))
        click.echo(
            f"| `{name}` | {rate_hz / 1e3:g} | {tuning_hz / 1e3:g} | {ppm} "
            f"| {downlink_dbhz or ''} | {loss_db:.2f} |"
        )


def _loss_db(scenario: Scenario) -> float:
    plan = scenario.plan
    downlink = open_downlink(scenario.stream, plan, 0)
    band = downlink.band
    tones_hz = band.low_hz + np.array([0.17, 0.46, 0.83]) * (band.high_hz - band.low_hz)
    tones = tuple(Carrier(frequency_hz=hz, cn0_dbhz=_TONE_DBHZ, wander_hz=0) for hz in tones_hz)
    blocks = simulate(replace(scenario, carriers=tones))
    samples = np.concatenate([piece for block in blocks for piece in downlink.process(block.samples)])
    size = round(band.rate_hz)
    rows = samples[: len(samples) // size * size].reshape(-1, size)
    powers = np.abs(np.fft.fftshift(np.fft.fft(rows * np.hanning(size)), axes=1)) ** 2
    shift_hz = 0 if plan.phase_modulated else plan.downlink_hz * scenario.radio.ppm * 1e-6
    ratios = []
    for tone_hz in tones_hz:
        at = round(tone_hz - shift_hz - band.center_hz) + size // 2
        at += int(powers[:, at - 20 : at + 21].sum(axis=0).argmax()) - 20
        noise = np.median(powers[:, at - _NOISE_BINS : at + _NOISE_BINS]) / log(2)
        ratios.append((powers[:, at - _TONE_BINS : at + _TONE_BINS + 1].mean(axis=0) / noise - 1).sum())
    return _TONE_DBHZ - 10 * log10(np.mean(ratios))


@main.command()
@seed_option
@click.option("--beacons", default=200, show_default=True)
def dongle(seed: int, beacons: int) -> None:
    """Beacons at 28 dB-Hz that are valid within 6 bursts, with an unknown and drifting error."""
    scenario = replace(_DONGLE, seed=seed, beacons=(Beacons(count=beacons, cn0_dbhz=28, bursts=6),))
    sent = {_identity(each) for each in schedule(scenario)}
    valid = {message.beacon_id for message in _messages(scenario, ())}
    click.echo(f"{len(valid & sent)} of {len(sent)} valid within 6 bursts, {len(valid - sent)} invented")


@main.command()
@seed_option
@click.option("--ppm", default=50.0, show_default=True)
def references(seed: int, ppm: float) -> None:
    """Errors of calibrated messages at 30 dB-Hz, with one reference beacon at 33 dB-Hz."""
    known = Beacons(protocol="orbitography", frequency_hz=406.022e6, cn0_dbhz=33, wander_hz=0, warm_up_hz=0)
    scenario = replace(
        _DONGLE,
        seed=seed,
        rate_hz=250e3,
        radio=replace(_DONGLE.radio, ppm=ppm),
        beacons=(known, Beacons(count=40, cn0_dbhz=30)),
    )
    sent = list(schedule(scenario))
    reference = Reference(_identity(next(each for each in sent if each.beacon == 0)), 406.022e6)
    messages = _messages(scenario, (reference,))
    errors = np.abs([_errors(scenario, message, sent) for message in messages if message.calibrated])
    click.echo(
        f"{len(errors)} of {len(messages)} messages calibrated; frequency {errors[:, 0].mean():.2f} Hz off "
        f"on average and {errors[:, 0].max():.2f} Hz at worst; "
        f"time {errors[:, 1].max() * 1e3:.1f} ms at worst"
    )


def _errors(scenario: Scenario, message: Message, sent: list[Transmission]) -> tuple[float, float]:
    time_s = (message.time - scenario.start).total_seconds()
    own = (each for each in sent if _identity(each) == message.beacon_id)
    burst = min(own, key=lambda each: abs(each.start_s - time_s))
    return message.frequency_hz - burst.frequency_hz, time_s - burst.start_s


def _identity(burst: Transmission) -> str:
    return beacon_id(int(burst.hex.ljust(36, "0"), 16))


def _messages(scenario: Scenario, known: tuple[Reference, ...]) -> list[Message]:
    receiver = Receiver(Settings(satellite=scenario.satellite, references=known, swap_iq=False))
    events = [event for block in simulate(scenario) for event in receiver.process(block)]
    return [event for event in events + receiver.finish() if isinstance(event, Message)]


if __name__ == "__main__":
    main()
