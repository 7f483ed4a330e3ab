"""`geolut run` as a process, on a simulated downlink in real time."""

import json
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from geolut.archive import Archive, Query
from geolut.text.units import format_time
from tests.delivery.servers import PATIENCE_S, Mcc, wait_until

SCENARIO = """
duration_s = 3600
rate_hz = "8k"
center_hz = "406.04M"

[[beacons]]  # heard once, so it waits for confirmation
frequency_hz = 406_038_500
cn0_dbhz = 45
first_s = 1
bursts = 1

[[beacons]]
frequency_hz = 406_041_000
cn0_dbhz = 45
first_s = 1.2
period_s = 1.5
"""


@contextmanager
def running(*arguments, stdin=None):
    """The process, and the list to which its events are added."""
    command = [sys.executable, "-m", "geolut", "run", "--json", *map(str, arguments)]
    events = []
    with subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE) as process:
        reader = threading.Thread(target=lambda: [events.append(json.loads(line)) for line in process.stdout])
        reader.start()
        try:
            yield process, events
        finally:
            process.kill()
            reader.join()


def alerts(events):
    return [event for event in events.copy() if event["type"] == "alert"]


@pytest.mark.slow
def test_kill_9_loses_nothing_and_repeats_nothing(tmp_path):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    (tmp_path / "later.toml").write_text(SCENARIO.replace("bursts = 1", "bursts = 0"))
    with Mcc() as mcc:
        (tmp_path / "station.toml").write_text(
            f'[archive]\npath = "a.db"\n[delivery.webhook]\nurl = "{mcc.url}"\nsend = ["alert"]\n'
        )
        config = ("-c", tmp_path / "station.toml", "--source")
        mcc.status = 503
        with running(*config, f"sim:{tmp_path / 'scenario.toml'}") as (process, before):
            wait_until(lambda: alerts(before))
            process.send_signal(signal.SIGKILL)
        with Archive(tmp_path / "a.db", "read") as archive:
            assert list(archive.records(Query()))[: len(before)] == before

        mcc.status = 200
        later = format_time(datetime.now(UTC) + timedelta(minutes=10))
        with running(*config, f"sim:{tmp_path / 'later.toml'}", "--start", later) as (process, after):
            wait_until(lambda: [event["type"] for event in after.copy()].count("message") >= 2)
            wait_until(lambda: len({record["delivery_id"] for record in mcc.accepted()}) >= 2)
            process.terminate()
            assert process.wait(PATIENCE_S) == 0
    unique = {record["delivery_id"]: record for record in mcc.accepted()}  # the kill may catch one in flight
    sent = [(record["confirmed"], record["origin"]) for record in unique.values()]
    assert sent == [(True, "simulated"), (False, "simulated")]
    assert [alert["confirmed"] for alert in alerts(after)] == [False]
    assert after[-1]["code"] == "stopped"


@pytest.mark.slow
def test_the_simulator_needs_no_config_and_ctrl_c_stops_it(tmp_path):
    with running("--source", "sim:", "--spool", tmp_path) as (process, events):
        wait_until(lambda: events)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
    assert (events[0]["code"], events[-1]["code"]) == ("started", "stopped")
    assert json.loads(min(tmp_path.glob("*.json")).read_text())["origin"] == "simulated"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((), "no source is given"),
        (("-c", "absent.toml"), "does not exist"),
        (("--source", "sim:", "--satellite", "goesr"), "did you mean goes-r"),
        (("--source", "sim:", "--webhook", "mcc"), "not a web address"),
        (("--source", "sim:", "--archive", "absent/a.db"), "does not exist"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(geolut, tmp_path, arguments, expected):
    done = geolut("run", "--json", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert expected in done.stderr
