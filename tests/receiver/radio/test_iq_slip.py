"""Interleaved samples that lose a value."""

import re
from dataclasses import replace

import numpy as np
import pytest

from geolut import Block
from geolut.sim import Beacons, Carrier, Radio, join, schedule, simulate
from tests.scenes import CENTER_HZ, of_type, receive, scene, seconds

RATE_HZ = 64e3


def bursts(count, off_center_hz, **more):
    beacon = Beacons(bursts=1, cn0_dbhz=38.0, frequency_hz=CENTER_HZ + off_center_hz)
    beacons = (replace(beacon, first_s=1 + 2.5 * n) for n in range(count))
    return scene(*beacons, duration_s=2.5 * count, rate_hz=RATE_HZ, **more)


def losing(scenario, *times_s):
    values = np.delete(join(simulate(scenario)).view(np.float32), [2 * int(s * RATE_HZ) for s in times_s])
    return values[: len(values) // 2 * 2].view(np.complex64)


def hear(scenario, samples, size=1 << 30, swap_iq=None):
    blocks = (Block(scenario.stream, at, samples[at : at + size]) for at in range(0, len(samples), size))
    return receive(blocks, swap_iq=swap_iq)


def decoded(scenario, events):
    heard = {message.hex for message in of_type(events, "message")}
    return "".join(".x"[burst.hex in heard] for burst in schedule(scenario))


def turns(events):
    return [status for status in of_type(events, "status") if status.code == "iq_swapped"]


@pytest.mark.slow
@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("off_center_hz", [-5e3, 10e3])
def test_a_slip_and_a_second_one_cost_at_most_a_burst_each_and_no_sensitivity(off_center_hz, swapped):
    scenario = bursts(7, off_center_hz, radio=Radio(swap_iq=swapped, dc_spike_dbhz=50))
    events = hear(scenario, losing(scenario, 5, 12.5))
    # The burst that shows a slip may still be heard, by its weaker image.
    assert re.fullmatch("xx.xx.x", decoded(scenario, events))
    assert [status.level for status in turns(events)] == ["warning"] * (2 + swapped)
    others = [m for m in of_type(events, "message") if round(seconds(m, scenario), 1) not in (6, 13.5)]
    assert [m.cn0_dbhz for m in others] == pytest.approx([38] * 5, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("swap_iq", [None, False])
def test_near_the_centre_two_inverted_preambles_show_it(swap_iq):
    scenario = bursts(6, 400, radio=Radio(image_db=-25))
    events = hear(scenario, losing(scenario, 5), swap_iq=swap_iq)
    assert (decoded(scenario, events), len(turns(events))) == ("xx..xx", 1)


@pytest.mark.slow
def test_a_birdie_shows_it_before_any_burst_is_lost():
    birdie = Carrier(frequency_hz=CENTER_HZ + 20e3, cn0_dbhz=40, wander_hz=0)
    scenario = bursts(3, 400, carriers=(birdie,))
    events = hear(scenario, losing(scenario, 4.5))
    (turn,) = turns(events)
    assert (decoded(scenario, events), seconds(turn, scenario)) == ("xxx", pytest.approx(5, abs=0.3))


@pytest.mark.slow
def test_the_events_do_not_depend_on_how_the_stream_is_cut():
    scenario = bursts(5, -1500)
    samples = losing(scenario, 5)
    events = hear(scenario, samples)
    assert turns(events)
    assert hear(scenario, samples, 1999) == events


@pytest.mark.slow
@pytest.mark.parametrize("off_center_hz", [400, 5e3, 15e3])
def test_a_poor_radio_and_a_beacon_with_inverted_modulation_are_no_slip(off_center_hz):
    scenario = bursts(6, off_center_hz, radio=Radio(image_db=-20, dc_spike_dbhz=60))
    samples = losing(scenario)
    mirror = np.exp(4j * np.pi * off_center_hz / RATE_HZ * np.arange(2 * RATE_HZ))
    for first in (int(5.5 * RATE_HZ), int(10.5 * RATE_HZ)):
        samples[first : first + len(mirror)] = samples[first : first + len(mirror)].conj() * mirror
    events = hear(scenario, samples)
    assert (decoded(scenario, events), turns(events)) == ("xx.x.x", [])
