"""From a scenario to its transmissions and its samples."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np

from geolut.beacon.second import encode as second_encode
from geolut.beacon.second import frame as second_frame
from geolut.sim import messages
from geolut.sim.distribution import Spread, draw, extremes
from geolut.sim.first_burst import SHAPE_LIMITS, Transmission
from geolut.sim.orbit import MovingPlace, Place
from geolut.sim.paths import Sent, arrivals
from geolut.sim.render import RelayedBand, render
from geolut.sim.scenario import Beacons, Scenario, Update
from geolut.sim.second_burst import CHIP_LIMITS, Pulse, SpreadTransmission
from geolut.sim.waveform import CHUNK_SAMPLES
from geolut.stream import Block

# From one burst to the next. The wander then stays near T.001 §2.3.1's residual of 3 parts in 1e9.
_WANDER_CORRELATION = 0.8
_MOTION = ("height_m", "speed_m_per_s", "course_deg", "swell_m_per_s")


def schedule(scenario: Scenario) -> Iterator[Sent]:
    """The truth: every burst that starts before the scenario ends, in time order. It may be endless."""
    downlinks = (_relayed(scenario, number) for number in range(len(scenario.downlinks)))
    return heapq.merge(*downlinks, key=lambda burst: burst.start_s)


def _relayed(scenario: Scenario, downlink: int) -> Iterator[Sent]:
    """What arrives on one downlink. The draws are seeded, so each downlink gets the same transmissions."""
    members = (
        (number, group, n) for number, group in enumerate(scenario.beacons) for n in range(group.count)
    )
    beacons = [
        _bursts(group, beacon, _messages(group, scenario.seed, number, member, beacon), scenario.seed)
        for beacon, (number, group, member) in enumerate(members)
    ]
    end_s = math.inf if scenario.duration_s is None else scenario.duration_s
    if scenario.flights_of(plan := scenario.downlinks[downlink]):
        flights = scenario.flights
        beacons = [
            arrivals(bursts, place, flights, plan, end_s)
            for bursts, place in zip(beacons, places(scenario), strict=True)
        ]
    merged = heapq.merge(*beacons, key=lambda burst: burst.start_s)
    in_time = itertools.takewhile(lambda burst: burst.start_s < end_s, merged)
    return (replace(burst, downlink=downlink) if downlink else burst for burst in in_time)


def places(scenario: Scenario) -> list[Place]:
    """The truth: where each beacon of a scenario with orbits is, by its number."""
    groups = [group for group in scenario.beacons for _ in range(group.count)] if scenario.orbits else []
    generators = (_generator(scenario.seed, 4, beacon) for beacon in itertools.count())
    return [
        MovingPlace(
            draw(group.place[0], rng),
            draw(group.place[1], rng),
            **{name: draw(getattr(group, name), rng) for name in _MOTION},
        )
        for group, rng in zip(groups, generators, strict=False)
    ]


def simulate(scenario: Scenario, block_samples: int = CHUNK_SAMPLES) -> Iterator[Block]:
    """The scenario's samples, as fast as they are asked for."""
    first, *others = (
        RelayedBand(
            _relayed(scenario, number),
            plan,
            scenario.repeaters.get(plan.name, scenario.repeater),
            next(iter(scenario.flights_of(plan)), None),
        )
        for number, plan in enumerate(scenario.downlinks)
    )
    return render(
        first.transmissions,
        scenario.stream,
        scenario.duration_s,
        scenario.seed,
        block_samples=block_samples,
        interferers=scenario.interferers,
        plan=first.plan,
        modulation=scenario.modulation,
        radio=scenario.radio,
        repeater=first.repeater,
        flight=first.flight,
        others=others,
    )


def _generator(seed: int, purpose: int, index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, index)))


