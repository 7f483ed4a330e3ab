"""What a cheap radio does to a burst: steps of gain, a strong neighbour, clipping and an image."""

from dataclasses import replace

import numpy as np
import pytest

from geolut import Block
from geolut.evaluate.scenes import wandering
from geolut.sim import Carrier, GainStep, Radio, join, schedule, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, valid_share


@pytest.mark.slow
def test_bursts_decode_across_gain_steps_of_15_db():
    radio = Radio(noise_rms=0.01, gain_steps=(GainStep(1.4, 15, duration_s=1.5, period_s=3),))
    scenario = wandering(scene(*in_turn(40, cn0_dbhz=37.0), duration_s=62, rate_hz=32e3, radio=radio), 1.7)
    events = receive(simulate(scenario))
    assert valid_share(scenario, events) >= 0.97
    assert [m.cn0_dbhz for m in of_type(events, "message")[:30]] == pytest.approx([37] * 30, abs=1)


@pytest.mark.slow
def test_a_step_in_the_noise_alone_is_not_taken_for_one_of_gain():
    scenario = scene(*in_turn(20, cn0_dbhz=45.0), duration_s=32, rate_hz=32e3)
    samples = join(simulate(scenario))
    loud = (np.arange(len(samples)) / 32e3 - 1.4) % 3 < 1.5
    samples += 0.1 * loud * np.random.default_rng(1).standard_normal(2 * len(samples)).view(complex)
    assert valid_share(scenario, receive([Block(scenario.stream, 0, samples)])) == 1


@pytest.mark.slow
def test_t009_3_7_bursts_decode_beside_a_60_dbhz_carrier():
    offsets_hz = np.linspace(200, 900, 40) * np.resize([1, -1], 40)
    beacons = [
        replace(beacon, frequency_hz=CENTER_HZ + 500 + offset_hz, phase_wander_hz=1.7)
        for beacon, offset_hz in zip(in_turn(40, cn0_dbhz=37.0), offsets_hz, strict=True)
    ]
    carrier = Carrier(frequency_hz=CENTER_HZ + 500, cn0_dbhz=60, wander_hz=0)
    assert valid_share(scene(*beacons, duration_s=62, carriers=(carrier,))) >= 0.97


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "cn0_dbhz"),
    [(Radio(image_db=-25), 55), (Radio(image_db=-25), 70), (Radio(bits=8), 78), (Radio(bits=8), 95)],
)
def test_a_burst_with_an_image_or_that_clips_gives_one_event(radio, cn0_dbhz):
    beacons = in_turn(4, cn0_dbhz=cn0_dbhz, frequency_hz=(406.015e6, 406.045e6))
    scenario = wandering(scene(*beacons, duration_s=8, rate_hz=100e3, radio=radio), 1.7)
    bursts = of_type(receive(simulate(scenario)), "burst")
    assert [burst.hex for burst in bursts] == [sent.hex for sent in schedule(scenario)]
    at_most_dbhz = 77.4 if radio.bits else cn0_dbhz  # a square wave at full scale
    assert [burst.cn0_dbhz for burst in bursts] == pytest.approx([at_most_dbhz] * 4, abs=1.2)


@pytest.mark.slow
@pytest.mark.parametrize("strong_dbhz", [60.0, 75.0])
def test_a_burst_that_starts_with_a_much_stronger_one_is_not_taken_for_its_product(strong_dbhz):
    strong = [replace(b, first_s=b.first_s[0]) for b in in_turn(6, cn0_dbhz=strong_dbhz)]
    weak = [replace(b, cn0_dbhz=36.0, frequency_hz=CENTER_HZ + 20e3) for b in strong]
    assert valid_share(wandering(scene(*strong, *weak, duration_s=11, rate_hz=64e3), 1.7)) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cn0_dbhz", "image_db", "at_hz"),
    [(70.0, -26, 7e3), (60.0, -15, 4e3), (78.0, -35, -12e3), (70.0, None, 500)],
)
def test_bursts_are_heard_during_a_loud_one_and_on_its_image(cn0_dbhz, image_db, at_hz):
    places_hz = [at_hz + hz for hz in (-15e3, -6e3, -1.3e3, 2e3, 5e3)] + [hz - at_hz for hz in (0, 400, -700)]
    loud = [
        replace(beacon, first_s=beacon.first_s[0] + 0.3, bit_rate=400.0)
        for beacon in in_turn(8, cn0_dbhz=cn0_dbhz, frequency_hz=CENTER_HZ + at_hz, warm_up_hz=0.0)
    ]
    weak = [
        replace(beacon, cn0_dbhz=37.0, frequency_hz=CENTER_HZ + hz, first_s=beacon.first_s + late_s)
        for beacon, hz, late_s in zip(loud, places_hz, [-0.2, 0, 0.3, 0, 0.1, 0.1, 0, -0.2], strict=True)
    ]
    scenario = scene(*loud, *weak, duration_s=14, rate_hz=100e3, radio=Radio(image_db=image_db))
    events = receive(simulate(scenario))
    assert valid_share(scenario, events) == 1
    assert [burst.out_of_tolerance for burst in of_type(events, "burst")] == [()] * 16
