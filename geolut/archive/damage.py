"""Finding damage that SQLite would meet only when it came to need that page."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

from geolut.archive import schema
from geolut.archive.store import Archive
from geolut.errors import GeolutError

# SQLite's own check does not look inside a value. All that is stored is JSON in ASCII.
_INVALID_JSON = "SELECT CAST(json AS BLOB) FROM {} WHERE NOT json_valid(json) OR json GLOB '*[^ -~]*'"
# A file paired with another archive's log can be sound in structure, and yet lack events.
_MISCOUNTED = "SELECT 1 WHERE (SELECT total(count) FROM totals) != (SELECT count(*) FROM events)"


def verify(archive: Archive) -> None:
    """Read all of it, and raise DamagedArchiveError unless it is whole."""
    if archive.select("PRAGMA main.integrity_check(1)") != [("ok",)] or archive.select(_MISCOUNTED):
        raise schema.DamagedArchiveError(archive.path)
    for table in ("events", "outbox", "refused", "state"):
        for (text,) in archive.select(_INVALID_JSON.format(table)):
            if text is not None:
                archive.parse(text)


class Verification:
    """Runs `verify` in a thread, since a large archive takes minutes and the station must keep receiving."""

    def __init__(self, path: Path, wait_s: float) -> None:
        self.damage: schema.DamagedArchiveError | None = None
        self._archive: Archive | None = None
        self._closing = threading.Lock()
        self._thread = threading.Thread(target=self._work, args=(path,), name="verification", daemon=True)
        self._thread.start()
        self._thread.join(wait_s)

    def stop(self) -> None:
        while self._thread.is_alive():
            with self._closing:
                if self._archive:
                    self._archive.interrupt()
            self._thread.join(0.05)

    def _work(self, path: Path) -> None:
        try:
            self._archive = Archive(path, "examine")
            if sys.platform == "linux":  # elsewhere it would slow every thread
                with suppress(OSError):
                    os.nice(10)
            verify(self._archive)
        except schema.DamagedArchiveError as error:
            self.damage = error
        except GeolutError:
            return  # it is new, or opening it to write will name the cause
        finally:
            with self._closing:
                if self._archive:
                    self._archive.close()
                self._archive = None
