"""Deadlines run on elapsed time, whatever is done to a wall clock."""

from dataclasses import replace
from datetime import timedelta

import pytest

from geolut.sim import Scenario, simulate
from geolut.sources.live.conditions import changes
from geolut.station import timeline
from tests.station.rig import CENTER_HZ, LOST, RATE_HZ, START, Rig, beacon

YEAR_S = 365 * 86_400
STEPS_S = [-3600, YEAR_S]


@pytest.fixture
def rig(tmp_path, monkeypatch):
    rig = Rig(tmp_path)
    rig.boot = "first"
    monkeypatch.setattr(timeline, "boot_id", lambda: rig.boot)
    rig.start()
    yield rig
    rig.crash()


def play_through_a_step(rig, sent, duration_s, at_s, step_s, on_host=True):
    """One unbroken stream, dated as a capture dates it."""
    scenario = Scenario(duration_s=duration_s, rate_hz=RATE_HZ, center_hz=CENTER_HZ, beacons=(sent,))
    for block in simulate(replace(scenario, start=START), RATE_HZ // 4):
        error_s = step_s if rig.time_s >= at_s else 0
        rig.clock_error_s = error_s if on_host else 0
        rig.give(replace(block, time=START + timedelta(seconds=rig.time_s + error_s)))


def seconds(event):
    return round((event.time - START).total_seconds(), 1)


def steps(rig):
    return [status.text for status in rig.events("status") if status.code == "clock_stepped"]


def assert_alerts_on_time(rig):
    """The beacon was heard once, a second after the start."""
    rig.idle(round(299 - rig.time_s))
    assert not rig.events("alert")
    rig.idle(8)
    assert len(rig.events("alert")) == 1


@pytest.mark.parametrize("on_host", [True, False], ids=["host", "remote capture"])
@pytest.mark.parametrize("step_s", STEPS_S)
def test_a_step_is_reported_once_and_moves_no_deadline(rig, step_s, on_host):
    play_through_a_step(rig, beacon(1), 5, 4, step_s, on_host)
    assert_alerts_on_time(rig)
    assert seconds(rig.events("alert")[0]) == 301 + step_s
    assert [f"{step_s:+,.3f} s" in text for text in steps(rig)] == [True]


@pytest.mark.parametrize("step_s", STEPS_S)
def test_a_beacon_is_confirmed_across_a_step_and_alerts_only_once(rig, step_s):
    play_through_a_step(rig, beacon(3, period_s=3.0), 10, 2, step_s)
    assert list(map(seconds, rig.events("burst"))) == [1, 4 + step_s, 7 + step_s]
    assert [message.burst_times for message in rig.events("message")] == [
        (burst.time,) for burst in rig.events("burst")
    ]
    assert [(alert.confirmed, seconds(alert)) for alert in rig.events("alert")] == [(True, 4 + step_s)]
    assert abs(rig.station.snapshot.spectra["", "uplink"].time - rig.utc()) < timedelta(seconds=3)


@pytest.mark.parametrize("step_s", STEPS_S)
def test_a_step_while_the_radio_is_lost(rig, step_s):
    rig.play(4, beacon(1))
    rig.give(LOST)
    rig.idle(20)
    rig.clock_error_s = step_s
    rig.idle(1)
    health = rig.station.snapshot.health
    assert (health.time - health.last_sample).total_seconds() == pytest.approx(21)
    rig.play(1)
    assert_alerts_on_time(rig)
    assert (seconds(rig.events("alert")[0]), len(steps(rig))) == (301 + step_s, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step_s", "boot", "during_run"),
    [(-3600, "first", False), (YEAR_S, "first", False), (-YEAR_S, "second", False), (-3600, "second", True)],
)
def test_a_step_and_a_restart(rig, step_s, boot, during_run):
    rig.play(4, beacon(1))
    rig.clock_error_s = step_s if during_run else 0
    rig.play(1)
    rig.crash()
    rig.clock_error_s, rig.boot = step_s, boot
    rig.start()
    rig.play(1)
    assert_alerts_on_time(rig)
    # The seconds between the last write and a reboot cannot be known.
    assert seconds(rig.events("alert")[0]) - step_s == pytest.approx(301, abs=0 if boot == "first" else 3)
    assert len(steps(rig)) == 1


def test_a_clock_far_ahead_after_a_reboot_is_doubted_and_holds_nothing(rig):
    rig.play(4, beacon(1))
    rig.crash()
    rig.clock_error_s, rig.boot = YEAR_S, "second"
    rig.start()
    rig.idle(1)
    assert (rig.levels("clock_doubted"), len(rig.events("alert"))) == (["warning"], 1)


@pytest.mark.parametrize("hearing", [True, False])
@pytest.mark.parametrize("behind_s", [7200, YEAR_S])
def test_a_clock_set_after_a_reboot_shows_how_old_a_waiting_message_is(rig, behind_s, hearing):
    rig.play(4, beacon(1))
    rig.crash()
    rig.time_s += 7200
    rig.clock_error_s, rig.boot = -behind_s, "second"
    rig.start()
    for error_s in (-behind_s, 0):
        rig.clock_error_s = error_s
        rig.play(1) if hearing else rig.idle(1)
    [alert] = rig.events("alert")
    assert (alert.message_time - START).total_seconds() == pytest.approx(1, abs=0.1)


def test_a_clock_set_after_a_reboot_moves_no_deadline_of_the_new_run(rig):
    rig.crash()
    rig.clock_error_s, rig.boot = -60, "second"
    rig.start()
    rig.play(4, beacon(1))
    rig.clock_error_s = 7200
    rig.play(1)
    assert_alerts_on_time(rig)


def test_setting_the_clock_after_a_boot_is_no_downtime(tmp_path):
    rig = Rig(tmp_path)
    rig.clock_error_s = -YEAR_S
    rig.start()
    rig.play(2)
    rig.clock_error_s = 0
    rig.play(9)
    rig.stop()
    assert rig.station.snapshot.health.availability["year"].fraction == pytest.approx(1)


def test_a_standing_clock_alarm_does_not_hide_a_small_step_of_a_remote_clock(rig):
    for notice in changes({}, {"clock": "adrift"}) + changes({"clock": "adrift"}, {"clock": "stepped"}):
        rig.give(notice)
    assert [status.text for status in rig.events("status") if status.code == "clock"] == ["adrift", "stepped"]
