"""The figures of docs/performance.md: `python benchmarks/downlinks.py --help` lists them."""

from dataclasses import replace
from datetime import UTC, datetime
from math import log, log10
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal
from unittest.mock import patch

import click
import numpy as np

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.frame import build_frame, to_hex
from geolut.events import Message
from geolut.pipeline.api import Receiver
from geolut.plans import PlanSettings
from geolut.receiver.calibration.estimator import OffsetEstimator
from geolut.receiver.downlink.tuning import open_downlink
from geolut.receiver.references import known_beacons
from geolut.receiver.settings import Settings
from geolut.sim import (
    Beacons,
    Carrier,
    Modulation,
    Orbit,
    Place,
    Radio,
    Scenario,
    Transmission,
    schedule,
    simulate,
)
from geolut.sim.repeater import Repeater

_TONE_DBHZ = 30.0
_TONE_BINS, _NOISE_BINS = 4, 1500  # each side, of about 1 Hz
_DONGLE = Scenario(satellite="msg", rate_hz=384e3, duration_s=320, radio=Radio(phase_wander_hz=1.5))
_FAR = Repeater(error_hz=-13.9e3, plateau_db=1)
_TOULOUSE = known_beacons(())["9C6000000000001"]
_METEOSAT_9 = """METEOSAT-9
1 28912U 05049B   26203.95837882  .00000120  00000+0  00000+0 0  9994
2 28912   9.4401  53.8093 0002491   0.9883 276.6377  1.00276551  7354"""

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
    low_hz, high_hz = band.clip(plan.band_hz)
    tones_hz = low_hz + np.array([0.17, 0.46, 0.83]) * (high_hz - low_hz)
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
@click.option("--beacons", default=100, show_default=True)
def dongle(seed: int, beacons: int) -> None:
    """Beacons at 26.5 dB-Hz that are valid within 6 bursts, with no flag and no reference."""
    for ppm, repeater in ((0, Repeater(plateau_db=1)), (60, _FAR), (60, replace(_FAR, plateau_db=0))):
        scenario = replace(
            _DONGLE,
            seed=seed,
            radio=replace(_DONGLE.radio, ppm=ppm),
            repeater=repeater,
            beacons=(Beacons(count=beacons, cn0_dbhz=26.5, bursts=6, phase_wander_hz=0.81),),
        )
        sent, messages = list(schedule(scenario)), _messages(scenario)
        names, valid = set(map(_identity, sent)), {message.beacon_id for message in messages}
        errors_hz = [abs(_errors(scenario, each, sent)[0]) for each in messages if each.beacon_id in names]
        click.echo(
            f"{ppm} ppm, {repeater}: {len(valid & names)} of {len(names)} valid, "
            f"{len(valid - names)} invented; "
            f"frequency {np.median(errors_hz):.0f} Hz off at the median and {max(errors_hz):.0f} Hz at worst"
        )


@main.command()
@seed_option
def references(seed: int) -> None:
    """Frequency errors at 36 dB-Hz through Meteosat-9 at its fastest, with Toulouse as the reference."""
    rng, keys = np.random.default_rng(seed), {"cn0_dbhz": 36, "phase_wander_hz": 0.81}
    steady = {"frequency_hz": _TOULOUSE.frequency_hz, "period_s": 30, "wander_hz": 0, "warm_up_hz": 0}
    place = {"true_latitude": _TOULOUSE.latitude, "true_longitude": _TOULOUSE.longitude}
    beacons = [
        Beacons(hex=to_hex(build_frame(int(_TOULOUSE.beacon_id, 16), None))[:28], **steady, **place, **keys)
    ]
    for north, east in rng.uniform((-55, 0), (55, 90), (20, 2)):
        beacons.append(Beacons(frequency_hz=(406.024e6, 406.04e6), latitude=north, longitude=east, **keys))
    still = Scenario(seed=seed, duration_s=600, rate_hz=48e3, satellite="msg", beacons=tuple(beacons))
    moving = replace(
        still,
        center_hz=1544.48e6,
        start=datetime(2026, 7, 23, 5, tzinfo=UTC),
        orbits=(Orbit(_METEOSAT_9),),
        station=Place(48.1, 11.6),
    )
    sent = list(schedule(still))
    with TemporaryDirectory() as folder:
        (path := Path(folder, "orbit.tle")).write_text(_METEOSAT_9)
        for wander_hz, hz_per_s, tle in ((1.5, 0, path), (1.5, 15, path), (2.9, 15, path), (1.5, 0, None)):
            radio = Radio(ppm=3, phase_wander_hz=wander_hz, warm_up_hz_per_s=hz_per_s)
            messages = _messages(replace(moving, radio=radio), tle=tle, site=(48.1, 11.6))
            messages = [each for each in messages if each.beacon_id != _TOULOUSE.beacon_id]
            errors_hz = np.abs([_errors(moving, each, sent)[0] for each in messages])
            ratios = errors_hz / [each.frequency_error_hz for each in messages]
            good_hz = errors_hz[[each.calibrated for each in messages]]
            rms_hz = np.sqrt(np.sum(good_hz**2) / max(len(good_hz), 1))
            click.echo(
                f"{'orbit' if tle else 'no orbit'}, wander {wander_hz} Hz, warming {hz_per_s} Hz/s: "
                f"{len(good_hz)} of {len(messages)} calibrated, to {rms_hz:.1f} Hz rms and "
                f"{good_hz.max(initial=0):.1f} at worst; median of all {np.median(errors_hz):.1f} Hz; over "
                f"the stated error, {np.sqrt(np.mean(ratios**2)):.2f} rms and {ratios.max():.1f} at worst"
            )


