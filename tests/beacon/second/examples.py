"""Second-generation messages and scenes that several tests share."""

from datetime import UTC, datetime, timedelta

import numpy as np

from geolut.beacon.second.encode import build_message
from geolut.beacon.second.signal import symbol_levels
from geolut.receiver.second.phase import SoftSymbols
from geolut.sim import Beacons, schedule
from tests.scenes import of_type

START = datetime(2025, 3, 14, tzinfo=UTC)
HERE = build_message(227, 10_000, 1, 43.51, 1.51)

# T.018 Appendix B, in the ground segment's form.
INFORMATION = "0039823D32618658622811F0000000000003FFF004030680258"
PARITY = 0b010010010010101001001111110001010111101001001001
EXAMPLE = f"{INFORMATION}{PARITY:012X}"


def at(time_s):
    return START + timedelta(seconds=time_s)


def second(first_s, cn0_dbhz, **more):
    usual = {"bursts": 1, "latitude": (-60, 60), "longitude": (-170, 170)}
    return Beacons(generation=2, first_s=first_s, cn0_dbhz=cn0_dbhz, **usual | more)


def soft_symbols(rng, message, cn0_dbhz, wander_hz=0.5):
    """A despread burst whose phase takes one random step for each symbol."""
    amplitude = np.sqrt(10 ** (cn0_dbhz / 10) / 300)
    steps_rad = 2 * np.pi * wander_hz * np.sqrt(0.1 / 150) * rng.standard_normal(150)
    symbols = amplitude * symbol_levels(message) * np.exp(1j * (rng.uniform(0, 7) + steps_rad.cumsum()))
    symbols += rng.standard_normal((2, 300)).view(complex) / np.sqrt(2)
    return SoftSymbols((2 * amplitude * symbols).astype(np.complex64), wander_hz)


def assert_all_heard(scenario, events):
    """Each burst gave its own message, and there was no other burst, message or interference."""
    assert sorted(m.hex for m in of_type(events, "message")) == sorted(b.hex for b in schedule(scenario))
    assert len(of_type(events, "burst")) == len(of_type(events, "message"))
    assert not of_type(events, "interference")
