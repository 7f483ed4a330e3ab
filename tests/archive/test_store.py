import itertools
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from geolut.archive import Archive, Query, schema
from geolut.archive.query import select_json
from geolut.errors import GeolutError, InputError
from geolut.events import to_json
from tests.archive.examples import BURST, EVENTS, MESSAGE, STATUS, at


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / "a ?#ø.db") as archive:
        archive.add(EVENTS[:3])
        archive.add(EVENTS[3:])
        yield archive


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (Query(), range(8)),
        (Query(types=("burst",)), [0, 1, 3]),
        (Query(types=("status", "interference")), [6, 7]),
        (Query(since=at(20), until=at(51)), [2, 3, 4]),
        (Query(beacon_id="1c660 3c4a0 ffbff"), [0, 3, 4, 5]),
        (Query(beacon_id=MESSAGE.beacon_id, kinds=("system",)), []),
        (Query(country_codes=(619,), types=("burst",)), [0, 3]),
        (Query(kinds=("system",)), [2]),
        (Query(limit=2), [5, 7]),
        (Query(types=("alert", "message"), newest_first=True), [5, 4, 2]),
    ],
)
def test_t009_3_8_everything_is_kept_and_can_be_found(archive, query, expected):
    with Archive(archive.path, "read") as reader:
        assert list(reader.records(query)) == [to_json(EVENTS[index]) for index in expected]


def test_a_self_test_is_never_found_as_distress(archive):
    archive.add([replace(MESSAGE, time=at(99), self_test=True, burst_times=())])
    assert len(list(archive.lines(Query(kinds=("self-test",))))) == 1
    assert list(archive.lines(Query(kinds=("distress",), since=at(99)))) == []


def test_countries_by_code_or_name(archive):
    assert [archive.country_codes(text) for text in ("227", "FRANCE", "côte", "%")] == [
        (227,),
        (227,),
        (619,),
        (),
    ]


def test_every_search_reads_a_range_of_one_index(archive):
    filters = {
        "since": at(0),
        "beacon_id": "A",
        "country_codes": (1,),
        "kinds": ("test",),
        "types": ("burst",),
    }
    for count in range(len(filters) + 1):
        for chosen in itertools.combinations(filters.items(), count):
            statement, values = select_json(Query(limit=10, **dict(chosen)))
            with archive.transaction() as connection:
                plan = str(connection.execute(f"EXPLAIN QUERY PLAN {statement}", values).fetchall())
            assert "COVERING INDEX" in plan
            assert "SCAN" not in plan


def test_a_stalled_reader_does_not_block_the_writer(archive):
    with Archive(archive.path, "read") as reader, Archive(archive.path, timeout_s=0) as writer:
        lines = reader.lines(Query())
        next(lines)
        writer.add([STATUS])
        assert len(list(lines)) == len(EVENTS) - 1
        assert reader.totals()["status"].count == 2


def test_a_failed_transaction_stores_none_of_its_events(archive):
    def fail():
        with archive.transaction() as connection:
            archive.add([STATUS])
            connection.execute("INSERT INTO missing VALUES (1)")

    with pytest.raises(GeolutError):
        fail()
    assert archive.totals()["status"].count == 1


def test_a_locked_archive_says_so(archive):
    with (
        Archive(archive.path, timeout_s=0) as other,
        archive.transaction(),
        pytest.raises(GeolutError, match="locked"),
    ):
        other.add([STATUS])


def test_pruning_deletes_only_the_old_and_frees_their_space(tmp_path):
    path = tmp_path / "a.db"
    with Archive(path) as archive:
        archive.add([replace(BURST, time=at(second)) for second in range(5000)])
    full_bytes = path.stat().st_size
    with Archive(path, "write") as archive:
        assert archive.count_before(at(4500)) == archive.prune(at(4500)) == 4500
        assert vars(archive.totals()["burst"]) == {"count": 500, "first": at(4500), "last": at(4999)}
    assert path.stat().st_size < full_bytes / 4


def test_an_older_archive_is_migrated_with_its_events(archive, monkeypatch):
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, ("CREATE TABLE added (x)",)))
    with Archive(archive.path) as newer, newer.transaction() as connection:
        assert connection.execute("SELECT count(*) FROM added").fetchone() == (0,)
        assert len(list(newer.lines(Query()))) == len(EVENTS)


@pytest.mark.parametrize("mode", ["read", "create"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x", "not a geolut archive"),
        (b"some notes\n" * 500, "not a geolut archive"),
        ("CREATE TABLE events (x)", "not a geolut archive"),
        (f"PRAGMA application_id = {schema.APPLICATION_ID}; PRAGMA user_version = 999", "newer geolut"),
    ],
    ids=["one byte", "text", "another database", "newer"],
)
def test_other_files_are_refused_and_left_alone(tmp_path, content, cause, mode):
    path = tmp_path / "a.db"
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(content)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Archive(path, mode)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == {path: before}


def test_reading_a_missing_archive_does_not_create_it(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        Archive(tmp_path / "a.db", "read")
    assert list(tmp_path.iterdir()) == []
