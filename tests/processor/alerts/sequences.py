"""What beacons send from activation onwards, and the alerts that come of it."""

import json
import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import accumulate, count, islice

from geolut.beacon.first import encode
from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.frame import PDF1, TAIL, build_frame, to_hex
from geolut.beacon.second import encode as second_encode
from geolut.beacon.second import frame as second_frame
from geolut.events import Message
from geolut.processor.alerts.rules import AlertRules
from tests.beacon.first.bits import cancellation_frame

START = datetime(2025, 3, 14, tzinfo=UTC)
HOME = (43.41, 1.41)
DEGREE_M = 111_195


@dataclass(frozen=True)
class Sent:
    time_s: float
    hex: str
    complete: bool = True

    @property
    def generation(self):
        return 1 if len(self.hex) == 36 else 2

    @property
    def beacon_id(self):
        return (beacon_id if self.generation == 1 else second_frame.beacon_id)(int(self.hex, 16))

    def cut(self):
        return Sent(self.time_s, to_hex(TAIL.put(int(self.hex, 16), TAIL.ones)), complete=False)


def moved(place, north_m=0.0, east_m=0.0):
    longitude = place[1] + east_m / DEGREE_M / math.cos(math.radians(place[0]))
    return place[0] + north_m / DEGREE_M, (longitude + 180) % 360 - 180


def error_m(alert, place):
    north, east = (
        alert.decoded["latitude"] - place[0],
        (alert.decoded["longitude"] - place[1] + 180) % 360 - 180,
    )
    return DEGREE_M * math.hypot(north, east * math.cos(math.radians(place[0])))


def seconds(time):
    return (time - START).total_seconds()


def plb(place, serial=1):
    return to_hex(encode.location_frame(227, serial, *place or (), beacon_type="PLB"))


def elt_dt(place, serial=1):
    return to_hex(encode.elt_dt_frame(227, 0x39C000 + serial, *place or ()))


def with_operator(text):
    """The same ELT(DT)'s rotating field, which says AFR."""
    return to_hex(build_frame(PDF1.get(int(text, 16)), 0b01_1111_00_000_11000_10110_01010))


def elt_dt_cancelled(serial=1):
    return to_hex(cancellation_frame(227, 0x39C000 + serial))


def second(place, time_s, beacon_type="EPIRB", serial=1, crashed=False):
    message = second_encode.build_message(227, 10_000, serial, *place or (), beacon_type=beacon_type)
    if crashed:
        message = second_encode.with_rotating_field(message, 1, position_time_utc=round(time_s), activation=4)
    return second_frame.to_hex(message if crashed else second_encode.after(message, time_s))


def second_cancelled(text):
    return second_frame.to_hex(second_encode.cancelled(int(text, 16)))


def burst_times_s(kind, bursts):
    """From the first burst, by §2.2.1 of T.001 and T.018."""
    periods_s = {
        "tracking": (5 if n < 24 else 10 if n < 42 else 27 + n * 7 % 4 for n in count(1)),
        "second": (5 if n < 6 else 25 + n * 7 % 11 if n < 65 else 115 + n * 7 % 11 for n in count(1)),
        "first": (48 + n * 3 % 5 for n in count(1)),
    }[kind]
    return list(islice(accumulate(periods_s, initial=0), bursts))


def message_of(sent):
    return Message(
        time=START + timedelta(seconds=sent.time_s),
        hex=sent.hex,
        beacon_id=sent.beacon_id,
        complete=sent.complete,
        self_test=False,
        bursts=1,
        frequency_hz=406.04e6,
        cn0_dbhz=40.0,
        generation=sent.generation,
    )


def alerts_of(life, restarts=(), quiet_s=3000):
    """From its messages, with the station restarted before some of them, and then from silence."""
    rules, alerts = AlertRules(), []
    for n, sent in enumerate([*life, None]):
        if n in restarts:
            state, rules = json.loads(json.dumps(rules.snapshot())), AlertRules()
            rules.restore(state)
        if sent:
            alerts += rules.add(message_of(sent))
    return alerts + rules.advance(START + timedelta(seconds=life[-1].time_s + quiet_s))
