"""The receiver against the ways that samples really arrive."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geolut
from geolut import Block, InputError, Stream
from geolut.sim import Beacons, join, schedule, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, seconds

SCENE = scene(
    *in_turn(3, cn0_dbhz=40.0),
    Beacons(frequency_hz=CENTER_HZ + 9e3, cn0_dbhz=28.0, first_s=0.4, period_s=1.1),
    duration_s=6,
    rate_hz=200e3,
    center_hz=CENTER_HZ + 20e3,
)


@cache
def samples():
    return join(simulate(SCENE))


def heard(values, **options):
    return receive([Block(SCENE.stream, 0, values.astype(np.complex64))], **options)


@cache
def whole(swapped=False):
    return heard(samples().conj() if swapped else samples(), swap_iq=None)


def assert_same_messages(events):
    messages, expected = of_type(events, "message"), of_type(whole(), "message")
    assert len(expected) >= 4
    assert [message.hex for message in messages] == [message.hex for message in expected]
    assert [m.frequency_hz for m in messages] == pytest.approx([m.frequency_hz for m in expected], abs=0.1)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.integers(0, 1_200_000), max_size=30), st.booleans())
def test_events_do_not_depend_on_how_the_stream_is_cut(cuts, swapped):
    cuts, values = [0, *sorted(cuts)], samples().conj() if swapped else samples()
    parts = zip(cuts, np.split(values, cuts[1:]), strict=True)
    assert receive([Block(SCENE.stream, first, part) for first, part in parts], swap_iq=None) == whole(
        swapped
    )


@pytest.mark.slow
def test_swapped_i_and_q_are_found_corrected_and_reported():
    assert_same_messages(whole(swapped=True))
    assert [status.code for status in of_type(whole(swapped=True), "status")] == ["iq_swapped"]
    assert_same_messages(heard(samples().conj(), swap_iq=True))


@pytest.mark.slow
def test_swapped_i_and_q_are_found_however_long_the_band_was_quiet():
    scenario = scene(
        Beacons(frequency_hz=CENTER_HZ + 50, cn0_dbhz=40.0, first_s=610), duration_s=612, rate_hz=4e3
    )
    events = receive([Block(scenario.stream, 0, join(simulate(scenario)).conj())], swap_iq=None)
    assert [m.hex for m in of_type(events, "message")] == [burst.hex for burst in schedule(scenario)]


@pytest.mark.slow
def test_a_strong_bursts_image_does_not_hide_that_i_and_q_are_swapped():
    first, *others = in_turn(3, cn0_dbhz=38.0)
    scenario = scene(replace(first, cn0_dbhz=65.0, frequency_hz=CENTER_HZ + 5e3), *others, duration_s=6)
    values = join(simulate(scenario))
    events = receive([Block(scenario.stream, 0, values.conj() + np.float32(0.05) * values)], swap_iq=None)
    assert [m.hex for m in of_type(events, "message")] == [burst.hex for burst in schedule(scenario)]


def test_one_beacon_with_inverted_modulation_does_not_deafen_the_receiver():
    scenario = scene(*in_turn(4, cn0_dbhz=38.0), duration_s=8)
    values = join(simulate(scenario))
    values[:32_000] = values[:32_000].conj()
    events = receive([Block(scenario.stream, 0, values)], swap_iq=None)
    assert [m.hex for m in of_type(events, "message")] == [burst.hex for burst in schedule(scenario)]
    assert [status.level for status in of_type(events, "status")] == ["warning", "info"]


@pytest.mark.slow
@pytest.mark.parametrize("self_test", [False, True])
def test_inverted_bits_pass_for_neither_normal_nor_self_test(self_test):
    scenario = scene(*in_turn(10, cn0_dbhz=(35, 50), self_test=self_test), duration_s=17)
    mirrored = [replace(block, samples=block.samples.conj()) for block in simulate(scenario)]
    assert not of_type(receive(mirrored, swap_iq=False), "message")


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "dc"), [(1e-6, 0), (1e5, 0), (1, 30 - 20j)])
def test_scale_and_a_dc_spike_change_nothing(scale, dc):
    assert_same_messages(heard(samples() * scale + dc))


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("margin_s", [0.0, 0.1, 1.0])
def test_a_burst_exactly_at_the_centre_is_not_taken_for_a_dc_spike(noise, margin_s):
    rng, text = np.random.default_rng(1), "FFFE2F8E043449A62AC01E6768371A059763"
    bits = 2.0 * np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8)) - 1
    phase_rad = np.pad(1.1 * np.outer(bits, [1, -1]).repeat(30), (3840, 0))
    values = np.pad(np.exp(1j * (phase_rad + 2)), round(margin_s * 24e3))
    values += noise * rng.standard_normal(2 * len(values)).view(complex)
    events = receive([Block(Stream(24e3, CENTER_HZ, SCENE.start), 0, values.astype(np.complex64))])
    assert [(m.hex, round(m.frequency_hz)) for m in of_type(events, "message")] == [(text, CENTER_HZ)]


def test_bursts_that_fill_most_of_the_time_at_the_centre_are_not_taken_for_a_dc_spike():
    steady = {"wander_hz": 0, "warm_up_hz": 0}
    beacon = Beacons(frequency_hz=CENTER_HZ, cn0_dbhz=37.0, first_s=0.1, period_s=0.8, bursts=8, **steady)
    events = receive(simulate(scene(beacon, duration_s=6.4)))
    cn0s_dbhz = [message.cn0_dbhz for message in of_type(events, "message")]
    assert cn0s_dbhz == pytest.approx([37] * 8, abs=0.5)


def test_a_dc_spike_in_a_short_recording_changes_nothing():
    scenario = scene(Beacons(frequency_hz=CENTER_HZ + 300, cn0_dbhz=38.0, first_s=0.2), duration_s=0.9)
    events = receive([Block(scenario.stream, 0, join(simulate(scenario)) + np.complex64(30 - 20j))])
    assert [burst.hex for burst in of_type(events, "burst")] == [burst.hex for burst in schedule(scenario)]


@pytest.mark.slow
def test_leading_silence_changes_nothing():
    events = heard(np.concatenate([np.zeros(512_345), samples()]))
    # Frames fall elsewhere, so a sum that is on the edge may take a burst more or less.
    assert {m.hex for m in of_type(events, "message")} == {m.hex for m in of_type(whole(), "message")}
    bursts_hz = [[burst.frequency_hz for burst in of_type(each, "burst")] for each in (events, whole())]
    assert bursts_hz[0] == pytest.approx(bursts_hz[1], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("lost_s", [0.3, 1000.0])
def test_time_stays_right_across_lost_samples(lost_s):
    lost, cut = round(lost_s * SCENE.rate_hz), 420_000
    events = receive(
        [Block(SCENE.stream, 0, samples()[:cut]), Block(SCENE.stream, cut + lost, samples()[cut:])]
    )
    starts_s = [
        burst.start_s + lost_s * (burst.start_s > 2.1) for burst in schedule(SCENE) if burst.cn0_dbhz == 40
    ]
    strong = [seconds(burst, SCENE) for burst in of_type(events, "burst") if burst.cn0_dbhz > 35]
    assert strong == pytest.approx(starts_s, abs=1e-4)
    assert [status.code for status in of_type(events, "status")] == ["gap"]


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [8e3, 37_500, 96e3, 250_001.5, 1.024e6, 2.4e6])
def test_any_sample_rate_gives_the_true_time_and_frequency(rate_hz):
    scenario = scene(*in_turn(1, cn0_dbhz=42.0), duration_s=2, rate_hz=rate_hz)
    (burst,), (sent,) = of_type(receive(simulate(scenario)), "burst"), schedule(scenario)
    assert burst.hex == sent.hex
    assert seconds(burst, scenario) == pytest.approx(sent.start_s, abs=5e-5)
    assert burst.frequency_hz == pytest.approx(sent.frequency_hz, abs=0.1)


@pytest.mark.slow
def test_a_burst_at_any_place_in_a_frame_or_channel_is_reported_once():
    beacons = [
        Beacons(bursts=1, cn0_dbhz=38.0, first_s=1 + 0.6533 * n, frequency_hz=406.01e6 + n * 80e3 / 99)
        for n in range(100)
    ]
    scenario = scene(*beacons, duration_s=67, rate_hz=100e3)
    assert [m.hex for m in of_type(receive(simulate(scenario)), "message")] == [
        b.hex for b in schedule(scenario)
    ]


def test_a_centre_that_holds_no_beacon_band_is_refused():
    with pytest.raises(InputError, match="--center"):
        receive([Block(Stream(250e3, 433.92e6, SCENE.start), 0, samples())])


def test_every_public_name_exists():
    assert all(getattr(geolut, name) for name in geolut.__all__)