@main.command()
@seed_option
@click.option("--trials", default=20, show_default=True)
def second(seed: int, trials: int) -> None:
    """Second-generation bursts in the first two seconds of a stream, with the band anywhere."""
    rng = np.random.default_rng(seed)
    for plateau_db, cn0_dbhz in ((1, 31), (0, 31), (0, 34)):
        valid = 0
        for trial in range(trials):
            beacon = Beacons(
                generation=2, cn0_dbhz=cn0_dbhz, first_s=(0.1, 2), bursts=1, phase_wander_hz=0.81
            )
            scenario = replace(
                _DONGLE,
                seed=seed * trials + trial,
                duration_s=3.4,
                radio=replace(_DONGLE.radio, ppm=rng.uniform(-60, 60)),
                repeater=Repeater(rng.uniform(-13.9e3, 13.9e3), plateau_db),
                beacons=(beacon,),
            )
            valid += len(_messages(scenario, "2"))
        click.echo(f"plateau {plateau_db} dB, {cn0_dbhz} dB-Hz: {valid} of {trials} valid")


@main.command()
@seed_option
def outside(seed: int) -> None:
    """Bursts found outside a narrowed search, which is kept from widening on them."""
    for cn0_dbhz in (23, 25, 27, 29):
        beacon = Beacons(
            count=60, cn0_dbhz=cn0_dbhz, frequency_hz=(406.11e6, 406.19e6), first_s=(5, 120), bursts=1
        )
        scenario = replace(
            _DONGLE, seed=seed, duration_s=121, repeater=Repeater(plateau_db=1), beacons=(beacon,)
        )
        receiver = Receiver(Settings(satellite="msg", generations="1", swap_iq=False))
        with patch.object(OffsetEstimator, "hear"), patch.object(OffsetEstimator, "hear_message"):
            events = [event for block in simulate(scenario) for event in receiver.process(block)]
        click.echo(f"{cn0_dbhz} dB-Hz: {sum(e.type == 'burst' for e in events + receiver.finish())} of 60")


def _errors(scenario: Scenario, message: Message, sent: list[Transmission]) -> tuple[float, float]:
    time_s = (message.time - scenario.start).total_seconds()
    own = (each for each in sent if _identity(each) == message.beacon_id)
    burst = min(own, key=lambda each: abs(each.start_s - time_s))
    return message.frequency_hz - burst.frequency_hz, time_s - burst.start_s


def _identity(burst: Transmission) -> str:
    return beacon_id(int(burst.hex.ljust(36, "0"), 16))


def _messages(scenario: Scenario, generations: Literal["1", "2"] = "1", **settings: Any) -> list[Message]:
    receiver = Receiver(
        Settings(satellite=scenario.satellite, generations=generations, swap_iq=False, **settings)
    )
    events = [event for block in simulate(scenario) for event in receiver.process(block)]
    return [event for event in events + receiver.finish() if isinstance(event, Message)]


if __name__ == "__main__":
    main()
