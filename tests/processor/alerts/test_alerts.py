import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.beacon.first import encode
from geolut.beacon.first.decode import beacon_id, describe
from geolut.beacon.first.frame import (
    FIRST_PROTECTED,
    PDF1,
    PDF2,
    TAIL,
    UNPROTECTED,
    build_frame,
    from_hex,
    to_hex,
)
from geolut.beacon.first.validation import validate
from geolut.beacon.layout import Field
from geolut.errors import InputError
from geolut.events import Message
from geolut.processor.alerts.rules import AlertRules
from tests.beacon.first.bits import as_self_test, cancellation_frame, flip, long_orbitography_frame

START = datetime(2025, 3, 14, tzinfo=UTC)
SHORT = encode.user_frame(366, 1)
NOWHERE = encode.location_frame(227, 1)
HERE = encode.location_frame(227, 1, 43.51, 1.51)
NEARBY = encode.location_frame(227, 1, 43.52, 1.52)  # differs in PDF-2 alone
FAR = encode.location_frame(227, 1, 44.01, 1.51)
FLIGHT = [encode.elt_dt_frame(227, 0x39C494, 43.4 + step / 100, 1.5) for step in range(50)]
OPERATOR = build_frame(PDF1.get(FLIGHT[0]), 0b01_1111_00_000_11000_10110_01010)
CANCEL = cancellation_frame(227, 0x39C494)


def at(time_s):
    return START + timedelta(seconds=time_s)


def cut(frame):
    return TAIL.put(frame, TAIL.ones)


def message(time_s, frame, **changes):
    found = validate(frame)
    heard = Message(
        time=at(time_s),
        hex=to_hex(found.frame),
        beacon_id=beacon_id(frame),
        complete=found.complete,
        self_test=found.self_test,
        bursts=1,
        frequency_hz=406.04e6 + time_s,
        cn0_dbhz=35.0,
    )
    return replace(heard, **changes)


def brief(alerts):
    return [((alert.time - START).total_seconds(), from_hex(alert.hex), alert.confirmed) for alert in alerts]


def run(*frames, period_s=50, **settings):
    """The alerts for frames heard one period apart, None being a silence, and for long after."""
    rules = AlertRules(**settings)
    alerts = [a for i, frame in enumerate(frames) if frame for a in rules.add(message(i * period_s, frame))]
    return brief(alerts + rules.advance(at(1e6)))


@pytest.mark.parametrize("frame", [SHORT, HERE])
def test_4_2_5_1_a_second_integration_confirms(frame):
    rules = AlertRules(origin="live")
    assert rules.add(message(0, frame)) == []
    (alert,) = rules.add(message(50, frame, calibrated=True))
    assert brief([alert]) == [(50, frame, True)]
    assert (alert.complete, alert.integrations, alert.origin, alert.calibrated) == (True, 2, "live", True)
    assert alert.frequency_hz == 406.04e6 + 50  # §5.2
    assert rules.finish(at(1000)) == []


def test_4_2_5_1_integrations_that_share_a_burst_do_not_confirm():
    rules = AlertRules()
    assert rules.add(message(0, HERE)) + rules.add(message(0.002, HERE)) == []
    assert rules.add(message(50, HERE, burst_times=(at(0), at(50)))) == []


def test_4_2_5_1_each_field_is_confirmed_on_its_own():
    assert run(HERE, NEARBY, HERE) == [(50, cut(HERE), True), (100, HERE, True)]


def test_4_2_5_1_confirmed_incomplete_then_confirmed_complete():
    assert run(cut(HERE), cut(HERE), HERE, HERE) == [(50, cut(HERE), True), (150, HERE, True)]


def test_4_2_5_1_another_beacon_confirms_nothing():
    other = encode.user_frame(366, 2)
    assert run(SHORT, other) == [(300, SHORT, False), (350, other, False)]


def test_4_2_5_2_short_goes_unconfirmed_at_five_minutes_and_is_confirmed_later():
    rules = AlertRules()
    assert rules.add(message(0, SHORT)) + rules.advance(at(299.999999)) == []
    (alert,) = rules.advance(at(300))
    assert (alert.confirmed, alert.complete, alert.integrations) == (False, True, 1)
    assert brief(rules.add(message(900, SHORT))) == [(900, SHORT, True)]


