"""Swapped I and Q, wherever the radio is tuned and however weak the beacons."""

from dataclasses import replace

import pytest

from geolut.receiver.downlink.tuning import open_downlink
from geolut.receiver.radio.iq_swap import BothWays, IqSwapDetector
from geolut.receiver.timebase import Timebase
from geolut.sim import Beacons, Radio, Scenario, join, schedule, simulate
from geolut.sim.repeater import Repeater
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, spread_out, valid_share

SWAPPED = Radio(swap_iq=True)


def turns(events):
    return [status.level for status in of_type(events, "status") if status.code == "iq_swapped"]


@pytest.mark.slow
@pytest.mark.parametrize("generation", [1, 2])
@pytest.mark.parametrize("swapped", [False, True])
def test_the_first_burst_is_heard_once_by_a_radio_that_is_tuned_off_centre(generation, swapped):
    scenario = Scenario(
        seed=1,
        duration_s=5,
        rate_hz=700e3,
        satellite="msg",
        center_hz=1544.7e6,
        repeater=Repeater(plateau_db=1),
        radio=Radio(swap_iq=swapped, ppm=2),
        beacons=(Beacons(generation=generation, cn0_dbhz=35.0, first_s=3, bursts=1),),
    )
    events = receive(simulate(scenario), satellite="msg", swap_iq=None, generations=str(generation))
    (sent,), (burst,), (message,) = schedule(scenario), of_type(events, "burst"), of_type(events, "message")
    assert (message.hex, turns(events)) == (sent.hex, ["warning"] * swapped)
    assert burst.frequency_hz == pytest.approx(sent.frequency_hz, abs=4000)


@pytest.mark.slow
@pytest.mark.parametrize("swapped", [False, True])
def test_an_image_beyond_the_band_does_not_decide_it(swapped):
    strong = Beacons(frequency_hz=CENTER_HZ - 10e3, cn0_dbhz=68.0, first_s=5, bursts=1)
    radio = Radio(swap_iq=swapped, image_db=-25)
    scenario = scene(strong, duration_s=7, rate_hz=400e3, center_hz=CENTER_HZ + 100e3, radio=radio)
    events = receive(simulate(scenario), swap_iq=None)
    assert turns(events) == ["warning"] * swapped
    assert [burst.cn0_dbhz for burst in of_type(events, "burst")] == pytest.approx([68], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("swapped", [False, True])
def test_bursts_too_weak_to_decode_alone_decide_it(swapped):
    scenario = replace(spread_out(6, 26.0, 8, rate_hz=8e3), radio=Radio(swap_iq=swapped))
    events = receive(simulate(scenario), swap_iq=None)
    assert (valid_share(scenario, events), turns(events)) == (1, ["warning"] * swapped)
    assert len(of_type(events, "burst")) <= 6 * 8


def test_a_beacon_with_inverted_modulation_does_not_keep_turning_the_receiver_round():
    scenario = scene(*in_turn(8, cn0_dbhz=38.0), duration_s=14, radio=SWAPPED)
    weak = scene(*in_turn(8, cn0_dbhz=29.0), duration_s=14, seed=2)
    blocks = [
        one if int(one.first_sample / 16e3 / 1.5 + 0.5) % 2 else other
        for one, other in zip(simulate(scenario, 4000), simulate(weak, 4000), strict=True)
    ]
    assert turns(receive(blocks, swap_iq=None)) == ["warning", "info"]


@pytest.mark.parametrize(("center_hz", "decides"), [(1544.5e6, False), (1544.53e6, False), (1544.6e6, True)])
def test_a_passband_that_is_missed_the_other_way_round_decides_only_if_it_cannot_lie_there(
    center_hz, decides
):
    scenario = Scenario(
        duration_s=2, rate_hz=400e3, satellite="msg", center_hz=center_hz, repeater=Repeater(plateau_db=2)
    )
    own, other = (open_downlink(scenario.stream, scenario.plan, 0) for _ in range(2))
    *_, timing = own.until_frames(join(simulate(scenario)))
    detector = IqSwapDetector(None)
    for _ in range(30):
        detector.check([BothWays({False: own, True: other}, timing, [])], Timebase(scenario.start))
    assert detector.ways == ((False,) if decides else (False, True))


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("cn0_dbhz", [38, 44])
def test_a_message_of_nearly_all_zeros_shows_the_right_way_round(cn0_dbhz, swapped):
    toulouse = Beacons(hex="FFFE2F4E3000000000000E45AD4000000000", cn0_dbhz=cn0_dbhz, first_s=0.46, bursts=1)
    for seed in (6, 10):
        beacon = replace(toulouse, frequency_hz=CENTER_HZ - 700)
        scenario = scene(beacon, duration_s=1.5, rate_hz=8e3, seed=seed, radio=Radio(swap_iq=swapped))
        events = receive(simulate(scenario), swap_iq=None)
        assert (turns(events), len(of_type(events, "message"))) == (["warning"] * swapped, 1)
