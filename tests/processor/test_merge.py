"""Several chains, inputs and stations, from their reports."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut import Settings
from geolut.processor.processor import Processor
from geolut.receiver.report import ChainReport
from tests.processor.alerts.sequences import HOME, START, Sent, elt_dt, message_of, moved, plb, seconds
from tests.scenes import of_type

PLB = plb(HOME)


def at(time_s):
    return START + timedelta(seconds=time_s)


def heard(time_s, station, hex=PLB, complete=True, **fields):
    sent = Sent(time_s, hex)
    return replace(message_of(sent if complete else sent.cut()), station=station, **fields)


def hub(arrivals, restarts=(), end_s=None):
    """Each message comes at the hub's time that is given with it."""
    processor, saved, events = Processor(Settings(), hub=True), {}, []
    for number, (now_s, message) in enumerate([*arrivals, (end_s or arrivals[-1][0] + 400, None)]):
        events += processor.advance(at(now_s))
        if number in restarts:
            saved = {key: value for key, value in (saved | processor.take_changes()).items() if value}
            processor = Processor(Settings(), hub=True)
            assert processor.restore(json.loads(json.dumps(saved))) == 0
            events += processor.advance(at(now_s))
        events += processor.add(ChainReport(events=(message,) if message else (), remote=True))
    return events


@pytest.mark.parametrize("late_s", [0.5, 60, 3600])
@pytest.mark.parametrize("clock_s", [-2.1, 0.5, 2.1])
def test_one_transmission_at_two_stations_confirms_nothing(clock_s, late_s):
    events = hub([(3, heard(0, "a")), (3 + late_s, heard(clock_s, "b"))], restarts=[1] * (late_s > 5))
    assert len(of_type(events, "message")) == 1
    (alert,) = of_type(events, "alert")
    assert (alert.confirmed, alert.stations) == (False, ("a", "b") if late_s < 300 else ("a",))


@pytest.mark.parametrize(("hex", "period_s"), [(PLB, 50), (elt_dt(HOME), 4.8)])
def test_two_transmissions_confirm_though_each_station_heard_one(hex, period_s):
    events = hub([(3, heard(0, "a", hex)), (3 + period_s, heard(period_s - 2, "b", hex))])
    (alert,) = of_type(events, "alert")
    assert (alert.confirmed, alert.station, alert.stations) == (True, "b", ("a", "b"))


@pytest.mark.parametrize("late_s", [0.03, 10])
def test_an_incomplete_copy_does_not_suppress_the_complete_one(late_s):
    pairs = [
        [(t + 2, heard(t, "a", complete=False)), (t + 2 + late_s, heard(t + 1, "b", cn0_dbhz=30.0))]
        for t in (0, 50)
    ]
    last = of_type(hub([each for pair in pairs for each in pair]), "alert")[-1]
    assert (last.hex, last.complete, last.confirmed, last.integrations) == (PLB, True, True, 2)


def test_a_message_without_a_frequency_erases_none():
    audio = {"frequency_hz": None, "cn0_dbhz": None}
    (alert,) = of_type(hub([(2, heard(0, "dish")), (52, heard(50, "scanner", **audio))]), "alert")
    assert (alert.frequency_hz, alert.cn0_dbhz) == (406.04e6, 40)
    events = hub([(2, heard(0, "dish", complete=False)), (2, heard(0, "scanner", **audio))])
    assert [(each.complete, each.frequency_hz) for each in of_type(events, "message")] == [(True, 406.04e6)]


def test_a_geostationary_copy_gives_the_frequency_and_the_medium_orbits_keep_their_copies():
    copies = ({"transmission": 0, "delay_s": 0.0}, {"transmission": 1, "delay_s": 0.01})
    medium = heard(50, "a", burst_times=(at(0), at(50)), copies=copies, site=(1, 2), frequency_error_hz=3e3)
    steady = heard(50.1, "a", burst_times=(at(50.1),), frequency_hz=406.037e6, frequency_error_hz=1.0)
    for cn0_dbhz, expected in ((30.0, copies), (45.0, ({"transmission": 0, "delay_s": -0.09},))):
        (message,) = of_type(hub([(52, medium), (52, replace(steady, cn0_dbhz=cn0_dbhz))]), "message")
        assert (message.frequency_hz, message.copies, message.site) == (406.037e6, expected, (1, 2))


