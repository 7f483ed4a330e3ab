import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from geolut.archive import Archive
from geolut.archive.station_tables import StationTables
from geolut.delivery.settings import DeliverySettings, WebhookSettings
from geolut.errors import InputError
from geolut.events import to_json
from geolut.receiver.references import Reference
from geolut.sim import Radio
from geolut.sim.repeater import Repeater
from geolut.sources.live import Notice, RadioSettings
from geolut.station import archive_writer, dispatch
from geolut.station.config import AlarmSettings, ReceiverSettings
from geolut.stream import Block, Stream
from tests.delivery.servers import wait_until
from tests.station.rig import BACK, LOST, START, TWICE, Rig, beacon, idle_until, lock, settle


def test_events_are_archived_shown_and_delivered(rig, mcc):
    feed = rig.station.snapshot.subscribe(capacity=2)
    rig.play(10, TWICE)
    settle(rig)
    rig.stop()
    assert rig.archived() == [to_json(event) for _, event in rig.shown]
    [alert] = rig.events("alert")
    assert (alert.confirmed, alert.origin) == (True, "live")
    wait_until(lambda: len(mcc.accepted()) == 3)
    assert [record["code"] for record in mcc.accepted("status")] == ["started", "stopped"]
    assert mcc.accepted("alert")[0].items() >= to_json(alert).items()
    with Archive(rig.path, "read") as archive:
        assert StationTables(archive).deliveries(to_json(alert))["webhook"] is not None
    assert (feed.take(), feed.dropped) == ([event for _, event in rig.shown[-2:]], len(rig.shown) - 3)
    assert rig.station.snapshot.spectra["", "uplink"].start_hz == pytest.approx(406.036e6, abs=1000)


@pytest.mark.slow
def test_a_burst_is_shown_within_two_seconds_of_signal(rig):
    rig.play(22, beacon(16, period_s=1.13))
    delays_s = [(at - event.time).total_seconds() - 0.52 for at, event in rig.shown if event.type == "burst"]
    assert len(delays_s) == 16
    assert max(delays_s) < 2


def test_losing_the_radio_loses_neither_the_last_burst_nor_its_alert(rig):
    rig.play(1.75, beacon(1))
    assert not rig.events("burst")
    rig.give(LOST)
    rig.idle(310)
    [(shown, alert)] = [(at, event) for at, event in rig.shown if event.type == "alert"]
    assert not alert.confirmed
    assert 301 <= (shown - START).total_seconds() <= 305
    rig.give(BACK)
    rig.play(5, beacon(1, first_s=2.5))
    assert [alert.confirmed for alert in rig.events("alert")] == [False, True]
    assert rig.levels("radio_lost") == ["alarm", "info"]


@pytest.mark.slow
@pytest.mark.parametrize("end", [Rig.crash, Rig.stop])
@pytest.mark.parametrize("down_s", [10, 7200])
def test_a_waiting_message_survives_a_restart_and_goes_out_once(rig, end, down_s):
    rig.play(4, beacon(1))
    for _ in range(2):
        end(rig)
        rig.time_s += down_s
        rig.start()
        rig.idle(300)
        [alert] = rig.events("alert")
        assert (alert.time - START).total_seconds() == pytest.approx(301, abs=0.01)


def test_confirmation_and_redundancy_reach_across_restarts(rig):
    counts = []
    for _ in range(4):
        rig.play(4, beacon(1))
        counts.append(len(rig.events("alert")))
        rig.crash()
        rig.start()
    assert (counts, len(rig.events("message"))) == ([0, 1, 1, 1], 4)


@pytest.mark.parametrize("lead_s", [0.0, 0.37])
def test_samples_that_are_heard_again_after_a_restart_confirm_nothing(rig, lead_s):
    rig.play(6, beacon(1, first_s=2.0))
    for _ in range(2):
        rig.crash()
        rig.time_s += 50
        rig.start()
        rig.play(lead_s + 0.01, seed=5)
        rig.plays = 0
        rig.play(6, beacon(1, first_s=2.0))
    assert (len(rig.events("message")), rig.events("alert")) == (1, [])
    assert rig.levels("repeated_samples") == ["warning"] * 2
    rig.play(6, beacon(1, first_s=2.0))
    assert [alert.confirmed for alert in rig.events("alert")] == [True]


