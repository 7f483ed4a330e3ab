"""An alert is neither stuck nor lost between the rules and the MCC."""

import pytest
from click.testing import CliRunner

from geolut.archive import Archive
from geolut.archive.station_tables import StationTables
from geolut.cli.archive import command
from geolut.delivery.delivery import wrap
from geolut.errors import GeolutError
from geolut.events import to_json
from geolut.station import archive_writer, dispatch, recovery_file
from geolut.station.recovery_file import RecoveryFile
from tests.processor.alerts.sequences import HOME, START, Sent, alerts_of, elt_dt, elt_dt_cancelled, plb
from tests.released.archives import UNDELIVERED_ID, WAITING_ID, released_archive
from tests.station.rig import BACK, LOST, TWICE, beacon, idle_until, lock, settle


def refused(rig, *flags):
    return CliRunner().invoke(command, ["refused", str(rig.path), *flags], catch_exceptions=False).stdout


def test_an_alert_passes_more_failing_statuses_than_a_courier_holds(rig, mcc, monkeypatch):
    monkeypatch.setattr(dispatch, "_WINDOW", 2)
    mcc.status = lambda record: 200 if record["type"] == "alert" else 503
    for notice in (LOST, BACK) * 3:
        rig.give(notice)
    rig.play(10, TWICE)
    idle_until(rig, lambda: mcc.accepted("alert") and rig.levels("mcc_unreachable"))


def test_what_is_refused_is_kept_aside_with_an_alarm_until_it_is_resent(rig, mcc):
    settle(rig)
    mcc.status = 422
    rig.play(10, TWICE)
    idle_until(rig, lambda: "1 alert by webhook" in rig.events("status")[-1].text)
    settle(rig)
    rig.stop()
    [alert] = rig.events("alert")
    assert alert.beacon_id in refused(rig, "--type", "alert")
    assert "webhook: it answered HTTP 422" in refused(rig)
    with Archive(rig.path, "read") as archive:
        assert StationTables(archive).deliveries(to_json(alert)) == {"webhook": None}
    mcc.status = 200
    rig.start()
    settle(rig)
    assert ([alarm.code for alarm in rig.station.snapshot.health.alarms], mcc.accepted("alert")) == (
        ["delivery_refused"],
        [],
    )
    assert refused(rig, "--resend", "--type", "alert") == "Put back in the outbox: 1.\n"
    idle_until(rig, lambda: mcc.accepted("alert"))
    assert "Discarded" in refused(rig, "--discard")
    idle_until(rig, lambda: not rig.station.snapshot.health.alarms)
    assert (refused(rig), len(mcc.accepted("alert"))) == ("", 1)


def test_a_refused_alert_is_not_resent_over_a_later_one_of_its_beacon(tmp_path):
    life = [Sent(0, elt_dt(HOME)), Sent(5, elt_dt(HOME)), Sent(6, plb(HOME))]
    alerts = alerts_of([*life, Sent(10, elt_dt_cancelled()), Sent(15, elt_dt_cancelled())])
    distress, cancellation, other = deliveries = [wrap(each, "alert", "here", "live", 1) for each in alerts]
    with Archive(tmp_path / "archive.db") as archive:
        archive.add(alerts)
        tables = StationTables(archive)
        tables.post((name, delivery.record) for name in ("some", "none") for delivery in deliveries)
        tables.mark_delivered({("some", cancellation.id): START})
        tables.mark_refused(
            {(name, delivery.id): "422" for name in ("some", "none") for delivery in deliveries}
        )
        said = CliRunner().invoke(command, ["refused", str(tmp_path / "archive.db"), "--resend"]).stdout
        assert "outbox: 4." in said
        assert "later alert" in said
        assert tables.undelivered("some", 9) == [other.record]
        assert tables.undelivered("none", 9) == [delivery.record for delivery in deliveries]
        assert list(tables.refused(None, None)) == [("some", "422", distress.record)]


@pytest.mark.parametrize("mcc_status", [200, 503])
def test_a_crash_while_the_archive_fails_loses_no_alert_and_repeats_none(rig, mcc, mcc_status):
    mcc.status = mcc_status
    mend = lock(rig)
    rig.play(10, TWICE, beacon(1, frequency_hz=406.038e6))
    if mcc_status == 200:
        settle(rig)
    rig.crash()
    mend()
    mcc.status = 200
    for _ in range(2):
        rig.start()
        rig.idle(300)
        settle(rig)
        rig.crash()
    alerts = list(map(to_json, rig.events("alert")))
    assert [alert["confirmed"] for alert in alerts] == [True, False]
    assert [record for record in rig.archived() if record["type"] == "alert"] == alerts
    assert [record["hex"] for record in mcc.accepted("alert")] == [alert["hex"] for alert in alerts]
    assert rig.levels("recovered") == ["warning"]


def test_the_reserve_is_sent_even_if_the_archive_still_will_not_open(rig, mcc, monkeypatch):
    def full(*_, **__):
        raise GeolutError("the disk is full")

    mcc.status = 503
    mend = lock(rig)
    rig.play(10, TWICE, beacon(1, frequency_hz=406.038e6))
    rig.crash()
    mend()
    monkeypatch.setattr(archive_writer, "Archive", full)
    mcc.status = 200
    rig.start()
    rig.idle(300)
    settle(rig)
    assert sorted(record["confirmed"] for record in mcc.accepted("alert")) == [False, True]


def test_a_reserve_that_fails_too_is_an_alarm(rig, monkeypatch):
    monkeypatch.setattr(recovery_file, "SLOT_BYTES", 100)
    mend = lock(rig)
    rig.give(LOST)
    rig.idle(2)
    mend()
    rig.idle(5)
    assert rig.levels("reserve_failed") == ["alarm", "info"]


def test_a_torn_write_leaves_the_reserve_before_it(tmp_path):
    kept = RecoveryFile(place := tmp_path / "a")
    kept.keep(["first"])
    kept.keep(["second"])
    assert (RecoveryFile(place).content, place.stat().st_size) == (["second"], 2 * recovery_file.SLOT_BYTES)
    with place.open("r+b") as file:
        file.seek(20)
        file.write(b"torn")
    assert RecoveryFile(place).content == ["first"]


def test_the_reserve_moves_off_a_failed_disk_and_back(tmp_path):
    places = (tmp_path / "disk/a", tmp_path / "state/a")
    (tmp_path / "disk").touch()
    RecoveryFile(*places).keep(["alert"])
    (tmp_path / "disk").unlink()
    kept = RecoveryFile(*places)
    assert kept.content == ["alert"]
    kept.keep(None)
    assert (RecoveryFile(*places).content, places[1].exists()) == (None, False)


def test_what_waited_in_a_released_archive_goes_out(rig, mcc, tmp_path):
    rig.crash()
    rig.path, rig.time_s = tmp_path / "released.db", 60
    released_archive(rig.path)
    rig.start()
    rig.idle(300)
    settle(rig)
    assert [record["beacon_id"] for record in mcc.accepted("alert")] == [UNDELIVERED_ID, WAITING_ID]
