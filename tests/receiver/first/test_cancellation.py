from dataclasses import replace

import pytest

from geolut.sim import render, schedule, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, valid_share


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [40.0, 50.0, 60.0, 70.0])
def test_a_strong_burst_gives_one_event_at_its_true_frequency_and_strength(cn0_dbhz):
    scenario = scene(*in_turn(8, cn0_dbhz=cn0_dbhz), duration_s=14, rate_hz=50e3)
    for burst, sent in zip(of_type(receive(simulate(scenario)), "burst"), schedule(scenario), strict=True):
        assert burst.hex == sent.hex
        assert burst.frequency_hz == pytest.approx(sent.frequency_hz, abs=0.2)
        assert burst.cn0_dbhz == pytest.approx(cn0_dbhz, abs=1)


@pytest.mark.slow
def test_samples_with_no_noise_give_each_message_once():
    scenario = scene(*in_turn(4, cn0_dbhz=40.0), duration_s=8, rate_hz=50e3)
    events = receive(render(schedule(scenario), scenario.stream, 8, 1, noise=False))
    assert [message.hex for message in of_type(events, "message")] == [b.hex for b in schedule(scenario)]


@pytest.mark.slow
def test_a_60_dbhz_burst_does_not_hide_a_30_dbhz_one_3_khz_away():
    strong = in_turn(20, cn0_dbhz=60.0, frequency_hz=CENTER_HZ + 1e3)
    weak = in_turn(20, cn0_dbhz=30.0, frequency_hz=CENTER_HZ + 4e3)
    bursts = of_type(receive(simulate(scene(*strong, *weak, duration_s=32, rate_hz=50e3))), "burst")
    heard = [burst.cn0_dbhz for burst in bursts if abs(burst.frequency_hz - CENTER_HZ - 4e3) < 10]
    assert (len(heard), len(bursts)) == (20, 40)
    assert sum(heard) / 20 == pytest.approx(30, abs=0.5)


@pytest.mark.slow
def test_a_burst_under_a_stronger_one_is_recovered():
    strong = in_turn(10, cn0_dbhz=48.0, frequency_hz=CENTER_HZ + 1000)
    weak = in_turn(10, cn0_dbhz=36.0, frequency_hz=CENTER_HZ + 1300)
    assert valid_share(scene(*strong, *weak, duration_s=17)) == 1


@pytest.mark.slow
def test_two_bursts_that_overlap_on_one_frequency_are_both_heard():
    """R.014's Table C-1 has such a pair."""
    firsts = in_turn(10, cn0_dbhz=36.0, frequency_hz=CENTER_HZ + 300, warm_up_hz=0.0, bit_rate=400.0)
    pairs = [replace(first, first_s=first.first_s[0] + late_s) for first in firsts for late_s in (0, 0.1303)]
    scenario = scene(*pairs, duration_s=17, rate_hz=8e3)
    events = receive(simulate(scenario))
    assert len(of_type(events, "burst")) >= 18
    assert valid_share(scenario, events) >= 0.6


@pytest.mark.slow
def test_a_burst_is_not_crowded_out_by_the_lines_of_its_own_sidebands():
    """A message of many zeros has strong lines. One shares a detector's channel with this carrier."""
    beacons = in_turn(20, cn0_dbhz=42.0, frequency_hz=CENTER_HZ - 633, hex="FFFE2F56E6804002202009655250")
    assert len(of_type(receive(simulate(scene(*beacons, duration_s=32))), "message")) == 20
