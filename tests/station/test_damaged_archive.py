"""A station on a damaged archive raises an alarm, still alerts, and leaves the file as it is."""

import threading

import pytest

from geolut.archive import Archive, damage
from geolut.archive.backup import back_up, restore
from geolut.errors import InputError
from geolut.station import archive_writer
from tests.archive.examples import DAMAGE, EVENTS
from tests.station.rig import TWICE, Rig, idle_until, settle


def spoil(rig, how):
    rig.stop()
    back_up(rig.path, copy := rig.path.with_name("copy.db"))
    with Archive(rig.path) as archive:
        archive.add(EVENTS * 20)
    rig.path.write_bytes(DAMAGE[how](rig.path.read_bytes()))
    return copy


@pytest.mark.slow
@pytest.mark.parametrize("how", ["cut in half", "first page lost", "an event's text"])
def test_it_alerts_and_the_restored_archive_gets_the_alert(rig, mcc, monkeypatch, how):
    monkeypatch.setattr(archive_writer, "_VERIFY_WAIT_S", 300)
    copy = spoil(rig, how)
    before = rig.path.read_bytes()
    rig.start()
    rig.play(9, TWICE)
    settle(rig)
    assert any("is damaged" in status["text"] for status in mcc.accepted("status"))
    assert (rig.levels("archive_failed"), len(mcc.accepted("alert"))) == (["alarm"], 1)
    rig.stop()
    assert rig.path.read_bytes() == before
    restore(copy, rig.path)
    rig.start()
    settle(rig)
    assert [record["type"] for record in rig.archived()].count("alert") == 1
    assert (rig.levels("archive_failed"), len(mcc.accepted("alert"))) == (["alarm"], 1)


def test_a_long_check_does_not_hold_up_the_start(rig, monkeypatch):
    spoil(rig, "an event's syntax")
    go, verify = threading.Event(), damage.verify
    monkeypatch.setattr(archive_writer, "_VERIFY_WAIT_S", 0)
    monkeypatch.setattr(damage, "verify", lambda archive: go.wait() and verify(archive))
    rig.start()
    early = rig.levels("archive_failed")
    go.set()
    idle_until(rig, lambda: rig.levels("archive_failed"))
    assert (early, rig.levels("archive_failed")) == ([], ["alarm"])


def test_a_file_that_never_was_an_archive_is_still_refused(tmp_path):
    rig = Rig(tmp_path)
    rig.path.write_bytes(bytes(range(256)) * 64)
    with pytest.raises(InputError, match="not a geolut archive"):
        rig.start()