def test_4_2_5_3_long_goes_unconfirmed_without_its_second_field():
    rules = AlertRules()
    rules.add(message(0, HERE))
    (alert,) = rules.advance(at(777))
    assert brief([alert]) == [(300, cut(HERE), False)]
    assert (alert.complete, alert.decoded["latitude"], alert.decoded["position_coarse"]) == (
        False,
        43.5,
        True,
    )


@pytest.mark.parametrize("later", [HERE, cut(HERE)])
def test_4_2_5_3_long_is_confirmed_later(later):
    assert run(HERE, later, period_s=400) == [(300, cut(HERE), False), (400, later, True)]


def test_4_2_6_identical_and_lesser_alerts_are_suppressed():
    assert run(HERE, HERE, *[HERE, cut(HERE), flip(cut(HERE), 112)] * 50) == [(50, HERE, True)]


def test_4_2_6_noise_in_unprotected_bits_repeats_nothing():
    assert run(flip(SHORT, 109), SHORT, *[flip(SHORT, 111), SHORT, flip(SHORT, 112)] * 3) == [
        (50, SHORT, True)
    ]


def test_4_2_6_a_repeat_interval_repeats_while_the_beacon_is_heard():
    assert run(*[HERE] * 9, repeat_interval_s=120) == [(time_s, HERE, True) for time_s in (50, 200, 350)]


def test_4_2_6_a_repeat_never_puts_a_lesser_message_in_place_of_a_better():
    alerts = run(HERE, HERE, FAR, FAR, HERE, HERE, HERE, FAR, *[cut(HERE)] * 8, repeat_interval_s=300)
    assert alerts[-2:] == [(260, HERE, True), (600, HERE, True)]


def test_4_2_6_a_beacon_silent_for_fifteen_minutes_starts_afresh():
    assert len(run(SHORT, SHORT, *[None] * 16, SHORT, SHORT)) == 1
    assert run(SHORT, SHORT, *[None] * 17, SHORT, SHORT) == [(50, SHORT, True), (950, SHORT, True)]
    assert run(SHORT, SHORT, *[None] * 71, SHORT, SHORT) == [(50, SHORT, True), (3700, SHORT, True)]


def test_4_2_6_a_long_integration_is_no_silence():
    rules = AlertRules()
    assert len(rules.add(message(0, SHORT)) + rules.add(message(50, SHORT))) == 1
    assert rules.add(message(1100, SHORT, burst_times=(at(100), at(1100)))) == []


def test_4_2_6_a_return_to_an_earlier_position_is_news():
    assert run(HERE, HERE, NEARBY, NEARBY, HERE)[1:] == [(150, NEARBY, True), (260, HERE, True)]
    assert run(HERE, HERE, FAR, FAR, cut(HERE), None, HERE)[2:] == [(260, cut(HERE), True), (300, HERE, True)]


