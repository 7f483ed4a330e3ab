import json
from datetime import timedelta

import pytest

from geolut.delivery.settings import DeliverySettings, SpoolSettings
from geolut.events import Status
from geolut.station.alarms import DEAF
from geolut.station.outages import Outages
from tests.station.rig import LOST, START, Rig, settle


def told(script, duration_s, clock=lambda second: second):
    """`script` gives the level and code of each second's status."""
    outages, news = Outages(), []
    for second in range(duration_s):
        now = START + timedelta(seconds=clock(second))
        level, _, code = script.get(second, "").partition(" ")
        events = [Status(time=now, level=level, code=code, text="x")] if code else []
        news += [(second, status.level, status.code) for status in outages.follow(events, "live", now)]
    return news


@pytest.mark.parametrize("code", sorted(DEAF))
def test_deafness_is_told_at_once_and_then_its_end(code):
    script = {1: f"alarm {code}", 9: "info carrier_locked" if code == "carrier_lost" else f"info {code}"}
    assert told(script, 60) == [(1, "alarm", code), (13, "info", code)]


def test_nothing_routine_is_told():
    routine = "info started,warning gap,info carrier_lost,alarm clock,warning iq_swapped,info stopped"
    assert told(dict(enumerate(routine.split(","))), 200) == []


def test_an_outage_lasts_while_any_of_its_alarms_stands():
    script = {0: "alarm no_downlink", 5: "alarm radio_lost", 9: "info radio_lost", 90: "info no_downlink"}
    assert told(script, 200) == [
        (0, "alarm", "no_downlink"),
        (5, "alarm", "radio_lost"),
        (94, "info", "no_downlink"),
    ]


@pytest.mark.parametrize(("period_s", "count"), [(4, 2), (60, 4), (1200, 6)])
def test_a_flapping_alarm_is_told_a_few_times_and_a_later_one_afresh(period_s, count):
    levels = {0: "alarm", period_s // 2: "info"}
    script = {
        at + lag: f"{level} radio_lost" for at in range(0, 7200, period_s) for lag, level in levels.items()
    }
    news = told(script | {30_000: "alarm radio_lost", 30_010: "info radio_lost"}, 30_020)
    assert [level for _, level, _ in news] == ["alarm", "info"] * (count // 2 + 1)


@pytest.mark.parametrize("step_s", [-86_400, 86_400])
def test_a_step_of_the_clock_neither_holds_nor_hastens_the_end(step_s):
    news = told({0: "alarm radio_lost", 9: "info radio_lost"}, 60, lambda at: at + step_s * (at > 10))
    assert news[1][0] in (12, 13, 14)


def spooled(folder):
    records = [json.loads(path.read_text()) for path in sorted(folder.glob("[!.]*"))]
    return [(record["topic"], record["level"], record["code"]) for record in records]


def test_an_outage_outlives_restarts_and_is_not_sent_beside_the_statuses(tmp_path):
    sends = {"person": ("outage",), "mcc": ("status", "outage")}
    spools = tuple(SpoolSettings(name=name, directory=tmp_path / name, send=sends[name]) for name in sends)
    rig = Rig(tmp_path, delivery=DeliverySettings(spool=spools))
    for _ in range(3):
        rig.start()
        rig.idle(70)
        rig.give(LOST)
        settle(rig)
        rig.crash()
    assert spooled(tmp_path / "person") == [("outage", "alarm", "radio_lost")]
    rig.start()
    rig.idle(125)
    settle(rig)
    rig.station.__exit__(OSError, OSError("broken"), None)
    assert spooled(tmp_path / "person")[1:] == [
        ("outage", "info", "radio_lost"),
        ("outage", "alarm", "stopped"),
    ]
    assert {topic for topic, _, _ in spooled(tmp_path / "mcc")} == {"status"}