def _messages(group: Beacons, seed: int, group_number: int, member: int, beacon: int) -> dict[int, str]:
    """What a beacon sends, by the burst from which it does."""
    alike = group.look_alike_bits is not None
    rng = _generator(seed, 0, group_number) if alike else _generator(seed, 1, beacon)
    identity = messages.unique_identity(seed, beacon - member if alike else beacon)
    country_code = int(rng.choice(messages.COUNTRY_CODES))
    if group.country_code is not None:
        country_code = group.country_code

    def text(message: Beacons | Update) -> str:
        place = (message.latitude, message.longitude)
        latitude, longitude = (None if spread is None else draw(spread, rng) for spread in place)
        cancel, look_alike = isinstance(message, Update) and message.cancel, member if alike else 0
        given = message.hex or (group.hex if cancel else None)
        compose = messages.compose if group.generation == 1 else messages.compose_second
        composed = compose(group.protocol, country_code, identity, latitude, longitude)
        frame = int(given.ljust(36, "0"), 16) if given else composed
        if group.generation == 1:
            return messages.finish(frame, look_alike, group.self_test)
        return messages.finish_second(second_encode.cancelled(frame) if cancel else frame, look_alike)

    return {1: text(group)} | {update.burst: text(update) for update in group.updates}


def _period_s(group: Beacons, burst: int) -> Spread:
    """The time from this burst to the next (§2.2.1 of T.001 and of T.018)."""
    if group.period_s is not None:
        return group.period_s
    if group.protocol == "elt-dt":
        return (4.8, 5.0) if burst < 24 else (9.8, 10.0) if burst < 42 else (27.0, 30.0)
    if group.generation == 2:
        return (4.8, 5.0) if burst < 6 else (25.0, 35.0) if burst < 65 else (115.0, 125.0)
    return 30.0 if group.protocol == "orbitography" else (47.5, 52.5)


def _transmitter(group: Beacons, rng: np.random.Generator) -> Callable[..., Sent]:
    """Makes the bursts of one beacon, which draws the shape of its signal once."""
    names = SHAPE_LIMITS if group.generation == 1 else CHIP_LIMITS
    shape: dict[str, Any] = {name: draw(getattr(group, name), rng) for name in names}
    if group.generation == 1:
        return partial(Transmission, **shape)
    pulse = get_args(Pulse)[rng.integers(2)]
    return partial(SpreadTransmission, self_test=group.self_test, pulse=group.pulse or pulse, **shape)


def _rotated(group: Beacons, text: str, elapsed_s: float) -> str:
    """A second-generation message keeps its rotating field up to date, unless it was given as hex."""
    given = group.hex or any(update.hex for update in group.updates)
    if group.generation == 1 or given or second_frame.is_cancellation(int(text, 16)):
        return text
    return second_frame.to_hex(second_encode.after(int(text, 16), elapsed_s))


def _bursts(group: Beacons, beacon: int, texts: dict[int, str], seed: int) -> Iterator[Sent]:
    rng = _generator(seed, 2, beacon)
    transmit = _transmitter(group, rng)
    frequency_hz, cn0_dbhz = draw(group.frequencies_hz, rng), draw(group.cn0_dbhz, rng)
    slope_hz_per_s, warm_up_hz = draw(group.slope_hz_per_min, rng) / 60, draw(group.warm_up_hz, rng)
    anywhere_s = (0.0, sum(extremes(_period_s(group, 1))) / 2)
    first_s = draw(anywhere_s if group.first_s is None else group.first_s, rng)
    oscillator = _generator(seed, 3, beacon)  # of its own, so that wander changes no other draw
    phase_wander_hz = draw(group.phase_wander_hz, oscillator)

    elapsed_s = wander_hz = 0.0
    text = texts[1]
    for burst in itertools.count(1) if group.bursts is None else range(1, group.bursts + 1):
        text = texts.get(burst, text)
        warming_hz = warm_up_hz * math.exp(-elapsed_s / group.warm_up_s)
        transmission = transmit(
            start_s=first_s + elapsed_s,
            hex=_rotated(group, text, elapsed_s),
            frequency_hz=frequency_hz + slope_hz_per_s * elapsed_s + warming_hz + wander_hz,
            cn0_dbhz=cn0_dbhz + group.fading_db * rng.standard_normal(),
            phase_rad=rng.uniform(-math.pi, math.pi),
            beacon=beacon,
            phase_wander_hz=phase_wander_hz,
            wander_seed=int(oscillator.integers(2**32)) if phase_wander_hz else 0,
        )
        if rng.random() >= group.miss_probability and burst not in group.missed:
            yield transmission
        elapsed_s += draw(_period_s(group, burst), rng)
        kick_hz = group.wander_hz * math.sqrt((1 + _WANDER_CORRELATION) / 2) * rng.standard_normal()
        wander_hz = _WANDER_CORRELATION * wander_hz + kick_hz
