"""Medium and low orbits, from soft bits and from samples."""

import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from geolut import open_recording
from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.encode import location_frame
from geolut.beacon.first.frame import to_hex
from geolut.errors import InputError
from geolut.events import Burst
from geolut.plans import PLANS, UPLINK
from geolut.receiver.band.channeliser import FrameTiming
from geolut.receiver.first import moving as first
from geolut.receiver.first.decision import decide
from geolut.receiver.first.doppler import Shifted
from geolut.receiver.first.track import Member
from geolut.receiver.medium.soft_sum import added, transmissions
from geolut.receiver.references import Reference
from geolut.receiver.second import moving as second
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Radio, Scenario, Transmission, load_scenario, render, schedule, simulate
from tests.beacon.second.examples import HERE, at, soft_symbols
from tests.receiver.first.bursts import burst_of, noisy, with_errors
from tests.scenes import of_type, receive

SCENARIOS = Path(__file__).parents[2] / "configs" / "scenarios"
LOW, MEDIUM = (load_scenario(SCENARIOS / f"{name}.toml") for name in ("low-orbit", "medium-orbits"))
ON_BOARD = {"plans": {"uplink": replace(UPLINK, orbit="low")}}
FRAME = location_frame(227, 1234, 43.5, 1.4)
PATHS = ((0.0, -2500), (0.02, 3000), (0.045, 600))  # delay and Doppler shift
BEACON = Beacons(frequency_hz=406.05e6, first_s=0.3, phase_wander_hz=0.81, true_latitude=45, true_longitude=3)


def through_galileo(starts_s, cn0_dbhz, **settings):
    sent = [
        Transmission(start_s + delay_s, to_hex(FRAME), 406.05e6 + shift_hz, cn0_dbhz)
        for start_s in starts_s
        for delay_s, shift_hz in PATHS
    ]
    stream = Scenario(satellite="galileo", rate_hz=16e3).stream
    blocks = render(sent, stream, starts_s[-1] + 1, 1, plan=PLANS["galileo"])
    return receive(blocks, satellite="galileo", **settings)


@pytest.mark.parametrize(
    "start_s", [0.3, FrameTiming(0, 0.002).hop_s(0)[1] - 0.01], ids=["in one frame", "in two"]
)
def test_copies_give_one_message_and_no_confirmation(start_s):
    events = through_galileo([start_s], 40)
    (message,), (alert,) = of_type(events, "message"), of_type(events, "alert")
    assert (len(of_type(events, "burst")), message.bursts, message.hex) == (3, 1, to_hex(FRAME))
    assert (alert.confirmed, alert.integrations) == (False, 1)


def test_copies_too_weak_alone_add_up_and_the_next_transmission_confirms():
    events = through_galileo([0.3 + n for n in range(8)], 29.5)
    assert [message.bursts for message in of_type(events, "message")] == [1] * 8
    assert of_type(events, "alert")[0].confirmed


def test_a_reference_beacons_doppler_shift_is_not_the_radios_error():
    reference = Reference(beacon_id=beacon_id(FRAME), frequency_hz=406.05e6)
    bursts = of_type(through_galileo([0.3, 1.3, 2.3], 40, references=(reference,)), "burst")
    shifts_hz = [burst.frequency_hz - 406.05e6 for burst in bursts]
    assert shifts_hz == pytest.approx([shift_hz for _, shift_hz in PATHS] * 3, abs=1)
    assert not any(burst.calibrated for burst in bursts)


@pytest.mark.slow
@pytest.mark.parametrize("snr", [1.0, 3.0, 30.0])
def test_beacons_that_look_alike_and_arrive_together_invent_nothing(snr):
    rng, heard = np.random.default_rng(1), []
    frames = [location_frame(227, serial, 43.5, 1.4) for serial in (1232, 1233, 1234)]
    for _ in range(40):
        members = [Member(*burst_of(noisy(frame, snr, rng), rng.uniform(0, 0.05))) for frame in frames * 3]
        sums = (Member(copies[0].burst, added(copies)) for copies in transmissions(members))
        heard += [beacon_id(validated.frame) for each in sums if (validated := decide([each]))]
    assert set(heard) <= set(map(beacon_id, frames))
    assert snr < 30 or len(heard) == 120


def test_a_copy_that_went_astray_does_not_help_the_next_message():
    integrator = first.MovingFirstIntegrator(Settings(satellite="galileo"))

    def add(time_s, wrong_bits, frequency_hz=406.04e6):
        burst, soft = burst_of(with_errors(FRAME, wrong_bits), time_s, frequency_hz=frequency_hz)
        shifted = Shifted(**vars(burst), copies_hz=(burst.frequency_hz,), drift_hz_per_s=0)
        return len(integrator.add(shifted, soft))

    assert [add(0, [], 406.15e6), add(0.1, []), add(0.2, [30, 50, 70])] == [1, 0, 0]
    assert [add(50, [40, 60, 80]), add(100, [30, 50, 70])] == [0, 1]


