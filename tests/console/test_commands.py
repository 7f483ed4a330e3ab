"""The console as a process beside a station, and the commands that serve it."""

import os
import signal
import socket
import subprocess
from dataclasses import replace

import pytest

from geolut.archive import Archive
from geolut.console.listening import listen
from geolut.console.relay import Relay
from geolut.console.updates import ConsoleOptions
from geolut.station.http import TOKEN_VARIABLE, HttpSettings
from geolut.station.snapshot import StationSnapshot
from tests.archive.examples import ALERT, BURST, EVENTS, at
from tests.console.consoles import TOKEN, fetch, message, poll, serving
from tests.delivery.servers import PATIENCE_S, wait_until


@pytest.mark.slow
def test_a_frozen_server_holds_up_nothing_and_a_dead_one_is_replaced(tmp_path):
    http, snapshot, warnings = (
        HttpSettings(address="127.0.0.1:0"),
        StationSnapshot(tmp_path / "a.db", at(0)),
        [],
    )
    options = ConsoleOptions(
        http=http, archive_path=snapshot.archive_path, station="dish", origin="live", start=at(100)
    )
    with listen(http) as listener, Relay(snapshot, options, listener, warnings.append) as relay:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/api/v1/beacons"
        snapshot.publish([message(1)])
        poll(url, lambda answer: answer["total"] == 1)
        frozen = relay.process
        frozen.send_signal(signal.SIGSTOP)
        for number in range(30):  # many times what a pipe holds
            snapshot.publish([replace(BURST, time=at(-9000 + number + n / 1000)) for n in range(1000)])
        assert relay._feed.dropped > 0
        frozen.kill()
        wait_until(lambda: relay.process is not frozen)
        snapshot.publish([message(2)])
        poll(url, lambda answer: message(2).beacon_id in str(answer))
        relay.process.send_signal(signal.SIGSTOP)
    assert relay.process.returncode is not None
    assert len(warnings) == 1


@pytest.mark.slow
def test_the_demo_shows_delivered_alerts_and_runs_until_interrupted():
    with serving("demo", "--http", "127.0.0.1:0") as (process, url):
        found = poll(f"{url}api/v1/beacons", lambda a: any(row["state"] == "sent" for row in a["beacons"]))
        assert {row["kind"] for row in found["beacons"]} >= {"distress", "self-test", "system"}
        assert {row["alert"]["origin"] for row in found["beacons"] if row["alert"]} == {"simulated"}
        poll(f"{url}api/v1/status", lambda status: status["calibration"])
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0


@pytest.mark.slow
def test_a_configured_console_wants_its_token_and_dies_with_its_station(tmp_path):
    (tmp_path / "quiet.toml").write_text('rate_hz = "8k"')
    (tmp_path / "station.toml").write_text(
        f'[radio]\nsource = "sim:quiet.toml"\n[http]\naddress = "127.0.0.1:0"\ntoken = "{TOKEN}"'
    )
    arguments = ("run", "-c", tmp_path / "station.toml", "--archive", tmp_path / "a.db")
    with serving(*arguments, env=os.environ | {"TMPDIR": str(tmp_path)}) as (process, url):
        assert fetch(f"{url}api/v1/status")[0] == 401
        assert fetch(f"{url}api/v1/status", Authorization=f"Bearer {TOKEN}")[1]["origin"] == "simulated"
        process.kill()
        process.communicate(timeout=PATIENCE_S)  # the server holds this pipe for as long as it lives


@pytest.mark.slow
def test_archive_serve_answers_past_stalled_browsers_and_changes_nothing(tmp_path):
    with Archive(path := tmp_path / "past.db") as archive:
        archive.add([*EVENTS, *(replace(BURST, time=at(-n)) for n in range(100, 3000))])
    before = path.read_bytes()
    options = {"env": os.environ | {TOKEN_VARIABLE: TOKEN}, "stdout": subprocess.PIPE}
    with serving("archive", "serve", path, "--http", "127.0.0.1:0", **options) as (process, url):
        request = f"GET /api/v1/export.json HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n"
        stalled = [socket.socket() for _ in range(16)]  # more than there are threads
        for number, browser in enumerate(stalled):
            browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            browser.connect(("127.0.0.1", int(url.split(":")[2].strip("/"))))
            browser.sendall(f"{request}\r\n".encode() if number % 2 else request.encode())
            if number % 2:
                assert browser.recv(12, socket.MSG_WAITALL) == b"HTTP/1.1 200"
        assert fetch(f"{url}healthz", Authorization=f"Bearer {TOKEN}") == (200, {"ok": True})
        assert fetch(f"{url}healthz")[0] == 401
        for browser in stalled:
            browser.close()
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert path.read_bytes() == before


def test_the_commands_csv_names_bursts_as_the_consoles_does(geolut, tmp_path):
    with Archive(path := tmp_path / "past.db") as archive:
        archive.add(EVENTS)
    done = geolut("archive", "export", path, "--csv", "--type", "burst")
    named = [row.split(",")[2] for row in done.stdout.splitlines()]
    assert named == ["beacon_id", ALERT.beacon_id, "", ALERT.beacon_id]


@pytest.mark.slow
@pytest.mark.parametrize("command", [("demo",), ("run", "--source", "sim:")])
def test_a_port_in_use_is_refused_in_one_line(geolut, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = geolut(*command, "--http", f"127.0.0.1:{taken.getsockname()[1]}")
    assert done.returncode == 2
    assert "another address or port" in done.stderr.splitlines()[-1]


def test_checking_a_configuration_finds_a_missing_token(geolut, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    done = geolut("run", "--source", "sim:", "--http", "0.0.0.0:8406", "--check")
    assert (done.returncode, TOKEN_VARIABLE in done.stderr) == (2, True)
