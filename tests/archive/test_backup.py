"""`archive backup` and `restore`, and damage as `--check` finds it."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from geolut.archive import Archive, Query
from geolut.archive.station_tables import StationTables
from geolut.cli.archive import command
from geolut.cli.check import check_config
from geolut.errors import InputError
from geolut.events import to_json
from geolut.station.archive_place import claim_archive
from geolut.station.config import ArchiveSettings, Config
from tests.archive.examples import ALERT, BURST, DAMAGE, EVENTS

pytestmark = pytest.mark.usefixtures("folder")
DELIVERY = to_json(ALERT) | {"delivery_id": "1"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Archive("a.db") as archive:
        archive.add(EVENTS * 20)


def run(*arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False).output


def count(name):
    with Archive(name, "read") as archive:
        return len(list(archive.lines(Query())))


def files(pattern="*"):
    return {path.name: path.read_bytes() for path in Path().glob(pattern) if path.suffix != ".lock"}


def config():
    usual = Config(archive=ArchiveSettings(path=Path("a.db")))
    return replace(usual, radio=replace(usual.radio, source="sim:"))


def write_and_crash():
    """What kill -9 leaves: the latest events and an undelivered alert are in the log alone."""
    with Archive("a.db") as archive:
        archive.add(EVENTS * 20)
    with Archive("a.db") as archive:
        archive.add([BURST])
        StationTables(archive).post([("mcc", DELIVERY)])
        left = files("a.db*")
    for name, content in left.items():
        Path(name).write_bytes(content)


def test_a_backup_beside_a_writer_is_one_file_with_all_that_was_committed():
    with Archive("a.db") as archive:
        archive.add([BURST])
        with archive.transaction():
            archive.add([BURST])
            run("backup", "a.db", "copy.db")
    assert (list(files("copy*")), count("copy.db")) == (["copy.db"], 161)


def test_restoring_after_a_crash_keeps_the_old_files_and_their_undelivered_alert():
    run("backup", "a.db", "copy.db")
    write_and_crash()
    Path("a.db").chmod(0o640)
    before = files("a.db*")
    assert "will still be sent: 1" in run("restore", "copy.db", "a.db")
    [kept] = Path().glob("a.replaced-*.db")
    assert {name.replace(kept.name, "a.db"): data for name, data in files(f"{kept}*").items()} == before
    assert (len(before), count("a.db"), count(kept), Path("a.db").stat().st_mode & 0o777) == (
        3,
        160,
        321,
        0o640,
    )
    with Archive("a.db") as archive:
        assert StationTables(archive).undelivered("mcc", 10) == [DELIVERY]
    run("restore", "copy.db", "a.db")
    assert len(files("a.replaced-*.db")) == 2


def test_an_alert_delivered_since_the_backup_is_not_sent_again():
    with Archive("a.db") as archive:
        StationTables(archive).post([("mcc", DELIVERY)])
        run("backup", "a.db", "copy.db")
        StationTables(archive).mark_delivered({("mcc", "1"): ALERT.time})
    run("restore", "copy.db", "a.db")
    with Archive("a.db") as archive:
        assert StationTables(archive).undelivered("mcc", 10) == []


def test_a_log_whose_archive_was_deleted_is_not_applied_to_the_restored_one():
    run("backup", "a.db", "copy.db")
    write_and_crash()
    Path("a.db").unlink()
    run("restore", "copy.db", "a.db")
    assert (count("a.db"), check_config(config())) == (160, [])


def test_check_finds_a_backup_that_was_copied_under_another_log_and_changes_neither():
    run("backup", "a.db", "copy.db")
    write_and_crash()
    shutil.copy("copy.db", "a.db")
    before = files("a.db") | files("a.db-wal")
    with pytest.raises(InputError, match="is damaged"):
        check_config(config())
    assert files("a.db") | files("a.db-wal") == before


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_fails_the_check_is_copied_nowhere_and_can_be_replaced(damage):
    run("backup", "a.db", "copy.db")
    Path("a.db").write_bytes(DAMAGE[damage](Path("a.db").read_bytes()))
    before = files()
    with pytest.raises(InputError, match=r"a\.db is damaged"):
        check_config(config())
    for arguments in (("backup", "a.db", "copy.db", "--force"), ("restore", "a.db", "copy.db")):
        with pytest.raises(InputError, match=r"a\.db is damaged"):
            run(*arguments)
    assert files() == before
    run("restore", "copy.db", "a.db")
    assert (count("a.db"), check_config(config())) == (160, [])


def test_events_that_were_counted_and_are_missing_are_damage():
    with Archive("a.db") as archive, archive.transaction() as connection:
        connection.execute("UPDATE totals SET count = count + 1")
    with pytest.raises(InputError, match="is damaged"):
        check_config(config())


def test_a_number_that_only_python_calls_json_is_no_damage():
    with Archive("a.db") as archive:
        archive.add([replace(BURST, cn0_dbhz=float("-inf"))])
    assert check_config(config()) == []


def test_restore_refuses_a_running_station_and_any_other_program():
    run("backup", "a.db", "copy.db")
    with claim_archive(config(), None), pytest.raises(InputError, match="a station is running"):
        run("restore", "copy.db", "a.db")
    program = "from geolut.archive import Archive; a = Archive('a.db'); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="open in another program"):
            run("restore", "copy.db", "a.db")
        other.communicate(b"\n")
    assert sorted(files()) == ["a.db", "copy.db"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("backup a.db a.db --force", "itself"),
        ("backup a.db a.db-wal", "itself"),
        ("backup a.db other.db", "exists"),
        ("backup a.db used.db --force", "in use"),
        ("backup a.db .", "is a folder"),
        ("backup a.db missing/copy.db", "cannot be written"),
        ("restore a.db a.db", "same archive"),
        ("restore other.db a.db", "not a geolut archive"),
        ("restore empty.db a.db", "is empty"),
        ("restore missing.db a.db", "does not exist"),
    ],
)
def test_a_mistake_changes_nothing(arguments, cause):
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE notes (text)")
    Path("used.db-wal").touch()
    Path("empty.db").touch()
    before = files()
    with pytest.raises(InputError, match=cause):
        run(*arguments.split())
    assert files() == before
