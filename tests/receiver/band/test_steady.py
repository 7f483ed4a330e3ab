"""Beacons beside steady carriers."""

from dataclasses import replace

import numpy as np
import pytest

from geolut.receiver.band.channeliser import Channeliser
from geolut.receiver.band.filter import Band
from geolut.receiver.band.steady import SteadyCarriers
from geolut.sim import Beacons, Carrier, GainStep, Radio, join, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, valid_share

BIRDIE = Carrier(frequency_hz=CENTER_HZ + 1000, cn0_dbhz=58, wander_hz=0)
BESIDE_HZ = (CENTER_HZ + 800, CENTER_HZ + 1200)
CASES = {
    "steady": {"carriers": (BIRDIE,)},
    "drifting": {"carriers": (replace(BIRDIE, wander_hz=200),)},
    "wandering": {"carriers": (BIRDIE,), "radio": Radio(phase_wander_hz=1.5)},
    "three": {"carriers": [replace(BIRDIE, frequency_hz=CENTER_HZ + hz) for hz in (870, 1000, 1060)]},
    "keyed": {"carriers": [replace(BIRDIE, start_s=5.77 * n, duration_s=3.9) for n in range(6)]},
    "relayed": {
        "carriers": (BIRDIE,),
        "satellite": "msg",
        "rate_hz": 32e3,
        "radio": Radio(ppm=1, warm_up_hz_per_s=8),
    },
}


def beside(case, count, seed):
    beacons = in_turn(count, cn0_dbhz=38.0, frequency_hz=BESIDE_HZ)
    scenario = scene(*beacons, duration_s=1.5 * count + 1, seed=seed, **{"rate_hz": 8e3, **CASES[case]})
    return scenario, receive(simulate(scenario), satellite=scenario.satellite)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_beacons_are_heard_beside_a_carrier_that_is_20_db_stronger_and_it_is_reported(case):
    scenario, events = beside(case, 20, seed=1)
    assert valid_share(scenario, events) >= 0.9
    (report,) = of_type(events, "interference")
    assert report.cn0_dbhz == pytest.approx(63 if case == "three" else 58, abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [38.0, 65.0])
def test_a_beacon_on_the_very_frequency_of_a_carrier_keeps_its_own(cn0_dbhz):
    beacons = in_turn(6, cn0_dbhz=cn0_dbhz, frequency_hz=BIRDIE.frequency_hz)
    events = receive(simulate(scene(*beacons, duration_s=10, rate_hz=8e3, carriers=(BIRDIE,))))
    assert [m.cn0_dbhz for m in of_type(events, "message")] == pytest.approx([cn0_dbhz] * 6, abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("step_db", [0, 12, -12])
def test_a_step_of_the_gain_is_told_from_a_beacon_as_loud_as_the_carrier(step_db):
    beacons = in_turn(4, cn0_dbhz=38.0 if step_db else 58.0, frequency_hz=BESIDE_HZ)
    radio = Radio(noise_rms=1e-3, gain_steps=(GainStep(3.7, step_db),))
    assert valid_share(scene(*beacons, duration_s=7, rate_hz=8e3, carriers=(BIRDIE,), radio=radio)) == 1


@pytest.mark.parametrize("cn0_dbhz", [32.0, 40.0, 60.0])
@pytest.mark.parametrize("apart_s", [0.44, 0.53, 0.8])
def test_bursts_that_follow_each_other_on_one_frequency_are_no_carrier(cn0_dbhz, apart_s):
    beacon = Beacons(bursts=1, cn0_dbhz=cn0_dbhz, frequency_hz=CENTER_HZ + 1000)
    scenario = scene(*(replace(beacon, first_s=apart_s * n) for n in range(20)), duration_s=9, rate_hz=8e3)
    frames = Channeliser(Band(8e3, CENTER_HZ, CENTER_HZ - 4e3, CENTER_HZ + 4e3)).process(
        join(simulate(scenario))
    )
    carriers = SteadyCarriers()
    assert np.array_equal([len(carriers.cancel(frame)) for frame in frames], np.zeros(13))
