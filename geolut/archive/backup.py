"""Copying an archive that is in use, and putting such a copy back."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from geolut.archive.damage import verify
from geolut.archive.station_tables import StationTables
from geolut.archive.store import Archive
from geolut.errors import GeolutError, InputError

SQLITE_PARTS = ("-wal", "-shm", "-journal")  # SQLite applies these to whatever file has the name


@dataclass(frozen=True)
class Restored:
    kept: Path | None  # what was replaced
    carried: int | None  # its undelivered alerts, now in the restored outbox. None if they were unreadable


def back_up(path: Path, copy: Path) -> None:
    """The copy is one file, which appears whole or not at all."""
    copy = copy.resolve()
    with _verified_copy(path, copy) as new:
        new.replace(copy)


def restore(copy: Path, path: Path) -> Restored:
    """The caller must keep stations out. The recovery file stays, since its alerts are in neither archive."""
    path = path.resolve()
    parts = [part for part in ("", *SQLITE_PARTS) if Path(f"{path}{part}").exists()]
    kept = _unused_name(path)
    with _verified_copy(copy, path) as new, ExitStack() as stack:
        carried: int | None = 0
        if path.exists():
            carried = _copy_outbox(path, new)
            _lock_for_replacement(path, new, stack)
        with ExitStack() as undo:
            for part in parts:
                undo.callback(Path(f"{path}{part}").rename(f"{kept}{part}").rename, f"{path}{part}")
            new.rename(path)
            undo.pop_all()
    return Restored(kept if parts else None, carried)


@contextmanager
def _verified_copy(source: Path, target: Path) -> Iterator[Path]:
    """Yield a verified copy on the target's disk, for the caller to rename."""
    if target.is_dir():
        raise InputError(f"{target} is a folder; name a file, such as {target / source.name}")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is a device or a pipe; name a file")
    with ExitStack() as stack:
        archive = stack.enter_context(Archive(source, "examine"))
        try:
            folder = stack.enter_context(TemporaryDirectory(".partial", f"{target.name}.", target.parent))
        except OSError as error:
            raise InputError(f"{target} cannot be written ({error.strerror}); check its folder") from None
        new = Path(folder, "new")
        with archive.snapshot():
            verify(archive)
            archive.copy_to(new, target)
        archive.close()
        with suppress(OSError):  # not every disk keeps permissions
            new.chmod(source.stat().st_mode | 0o600)
        yield new
    with suppress(OSError), ExitStack() as stack:  # so that the new name outlasts a power cut
        stack.callback(os.close, descriptor := os.open(target.parent, os.O_RDONLY))
        os.fsync(descriptor)


def _unused_name(path: Path) -> Path:
    stem = f"{path.stem}.replaced-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (path.with_stem(f"{stem}-{n}" if n > 1 else stem) for n in count(1))
    return next(name for name in names if not any(Path(f"{name}{p}").exists() for p in ("", *SQLITE_PARTS)))


def _copy_outbox(path: Path, new: Path) -> int | None:
    """Copy waiting alerts and receipts, so that no alert is lost or sent after one that replaces it.

    The old archive is read under another name, since even a reader rewrites the -shm file."""
    old = new.with_name("old")
    try:
        for part in ("", "-wal"):
            if (file := Path(f"{path}{part}")).exists():
                try:
                    os.link(file, f"{old}{part}")
                except OSError:
                    shutil.copyfile(file, f"{old}{part}")
        with Archive(old, "examine") as archive:
            tables = StationTables(archive)
            deliveries, receipts = tables.undelivered_alerts(), tables.receipts()
        if deliveries or receipts:
            with Archive(new, "write") as archive, archive.transaction():
                StationTables(archive).mark_delivered(receipts)
                StationTables(archive).post(deliveries)
    except (GeolutError, OSError, LookupError, TypeError, ValueError):
        return None
    return len(deliveries)


def _lock_for_replacement(path: Path, new: Path, stack: ExitStack) -> None:
    """Keep other programs out of the old file, and give the new one its owner and permissions."""
    if sys.platform == "win32":
        return  # there, an open file cannot be renamed
    import fcntl

    try:
        fcntl.lockf(stack.enter_context(path.open("r+b")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:  # every SQLite connection holds a lock
        raise InputError(f"{path} is open in another program, such as a replay; close that first") from None
    except PermissionError:
        raise InputError(f"{path} cannot be replaced; check its permissions") from None
    with suppress(OSError):
        shutil.copymode(path, new)
        os.chown(new, path.stat().st_uid, path.stat().st_gid)