@pytest.mark.parametrize("stay", [1, 2, 6])
def test_4_2_6_a_beacon_on_the_edge_of_two_positions_does_not_flood(stay):
    alerts = run(*([HERE] * stay + [NEARBY] * stay) * (300 // stay), *[HERE] * 11)
    assert len(alerts) <= 7
    assert alerts[-1][1] == HERE


def test_4_2_6_a_beacon_that_keeps_losing_its_position_does_not_flood():
    alerts = run(*[HERE, NOWHERE] * 36, HERE)
    assert len(alerts) <= 5
    assert {frame for _, frame, _ in alerts} == {HERE}


def test_4_2_6_a_late_message_does_not_overwrite_a_newer_one():
    rules = AlertRules()
    rules.add(message(100, FAR))
    assert brief(rules.add(message(150, FAR))) == [(150, FAR, True)]
    assert rules.add(message(0, HERE)) + rules.add(message(50, HERE)) + rules.finish(at(200)) == []
    rules = AlertRules()
    rules.add(message(100, HERE, cn0_dbhz=31.0))
    (alert,) = rules.add(message(50, HERE, cn0_dbhz=44.0))
    assert (alert.time, alert.frequency_hz, alert.cn0_dbhz) == (at(100), 406.04e6 + 100, 31.0)


def test_4_2_7_a_return_to_the_default_position_is_a_new_activation():
    rules, frames = AlertRules(), [HERE, HERE, NOWHERE, NOWHERE, FAR]
    alerts = [alert for n, frame in enumerate(frames) for alert in rules.add(message(50 * n, frame))]
    alerts += rules.advance(at(1000))
    assert brief(alerts) == [(50, HERE, True), (150, NOWHERE, True), (500, cut(FAR), False)]
    assert [(alert.reason, alert.position_confirmed) for alert in alerts] == [
        ("activation", True),
        ("activation", None),
        ("update", False),
    ]
    assert alerts[1].previous_position["latitude"] == alerts[0].decoded["latitude"]
    assert alerts[1].previous_position_time == at(50)


def test_4_2_7_a_new_activations_coarse_position_comes_with_the_fine_one_that_lay_in_its_cell():
    rules = AlertRules()
    assert rules.add(message(0, HERE)) + rules.add(message(50, HERE))
    (alert,) = rules.add(message(1500, cut(HERE)))
    assert (alert.decoded["latitude"], alert.previous_position["latitude"]) == (43.5, 43.51)


def test_4_2_7_a_user_location_beacons_lost_second_field_is_no_new_activation():
    here, nowhere = encode.user_location_frame(227, 1, 43, 1), encode.user_location_frame(227, 1)
    assert run(here, here, cut(here), cut(here)) == [(50, here, True)]
    assert run(here, here, nowhere, nowhere)[1:] == [(150, nowhere, True)]


def test_a_test_coded_beacon_alerts():
    rules, frame = AlertRules(), encode.location_frame(227, 1, beacon_type="test")
    (alert,) = rules.add(message(0, frame)) + rules.add(message(50, frame))
    assert (alert.decoded["kind"], alert.cn0_dbhz) == ("test", 35.0)


def test_an_alert_counts_the_integrations_of_what_it_confirms():
    rules, frames = AlertRules(repeat_interval_s=200), [cut(HERE)] * 3 + [HERE] * 6
    alerts = [alert for n, frame in enumerate(frames) for alert in rules.add(message(50 * n, frame))]
    assert [(a.complete, a.integrations, a.reason) for a in alerts] == [
        (False, 2, "activation"),
        (True, 2, "update"),
        (True, 6, "repeat"),
    ]


def emergencies(*heard):
    """Each is bits 107-112, and how sure the soft bits are of each."""
    rules, alerts = AlertRules(), []
    for n, (bits, size) in enumerate(heard):
        log_odds = tuple(size if bit == "1" else -size for bit in f"{bits:06b}") if size else ()
        alerts += rules.add(message(50 * n, UNPROTECTED.put(SHORT, bits), unprotected_log_odds=log_odds))
    return [alert.decoded.get("emergency") for alert in alerts + rules.advance(at(1e4))]


def test_unprotected_bits_are_reported_only_once_borne_out():
    none, sinking, adrift = 0b01_0000, 0b11_0110, 0b11_0111
    assert emergencies((sinking, 20)) == ["sinking"]
    assert emergencies((adrift, 3)) == emergencies((adrift, None)) == [None]
    assert emergencies((sinking, 4), (sinking, 4)) == emergencies(*[(sinking, None)] * 2) == ["sinking"]
    assert emergencies((sinking, 5), (adrift, 2), (sinking, 5)) == [None, "sinking"]
    assert emergencies((adrift, 20), (sinking, 20), (sinking, 20)) == [None, "sinking"]
    assert emergencies(*[(sinking, 20)] * 2, (adrift, 99), (sinking, 20)) == ["sinking"]
    assert emergencies(*[(none, 20)] * 2, *[(sinking, 20)] * 2) == [None, "sinking"]
    assert len(emergencies(*([(adrift, 20)] * 2 + [(sinking, 20)] * 2) * 50)) <= 4


def test_4_2_9_an_early_alert_goes_out_at_once_and_changes_no_confirmed_one():
    assert run(HERE, early_alerts=True) == [(0, cut(HERE), False)]
    assert run(HERE, HERE, FAR, early_alerts=True) == [(0, cut(HERE), False), (50, HERE, True)]
    assert run(FLIGHT[0], FLIGHT[0], CANCEL, early_alerts=True)[-1] == (400, cut(CANCEL), False)
    rules = AlertRules(early_alerts=True)
    assert [alert.early for time_s in (0, 50) for alert in rules.add(message(time_s, SHORT))] == [True, False]


@pytest.mark.parametrize("moved", [NEARBY, FAR])
def test_4_2_7_an_update_goes_out_only_once_confirmed(moved):
    assert run(HERE, HERE, moved) == [(50, HERE, True)]
    assert run(HERE, HERE, moved, moved) == [(50, HERE, True), (150, moved, True)]


def test_4_2_7_an_update_may_be_confirmed_incomplete():
    assert run(HERE, HERE, FAR, cut(FAR)) == [(50, HERE, True), (150, cut(FAR), True)]


def test_4_2_7_the_first_position_goes_out_even_unconfirmed():
    assert run(NOWHERE, NOWHERE, HERE, FAR) == [(50, NOWHERE, True), (400, cut(HERE), False)]


def test_4_2_7_an_old_unconfirmed_position_never_follows_a_confirmed_one():
    assert run(HERE, FAR, FAR) == [(100, FAR, True)]


def test_4_2_7_a_user_location_beacon_is_updated():
    here, far = (encode.user_location_frame(227, 1, latitude, 1) for latitude in (43, 44))
    assert run(here, here, far, far) == [(50, here, True), (150, far, True)]


def test_4_2_8_a_shifted_copy_of_a_confirmed_beacon_is_withheld():
    shifted = FIRST_PROTECTED.put(SHORT, FIRST_PROTECTED.get(SHORT) << 1)
    assert len(run(shifted)) == 1
    assert run(shifted, SHORT, SHORT) == [(100, SHORT, True)]


def test_4_2_2_self_test_neither_alerts_nor_confirms():
    test = as_self_test(encode.user_frame(366, 1))
    assert run(test, test, SHORT, test) == [(400, SHORT, False)]


def test_4_2_9_a_national_message_neither_alerts_nor_confirms():
    rules = AlertRules()
    assert [rules.add(message(time_s, SHORT, national=True)) for time_s in (0, 50)] == [[], []]
    assert rules.add(message(100, SHORT)) == []


def test_4_2_3_orbitography_alerts_only_on_request_and_keeps_its_tail():
    frames = [long_orbitography_frame(227, 5, tail=tail) for tail in (1, 2, 3, 3)]
    assert run(*frames) == []
    assert run(*frames, system_beacons=True) == [(50, frames[1], True)]
    assert run(frames[0], system_beacons=True) == [(300, frames[0], False)]


def test_an_elt_dt_in_flight_gives_its_fine_position_each_minute_and_its_last():
    alerts = run(*FLIGHT, period_s=5)
    assert [(time_s, FLIGHT.index(frame)) for time_s, frame, _ in alerts] == [
        *((5 * n, n) for n in (1, 2, 11, 20, 29, 38, 47)),
        (255, 49),
    ]


def test_4_2_6_an_elt_dts_rotating_field_goes_out_with_its_fine_position():
    rules, frames = AlertRules(), [FLIGHT[0], FLIGHT[0], OPERATOR, FLIGHT[0]] * 6
    alerts = [alert for n, frame in enumerate(frames) for alert in rules.add(message(5 * n, frame))]
    assert brief(alerts + rules.advance(at(1e4))) == [(5, FLIGHT[0], True), (30, FLIGHT[0], True)]
    assert alerts[-1].decoded["rotating_operator"] == "AFR"


@pytest.mark.parametrize("east", [False, True])
def test_an_elt_dt_whose_second_field_is_lost_gives_each_cell_that_it_enters(east):
    places = [(10, 43.5 + step / 15) if east else (43.5 + step / 15, 10) for step in range(17)]
    fine, *far = (encode.elt_dt_frame(227, 0x39C494, *place) for place in places)
    alerts = run(fine, fine, *map(cut, far), period_s=30)
    name = "longitude" if east else "latitude"
    assert [describe(frame)[name] for _, frame, _ in alerts] == [43.5, 44.0, 44.0, 44.5, 44.5]


def test_an_elt_dt_that_regains_its_fix_just_before_it_falls_silent_gives_that_fix():
    stale = build_frame(PDF1.get(FLIGHT[2]), PDF2.get(Field(113, 114).put(FLIGHT[2], 0b10)))
    assert run(*FLIGHT[:3], *[stale] * 8, FLIGHT[11], period_s=5)[-1][1] == FLIGHT[11]


def test_4_2_5_1_a_cancellation_goes_out_once_and_the_next_activation_is_new():
    activation = [FLIGHT[0]] * 3 + [CANCEL] * 10
    expected = [(10, FLIGHT[0]), (40, CANCEL), (140, FLIGHT[0]), (170, CANCEL)]
    assert run(*activation * 2, period_s=10) == [(*row, True) for row in expected]


def test_4_2_5_3_a_waiting_distress_goes_out_before_its_cancellation():
    assert run(FLIGHT[0], CANCEL, CANCEL) == [(100, cut(FLIGHT[0]), False), (100, CANCEL, True)]


def test_4_2_5_3_a_lone_cancellation_goes_out_unconfirmed_unless_distress_resumes():
    distress = (50, FLIGHT[0], True)
    assert run(FLIGHT[0], FLIGHT[0], CANCEL) == [distress, (400, cut(CANCEL), False)]
    assert run(FLIGHT[0], FLIGHT[0], CANCEL, FLIGHT[0]) == [distress]


def test_a_late_message_from_before_a_cancellation_does_not_undo_it():
    rules = AlertRules()
    rules.add(message(20, CANCEL))
    assert rules.add(message(30, CANCEL))[0].decoded["cancellation"]
    assert rules.add(message(10, FLIGHT[0])) + rules.add(message(40, CANCEL)) + rules.finish(at(50)) == []


def test_the_end_of_a_recording_sends_what_waits():
    rules = AlertRules()
    rules.add(message(0, SHORT))
    rules.add(message(200, HERE))
    assert brief(rules.finish(at(310))) == [(300, SHORT, False), (310, cut(HERE), False)]
    assert rules.finish(at(1000)) == []


def test_memory_is_bounded_and_the_first_position_survives():
    rules = AlertRules()
    frames = [encode.location_frame(227, 1, 0, step / 2) for step in range(200)]
    for time_s, frame in enumerate(frames):
        rules.add(message(time_s, frame))
    assert brief(rules.advance(at(300))) == [(300, cut(frames[0]), False)]
    for step in range(200):
        rules.add(message(300 + step, encode.location_frame(227, 1, step / 900, 0)))
    (beacon,) = rules.snapshot()["beacons"]
    assert len(beacon["firsts"]) == 32
    assert max(len(first["seconds"]) for first in beacon["firsts"].values()) == 64
    rules.advance(at(5000))
    assert rules.snapshot() == AlertRules().snapshot()


FRAMES = [SHORT, NOWHERE, HERE, cut(HERE), NEARBY, FAR, FLIGHT[0], FLIGHT[40], OPERATOR, CANCEL]


@given(st.lists(st.tuples(st.sampled_from([5, 50, 300, 1900]), st.sampled_from(FRAMES)), max_size=30))
def test_neither_restarts_nor_the_cadence_of_calls_change_the_alerts(steps):
    steady, restarted = AlertRules(), AlertRules()
    expected, alerts, time_s = [], [], 0
    for wait_s, frame in steps:
        alerts += restarted.advance(at(time_s + wait_s / 2))
        state, restarted = json.loads(json.dumps(restarted.snapshot())), AlertRules()
        restarted.restore(state)
        time_s += wait_s
        expected += steady.add(message(time_s, frame))
        alerts += restarted.add(message(time_s, frame))
    assert alerts + restarted.finish(at(time_s)) == expected + steady.finish(at(time_s))


@pytest.mark.parametrize("state", [{"version": 3}, {}, [], {"version": 1, "beacons": [{}], "shapes": []}])
def test_unreadable_state_is_refused_and_loses_nothing(state):
    rules = AlertRules()
    rules.add(message(0, SHORT))
    with pytest.raises(InputError, match="saved alert state"):
        rules.restore(state)
    assert len(rules.finish(at(1))) == 1
