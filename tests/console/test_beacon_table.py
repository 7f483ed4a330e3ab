"""Which beacons the console lists, in what state and order."""

import re
from dataclasses import replace

import pytest

from geolut.archive import Archive
from geolut.archive.station_tables import StationTables
from geolut.delivery.delivery import wrap
from geolut.display import beacon_table
from geolut.events import delivery_id, to_json
from tests.archive.examples import ALERT, BURST, EVENTS, LATER_BURST, MESSAGE, NEIGHBOUR, at
from tests.console.consoles import COARSE, SECOND_GENERATION, Console, alerted, heard, message
from tests.location.passes import example


@pytest.fixture
def console(tmp_path):
    return Console(tmp_path)


def listed(console, *names):
    return [tuple(row[name] for name in names) for row in console.get("beacons")["beacons"]]


def waiting(console):
    return console.get("beacons")["unacknowledged"]


def acknowledge(console, alerts=None):
    ids = [alert["delivery_id"] for alert in alerts or waiting(console)]
    return console.client.post("/api/v1/acknowledgements", json={"alerts": ids}).json["acknowledged"]


def answer(console):
    """It is the same in the table, on the beacon's page, and after a restart."""
    found = []
    for _ in range(2):
        found += [*console.get("beacons")["beacons"], console.get(f"beacons/{ALERT.beacon_id}")["beacon"]]
        console.after(console.time_s, restart=True)
    common = found[-1].keys()
    assert all(
        {name: each[name] for name in common} == {name: found[-1][name] for name in common} for each in found
    )
    return found[-1]


def places(beacon):
    return [(each["source"], each["latitude"], each["position_confirmed"]) for each in beacon["positions"]]


def test_a_beacon_goes_from_integrating_to_sent_only_once_every_destination_has_it(console):
    console.hear(BURST, replace(LATER_BURST, frequency_hz=BURST.frequency_hz + 2))
    assert listed(console, "state", "kind", "bursts", "beacon_id") == [("integrating", "unknown", 2, None)]
    console.hear(MESSAGE)
    assert listed(console, "state", "kind", "beacon_id") == [("valid", "distress", MESSAGE.beacon_id)]
    console.hear(ALERT)
    assert listed(console, "state") == [("confirmed",)]
    delivery = wrap(ALERT, "alert", "dish", "replay", 1)
    with Archive(console.path) as archive:
        StationTables(archive).post([("mcc", delivery.record), ("spool", delivery.record)])
        StationTables(archive).mark_delivered({("spool", delivery.id): at(52)})
        assert listed(console, "state") == [("confirmed",)]
        [alert] = console.get(f"beacons/{ALERT.beacon_id}")["alerts"]
        assert alert["deliveries"] == {"mcc": None, "spool": "2025-03-14T12:00:52.000000Z"}
        StationTables(archive).mark_delivered({("mcc", delivery.id): at(53)})
    assert listed(console, "state") == [("sent",)]


def test_the_most_urgent_come_first(console):
    console.hear(
        message(1, kind="system"),
        message(2, self_test=True),
        message(3, kind="test"),
        NEIGHBOUR,
        message(4, national=True),
        message(5),
        replace(ALERT, confirmed=False),
    )
    assert listed(console, "kind", "state") == [
        ("distress", "unconfirmed"),
        ("distress", "valid"),
        ("distress", "national"),
        ("unknown", "integrating"),
        ("test", "valid"),
        ("self-test", "valid"),
        ("system", "valid"),
    ]


def test_no_self_test_or_national_message_hides_the_same_beacons_distress(console):
    console.hear(message(1), message(1, 60, self_test=True), message(1, 70, national=True))
    assert listed(console, "kind", "state") == [("distress", "valid"), ("self-test", "valid")]


def test_a_silent_beacon_leaves_the_list_and_returns_without_its_old_alert(console):
    console.hear(*EVENTS)
    acknowledge(console)
    console.time_s = 3600
    assert listed(console, "state") == []
    console.hear(replace(MESSAGE, time=at(3690)))
    assert listed(console, "state") == [("valid",)]
    console.options = replace(console.options, start=at(3700))
    console.restart()
    assert listed(console, "state") == [("valid",)]