@pytest.mark.parametrize(("cn0_dbhz", "least"), [(40, 6), (27, 5), (24.5, 1)])
def test_no_second_generation_transmission_counts_twice(cn0_dbhz, least):
    rng, integrator, counted = np.random.default_rng(1), second.MovingSecondIntegrator(PLANS["galileo"]), []
    for n in range(6):
        for delay_s, shift_hz in PATHS:
            measured = {"frequency_hz": 406.05e6 + shift_hz, "cn0_dbhz": cn0_dbhz, "bit_rate": 300.0}
            burst = Burst(time=at(30 * n + delay_s), hex="", self_test=False, generation=2, **measured)
            for message in integrator.add(burst, soft_symbols(rng, HERE, cn0_dbhz, 0.5)):
                counted.append([round((time - at(0)).total_seconds()) for time in message.burst_times])
    times_s = [time_s for each in counted for time_s in each]
    assert len(counted) >= least
    assert len(set(times_s)) == len(times_s)


@pytest.mark.slow
def test_second_generation_copies_are_all_found_and_never_confirm():
    beacon = replace(BEACON, generation=2, cn0_dbhz=36)
    scenario = replace(MEDIUM, duration_s=1.6, rate_hz=96e3, beacons=(beacon,))
    events = receive(simulate(scenario), satellite="galileo", generations="2")
    assert [len(of_type(events, kind)) for kind in ("burst", "message")] == [3, 1]
    assert [alert.confirmed for alert in of_type(events, "alert")] == [False]


@pytest.mark.slow
def test_a_weak_beacon_is_one_beacon_along_its_doppler_curve():
    beacon = replace(BEACON, cn0_dbhz=28, period_s=50)
    start = LOW.start + timedelta(seconds=380)
    scenario = replace(
        LOW, start=start, duration_s=202, satellite="uplink", center_hz=None, rate_hz=16e3, beacons=(beacon,)
    )
    messages = of_type(receive(simulate(scenario), **ON_BOARD), "message")
    assert messages[0].bursts > 1  # of bursts that are 3 kHz apart


@pytest.mark.slow
@pytest.mark.parametrize(
    ("satellite", "rate_hz", "begin_s", "generation"),
    [
        ("sarsat", 400e3, 20, 1),
        ("sarsat", 400e3, 470, 1),
        ("sarsat-1", 560e3, 900, 1),
        ("sarsat", 400e3, 470, 2),
    ],
)
def test_a_burst_is_given_as_it_arrived_on_board(satellite, rate_hz, begin_s, generation):
    scenario = replace(
        LOW,
        start=LOW.start + timedelta(seconds=begin_s),
        duration_s=1.6,
        satellite=satellite,
        rate_hz=rate_hz,
        modulation=replace(LOW.modulation, downlink_cn0_dbhz=60),
        radio=Radio(ppm=-3),
        beacons=(replace(BEACON, generation=generation, phase_wander_hz=0),),
    )
    events = receive(simulate(scenario), satellite=satellite, generations=str(generation))
    (sent,), (message,) = schedule(scenario), of_type(events, "message")
    middle_hz = sent.frequency_hz + sent.drift_hz_per_s * (sent.end_s - sent.start_s) / 2
    assert message.frequency_hz == pytest.approx(middle_hz, abs=0.5)
    assert (message.time - scenario.start).total_seconds() == pytest.approx(sent.start_s, abs=3e-4)
    assert not message.calibrated
    assert [status.code for status in of_type(events, "status")] == ["carrier_locked"]


def test_a_satellite_that_has_not_risen_is_no_fault():
    events = receive(simulate(replace(LOW, duration_s=3)), satellite="sarsat")
    assert [(event.code, event.level) for event in events] == [("carrier_lost", "info")]


def test_a_low_orbit_is_not_heard_without_its_carrier():
    scenario = Scenario(satellite="galileo", center_hz=1544.588e6, duration_s=0.1)
    with pytest.raises(InputError, match=r"tune to 1544\.500 MHz, at 340 kS/s"):
        receive(simulate(scenario), satellite="sarsat")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "orbit", "count"), [("lband-downlink", "medium", 16), ("orbit-013747", "low", 1)]
)
def test_real_recordings_lose_nothing_when_their_orbit_is_named(reference_data, name, orbit, count):
    blocks = list(open_recording(reference_data / f"recordings/{name}.sigmf-meta"))
    events = receive(blocks, plans={"uplink": replace(UPLINK, orbit=orbit)})
    assert len({message.beacon_id for message in of_type(events, "message")}) == count


@pytest.mark.slow
def test_a_geostationary_station_loads_none_of_it():
    code = """
import sys
from geolut import Receiver, Settings
from geolut.sim import Scenario, simulate
Receiver(Settings(satellite="msg")).process(next(simulate(Scenario(satellite="msg"))))
assert "geolut.receiver.second.decoder" in sys.modules
assert not [name for name in sys.modules if name.endswith((".moving", ".medium", "first.doppler", "sgp4"))]
"""
    subprocess.run([sys.executable, "-c", code], check=True)