def test_a_simulated_message_never_becomes_a_live_alert(rig):
    for rig.origin in ("simulated", "live"):
        rig.play(4, beacon(1))
        rig.crash()
        rig.start()
    rig.idle(310)
    assert [(a.origin, a.confirmed) for a in rig.events("alert")] == [("simulated", False), ("live", False)]


def test_a_recording_played_from_its_own_date_is_marked_as_a_replay(tmp_path):
    rig = Rig(tmp_path, radio=RadioSettings(start=START))
    rig.start()
    rig.play(10, TWICE)
    rig.stop()
    assert [alert.origin for alert in rig.events("alert")] == ["replay"]


@pytest.mark.parametrize("origin", ["live", "simulated"])
def test_every_event_carries_the_origin(tmp_path, origin):
    rig = Rig(tmp_path)
    rig.origin = origin
    rig.start()
    rig.play(10, TWICE)
    rig.give(LOST)
    rig.idle(1)
    rig.stop()
    assert {(record["type"], record["origin"]) for record in rig.archived()} == {
        (name, origin) for name in ("burst", "message", "alert", "status")
    }
    assert [alarm.origin for alarm in rig.station.snapshot.health.alarms] == [origin]


def test_what_is_due_goes_out_even_if_the_radio_will_not_open(rig, mcc):
    rig.play(4, beacon(1))
    rig.crash()
    rig.time_s += 400
    type(rig.station)(rig.config, rig.path, rig, lambda _: None, rig).send_leftovers(OSError("no radio"))
    wait_until(lambda: mcc.accepted("alert"))
    assert mcc.accepted("alert")[0]["confirmed"] is False
    wait_until(lambda: any("no radio" in status["text"] for status in mcc.accepted("status")))


def test_damaged_state_is_reported_once_and_the_station_runs(rig):
    rig.play(4, beacon(1))
    rig.crash()
    with closing(sqlite3.connect(rig.path, isolation_level=None)) as other:
        other.execute("UPDATE state SET json = '{}' WHERE key LIKE 'alerts%'")
    for _ in range(2):
        rig.start()
        rig.crash()
    assert rig.levels("state_lost") == ["warning"]


def test_a_silent_mcc_does_not_stall_the_receiver(rig, mcc):
    mcc.answering.clear()
    rig.play(10, TWICE)
    assert (len(rig.events("alert")), mcc.accepted("alert")) == (1, [])


@pytest.mark.slow
def test_the_outbox_outlasts_a_dead_mcc_and_a_crash_in_order(rig, mcc, monkeypatch):
    monkeypatch.setattr(dispatch, "_WINDOW", 2)
    settle(rig)
    mcc.status = 503
    rig.play(10, replace(TWICE, count=3, frequency_hz=(406.038e6, 406.042e6)))
    idle_until(rig, lambda: rig.levels("mcc_unreachable"))
    assert "secret" not in rig.events("status")[-1].text
    rig.crash()
    rig.start()
    idle_until(rig, lambda: len(rig.levels("mcc_unreachable")) == 2)
    mcc.status = 200
    idle_until(rig, lambda: rig.levels("mcc_unreachable")[-1] == "info")
    settle(rig)
    for name in ("alert", "status"):
        sent, got = list(map(to_json, rig.events(name))), mcc.accepted(name)
        assert [{key: each[key] for key in one} for each, one in zip(got, sent, strict=True)] == sent
    assert len(mcc.accepted("alert")) == 3


def test_a_removed_destination_is_pointed_out(rig, mcc):
    mcc.status = 503
    rig.give(LOST)
    rig.crash()
    rig.config = replace(rig.config, delivery=DeliverySettings())
    rig.start()
    assert rig.levels("stranded") == ["warning"]


def fill(rig):
    archive = rig.station._writer._archive
    with archive.transaction() as connection:  # so that even a row that would fit its page needs new ones
        connection.execute("CREATE TABLE ballast (data)")
        connection.execute(
            "CREATE TRIGGER big AFTER INSERT ON events BEGIN INSERT INTO ballast VALUES (zeroblob(1e5)); END"
        )
    archive.select("PRAGMA max_page_count = 1")
    return lambda: archive.select("PRAGMA max_page_count = 1000000")


