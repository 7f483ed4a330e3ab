"""Consoles to test: in this process, and as the commands that a user runs."""

import json
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
from werkzeug.serving import make_server

from geolut.archive import Archive
from geolut.console.app import create_app
from geolut.console.updates import ConsoleOptions, ConsoleUpdate
from geolut.console.views import StationView
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.station.alarms import means_deaf
from geolut.station.http import HttpSettings
from geolut.station.snapshot import DownlinkHealth, Health, InputHealth, Offset
from tests.archive.examples import ALERT, BURST, DECODED, MESSAGE, STATUS, at
from tests.delivery.servers import PATIENCE_S

TOKEN = "only-for-these-tests"
SECOND_ID = "9934039823D000000000000"
_SECOND = {"generation": 2, "hex": "0" + "3A" * 31, "frequency_hz": 406.05e6, "time": at(70)}
_SECOND |= {"origin": "simulated"}
SECOND_GENERATION = [
    replace(BURST, bit_rate=300.0, burst_id="2", **_SECOND),
    replace(MESSAGE, beacon_id=SECOND_ID, bursts=1, burst_times=(at(70),), burst_ids=("2",), **_SECOND),
    replace(ALERT, beacon_id=SECOND_ID, **_SECOND),
]


def message(number, time_s=50, kind="distress", **fields):
    usual = {"beacon_id": f"{number:015X}", "frequency_hz": 406.02e6 + 1000 * number, "bursts": 1}
    times = {"time": at(time_s), "burst_times": (at(time_s),), "burst_ids": ()}
    return replace(MESSAGE, **usual | times | {"decoded": DECODED | {"kind": kind}} | fields)


def heard(time_s, latitude=-5.25, **decoded):
    """A live message of the beacon that `alerted` is about. Each whole degree has its own first field."""
    decoded = DECODED | {"latitude": latitude, "position_resolution_arcsec": 4} | decoded
    fields = {"beacon_id": ALERT.beacon_id, "hex": f"FFFE2F{round(latitude or 99) % 256:02X}{'0' * 28}"}
    return message(1, time_s, origin="live", decoded=decoded, **fields)


def alerted(time_s, latitude=-5.25, reason="activation", **decoded):
    sent = heard(time_s, latitude, **decoded)
    fields = {"hex": sent.hex, "decoded": sent.decoded, "message_time": sent.time, "reason": reason}
    return replace(ALERT, time=at(time_s + 1), origin="live", position_confirmed=latitude and True, **fields)


COARSE = {"position_coarse": True, "position_resolution_arcsec": 900}


def several_inputs(console):
    """A patch that misses one of its two downlinks, a stuck whip, and a broker with one remote station."""
    now, levels = (
        at(100 + console.time_s),
        DownlinkHealth(Offset(-3089.0, 2.0, 100.0, "a beacon"), -80.0, 3.0),
    )
    inputs = {
        "patch": InputHealth(kind="radio", last_sample=now, downlinks={"galileo": levels, "beidou": levels}),
        "whip": InputHealth(
            kind="radio", deaf=True, last_sample=now, downlinks={"uplink": DownlinkHealth(None, -300.0, None)}
        ),
        "network": InputHealth(
            kind="broker", last_sample=at(10), stations={"north": at(10)}, faults={"north": "station_silent"}
        ),
    }
    alarms = (
        replace(STATUS, code="no_downlink", input="patch", downlink="beidou", text="patch: beidou: not seen"),
        replace(
            STATUS, code="radio_stuck", level="alarm", input="whip", text="whip: the samples are constant"
        ),
    )
    for number, name in enumerate(("galileo", "beidou")):
        spectrum = Spectrum(now, 406.0e6, 25e3, np.float32([-80, -70, -80, -80]), -80.0 - number, 3.0)
        burst = replace(BURST, time=at(90), burst_id=name, downlink=name, station="dish")
        remote = replace(burst, burst_id="north", downlink="galileo", station="north")
        console.hear(
            burst, remote, spectra=[spectrum], downlink=("patch", name), inputs=inputs, alarms=alarms
        )


class Console:
    """A station's console, whose events and clock are played by the test."""

    def __init__(self, folder, **http):
        self.path, self.time_s = folder / "archive.db", 0.0
        Archive(self.path).close()
        self.options = ConsoleOptions(
            http=HttpSettings(**http), archive_path=self.path, station="dish", origin="live", start=at(100)
        )
        self.restart()

    def restart(self):
        self.view = StationView(self.options, self.hear, lambda: self.time_s)
        self.client = create_app(self.view, self.options.http).test_client()

    def after(self, time_s, restart=False):
        """Let that long pass since the start, with samples arriving."""
        self.time_s = time_s
        if restart:
            self.options = replace(self.options, start=at(100 + time_s))
            self.restart()
        self.hear()

    @contextmanager
    def served(self):
        """Its address, for a browser."""
        server = make_server("127.0.0.1", 0, lambda *call: self.client.application(*call), threaded=True)
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.port}/"
        finally:
            server.shutdown()

    def hear(self, *events, spectra=(), downlink=("", "msg"), archived=True, **health):
        if archived:
            with Archive(self.path) as archive:
                archive.add(events)
        now = at(100 + self.time_s)
        health = {"time": now, "started": at(0), "last_sample": now} | health
        rows = [(downlink, each) for each in spectra]
        levels = {key[1]: DownlinkHealth(None, each.noise_floor_db, each.downlink_db) for key, each in rows}
        deaf = any(map(means_deaf, health.get("alarms", ())))
        radio = InputHealth(kind="radio", deaf=deaf, last_sample=health["last_sample"], downlinks=levels)
        self.view.apply(ConsoleUpdate(Health(**{"inputs": {"": radio}} | health), list(events), rows))

    def get(self, path):
        response = self.client.get(f"/api/v1/{path}")
        assert response.status_code == 200, response.text
        return response.json


@contextmanager
def serving(*arguments, **options):
    """The command's process, and the address that it announced."""
    command = [sys.executable, "-m", "geolut", *map(str, arguments)]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(command, **options) as process:
        try:
            said = ""
            while not (found := re.search(r"Open (http://127\.0\.0\.1:\d+/)", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            yield process, found[1]
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE_S)
            finally:
                process.kill()


def fetch(url, **headers):
    """The status, and the JSON."""
    try:
        response = build_opener(ProxyHandler({})).open(Request(url, headers=headers), timeout=PATIENCE_S)
    except HTTPError as error:
        response = error
    with response:
        return response.status, json.load(response)


def poll(url, condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition(answer := fetch(url)[1]):
        assert time.monotonic() < deadline_s, answer
        time.sleep(0.2)
    return answer
