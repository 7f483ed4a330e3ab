"""An archive as a release wrote it, by default the first."""

import sqlite3
from contextlib import closing
from pathlib import Path

SIMULATED_ID, UNDELIVERED_ID, WAITING_ID = "58D23EB4C93FDFF", "58D23E2D23BFDFF", "2DCC7115FAFFBFF"


def released_archive(path, dump="archive.sql"):
    """Makes it at `path`, and gives its events as they were printed."""
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(Path(__file__).parent.joinpath(dump).read_text())
        return [line for (line,) in connection.execute("SELECT json FROM events ORDER BY id")]
