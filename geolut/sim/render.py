"""Transmissions to a stream of samples."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geolut.errors import InputError
from geolut.plans import UPLINK, Plan
from geolut.sim.checks import RATE_LIMITS_HZ
from geolut.sim.interference import Interferer
from geolut.sim.orbit import Flight
from geolut.sim.oscillator import PhaseWalk
from geolut.sim.phase_modulation import Modulation, modulate
from geolut.sim.radio import Radio
from geolut.sim.repeater import Repeater
from geolut.sim.waveform import CHUNK_SAMPLES, Sampling, Waveform, sum_waveforms
from geolut.stream import Block, Samples, Stream

_PERFECT_RADIO = Radio()
_PERFECT_REPEATER = Repeater()
_USUAL_MODULATION = Modulation()


class RelayedBand(NamedTuple):
    """One downlink, and what it carries."""

    transmissions: Iterable[Waveform]
    plan: Plan
    repeater: Repeater = _PERFECT_REPEATER
    flight: Flight | None = None


def render(
    transmissions: Iterable[Waveform],
    stream: Stream,
    duration_s: float | None,
    seed: int,
    *,
    block_samples: int = CHUNK_SAMPLES,
    noise: bool = True,
    interferers: Sequence[Interferer] = (),
    plan: Plan = UPLINK,
    modulation: Modulation = _USUAL_MODULATION,
    radio: Radio = _PERFECT_RADIO,
    repeater: Repeater = _PERFECT_REPEATER,
    flight: Flight | None = None,
    others: Sequence[RelayedBand] = (),
) -> Iterator[Block]:
    """What a radio would deliver of `transmissions`, which come in order of `start_s` and may be endless.

    A `duration_s` of None never ends. The radio's noise has density `radio.noise_rms² / stream.rate_hz`,
    and C/N0 refers to that and the repeater's together. `noise=False` leaves both out and keeps the signals'
    scale. The samples do not depend on `block_samples`. `flight` moves a phase-modulated downlink.
    `others` are further downlinks in the same samples.
    """
    if not RATE_LIMITS_HZ[0] <= stream.rate_hz <= RATE_LIMITS_HZ[1]:
        raise InputError(f"cannot simulate {stream.rate_hz:g} samples a second; use a rate from 1k to 20M")
    if block_samples < 1:
        raise InputError(f"block_samples must be at least 1, not {block_samples}")
    rate_hz = float(stream.rate_hz * radio.clock_ratio)

    def seeds() -> list[np.random.SeedSequence]:
        """New ones each time, so that every downlink relays the same interferers."""
        return np.random.SeedSequence(seed).spawn(3 + len(interferers))

    def downlink(relay: RelayedBand, uplink_seed: np.random.SeedSequence) -> Iterator[Samples]:
        transmissions, plan, repeater, flight = relay
        if plan.phase_modulated and repeater.plateau_db:
            raise InputError(f"plateau_db is for translated downlinks, and {plan.name} is none; remove it")
        pieces: list[Iterable[Waveform]] = [
            each.pieces(own) for each, own in zip(interferers, seeds()[2:-1], strict=True)
        ]
        pieces += [repeater.noise(plan, uplink_seed)] if noise else []
        waveforms: Iterable[Waveform] = heapq.merge(transmissions, *pieces, key=lambda each: each.start_s)
        tuning_hz = float(stream.center_hz * radio.clock_ratio) - repeater.error_hz
        sampling = Sampling(
            rate_hz,
            tuning_hz if plan.phase_modulated else plan.uplink_at_zero_hz(tuning_hz),
            band_hz=(-rate_hz / 2, rate_hz / 2),
            noise_density=radio.noise_rms**2 / rate_hz * repeater.noise_ratio,
            drift_hz_per_s=radio.drift_hz_per_min / 60,
        )
        if not plan.phase_modulated:
            return sum_waveforms(waveforms, sampling)
        return modulate(
            waveforms, plan, modulation, sampling, _generator(uplink_seed) if noise else None, flight
        )

    ground_seed, uplink_seed, *_, wander_seed = seeds()
    chunks = downlink(RelayedBand(transmissions, plan, repeater, flight), uplink_seed)
    for number, relay in enumerate(others):
        more = downlink(relay, np.random.SeedSequence(seed, spawn_key=(len(seeds()), number, 0, 0)))
        pairs = zip(*(_cut(each, stream, CHUNK_SAMPLES) for each in (chunks, more)), strict=False)
        chunks = (one.samples + other.samples for one, other in pairs)
    total = math.inf if duration_s is None else duration_s * stream.rate_hz
    walk = PhaseWalk(radio.phase_wander_hz, wander_seed)
    received = _receive(chunks, total, radio, walk, rate_hz, _generator(ground_seed) if noise else None)
    return _cut(received, stream, block_samples)


def join(blocks: Iterable[Block]) -> Samples:
    """All the samples of a short simulation in one array."""
    return np.concatenate([np.zeros(0, np.complex64), *(block.samples for block in blocks)])


def _generator(seed: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def _receive(
    chunks: Iterator[Samples],
    total: float,
    radio: Radio,
    walk: PhaseWalk,
    rate_hz: float,
    rng: np.random.Generator | None,
) -> Iterator[Samples]:
    done = 0
    while (count := round(min(total - done, CHUNK_SAMPLES))) > 0:
        samples = next(chunks)[:count]
        if rng is not None:
            noise = rng.standard_normal(2 * len(samples), np.float32)
            noise *= radio.noise_rms / math.sqrt(2)
            samples += noise.view(np.complex64)
        yield radio.distort(samples, done, rate_hz, walk)
        done += len(samples)


def _cut(chunks: Iterator[Samples], stream: Stream, size: int) -> Iterator[Block]:
    first = held_count = 0
    held: list[Samples] = []
    for chunk in chunks:
        held.append(chunk)
        held_count += len(chunk)
        if held_count < size:
            continue
        samples = np.concatenate(held) if len(held) > 1 else chunk
        whole = held_count - held_count % size
        for index in range(0, whole, size):
            yield Block(stream, first + index, samples[index : index + size])
        first += whole
        held_count -= whole
        held = [samples[whole:]] if held_count else []
    if held_count:
        yield Block(stream, first, np.concatenate(held))
