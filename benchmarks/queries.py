"""The console's searches on three months of a busy station, and what they cost a writer.

python -m benchmarks.queries [--bursts N]. The archive is temporary; 10 million bursts need about 6 GB.
"""

import argparse
import json
import re
import statistics
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

from geolut.archive import Archive
from geolut.events import Burst, Message, to_json
from geolut.text.units import to_microseconds

START, DAYS = datetime(2025, 1, 1, tzinfo=UTC), 92
ON_AIR, BURSTS_EACH = 60, 1700  # beacons at once, and about a day of bursts from each
SYSTEM_ID = "000000000000001"  # on the air throughout
TRIALS = 5

SIGNAL = {"hex": "FFFE2F" + "8E" * 15, "frequency_hz": 406.037e6, "cn0_dbhz": 31.5, "self_test": False}
BURST = Burst(time=START, bit_rate=400.0, **SIGNAL)
MESSAGE = Message(time=START, beacon_id="", complete=True, bursts=1, **SIGNAL)
SEARCHES = {
    "latest 1,000 events": "events?limit=1000",
    "1,000 from the middle": "events?until=2025-02-15&limit=1000",
    "1,000 of a beacon with three months of bursts": f"events?beacon={SYSTEM_ID}&limit=1000",
    "1,000 of a country": "events?country=227&limit=1000",
    "1,000 of a kind": "events?kind=distress&limit=1000",
    "country, kind and week": "events?country=227&kind=distress&since=2025-02-01&until=2025-02-08&limit=1000",
    "worst case: that beacon, and a kind that it is not": f"events?beacon={SYSTEM_ID}&kind=test",
    "that beacon's page": f"beacons/{SYSTEM_ID}",
    "active beacons": "beacons",
    "reference trends": "references",
    "one hour as CSV": "export.csv?since=2025-02-15T00:00&until=2025-02-15T01:00",
}

# Every tenth burst also gives a message. Beacons take turns in ON_AIR slots.
FILL = f"""
    WITH RECURSIVE counter(n) AS (VALUES (0) UNION ALL SELECT n + 1 FROM counter WHERE n + 1 < :bursts),
    sent AS (SELECT n, :start_us + n * :step_us AS us,
        iif(n % {ON_AIR} = 0, 1, 2 + n % {ON_AIR} + n / {ON_AIR * BURSTS_EACH} * {ON_AIR}) AS beacon
        FROM counter),
    named AS (SELECT n, us, printf('%015X', beacon) AS id, 201 + beacon * 7 % 100 AS country,
        iif(beacon = 1, 'system', iif(beacon % 20 = 0, 'test', 'distress')) AS kind,
        strftime('%Y-%m-%dT%H:%M:%S', us / 1000000, 'unixepoch') || printf('.%06dZ', us % 1000000) AS time
        FROM sent)
    INSERT INTO events (type, time_us, frequency_hz, beacon_id, country_code, kind, json)
    SELECT column1, us, 406.037e6, id, country, kind, iif(column1 = 'burst', printf(:burst, time),
        json_set(:message, '$.time', time, '$.beacon_id', id, '$.country_code', country, '$.kind', kind))
    FROM named CROSS JOIN (VALUES ('burst'), ('message')) WHERE column1 = 'burst' OR n / {ON_AIR} % 10 = 0"""


def fill(path: Path, bursts: int) -> None:
    """Straight into the tables, with the indexes made afterwards, since that is many times quicker."""
    values = {
        "bursts": bursts,
        "start_us": to_microseconds(START),
        "step_us": DAYS * 86_400_000_000 // bursts,
        "burst": json.dumps(to_json(BURST) | {"time": "%s"}),
        "message": json.dumps(to_json(MESSAGE)),
    }
    with Archive(path) as archive:
        extras = archive.select("SELECT type, name, sql FROM sqlite_schema WHERE sql LIKE '% ON events %'")
        archive.select("PRAGMA journal_mode = OFF")
        with archive.transaction() as connection:
            for kind, name, _ in extras:
                connection.execute(f"DROP {kind} {name}")
            connection.execute(FILL, values)
            for _, _, statement in extras:
                connection.execute(statement)
            connection.execute("INSERT INTO totals SELECT type, count(*) FROM events GROUP BY type")
        archive.select("PRAGMA journal_mode = WAL")


def commit_times_s(path: Path, stop: threading.Event) -> list[float]:
    """Of a writer that adds ten bursts a second, eight times a busy station's rate."""
    times_s: list[float] = []
    with Archive(path) as archive:
        while not stop.wait(0.1):
            burst = Burst(**vars(BURST) | {"time": START + timedelta(days=DAYS, seconds=len(times_s))})
            began_s = time.perf_counter()
            archive.add([burst])
            times_s.append(time.perf_counter() - began_s)
    return times_s


def search(url: str) -> None:
    opener = build_opener(ProxyHandler({}))
    for name, path in SEARCHES.items():
        times_s = []
        for _ in range(TRIALS):
            began_s = time.perf_counter()
            with opener.open(f"{url}api/v1/{path}") as response:
                size = len(response.read())
            times_s.append(time.perf_counter() - began_s)
        print(f"{name:<52}{size / 1e3:7.0f} kB  {spread(times_s)}", flush=True)


def spread(times_s: list[float]) -> str:
    return f"median {statistics.median(times_s) * 1e3:6.1f} ms, worst {max(times_s) * 1e3:6.1f} ms"


def while_writing(path: Path, name: str, work) -> None:
    stop, times_s = threading.Event(), []
    writer = threading.Thread(target=lambda: times_s.extend(commit_times_s(path, stop)))
    writer.start()
    try:
        work()
    finally:
        stop.set()
        writer.join()
    print(f"{len(times_s)} commits {name}: {spread(times_s)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bursts", type=int, default=10_000_000)
    bursts = parser.parse_args().bursts
    with TemporaryDirectory(prefix="geolut-") as folder:
        path = Path(folder) / "busy.db"
        fill(path, bursts)
        print(f"{bursts:,} bursts over {DAYS} days: {path.stat().st_size / 1e9:.2f} GB", flush=True)
        command = [sys.executable, "-m", "geolut", "archive", "serve", str(path), "--http", "127.0.0.1:0"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                url = re.search(r"http://\S+", server.stderr.readline())[0]
                while_writing(path, "with no searches", lambda: time.sleep(5))
                while_writing(path, "during the searches", lambda: search(url))
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
