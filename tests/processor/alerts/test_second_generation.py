"""Confirmation and redundancy in the second generation."""

import json

import pytest

from geolut.beacon.second import frame
from geolut.beacon.second.encode import after, build_message, cancelled, with_rotating_field
from geolut.events import Message
from geolut.processor.alerts.rules import AlertRules
from tests.beacon.second.examples import HERE, START, at

NOWHERE = build_message(227, 10_000, 1)
NEARBY = build_message(227, 10_000, 1, 43.52, 1.52)
FAR = build_message(227, 10_000, 1, 44.51, 1.51)
EAST = build_message(227, 10_000, 1, 43.51, 2.51)
CANCEL = cancelled(HERE)


def heard(time_s, message, self_test=False):
    return Message(
        time=at(time_s),
        hex=frame.to_hex(message),
        beacon_id=frame.beacon_id(message),
        complete=True,
        self_test=self_test,
        bursts=1,
        frequency_hz=406.05e6,
        cn0_dbhz=35.0,
        generation=2,
    )


def run(*messages, self_tests=(), **settings):
    """The alerts for messages 10 s apart. The state is saved and restored after each."""
    rules, alerts = AlertRules(**settings), []
    for n, message in enumerate(messages):
        alerts += rules.add(heard(10 * n, message, n in self_tests))
        state, rules = json.dumps(rules.snapshot()), AlertRules(**settings)
        rules.restore(json.loads(state))
    alerts += rules.advance(at(1e6))
    assert all(alert.generation == 2 and alert.complete for alert in alerts)
    return [((alert.time - START).total_seconds(), int(alert.hex, 16), alert.confirmed) for alert in alerts]


def test_one_message_goes_out_unconfirmed_after_five_minutes():
    assert run(HERE) == [(300, HERE, False)]


def test_a_changing_rotating_field_confirms_and_is_no_news():
    later, return_link = after(HERE, 600), with_rotating_field(HERE, 2, accepts_type_1=1)
    assert run(HERE, later, return_link, return_link, HERE) == [(10, later, True)]


def test_the_same_burst_twice_confirms_nothing():
    rules = AlertRules()
    assert rules.add(heard(0, HERE)) + rules.add(heard(0, HERE)) == []


def test_a_second_generation_self_test_neither_alerts_nor_confirms():
    assert run(HERE, HERE, self_tests=(0, 1)) == []
    assert run(HERE, HERE, self_tests=(1,)) == [(300, HERE, False)]


@pytest.mark.parametrize("moved", [NEARBY, FAR, EAST])
def test_a_jump_goes_out_only_once_another_fix_agrees(moved):
    assert run(HERE, HERE, moved) == run(HERE, HERE, moved, HERE) == [(10, HERE, True)]
    assert run(HERE, HERE, moved, moved, moved) == [(10, HERE, True), (60, moved, True)]


def test_a_bad_fix_that_was_repeated_gives_way_to_one_good_one():
    assert [alert[1] for alert in run(HERE, HERE, *[FAR] * 6, HERE)] == [HERE, FAR, HERE]


def test_the_first_position_goes_out_at_once():
    assert run(NOWHERE, NOWHERE, HERE) == [(10, NOWHERE, True), (20, HERE, True)]


def test_an_alert_says_whether_its_position_is_confirmed():
    rules = AlertRules()
    alerts = [alert for n, each in enumerate([HERE, FAR, HERE]) for alert in rules.add(heard(30 * n, each))]
    assert [(int(a.hex, 16), a.confirmed, a.position_confirmed) for a in alerts] == [
        (FAR, True, False),
        (HERE, True, True),
    ]


def test_a_late_fix_does_not_overwrite_a_newer_one():
    rules = AlertRules()
    alerts = rules.add(heard(100, HERE)) + rules.add(heard(0, FAR)) + rules.add(heard(30, FAR))
    assert [int(alert.hex, 16) for alert in alerts + rules.finish(at(200))] == [HERE]


@pytest.mark.parametrize("stay", [1, 2, 5])
@pytest.mark.parametrize("other", [NEARBY, build_message(227, 10_000, 1, 43.512, 1.51)])
def test_a_beacon_between_two_positions_does_not_flood(other, stay):
    alerts = run(*([HERE] * stay + [other] * stay) * (100 // stay), HERE, HERE)
    assert len(alerts) <= 6
    assert alerts[-1][1] == HERE


def test_ten_cancellations_give_one_alert_and_it_is_the_last_word():
    assert run(HERE, HERE, *[CANCEL] * 10) == [(10, HERE, True), (30, CANCEL, True)]
    assert run(HERE, CANCEL, CANCEL) == [(20, HERE, False), (20, CANCEL, True)]


def test_a_beacon_switched_on_again_alerts_afresh():
    ended = HERE, HERE, CANCEL, CANCEL
    assert run(*ended, HERE, HERE)[2:] == [(50, HERE, True)]
    assert run(*ended, HERE)[2:] == [(340, HERE, False)]
    assert run(HERE, HERE, CANCEL, HERE) == [(10, HERE, True)]


@pytest.mark.parametrize(
    "system", [build_message(227, 65_521, 1), build_message(227, 1, 1, beacon_type="system")]
)
def test_system_beacons_alert_only_on_request(system):
    assert run(system, system) == []
    assert run(system, system, system_beacons=True) == [(10, system, True)]
