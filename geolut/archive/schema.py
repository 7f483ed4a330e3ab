"""The archive's tables, and opening a file that holds them."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Literal

from geolut.errors import GeolutError, InputError

APPLICATION_ID = int.from_bytes(b"GLUT")
# "examine" reads without folding the write-ahead log into the file, which it may not belong to.
Mode = Literal["examine", "read", "write", "create"]

# Entry N takes the schema from version N to N + 1. To change the schema, append an entry; never edit one.
# A reader changes no file, and sees the tables that an older archive lacks as empty.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        # `json` is the event as printed. The other columns exist to be searched.
        """CREATE TABLE events (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            type TEXT NOT NULL,
            time_us INTEGER NOT NULL,
            frequency_hz REAL,
            beacon_id TEXT,
            country_code INTEGER,
            kind TEXT NOT NULL,
            json TEXT NOT NULL)""",
        "CREATE INDEX by_time ON events (type, time_us)",
        """CREATE INDEX by_beacon ON events (beacon_id, type, time_us, country_code, kind)
            WHERE beacon_id IS NOT NULL""",
        """CREATE INDEX by_country ON events (country_code, kind, type, time_us)
            WHERE country_code IS NOT NULL""",
        "CREATE INDEX by_kind ON events (kind, type, time_us)",
        "CREATE TABLE countries (code INTEGER PRIMARY KEY, name TEXT NOT NULL)",
        # Counting ten million rows takes seconds, so the counts are kept.
        "CREATE TABLE totals (type TEXT PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID",
        """CREATE TRIGGER count_added AFTER INSERT ON events BEGIN
            INSERT INTO totals VALUES (new.type, 1) ON CONFLICT (type) DO UPDATE SET count = count + 1;
            END""",
        """CREATE TRIGGER count_removed AFTER DELETE ON events BEGIN
            UPDATE totals SET count = count - 1 WHERE type = old.type;
            END""",
        # A live station's own tables: see station_tables.py.
        """CREATE TABLE outbox (
            id INTEGER PRIMARY KEY,
            destination TEXT NOT NULL,
            delivery_id TEXT NOT NULL,
            type TEXT NOT NULL,
            time_us INTEGER NOT NULL,
            json TEXT,
            delivered_us INTEGER,
            UNIQUE (delivery_id, destination))""",
        "CREATE INDEX undelivered ON outbox (destination, id) WHERE delivered_us IS NULL",
        "CREATE INDEX delivered ON outbox (time_us) WHERE delivered_us IS NOT NULL",
        "CREATE TABLE state (key TEXT PRIMARY KEY, json TEXT NOT NULL)",
        "CREATE TABLE service (hour INTEGER PRIMARY KEY, first_us INTEGER NOT NULL, served_s REAL NOT NULL)",
    ),
    (
        # See ageing.py.
        "CREATE TABLE running (running_s REAL PRIMARY KEY, last_id INTEGER NOT NULL) WITHOUT ROWID",
        """CREATE TABLE refused (
            id INTEGER PRIMARY KEY,
            destination TEXT NOT NULL,
            delivery_id TEXT NOT NULL,
            type TEXT NOT NULL,
            time_us INTEGER NOT NULL,
            json TEXT NOT NULL,
            reason TEXT NOT NULL,
            UNIQUE (delivery_id, destination))""",
        "CREATE INDEX refused_by ON refused (destination, type)",
        """CREATE INDEX undelivered_alerts ON outbox (destination, id)
            WHERE delivered_us IS NULL AND type = 'alert'""",
    ),
)

_SMALLEST_DATABASE_BYTES = 512
_DAMAGE_TEXTS = ("Could not decode", "no such table", "no such column", "unsupported file", "malformed")
# By offset: the application ID, and the second page, which maps the tables' first pages.
_SIGNATURES = {68: APPLICATION_ID.to_bytes(4), 4096: b"\1\0\0\0\0" * 12}


class EmptyArchiveError(InputError):
    """The file is blank. Opening it in the mode "create" would make it an archive."""


class DamagedArchiveError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"the archive {path} is damaged; put a sound backup in its place with `geolut archive restore`, "
            "or move it aside"
        )


def connect(path: Path, mode: Mode, timeout_s: float) -> sqlite3.Connection:
    """A connection to an archive of the current schema. Nothing is written to any other file."""
    _check_path(path, mode)
    options = "mode=rwc" if mode == "create" else "mode=rw"
    has_log = Path(f"{path.resolve()}-wal").exists()
    if mode == "examine" and has_log:
        options = "mode=ro"
    elif mode in ("examine", "read") and not has_log and not os.access(path.resolve().parent, os.W_OK):
        options = "immutable=1"  # a reader of a write-ahead log must otherwise create files beside it
    with translated_errors(path):
        connection = sqlite3.connect(
            f"{path.absolute().as_uri()}?{options}",
            uri=True,
            timeout=timeout_s,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            _prepare(connection, path, mode)
        except BaseException:
            connection.close()
            raise
    return connection


def check_place(path: Path) -> None:
    """Raise InputError if an archive could not be written at this path."""
    _check_path(path, "create")
    files = (path.resolve(), *(Path(f"{path.resolve()}{part}") for part in ("-wal", "-shm")))
    for needed in (files[0].parent, *filter(Path.exists, files)):
        if not os.access(needed, os.R_OK | os.W_OK):
            raise InputError(f"the archive needs to write to {needed}; check its permissions")


def _check_path(path: Path, mode: Mode) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the archive's file, such as {path / 'archive.db'}")
    if not path.exists():
        if mode != "create":
            raise InputError(f"{path} does not exist; check the path, or make an archive with --archive")
        if not (folder := path.resolve().parent if path.is_symlink() else path.parent).is_dir():
            raise InputError(f"the archive's folder {folder} does not exist; create it first")
    # SQLite would take a one-byte file for an empty database, and overwrite it.
    elif not path.is_file() or 0 < path.stat().st_size < _SMALLEST_DATABASE_BYTES:
        raise _unreadable(path)


def _prepare(connection: sqlite3.Connection, path: Path, mode: Mode) -> None:
    version = _version(connection, path)
    if version == 0 and mode != "create":
        raise EmptyArchiveError(f"{path} is empty, not an archive; make one with --archive")
    if version == 0:
        connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
    if mode in ("examine", "read"):
        connection.execute("PRAGMA temp_store = MEMORY")
        for statement in chain(*MIGRATIONS[version:]):
            if statement.startswith("CREATE TABLE"):
                connection.execute(statement.replace("TABLE", "TEMP TABLE", 1))
        connection.execute("PRAGMA query_only = ON")
        return
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute(f"PRAGMA journal_size_limit = {64 << 20}")
    if version < len(MIGRATIONS):
        with transaction(connection):
            # Another process may have got here first.
            for migration in MIGRATIONS[_version(connection, path) :]:
                for statement in migration:
                    connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")


def _version(connection: sqlite3.Connection, path: Path) -> int:
    """The schema version, or 0 for a blank database."""
    application_id, version, objects = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application_id == version == objects == 0:
        return 0
    if application_id != APPLICATION_ID or version < 1:
        raise _not_an_archive(path)
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path} was written by a newer geolut (schema version {version}; this one knows "
            f"{len(MIGRATIONS)}); upgrade geolut"
        )
    return int(version)


def _unreadable(path: Path) -> InputError:
    """SQLite sees no database in the file. Tell a damaged archive from some other kind of file."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(8192)
            signed = any(head.startswith(signature, at) for at, signature in _SIGNATURES.items())
            if signed or Path(f"{path}.reserve").exists():
                return DamagedArchiveError(path)
    return _not_an_archive(path)


def _not_an_archive(path: Path) -> InputError:
    return InputError(f"{path} is not a geolut archive, and was left as it is; name another file")


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    """All or nothing. Inside another transaction, it is part of that one."""
    if connection.in_transaction:
        yield
        return
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.commit()
    except BaseException:
        connection.rollback()
        raise


@contextmanager
def translated_errors(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ones that name the file and a remedy."""
    try:
        yield
    except UnicodeDecodeError:  # SQLite's message quotes the damage
        raise DamagedArchiveError(path) from None
    except sqlite3.DatabaseError as error:
        if str(error).startswith(_DAMAGE_TEXTS):
            raise DamagedArchiveError(path) from None
        match getattr(error, "sqlite_errorcode", 0) & 0xFF:
            case sqlite3.SQLITE_NOTADB:
                raise _unreadable(path) from None
            case sqlite3.SQLITE_CORRUPT:
                raise DamagedArchiveError(path) from None
            case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
                raise InputError(
                    f"the archive {path} cannot be used ({error}); check its permissions"
                ) from None
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
                raise GeolutError(
                    f"the archive {path} is locked; close the program that is writing to it"
                ) from None
            case _:
                raise GeolutError(
                    f"the archive {path} failed ({error}); check its disk's free space"
                ) from error
