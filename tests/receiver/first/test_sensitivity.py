"""Each scene is a little above a threshold in docs/performance.md, so that a lost decibel fails."""

from dataclasses import replace

import numpy as np
import pytest

from geolut.sim import Beacons, Carrier, Normal, Pulses, Radio, Voice, schedule, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, seconds, spread_out, valid_share


@pytest.mark.slow
def test_t009_5_1_beacons_at_28_dbhz_across_the_band_are_valid_within_six_bursts():
    scenario = spread_out(100, 28.0, 6, rate_hz=100e3)
    events = receive(simulate(scenario))
    assert valid_share(scenario, events) >= 0.99
    sent = list(schedule(scenario))
    for message in of_type(events, "message"):  # §5.2
        own = [burst for burst in sent if burst.hex[6:26] == message.hex[6:26]]
        last = min(own, key=lambda burst: abs(burst.start_s - seconds(message, scenario)))
        assert message.frequency_hz == pytest.approx(last.frequency_hz, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "cn0_dbhz", "bursts", "share"),
    [(300, 33.2, 1, 0.94), (100, 25.2, 6, 0.93), (40, 21.5, 20, 0.95)],
)
def test_weak_beacons_are_valid(count, cn0_dbhz, bursts, share):
    assert valid_share(spread_out(count, cn0_dbhz, bursts, rate_hz=64e3 if bursts == 1 else 32e3)) >= share


@pytest.mark.slow
def test_t009_5_3_a_channel_carries_150_beacons():
    scenario = spread_out(150, Normal(33, 2), 3, rate_hz=12e3, frequency_hz=Normal(CENTER_HZ, 300))
    assert valid_share(scenario) >= 0.95


@pytest.mark.slow
def test_t009_5_4_look_alikes_on_one_frequency_are_told_apart():
    same = {"frequency_hz": CENTER_HZ + 100, "bit_rate": 400.0, "wander_hz": 0, "warm_up_hz": 0.0}
    assert valid_share(spread_out(25, (24, 29), 12, rate_hz=8e3, look_alike_bits=5, **same)) >= 0.9


@pytest.mark.slow
def test_t009_5_4_noise_gives_no_message_and_hardly_a_burst():
    events = receive(simulate(scene(duration_s=600, rate_hz=50e3)))
    assert {event.type for event in events} <= {"burst"}
    assert len(events) <= 3


@pytest.mark.slow
def test_each_burst_is_measured_finely_at_32_dbhz():
    scenario = scene(*in_turn(60, cn0_dbhz=32.0), duration_s=92)
    pairs = zip(of_type(receive(simulate(scenario)), "burst"), schedule(scenario), strict=True)
    time_s, frequency_hz, cn0_db, rate_bps = np.transpose(
        [
            (
                seconds(b, scenario) - t.start_s,
                b.frequency_hz - t.frequency_hz,
                b.cn0_dbhz - 32,
                b.bit_rate - t.bit_rate,
            )
            for b, t in pairs
        ]
    )
    assert np.sqrt(np.mean(time_s**2)) < 0.05e-3
    assert np.sqrt(np.mean(frequency_hz**2)) < 0.1
    assert np.sqrt(np.mean(rate_bps**2)) < 0.1
    assert abs(cn0_db.mean()) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    "habit",
    [
        {"wander_hz": 20},
        {"slope_hz_per_min": 35},
        {"missed": (2, 3)},
        {"fading_db": 3},  # T.009 §5.5
        {"period_s": (4.8, 5.0)},
        {"period_s": (9.8, 10.0)},
        {"period_s": (27.0, 30.0)},
        {"protocol": "short", "latitude": None, "longitude": None},
    ],
    ids=lambda habit: str(next(iter(habit.items()))),
)
def test_unruly_beacons_still_integrate(habit):
    scenario = spread_out(12, 27.0, 6 + len(habit.get("missed", ())), rate_hz=16e3, **habit)
    assert valid_share(scenario) > 0.9


@pytest.mark.slow
def test_t009_3_7_beacons_are_heard_through_interference_and_it_makes_few_bursts():
    scenario = replace(
        spread_out(30, 30.0, 3),
        radio=Radio(noise_rms=0.015),
        carriers=(Carrier(frequency_hz=CENTER_HZ - 6e3, cn0_dbhz=55, wander_hz=200),),
        voices=(Voice(frequency_hz=CENTER_HZ + 5e3, cn0_dbhz=45, on_s=4, off_s=7),),
        pulses=(Pulses(frequency_hz=CENTER_HZ, over_noise_db=30, width_s=0.001, period_s=0.1),),
    )
    events = receive(simulate(scenario))
    assert valid_share(scenario, events) >= 0.95
    assert len(of_type(events, "burst")) <= 90 + 12


@pytest.mark.slow
def test_t009_4_2_9_the_national_mode_hears_more_and_changes_no_standard_event():
    scenario = spread_out(100, 30.5, 1)
    standard, national = (receive(simulate(scenario), national=mode) for mode in (False, True))
    assert [event for event in national if not getattr(event, "national", False)] == standard
    assert valid_share(scenario, national) > valid_share(scenario, standard) + 0.2


@pytest.mark.slow
@pytest.mark.parametrize("drift_hz_per_s", [(-120, -60), (-10, 10), (60, 120)])
def test_strong_bursts_that_drift_decode(drift_hz_per_s):
    assert valid_share(scene(*in_turn(10, cn0_dbhz=42.0, drift_hz_per_s=drift_hz_per_s), duration_s=17)) == 1


@pytest.mark.parametrize("first_s", [-0.16, -0.1, -0.01])
def test_a_burst_whose_carrier_began_before_the_recording_decodes(first_s):
    scenario = scene(Beacons(first_s=first_s, cn0_dbhz=42.0, frequency_hz=CENTER_HZ + 1e3), duration_s=1)
    (message,) = of_type(receive(simulate(scenario)), "message")
    assert seconds(message, scenario) == pytest.approx(first_s, abs=1e-4)