@pytest.mark.parametrize(("fault", "cause"), [(lock, "is locked"), (fill, "disk is full")])
def test_a_failed_archive_is_an_alarm_and_alerts_still_go_out(rig, mcc, monkeypatch, fault, cause):
    monkeypatch.setattr(archive_writer, "_BATCH", 2)
    settle(rig)
    mend = fault(rig)
    rig.play(10, TWICE)
    idle_until(rig, lambda: mcc.accepted("alert"))
    [alarm] = rig.station.snapshot.health.alarms
    assert (alarm.code, cause in alarm.text, len(rig.archived())) == ("archive_failed", True, 1)
    mend()
    idle_until(rig, lambda: rig.levels("archive_failed") == ["alarm", "info"])
    settle(rig)
    assert rig.archived() == [to_json(event) for _, event in rig.shown]
    rig.crash()
    rig.start()
    rig.play(4, beacon(1, protocol="elt-dt"))
    settle(rig)
    assert len(mcc.accepted("alert")) == 1


def test_memory_for_a_failed_archive_is_bounded_and_spares_alerts(rig, monkeypatch):
    monkeypatch.setattr(archive_writer, "MOST_HELD", 3)
    mend = lock(rig)
    rig.play(10, TWICE)
    mend()
    rig.idle(5)
    types = [record["type"] for record in rig.archived()]
    assert (len(rig.events("message")), types.count("message"), types.count("alert")) == (2, 1, 1)
    assert "have been lost" in rig.events("status")[-1].text


def test_stopping_with_no_archive_sends_what_waits(rig):
    mend = lock(rig)
    rig.play(4, beacon(1))
    rig.stop()
    mend()
    assert [alert.confirmed for alert in rig.events("alert")] == [False]
    assert "locked" in rig.station.archive_error


def test_stopping_a_trial_that_keeps_no_archive_sends_what_waits(tmp_path):
    rig = Rig(tmp_path, radio=RadioSettings(source="sim:"))
    rig.start()
    rig.play(4, beacon(1))
    rig.stop()
    assert [alert.confirmed for alert in rig.events("alert")] == [False]


def test_availability_counts_outages_and_time_not_running(tmp_path):
    rig = Rig(tmp_path)
    rig.start()
    rig.play(20)
    rig.give(LOST)
    rig.idle(30)
    rig.stop()
    rig.time_s += 30
    rig.start()
    rig.play(20)
    rig.stop()
    with Archive(rig.path, "read") as archive:
        tables, day = StationTables(archive), timedelta(days=1)
        found = tables.availability(rig.utc(), day)
        assert (found.since, found.fraction) == (START, pytest.approx(0.4))
        assert tables.availability(START + 3 * day, day).fraction == 0
    assert "25.00% over the year" in next(s.text for s in rig.events("status") if s.code == "availability")


def test_an_unreachable_mcc_is_downtime(rig, mcc):
    mcc.status = 503
    rig.give(Notice("clipping", True, "warning", "loud"))
    idle_until(rig, lambda: rig.levels("mcc_unreachable"))
    rig.play(12)
    assert rig.station.snapshot.health.availability["day"].fraction == 0


def test_reference_beacons_are_watched_and_passed_on(tmp_path, mcc):
    system = beacon(1, protocol="orbitography")
    scout = Rig(tmp_path)
    scout.path = tmp_path / "scout.db"
    scout.start()
    scout.play(4, system)
    scout.stop()
    [message] = scout.events("message")
    rig = Rig(
        tmp_path,
        references=(Reference(message.beacon_id, message.frequency_hz, "Test Island"),),
        alarms=AlarmSettings(reference_missing_s=8, min_free_mb=0),
        delivery=DeliverySettings(webhook=WebhookSettings(url=mcc.url, send=("reference",))),
    )
    rig.start()
    rig.idle(20)
    assert not rig.levels("reference_missing")  # no samples is another alarm
    rig.play(10)
    assert "Test Island" in rig.station.snapshot.health.alarms[0].text
    rig.play(6, system)
    settle(rig)
    rig.stop()
    assert rig.levels("reference_missing") == ["warning", "info"]
    assert [(r["topic"], r["beacon_id"]) for r in mcc.accepted()] == [("reference", message.beacon_id)]