@pytest.mark.parametrize("restart", [False, True])
def test_a_located_beacon_stays_listed_until_the_next_pass_is_overdue(console, restart):
    def after(hours, *events):
        console.time_s = hours * 3600
        console.hear(*events)
        if restart:
            console.options = replace(console.options, start=at(console.time_s))
            console.restart()
        return [(state, bool(location)) for state, location in listed(console, "state", "location")]

    location = replace(example(), beacon_id=ALERT.beacon_id, time=at(300), origin=ALERT.origin)
    console.hear(MESSAGE, ALERT, location)
    acknowledge(console)
    assert after(5) == [("confirmed", True)]
    assert console.view.active() == []
    assert after(6, replace(MESSAGE, time=at(6 * 3600))) == [("valid", True)]
    assert after(20) == []
    assert after(21, replace(MESSAGE, time=at(21 * 3600))) == [("valid", False)]


def test_a_restart_recalls_the_list_and_events_given_again_change_nothing(console):
    console.hear(*EVENTS, *SECOND_GENERATION)
    before = console.get("beacons"), console.get("band")["bursts"]
    console.restart()
    console.hear(*EVENTS, archived=False)
    assert console.get("beacons") == before[0]
    assert sorted(map(str, console.get("band")["bursts"])) == sorted(map(str, before[1]))


def test_a_restart_recalls_an_alert_from_hours_ago_whose_beacon_is_still_on(console):
    console.hear(
        replace(ALERT, time=at(-9000)), *(replace(MESSAGE, time=at(s)) for s in range(-9000, 1, 900))
    )
    console.restart()
    assert listed(console, "state") == [("confirmed",)]


def test_alerts_are_listed_while_the_archive_cannot_be_read(console):
    console.path.unlink()
    console.hear(MESSAGE, ALERT, archived=False)
    [(state, alert)] = listed(console, "state", "alert")
    assert (state, alert["deliveries"]) == ("confirmed", None)


def test_bursts_take_the_name_and_extent_of_their_own_beacon(console):
    console.hear(BURST, NEIGHBOUR, MESSAGE, *SECOND_GENERATION)
    boxes = [(b["beacon_id"], b["duration_s"], b["bandwidth_hz"]) for b in console.get("band")["bursts"]]
    second = SECOND_GENERATION[1].beacon_id
    assert boxes == [(MESSAGE.beacon_id, 0.52, 1600), (None, 0.52, 1600), (second, 1, 76_800)]


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(beacon_table, "MOST_BEACONS", 10)
    table = beacon_table.BeaconTable(most_bursts=20)
    for number in range(50):
        table.add(to_json(replace(BURST, time=at(number), burst_id=str(number))))
        table.add(to_json(message(number, number, burst_ids=(str(number),))))
    assert (len(table.bursts()), len(table.beacons(at(50)))) == (20, 10)


def test_a_simulation_neither_looks_real_nor_hides_the_real_beacon(console):
    console.hear(replace(MESSAGE, origin="live"), replace(MESSAGE, origin="simulated", time=at(51)))
    console.hear(replace(ALERT, origin="simulated"))
    assert listed(console, "origin", "state") == [("live", "valid"), ("simulated", "confirmed")]


def test_a_new_alert_is_shown_after_the_clock_is_set_back(console):
    console.hear(MESSAGE, ALERT)
    moved = {"time": at(-600), "decoded": MESSAGE.decoded | {"latitude": 1.0}}
    console.hear(replace(MESSAGE, **moved), replace(ALERT, **moved))
    [row] = console.get("beacons")["beacons"]
    assert (row["latitude"], row["alert"]["latitude"]) == (1.0, 1.0)


@pytest.mark.parametrize("step_s", [-86_400, 86_400])
def test_a_step_of_the_clock_neither_drops_a_beacon_nor_keeps_it(step_s):
    table = beacon_table.BeaconTable()
    for event in (MESSAGE, ALERT):
        table.add(to_json(event))
    table.acknowledge({delivery_id(to_json(ALERT))})
    table.follow_step(at(100), at(100 + step_s))
    assert [row["state"] for row in table.beacons(at(step_s + 3600))] == ["confirmed"]
    assert table.beacons(at(step_s + 3700)) == []


def test_a_steady_beacon_keeps_its_alerts_position_and_whole_track_past_a_stray_message(console):
    route = [alerted(600 * n, 1 + n / 100, "update" if n else "activation") for n in range(70)]
    messages = [heard(time_s, 1.69) for time_s in range(0, 50_000, 500)]
    console.after(50_000)
    console.hear(*sorted([*messages, *route], key=lambda event: event.time), heard(50_000, 4.0))
    beacon = answer(console)
    assert places(beacon) == [("alert", 1.69, True)]
    assert (len(beacon["track"]), beacon["messages"], beacon["first_heard"]) == (
        70,
        101,
        to_json(heard(0))["time"],
    )
    assert (beacon["positions"][0]["age_s"], beacon["positions"][0]["uncertainty_km"]) == (8700, 0.062)


