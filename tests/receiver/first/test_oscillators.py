"""Carriers whose phase wanders, and a radio that warms up."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from geolut.evaluate.scenes import wandering
from geolut.receiver.first.integrator import FirstIntegrator
from geolut.sim import Normal, Radio, schedule, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, seconds, spread_out, valid_share


def lone(count, cn0_dbhz, wander_hz, **more):
    beacons = in_turn(count, cn0_dbhz=cn0_dbhz, latitude=(-60, 60), longitude=(-170, 170), **more)
    return wandering(scene(*beacons, duration_s=1.5 * count + 1, rate_hz=10e3), wander_hz)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wander_hz", "cn0_dbhz", "share"), [(1.7, 33.5, 0.95), (3, 34.5, 0.95), (3, 40, 0.99)]
)
def test_a_wandering_burst_gives_one_event_and_is_valid(wander_hz, cn0_dbhz, share):
    scenario = lone(120, cn0_dbhz, wander_hz)
    events = receive(simulate(scenario))
    assert valid_share(scenario, events) >= share
    for burst, sent in zip(of_type(events, "burst"), schedule(scenario), strict=True):
        assert seconds(burst, scenario) == pytest.approx(sent.start_s, abs=2e-4)
        assert burst.frequency_hz == pytest.approx(sent.frequency_hz, abs=2 * wander_hz)


@pytest.mark.slow
@pytest.mark.parametrize(("wander_hz", "cn0_dbhz"), [(1.7, 26), (3, 27.5)])
def test_wandering_beacons_are_valid_within_six_bursts(wander_hz, cn0_dbhz):
    assert valid_share(wandering(spread_out(40, cn0_dbhz, 6, rate_hz=20e3), wander_hz)) >= 0.95


@pytest.mark.slow
def test_t009_4_2_9_the_national_mode_reads_a_wandering_burst_at_30_5_dbhz():
    scenario = lone(120, 30.5, 1.7)
    assert valid_share(scenario, receive(simulate(scenario), national=True)) >= 0.93


@pytest.mark.slow
def test_t009_5_3_a_channel_carries_150_wandering_beacons():
    crowd = spread_out(150, Normal(33, 2), 3, rate_hz=10e3, frequency_hz=Normal(CENTER_HZ, 300))
    assert valid_share(wandering(crowd, 1.7)) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("wander_hz", "cn0_dbhz"), [(1.7, 26), (3, 29)])
def test_soft_bits_are_wrong_about_as_often_as_they_say(wander_hz, cn0_dbhz):
    scenario = lone(60, cn0_dbhz, wander_hz)
    with patch.object(FirstIntegrator, "add", return_value=[]) as add:
        receive(simulate(scenario))
    agreeing = np.concatenate(
        [
            call.args[1].best() * (2.0 * sent.bits - 1)
            for call in add.call_args_list
            for sent in schedule(scenario)
            if abs(seconds(call.args[0], scenario) - sent.start_s) < 4e-4
        ]
    )
    assert len(agreeing) >= 55 * 144
    assert (agreeing < 0).sum() == pytest.approx((1 / (1 + np.exp(2 * np.abs(agreeing)))).sum(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [50, 70, 90])
def test_a_strong_wandering_burst_gives_one_event_at_its_true_strength(cn0_dbhz):
    scenario = replace(lone(5, cn0_dbhz, 3), rate_hz=50e3)
    bursts = of_type(receive(simulate(scenario)), "burst")
    assert [burst.hex for burst in bursts] == [sent.hex for sent in schedule(scenario)]
    assert [burst.cn0_dbhz for burst in bursts] == pytest.approx([cn0_dbhz] * 5, abs=0.7)


@pytest.mark.slow
def test_a_burst_under_a_strong_wandering_one_is_recovered():
    strong = in_turn(10, cn0_dbhz=55.0, frequency_hz=CENTER_HZ + 1000)
    weak = in_turn(10, cn0_dbhz=38.0, frequency_hz=CENTER_HZ + 1600)
    assert valid_share(wandering(scene(*strong, *weak, duration_s=17), 1.7)) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("radio", [Radio(drift_hz_per_min=-900), Radio(warm_up_hz_per_s=15, warm_up_s=120)])
def test_beacons_integrate_while_the_radio_warms_up(radio):
    weak = spread_out(30, 26, 6, rate_hz=24e3, frequency_hz=(CENTER_HZ - 6e3, CENTER_HZ + 9e3))
    assert valid_share(wandering(replace(weak, radio=radio), 1.7)) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_one_weak_beacon_integrates_while_the_radio_warms_up(seed):
    alone = spread_out(1, 27, 6, rate_hz=8e3, seed=seed, frequency_hz=CENTER_HZ - 2e3)
    assert valid_share(wandering(replace(alone, radio=Radio(warm_up_hz_per_s=15)), 1.7)) == 1
