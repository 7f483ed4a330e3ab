"""Integration, on soft bits made without a radio."""

import numpy as np
import pytest

from geolut.beacon.second import frame
from geolut.beacon.second.encode import after, build_message, with_rotating_field
from geolut.events import Burst
from geolut.receiver.second.integrator import PendingBurst, SecondIntegrator, _Sum
from tests.beacon.second.examples import HERE, at, soft_symbols


def burst_at(time_s, offset_hz=0.0, self_test=False):
    measured = {"frequency_hz": 406.05e6 + offset_hz, "cn0_dbhz": 26.0, "bit_rate": 300.0}
    return Burst(time=at(time_s), hex="", self_test=self_test, generation=2, **measured)


def integrate(messages, cn0_dbhz, seed, period_s=30, self_test=lambda n: False, wander_hz=0.5, hz_per_s=0):
    """What comes of these bursts. Fails if a message is not that of its last burst."""
    rng, integrator, found = np.random.default_rng(seed), SecondIntegrator(), []
    for n, message in enumerate(messages):
        burst = burst_at(n * period_s, hz_per_s * n * period_s, self_test(n))
        new = integrator.add(burst, soft_symbols(rng, message, cn0_dbhz, wander_hz))
        assert all(each.hex == frame.to_hex(message) for each in new)
        found += new
    return found


ROTATIONS = {
    "steady": lambda n: HERE,
    "counting": lambda n: after(HERE, 60 * n),
    "alternating": lambda n: after(HERE, 60 * n) if n % 2 else with_rotating_field(HERE, 2, accepts_type_1=1),
    "all new": lambda n: with_rotating_field(HERE, 3, national_data=(n + 1) * 0x9E3779B97F4 % 2**44),
}


@pytest.mark.slow
@pytest.mark.parametrize("rotation", ROTATIONS)
def test_bursts_too_weak_alone_add_up_whatever_the_rotating_field_does(rotation):
    messages = [ROTATIONS[rotation](n) for n in range(6)]
    assert sum(bool(integrate(messages[:1], 26.0, seed)) for seed in range(40)) <= 3
    assert sum(bool(integrate(messages, 26.0, seed)) for seed in range(40)) >= 37


@pytest.mark.slow
def test_bursts_that_slip_in_different_places_add_up():
    assert sum(bool(integrate([HERE] * 4, 26.0, seed, wander_hz=2.5)) for seed in range(20)) >= 18


@pytest.mark.parametrize("period_s", [30, 120])
def test_bursts_add_up_as_far_apart_as_a_warming_radio_can_move_them(period_s):
    assert integrate([HERE] * 4, 26.0, seed=1, period_s=period_s, hz_per_s=-15)
    assert not integrate([HERE] * 4, 26.0, seed=1, period_s=period_s, hz_per_s=30)


def test_a_sum_refuses_a_rotating_field_that_the_newest_burst_does_not_carry():
    newest = after(HERE, 60)
    total = _Sum(PendingBurst(burst_at(60), soft_symbols(np.random.default_rng(1), newest, 26.0, 2.5)))
    assert total.supports(newest)
    assert not total.supports(HERE)


def test_no_burst_counts_towards_two_messages():
    found = integrate([HERE] * 30, 25.5, seed=1)
    times = [time for message in found for time in message.burst_times]
    assert len(found) >= 8
    assert len(set(times)) == len(times) == sum(message.bursts for message in found)


def test_self_tests_are_not_summed_with_normal_bursts():
    found = integrate([HERE] * 20, 25.5, seed=1, self_test=lambda n: n % 2 == 1)
    assert {message.self_test for message in found} == {False, True}
    for message in found:
        assert {(time - at(0)).seconds // 30 % 2 for time in message.burst_times} == {message.self_test}


@pytest.mark.slow
@pytest.mark.parametrize(("cn0_dbhz", "wander_hz"), [(25.0, 0.5), (26.0, 1.7)])
def test_look_alikes_and_new_positions_are_never_blended(cn0_dbhz, wander_hz):
    alike = [build_message(227, 10_000, n % 8, 43.51 + n // 40 / 1000, 1.51) for n in range(200)]
    assert len(integrate(alike, cn0_dbhz, seed=1, period_s=5, wander_hz=wander_hz)) >= 10


@pytest.mark.slow
def test_unreadable_bursts_invent_nothing():
    """One random word in 900 passes the BCH code alone, and each burst is read in up to 100 ways."""
    rng = np.random.default_rng(1)
    assert not integrate(
        [int.from_bytes(rng.bytes(32)) >> 6 for _ in range(200)], 24.0, seed=1, period_s=2000, wander_hz=1.7
    )


def test_the_bare_spreading_code_is_no_beacon():
    assert not integrate([0, 0], 40.0, seed=1)
