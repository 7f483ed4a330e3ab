"""A station with a real receiver and archive, whose radio and clock are played by the test."""

import json
import sqlite3
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from geolut.archive import Archive, Query
from geolut.events import Status
from geolut.sim import Beacons, Scenario, simulate
from geolut.sources.live import Notice
from geolut.station.config import AlarmSettings, Config
from geolut.station.station import Station
from geolut.stream import Block
from tests.delivery.servers import wait_until

START = datetime(2025, 3, 14, 12, tzinfo=UTC)
RATE_HZ, CENTER_HZ = 8000, 406.04e6


def beacon(bursts, **keys):
    usual = {"frequency_hz": CENTER_HZ + 700, "cn0_dbhz": 45.0, "first_s": 1.0, "period_s": 50.0}
    return Beacons(bursts=bursts, **usual | keys)


class Rig:
    origin, satellite, backlog_s = "live", None, 0.0

    def __init__(self, folder, **tables):
        usual = {"alarms": AlarmSettings(min_free_mb=0)}
        self.config, self.path = Config(**usual | tables), folder / "archive.db"
        self.time_s, self.shown, self._next = 0.0, [], None
        self.clock_error_s, self.plays = 0.0, 0

    def start(self):
        self.station = Station(self.config, self.path, self, self._show, self)
        return self.station.__enter__()

    def stop(self):
        self.station.__exit__(None, None, None)

    def crash(self):
        """Let go of everything, and write nothing more."""
        self.station._opened.close()

    def utc(self):
        return START + timedelta(seconds=self.time_s + self.clock_error_s)

    def monotonic_s(self):
        return self.time_s

    def read(self, timeout_s):
        if isinstance(self._next, Block):
            self.time_s += len(self._next.samples) / self._next.stream.rate_hz
        return self._next

    def give(self, item):
        self._next = item
        self.station.step()

    def play(self, duration_s, *beacons, **keys):
        scenario = Scenario(duration_s=duration_s, rate_hz=RATE_HZ, center_hz=CENTER_HZ, beacons=beacons)
        self.plays += 1
        turn = np.complex64(np.exp(1j * self.plays))  # so that no play repeats the samples of another
        for block in simulate(replace(scenario, start=self.utc(), **keys), RATE_HZ // 4):
            self.give(replace(block, samples=block.samples * turn))

    def idle(self, duration_s):
        for _ in range(duration_s):
            self.time_s += 1
            self.give(None)

    def events(self, type):
        return [event for _, event in self.shown if event.type == type]

    def levels(self, code):
        return [event.level for _, event in self.shown if isinstance(event, Status) and event.code == code]

    def archived(self):
        with Archive(self.path, "read") as archive:
            return [json.loads(line) for line in archive.lines(Query())]

    def _show(self, events):
        self.shown += [(self.utc(), event) for event in events]


LOST, BACK = Notice("radio_lost", True, "alarm", "gone"), Notice("radio_lost", False, "info", "back")
TWICE = beacon(2, period_s=5.0, protocol="elt-dt")


def idle_until(rig, condition):
    wait_until(lambda: rig.idle(1) or condition())


def settle(rig):
    rig.idle(1)
    idle_until(rig, lambda: not any(to.waiting for to in rig.station.snapshot.health.destinations.values()))


def lock(rig):
    other = sqlite3.connect(rig.path, isolation_level=None)
    other.execute("BEGIN IMMEDIATE")
    rig.station._writer._archive.select("PRAGMA busy_timeout = 1")
    return other.close