@pytest.mark.slow
def test_the_band_is_remembered_across_restarts_for_the_same_radio(tmp_path):
    seeds = iter(range(3))  # a station ignores samples that it has heard before

    def frequency_hz(repeater, **receiver):
        rig = Rig(
            tmp_path, receiver=ReceiverSettings(satellite="msg", swap_iq=False, generations="1", **receiver)
        )
        rig.start()
        rig.play(
            3,
            beacon(1),
            satellite="msg",
            rate_hz=250e3,
            center_hz=None,
            radio=Radio(ppm=10),
            repeater=repeater,
            seed=next(seeds),
        )
        rig.stop()
        return rig.events("message")[0].frequency_hz - 406_040_700

    assert frequency_hz(Repeater(plateau_db=3)) == pytest.approx(0, abs=600)
    assert frequency_hz(Repeater()) == pytest.approx(0, abs=600)
    assert frequency_hz(Repeater(), ppm=10) == pytest.approx(0, abs=10)


@pytest.mark.slow
def test_the_repeaters_noise_tells_a_quiet_band_from_no_downlink(tmp_path):
    receiver = ReceiverSettings(satellite="msg", swap_iq=False)
    rig = Rig(tmp_path, receiver=receiver, alarms=AlarmSettings(no_downlink_s=2, min_free_mb=0))
    rig.start()
    stream, rng = Stream(2**19, 1544.35e6, START), np.random.default_rng(1)
    relayed = np.abs(np.fft.fftfreq(2**19, 1 / 2**19) - 150e3) < 50e3
    for second, gain in enumerate([1] * 7 + [1.5] * 7):
        spectrum = rng.standard_normal(2**20).view(complex) * np.where(relayed, gain, 1)
        rig.give(Block(stream, second << 19, np.fft.ifft(spectrum).astype(np.complex64)))
    rig.stop()
    assert (rig.levels("no_downlink"), rig.events("message")) == (["alarm", "info"], [])


def test_only_a_lasting_backlog_is_an_alarm(rig):
    for rig.backlog_s, duration_s, levels in ((9, 3, 0), (0, 1, 0), (9, 7, 1), (1.5, 3, 1), (0, 1, 2)):
        rig.idle(duration_s)
        assert rig.levels("falling_behind") == ["warning", "info"][:levels]


def test_a_low_disk_is_a_warning(tmp_path):
    rig = Rig(tmp_path, alarms=AlarmSettings(min_free_mb=1e12))
    rig.start()
    rig.idle(3)
    rig.stop()
    assert rig.levels("disk_low") == ["warning"]


def test_wrong_tuning_ends_a_new_station_but_not_a_running_one(rig):
    elsewhere = Block(Stream(8000, 100e6, START), 0, np.zeros(32_000, np.complex64))
    with pytest.raises(InputError, match="beacon band"):
        rig.give(elsewhere)
    rig.play(1)
    rig.give(elsewhere)
    rig.play(4, beacon(1))
    assert (rig.levels("wrong_tuning"), len(rig.events("message"))) == (["alarm", "info"], 1)


def test_a_burst_just_before_a_wrong_tuning_is_reported_at_once(rig):
    rig.play(1.7, beacon(1))
    assert not rig.events("message")
    rig.give(Block(Stream(8000, 100e6, START), 0, np.zeros(800, np.complex64)))
    assert len(rig.events("message")) == 1


@pytest.mark.parametrize(
    ("error", "text"),
    [(ValueError("cause;\nremedy"), "cause; remedy"), (MemoryError(), "MemoryError")],
)
def test_the_last_status_names_the_error_on_one_line(rig, error, text):
    rig.station.__exit__(type(error), error, None)
    assert rig.events("status")[-1].text == f"geolut stopped on an error: {text}"


@pytest.mark.parametrize("satellite", ["msg", "goes"])
def test_the_board_has_the_tuning_and_the_radios_error_once_it_is_found(tmp_path, satellite):
    rig = Rig(tmp_path, receiver=ReceiverSettings(satellite=satellite, generations="1", swap_iq=False))
    rig.start()
    rig.idle(1)
    assert rig.station.snapshot.health.tuning is None
    repeater = Repeater(plateau_db=3 if satellite == "msg" else 0)
    rig.play(
        5, satellite=satellite, rate_hz=250e3, center_hz=1544.5e6, radio=Radio(ppm=10), repeater=repeater
    )
    tuning = rig.station.snapshot.health.tuning
    rig.stop()
    assert (tuning.rate_hz, tuning.center_hz, tuning.satellite) == (250e3, 1544.5e6, satellite)
    assert (tuning.offset.hz, tuning.offset.ppm) == pytest.approx((-15_445, 10), rel=0.05)