def test_a_simulated_copy_neither_hides_nor_confirms_a_live_one():
    arrivals = [(2, heard(0, "a", origin="simulated")), (2, heard(0, "b", origin="live"))]
    alerts = of_type(hub([*arrivals, (52, heard(50, "a", origin="simulated"))]), "alert")
    assert [(each.origin, each.confirmed, each.stations) for each in alerts] == [
        ("simulated", True, ("a",)),
        ("live", False, ("b",)),
    ]


@pytest.mark.parametrize("late_s", [600, 3700, 400 * 86_400])
def test_a_late_backlog_gives_one_alert_and_no_more_when_it_comes_again(late_s):
    backlog = [(late_s + n / 100, heard(50 * n, "a")) for n in range(4)]
    again = [(now_s + 900, message) for now_s, message in backlog]
    events = hub([*backlog, *again], restarts=[4])
    assert len(of_type(events, "message")) == 4
    assert [alert.confirmed for alert in of_type(events, "alert")] == [True]


@pytest.mark.parametrize("since_s", [500, 4000])
def test_a_backlog_is_no_step_back_in_position(since_s):
    away = plb(moved(HOME, 40e3))
    live = [(since_s + 50 * n + 2, heard(since_s + 50 * n, "a", away)) for n in range(3)]
    events = hub([*live, *((since_s + 200, heard(50 * n, "b")) for n in range(4))])
    assert [alert.hex for alert in of_type(events, "alert")] == [away]


def test_a_beacon_that_is_switched_on_again_alerts_again():
    events = hub([(t + 2, heard(t, "a")) for t in (0, 50, 9000, 9050)])
    assert [alert.reason for alert in of_type(events, "alert")] == ["activation"] * 2


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.floats(0, 200)), min_size=1, max_size=9))
def test_only_distinct_transmissions_count_in_any_order_of_arrival(copies):
    arrivals = sorted(
        ((110 + late_s, heard(50 * n + clock, str(clock))) for n, clock, late_s in copies),
        key=lambda each: each[0],
    )
    events, transmissions = hub(arrivals), len({n for n, _, _ in copies})
    assert len(of_type(events, "message")) == transmissions
    assert of_type(events, "alert")[-1].confirmed == (transmissions > 1)


def test_an_input_that_stops_holds_the_others_back_by_less_than_five_seconds():
    processor, delays_s = Processor(Settings()), []
    for tenth in range(1200):
        now_s = tenth / 10
        sent = [heard(now_s - 2, "here")] * (tenth in (100, 600))
        events = list(
            processor.add(ChainReport(events=tuple(sent), complete_until=at(now_s - 2)), input="dish")
        )
        events += processor.add(ChainReport(complete_until=at(now_s - 2)), input="whip") if now_s < 9 else ()
        delays_s += [now_s - 2 - seconds(each.time) for each in of_type(events, "message")]
    assert delays_s == pytest.approx([3.5, 0], abs=0.11)


def test_a_station_whose_clock_is_fast_cuts_no_other_beacons_wait_short():
    fast = heard(330, "fast", elt_dt(HOME))
    events = hub([(2, heard(0, "a")), (90, fast), (100, None), (102, heard(100, "a"))])
    assert [each.confirmed for each in of_type(events, "alert") if each.beacon_id != fast.beacon_id] == [True]


def test_after_a_restart_a_waiting_message_waits_for_the_brokers_backlog():
    first, second = Processor(Settings(), hub=True), Processor(Settings(), hub=True)
    events = [*first.add(ChainReport(events=(heard(0, "a"),), remote=True)), *first.advance(at(9))]
    second.restore(first.take_changes())
    for now_s in range(1000, 1020):
        events += second.advance(at(now_s))
        events += second.add(ChainReport(events=(heard(50, "b"),) * (now_s == 1002), remote=True))
    assert [alert.confirmed for alert in of_type(events, "alert")] == [True]


def test_an_alert_that_waited_through_a_restart_names_its_station_and_downlink():
    first, second = Processor(Settings()), Processor(Settings())
    list(first.add(ChainReport(events=(heard(0, "hill", downlink="msg"),))))
    second.restore(json.loads(json.dumps(first.take_changes())))
    (alert,) = second.advance(at(400))
    assert (alert.station, alert.downlink, alert.stations) == ("hill", "msg", ("hill",))