@pytest.mark.parametrize("earlier", [[heard(0), alerted(0)], [replace(heard(0), self_test=True)]])
def test_a_beacon_that_is_switched_on_again_with_no_fix_has_no_position(console, earlier):
    console.hear(*earlier, replace(example(), beacon_id=ALERT.beacon_id, time=at(9), origin="live"))
    acknowledge(console)
    console.after(later_s := 50 * 86_400)
    console.hear(heard(later_s, None))
    beacon = answer(console)
    assert (beacon["positions"], beacon["track"], beacon["state"], beacon["messages"]) == ([], [], "valid", 1)


def test_a_position_from_before_a_brief_switching_off_is_only_an_earlier_one(console):
    again = replace(
        alerted(90, None),
        previous_position={"latitude": -5.25, "longitude": -4},
        previous_position_time=at(0),
    )
    console.hear(heard(0), alerted(0), heard(40), heard(90, None), again)
    beacon = answer(console)
    assert (places(beacon), beacon["latitude"], beacon["track"]) == ([("earlier", -5.25, True)], None, [])


def test_the_last_heard_fine_position_stands_unconfirmed_beside_a_coarse_alert(console):
    console.hear(heard(0, 49.27), heard(50, 49.28), alerted(50, 49.25, **COARSE), heard(100, 12.0))
    assert places(answer(console)) == [("alert", 49.25, True), ("message", 49.28, False)]
    gpx = console.client.get("/api/v1/positions.gpx").text
    assert re.findall(r'lat="(.*?)".*?<name>([A-Z]+)', gpx) == [
        ("49.250000", "COARSE"),
        ("49.280000", "UNCONFIRMED"),
    ]


def test_a_late_message_never_takes_a_beacon_back(console):
    console.hear(heard(90, 2.0), heard(-600, 1.0), heard(-90_000, 3.0))
    assert (places(beacon := answer(console)), beacon["messages"]) == ([("message", 2.0, False)], 2)


@pytest.mark.parametrize("restart", [False, True])
def test_an_alert_waits_through_silence_until_it_is_acknowledged(console, restart):
    console.hear(heard(0), alerted(0))
    console.after(86_400, restart)
    assert listed(console, "state", "active", "unacknowledged") == [("confirmed", False, True)]
    console.hear(heard(86_400, None))
    console.after(86_401, restart)
    [seen] = waiting(console)
    assert places(seen) == [("alert", -5.25, True)]
    console.hear(alerted(86_400, None))
    assert acknowledge(console, [seen]) == 0  # the operator has not seen the newer one
    assert [acknowledge(console), acknowledge(console)] == [1, 0]
    console.after(86_402, restart)
    assert waiting(console) == []
    alerts = console.get(f"beacons/{ALERT.beacon_id}")["alerts"]
    assert [bool(alert["acknowledged"]) for alert in alerts] == [True, False]


def test_other_beacons_never_push_out_an_alert_that_waits(console, monkeypatch):
    monkeypatch.setattr(beacon_table, "MOST_BEACONS", 3)
    console.hear(alerted(0), *map(message, range(9)), replace(ALERT, origin="simulated", time=at(99)))
    assert [alert["origin"] for alert in waiting(console)] == ["live", "simulated"]


def test_copies_of_a_decoded_transmission_are_not_unknown_beacons(console):
    def burst(number, late_s, bits):
        return replace(
            BURST, time=at(50 + late_s), burst_id=str(number), frequency_hz=406.05e6 + 900 * number, hex=bits
        )

    other = "FFFE2F" + "5A" * 15
    named = replace(
        MESSAGE, copies=({"transmission": 1, "burst_id": "1"}, {"transmission": 1, "burst_id": None})
    )
    console.hear(
        LATER_BURST,
        burst(1, 0.01, other),
        named,
        burst(2, 1.5, BURST.hex[:-1] + "1"),
        burst(3, 0, other[:6] + "C3" * 15),
    )
    for _ in range(2):
        assert listed(console, "state", "frequency_hz") == [
            ("valid", MESSAGE.frequency_hz),
            ("integrating", 406.0527e6),
        ]
        console.restart()
