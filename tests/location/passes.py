"""Passes for the tests, as events without samples."""

from dataclasses import replace

import numpy as np

from geolut.evaluate.overflights import ORBIT, Conditions, Overflight
from geolut.location.doppler.archived import locate_all
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.locator import Locator
from geolut.receiver.references import Reference

ID, SYSTEM_ID = "1C0000000000001", "9C0000000000002"


class Pass:
    """Over a beacon 9° from the track."""

    def __init__(self, after_s=87_000.0, late_s=0.0, place=None, seed=1):
        self.flight = Overflight(Conditions(), np.random.default_rng(seed), after_s)
        self.flight.clock_s = late_s
        self.place = place or self.flight.beside(9.0)
        self.sent = self.flight.sent()
        self.heard = self.flight.relayed(self.sent, self.place)
        self.known = {}

    def records(self, part=slice(None), **changes):
        return [each | changes for each in self.flight.records(self.heard[part], ID)]

    def system_records(self, later_s=0.0):
        place = self.flight.beside(-6.0, later_s)
        self.known[SYSTEM_ID] = Reference(SYSTEM_ID, 406.022e6, "Post", True, place.latitude, place.longitude)
        sent = self.flight.sent(frequency_hz=406.022e6, wander_hz=0.1, slope_hz_per_min=0.0)
        return self.flight.records(self.flight.relayed(sent, place), SYSTEM_ID)

    def locate(self, *streams, stations=None, orbits=(ORBIT,)):
        stations = stations or [GroundStation()] * len(streams)
        ordered = [sorted(each, key=lambda record: record["time"]) for each in streams]
        return list(locate_all(Locator(orbits, stations, self.known), stations, ordered))


def located(news, beacon_id=ID):
    return [each for each in news if each.type == "location" and each.beacon_id == beacon_id]


def shifted(records, number, by_hz):
    """With one burst's frequency wrong."""
    wrong = slice(2 * number, 2 * number + 2)
    records[wrong] = [each | {"frequency_hz": each["frequency_hz"] + by_hz} for each in records[wrong]]
    return records


def example():
    """A location with two likely solutions."""
    overhead = Pass()
    return replace(
        located(overhead.locate(overhead.records(slice(5, 8))))[0], country="France", country_code=227
    )
