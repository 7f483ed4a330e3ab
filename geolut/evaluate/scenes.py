"""Scenes that several tests use. Each is sampled no wider than it needs, since width costs time."""

import math
from dataclasses import replace
from typing import Any

from geolut.beacon.band import BAND_CENTER_HZ
from geolut.sim import Beacons, Carrier, Normal, Pulses, Scenario, Voice
from geolut.sim.distribution import Spread, extremes
from geolut.sim.oscillator import BEACON_WANDER_HZ

LEAD_S = 2.0  # of noise before the first burst
CHANNEL_RATE_HZ = 10e3
BAND_HZ = 80e3  # where beacons may be (T.001 §2.3.1)
ANYWHERE: dict[str, Any] = {"latitude": (-70.0, 70.0), "longitude": (-179.0, 179.0)}
_MARGIN_HZ = 4e3  # for a burst's sidebands at each edge
_LONGEST_PERIOD_S = 52.5
_GOLDEN = 0.618034


def beacons(count: int, cn0_dbhz: Spread, frequency_hz: Spread, bursts: int, **more: Any) -> Beacons:
    """Long messages with a position, starting at random, and anywhere within T.001's tolerances."""
    usual: dict[str, Any] = ANYWHERE | {"first_s": (LEAD_S, LEAD_S + 50)}
    return Beacons(count=count, cn0_dbhz=cn0_dbhz, frequency_hz=frequency_hz, bursts=bursts, **usual | more)


def scene(*groups: Beacons, rate_hz: float = CHANNEL_RATE_HZ, center_hz: float = BAND_CENTER_HZ) -> Scenario:
    """Long enough for every burst of every group that ends."""
    ends_s = (
        extremes(group.first_s or 0)[1]
        + (group.bursts - 1) * extremes(group.period_s or _LONGEST_PERIOD_S)[1]
        for group in groups
        if group.bursts
    )
    return Scenario(beacons=groups, rate_hz=rate_hz, center_hz=center_hz, duration_s=max(ends_s) + LEAD_S)


def wandering(scenario: Scenario, wander_hz: float) -> Scenario:
    """Set the total phase wander. The beacons get up to T.001's limit, and the radio gets the rest."""
    own_hz = min(wander_hz, BEACON_WANDER_HZ)
    return replace(
        scenario,
        beacons=tuple(replace(group, phase_wander_hz=own_hz) for group in scenario.beacons),
        radio=replace(scenario.radio, phase_wander_hz=math.sqrt(wander_hz**2 - own_hz**2)),
    )


def across(width_hz: float) -> tuple[float, float]:
    return BAND_CENTER_HZ - width_hz / 2, BAND_CENTER_HZ + width_hz / 2


def rate_for(width_hz: float) -> float:
    return width_hz + 2 * _MARGIN_HZ


def spread_out(count: int, cn0_dbhz: Spread, bursts: int, width_hz: float = BAND_HZ, **more: Any) -> Scenario:
    return scene(beacons(count, cn0_dbhz, across(width_hz), bursts, **more), rate_hz=rate_for(width_hz))


def lone_bursts(count: int, cn0_dbhz: float) -> Scenario:
    """One burst from each beacon, across the band. Golden-ratio steps keep simultaneous ones 11 kHz apart."""
    low_hz = across(BAND_HZ)[0]
    places = ((LEAD_S + 0.15 * n, low_hz + (n * _GOLDEN % 1) * (BAND_HZ - 500)) for n in range(count))
    groups = (beacons(1, cn0_dbhz, (hz, hz + 500), 1, first_s=(s, s + 0.02)) for s, hz in places)
    return scene(*groups, rate_hz=rate_for(BAND_HZ))


def crowded(count: int) -> Scenario:
    """One channel, with carriers spread as in T.012 §B.3."""
    return scene(beacons(count, Normal(33, 2), Normal(BAND_CENTER_HZ, 300), 6))


def look_alikes(cn0_dbhz: Spread = (24, 29)) -> Scenario:
    """25 beacons on exactly one frequency and bit rate, whose IDs differ only within 5 bits."""
    same = {"bit_rate": 400.0, "wander_hz": 0.0, "warm_up_hz": 0.0, "look_alike_bits": 5}
    return scene(beacons(25, cn0_dbhz, BAND_CENTER_HZ + 137, 12, **same), rate_hz=8e3)


def interfered(quiet: Scenario) -> dict[str, Scenario]:
    """The scene with each interferer, and with all three."""
    carriers = (Carrier(frequency_hz=BAND_CENTER_HZ - quiet.rate_hz / 8, cn0_dbhz=55),)
    voices = (Voice(frequency_hz=BAND_CENTER_HZ + quiet.rate_hz / 6, cn0_dbhz=45),)
    pulses = (Pulses(frequency_hz=BAND_CENTER_HZ, over_noise_db=30, width_s=1e-3),)
    return {
        "none": quiet,
        "wandering carrier, 55 dB-Hz": replace(quiet, carriers=carriers),
        "keyed FM voice, 45 dB-Hz": replace(quiet, voices=voices),
        "1 ms pulses, 30 dB over the noise": replace(quiet, pulses=pulses),
        "all three": replace(quiet, carriers=carriers, voices=voices, pulses=pulses),
    }
