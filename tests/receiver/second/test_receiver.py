"""Second-generation bursts through the whole receiver."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut import Block, InputError, Stream, to_json
from geolut.archive import Archive
from geolut.beacon.second.signal import spreading_code
from geolut.cli.archive import command as archive_command
from geolut.delivery.delivery import wrap
from geolut.evaluate.scenes import wandering
from geolut.receiver.references import Reference
from geolut.receiver.second.detector import SearchEffort
from geolut.sim import Beacons, GainStep, Radio, Update, Voice, join, schedule, simulate
from tests.beacon.second.examples import EXAMPLE, START, assert_all_heard, second
from tests.scenes import CENTER_HZ, of_type, receive, scene, seconds

RATE_HZ = 128e3
BOTH = scene(
    second(0.3, 36.0, bursts=2, period_s=1.2, latitude=-33.5, longitude=151.25, country_code=503),
    second(0.9, 36.0, self_test=True),
    Beacons(first_s=1.0, bursts=1, frequency_hz=CENTER_HZ - 13e3, cn0_dbhz=40.0),
    duration_s=3,
    rate_hz=RATE_HZ,
)


def hear(*beacons, duration_s, rate_hz=RATE_HZ, options=None, wander_hz=0.0, **more):
    scenario = wandering(scene(*beacons, duration_s=duration_s, rate_hz=rate_hz, **more), wander_hz)
    return scenario, receive(simulate(scenario), generations="both", **options or {})


@cache
def samples():
    return join(simulate(BOTH))


@cache
def whole(generations=None):
    return receive([Block(BOTH.stream, 0, samples())], generations=generations)


def test_a_burst_built_from_the_specification_without_the_simulator():
    """Rectangular chips at four samples each, filling the recording from its first sample to its last."""
    bits = np.array([0] * 50 + [int(bit) for bit in f"{int(EXAMPLE, 16):0250b}"])
    i, q = (spreading_code(False)[row] * (1 - 2 * bits[row::2]).repeat(256) for row in (0, 1))
    burst = np.pad(i.repeat(4), (0, 2)) + 1j * np.pad(q.repeat(4), (2, 0))
    burst *= 0.1 * np.exp(2j * np.pi * 1200 / 153_600 * np.arange(len(burst)))
    burst += np.random.default_rng(1).standard_normal(2 * len(burst)).view(complex) / np.sqrt(2)
    block = Block(Stream(153_600, CENTER_HZ, START), 0, burst.astype(np.complex64))
    (message,) = of_type(receive([block], generations="2"), "message")
    assert (message.hex, message.beacon_id) == (EXAMPLE, "9934039823D000000000000")
    assert message.frequency_hz == pytest.approx(CENTER_HZ + 1200, abs=0.2)


@pytest.mark.slow
def test_single_bursts_at_31_dbhz_on_every_limit_of_the_specification():
    limits = (
        second(
            0.2 + 1.1 * n,
            31.0,
            frequency_hz=CENTER_HZ + (-1200, 1200)[n % 2],
            warm_up_hz=0,
            chip_rate=(38_399.4, 38_400.6)[n // 2 % 2],
            chip_rate_drift=(-0.6, 0.6),
            drift_hz_per_s=(-18, 18),
            pulse=("half-sine", "root-raised-cosine")[n // 4 % 2],
            self_test=n % 3 == 0,
        )
        for n in range(12)
    )
    scenario, events = hear(*limits, duration_s=13.5)
    assert_all_heard(scenario, events)
    for sent, burst in zip(schedule(scenario), of_type(events, "burst"), strict=True):
        assert burst.self_test == sent.self_test
        assert seconds(burst, scenario) == pytest.approx(sent.start_s, abs=1e-5)
        assert burst.frequency_hz == pytest.approx(sent.frequency_hz + sent.drift_hz_per_s / 2, abs=0.2)
        assert burst.cn0_dbhz == pytest.approx(31, abs=1.2)


@pytest.mark.slow
@pytest.mark.parametrize(("wander_hz", "cn0_dbhz"), [(1.7, 30.5), (3.0, 33.0), (5.0, 40.0)])
def test_single_bursts_through_real_oscillators(wander_hz, cn0_dbhz):
    beacons = (second(0.2 + 1.1 * n, cn0_dbhz, drift_hz_per_s=(-33, 33)) for n in range(8))
    scenario, events = hear(*beacons, duration_s=9.1, wander_hz=wander_hz)
    assert_all_heard(scenario, events)
    assert [burst.cn0_dbhz for burst in of_type(events, "burst")] == pytest.approx([cn0_dbhz] * 8, abs=1)


@pytest.mark.slow
def test_ten_overlapping_bursts_at_36_dbhz():
    assert_all_heard(*hear(second((0.3, 0.8), 36.0, count=10), duration_s=2, wander_hz=3.0))


@pytest.mark.slow
@pytest.mark.parametrize("wander_hz", [0.0, 3.0])
def test_strong_bursts_leave_no_ghost_and_hide_no_weak_one(wander_hz):
    beacons = second(0.3, 50.0), second(1.6, 60.0), second(2.0, 33.0)
    scenario, events = hear(*beacons, duration_s=3.5, wander_hz=wander_hz)
    assert_all_heard(scenario, events)
    assert [burst.cn0_dbhz for burst in of_type(events, "burst")] == pytest.approx([50, 60, 33], abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [31.0, 55.0])
def test_the_gain_steps_by_15_db_within_bursts(cn0_dbhz):
    radio = Radio(
        noise_rms=0.01, gain_steps=(GainStep(time_s=0.3, step_db=15, duration_s=1.35, period_s=2.7),)
    )
    beacons = (second(0.2 + 1.1 * n, cn0_dbhz) for n in range(4))
    scenario, events = hear(*beacons, duration_s=4.7, radio=radio, wander_hz=1.7)
    assert_all_heard(scenario, events)
    assert [burst.cn0_dbhz for burst in of_type(events, "burst")] == pytest.approx([cn0_dbhz] * 4, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("silent_s", "valid"), [((0.6, 0.612), 1), ((0.5, 1.1), 0), ((0.7, 2), 0)])
def test_a_burst_that_silence_cuts_gives_one_event_with_its_true_strength(silent_s, valid):
    scenario = wandering(scene(second(0.2, 38.0), duration_s=1.5, rate_hz=RATE_HZ), 1.7)
    cut = join(simulate(scenario))
    cut[slice(*(round(time_s * RATE_HZ) for time_s in silent_s))] = 0
    events = receive([Block(scenario.stream, 0, cut)], generations="2")
    assert [burst.cn0_dbhz for burst in of_type(events, "burst")] == [pytest.approx(38, abs=1)]
    assert len(of_type(events, "message")) == valid


@pytest.mark.slow
def test_weak_bursts_are_integrated_while_the_rotating_field_changes_and_the_radio_warms_up():
    beacon, radio = second(0.2, 27.0, protocol="elt-dt", bursts=4), Radio(warm_up_hz_per_s=15)
    scenario, events = hear(beacon, duration_s=16.5, radio=radio, wander_hz=1.7)
    sent, messages = {burst.hex for burst in schedule(scenario)}, of_type(events, "message")
    assert len(sent) == 4
    assert {message.hex for message in messages} <= sent
    assert max(message.bursts for message in messages) > 1


@pytest.mark.slow
def test_first_generation_traffic_gives_no_second_generation_burst():
    traffic = Beacons(
        count=12, first_s=(0, 3), bursts=1, cn0_dbhz=(35, 60), frequency_hz=(406.04e6, 406.06e6)
    )
    _, events = hear(traffic, duration_s=4)
    assert {burst.generation for burst in of_type(events, "burst")} == {1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ppm", "cn0_dbhz", "options"),
    [(3, 31.0, {}), (-15, 42.0, {}), (5, 31.0, {"second_search_hz": 9000}), (30, 31.0, {"ppm": 30})],
)
def test_a_radio_that_is_off_frequency_at_l_band(ppm, cn0_dbhz, options):
    beacon, radio = second(0.3, cn0_dbhz, pulse="half-sine"), Radio(ppm=ppm)
    options = options | {"satellite": "msg"}
    assert_all_heard(
        *hear(beacon, duration_s=1.5, rate_hz=250e3, satellite="msg", radio=radio, options=options)
    )


def test_the_search_follows_a_reference_beacon():
    text = "FFFE2F4E30030BED5555015CB2C000000000"
    reference = Beacons(hex=text, frequency_hz=406.022e6, cn0_dbhz=40.0, first_s=0.2, bursts=1)
    options = {"satellite": "msg", "references": (Reference("9C600617DAAAAA0", 406.022e6),)}
    scenario, events = hear(
        reference,
        second(2.5, 31.0),
        duration_s=3.7,
        rate_hz=250e3,
        satellite="msg",
        radio=Radio(ppm=20),
        options=options,
    )
    assert [m.hex for m in of_type(events, "message")] == [burst.hex for burst in schedule(scenario)]


def test_two_strong_bursts_far_from_the_usual_range_at_once():
    beacons = (second(0.3, 44.0, frequency_hz=CENTER_HZ + offset_hz) for offset_hz in (6e3, 7e3))
    assert_all_heard(*hear(*beacons, duration_s=1.5))


@pytest.mark.slow
def test_a_cancellation_is_heard():
    beacon = second(0.2, 36.0, bursts=3, period_s=1.1, updates=(Update(burst=2, cancel=True),))
    alerts = of_type(hear(beacon, duration_s=3.5)[1], "alert")
    assert [(a.decoded["cancellation"], a.confirmed) for a in alerts] == [(False, False), (True, True)]


@pytest.mark.slow
def test_swapped_i_and_q_give_no_wrong_message_and_are_corrected():
    only_second = replace(BOTH, beacons=BOTH.beacons[:2], radio=Radio(swap_iq=True))
    assert not of_type(receive(simulate(only_second), generations="2", swap_iq=False), "message")
    events = receive(simulate(only_second), generations="2", swap_iq=None)
    assert [status.code for status in of_type(events, "status")] == ["iq_swapped"]
    assert_all_heard(only_second, events)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.lists(st.integers(0, 384_000), min_size=1, max_size=30))
def test_second_generation_events_do_not_depend_on_how_the_stream_is_cut(cuts):
    cuts = [0, *sorted(cuts)]
    parts = zip(cuts, np.split(samples(), cuts[1:]), strict=True)
    assert receive([Block(BOTH.stream, first, part) for first, part in parts], generations=None) == whole()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wanted", "heard"), [("1", [1]), ("2", [2] * 3), ("both", [1, 2, 2, 2]), (None, [1, 2, 2, 2])]
)
def test_generations_chooses_what_is_reported(wanted, heard):
    for name in ("burst", "message"):
        assert sorted(event.generation for event in of_type(whole(wanted), name)) == heard


def test_a_narrow_recording_is_refused_only_if_the_second_generation_was_asked_for():
    narrow = scene(Beacons(first_s=0.3, frequency_hz=CENTER_HZ + 1e3, cn0_dbhz=40.0), duration_s=1.5)
    assert of_type(receive(simulate(narrow), generations=None), "message")
    with pytest.raises(InputError, match="--generations 1"):
        receive(simulate(narrow), generations="both")


def test_the_self_test_is_heard_and_does_not_alert():
    (tested,) = (message for message in of_type(whole(), "message") if message.self_test)
    assert tested.beacon_id not in {alert.beacon_id for alert in of_type(whole(), "alert")}


def test_the_archive_gives_back_both_generations(tmp_path):
    with Archive(tmp_path / "a.db") as archive:
        archive.add(whole())

    def export(*flags):
        return CliRunner().invoke(archive_command, ["export", str(tmp_path / "a.db"), *flags]).stdout

    for name in ("burst", "message", "alert"):
        stored = [json.loads(line) for line in export("--json", "--type", name).splitlines()]
        assert stored == [to_json(event) for event in of_type(whole(), name)]
    alert = of_type(whole(), "alert")[0]
    assert alert.hex in export("--csv", "--type", "alert", "--beacon", alert.beacon_id)


def test_the_plain_text_alert_says_who_and_where():
    (alert,) = (alert for alert in of_type(whole(), "alert") if alert.generation == 2)
    lines = wrap(replace(alert, origin="live"), "alert", "here", "live", 1).body("text").decode().splitlines()
    assert lines[0] == "406 MHZ DISTRESS ALERT (CONFIRMED)"
    assert f"Beacon ID:       {alert.beacon_id}" in lines
    assert (
        "Position:        33 30.00'S 151 15.00'E (-33.50000, 151.25000), in steps of 3.4 m, confirmed"
        in lines
    )
    assert "Registered in:   Australia (503)" in lines


@pytest.mark.slow
@pytest.mark.parametrize(("first_dbhz", "found"), [(28.5, 2), (36.0, 1)])
def test_only_a_weak_burst_lowers_the_threshold_for_those_that_follow(monkeypatch, first_dbhz, found):
    scenario = scene(second(0.3, first_dbhz), second(4.5, 28.5), duration_s=6, rate_hz=RATE_HZ)

    def blocks():
        for block in simulate(scenario):
            if block.first_sample > 3 * RATE_HZ:  # from here the usual threshold would pass nothing
                monkeypatch.setattr("geolut.receiver.second.decoder.MEDIUM", SearchEffort(2, 0))
            yield block

    assert len(of_type(receive(blocks(), generations="2"), "burst")) == found


SIX = [second(0.3 + 1.1 * n, 32.0) for n in range(6)]


@pytest.mark.slow
def test_speech_that_covers_the_middle_of_the_signal_hides_no_burst():
    voice = Voice(frequency_hz=CENTER_HZ, cn0_dbhz=70.0, deviation_hz=5000.0, on_s=99, off_s=0)
    assert len(of_type(hear(*SIX, duration_s=7, voices=(voice,))[1], "message")) == 6


@pytest.mark.slow
def test_a_gap_may_take_the_first_half_of_a_preamble():
    scenario = scene(*SIX, duration_s=7, rate_hz=RATE_HZ)
    damaged = join(simulate(scenario))
    for burst in SIX:
        damaged[round((burst.first_s - 0.02) * RATE_HZ) : round((burst.first_s + 0.08) * RATE_HZ)] = 0
    assert len(of_type(receive([Block(scenario.stream, 0, damaged)], generations="2"), "message")) == 6
