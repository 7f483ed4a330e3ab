"""Strong beacons that break T.001's tolerances of bit rate and carrier length."""

import json
from dataclasses import replace
from itertools import product

import pytest

from geolut import Block
from geolut.archive.export import csv_rows
from geolut.cli.lines import readable_line
from geolut.evaluate.scenes import wandering
from geolut.events import to_json
from geolut.sim import Beacons, GainStep, Radio, join, schedule, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, seconds

SHORT = "FFFE2F56E6804002202009655250"


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [38.0, 50.0, 80.0])
def test_a_faulty_beacon_gives_one_burst_with_what_was_measured_and_its_message(cn0_dbhz):
    faults = list(product([384.0, 393.0, 400.0, 407.0, 416.0], [0.11, 0.14, 0.16, 0.21]))
    beacons = [
        replace(beacon, bit_rate=rate, carrier_s=length, hex=SHORT if n % 3 else None, self_test=n % 7 == 0)
        for n, (beacon, (rate, length)) in enumerate(zip(in_turn(20, cn0_dbhz=cn0_dbhz), faults, strict=True))
    ]
    scenario = wandering(scene(*beacons, duration_s=32, rate_hz=48e3), 1.0)
    events = receive(simulate(scenario))
    heard = of_type(events, "burst"), of_type(events, "message")
    for sent, burst, message in zip(schedule(scenario), *heard, strict=True):
        assert message.hex[6 : len(sent.bits) // 4] == sent.hex[6 : len(sent.bits) // 4]
        assert message.self_test == (sent.hex[4:6] == "D0")
        assert seconds(burst, scenario) == pytest.approx(sent.start_s, abs=1e-4)
        assert burst.cn0_dbhz == pytest.approx(cn0_dbhz, abs=1)
        assert burst.bit_rate == pytest.approx(sent.bit_rate, abs=0.1)
        assert burst.carrier_s == pytest.approx(sent.carrier_s + 0.002, abs=0.004)
        wrong = {"bit_rate": sent.bit_rate != 400, "carrier_s": sent.carrier_s != 0.16}
        assert burst.out_of_tolerance == tuple(name for name in wrong if wrong[name])


def test_a_faulty_beacon_is_confirmed_and_its_bursts_are_shown_as_faulty():
    beacon = Beacons(cn0_dbhz=38.0, frequency_hz=CENTER_HZ + 900, first_s=1.0, bit_rate=386.0, carrier_s=0.2)
    events = receive(simulate(scene(beacon, duration_s=56, rate_hz=8e3)))
    assert [alert.confirmed for alert in of_type(events, "alert")] == [True]
    record = to_json(of_type(events, "burst")[0])
    assert "386.0 bit/s  (out of tolerance: bit rate, carrier of 20" in readable_line(record)
    assert '""out_of_tolerance"": [""bit_rate"", ""carrier_s""]' in list(csv_rows([json.dumps(record)]))[1]


@pytest.mark.slow
def test_beacons_at_the_limits_of_tolerance_are_not_marked():
    limits = list(product([396.0, 404.0], [0.1584, 0.1616], [0.2e-3, 5e-3], [30.0, 35.0, 40.0, 60.0]))
    beacons = [
        replace(beacon, bit_rate=rate, carrier_s=length, power_ramp_s=ramp, cn0_dbhz=cn0)
        for beacon, (rate, length, ramp, cn0) in zip(in_turn(32), limits, strict=True)
    ]
    bursts = of_type(receive(simulate(scene(*beacons, duration_s=50))), "burst")
    assert [burst.out_of_tolerance for burst in bursts] == [()] * 32
    assert [burst.carrier_s for burst in bursts[::4]] == [None] * 8


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [40.0, 60.0])
@pytest.mark.parametrize("step_db", [None, 15, 30])
def test_a_carrier_cut_by_a_gap_or_a_step_of_gain_is_not_called_short(cn0_dbhz, step_db):
    radio = Radio(noise_rms=1e-3, gain_steps=(GainStep(1.04, step_db),) if step_db else ())
    beacon = Beacons(cn0_dbhz=cn0_dbhz, frequency_hz=CENTER_HZ + 900, first_s=1.0)
    scenario = scene(beacon, duration_s=3, rate_hz=48e3, radio=radio)
    samples = join(simulate(scenario))
    if not step_db:
        samples[int(0.9 * 48e3) : int(1.04 * 48e3)] = 0
    [burst] = of_type(receive([Block(scenario.stream, 0, samples)]), "burst")
    assert burst.out_of_tolerance == ()
