"""One of each event."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from geolut.events import Alert, Burst, Interference, Message, Status


def at(seconds):
    return datetime(2025, 3, 14, 12, tzinfo=UTC) + timedelta(seconds=seconds)


SIGNAL = {"hex": "FFFE2F" + "8E" * 15, "frequency_hz": 406_037_000.25, "cn0_dbhz": 31.5}
DECODED = {
    "country_code": 619,
    "country": "Côte d'Ivoire",
    "protocol": "standard location",
    "latitude": -5.25,
    "longitude": -4.0,
    "kind": "distress",
    "beacon_type": "EPIRB",
    "identity": "=1+1\x1b[2J",
}
BEACON = {"beacon_id": "1C6603C4A0FFBFF", "complete": True, "decoded": DECODED, **SIGNAL}
BURST = Burst(time=at(0), bit_rate=400.1, self_test=False, **SIGNAL)
LATER_BURST = replace(BURST, time=at(50), burst_id="")
_SUMMED = {"burst_times": (at(0), at(50)), "burst_ids": (BURST.burst_id, LATER_BURST.burst_id)}
MESSAGE = Message(time=at(50), self_test=False, bursts=2, **_SUMMED, **BEACON)
ALERT = Alert(time=at(51), confirmed=True, integrations=2, **BEACON)
NEIGHBOUR = replace(BURST, frequency_hz=406_040_000.0, burst_id="")  # starts at the same instant
SYSTEM = replace(
    MESSAGE,
    time=at(20),
    beacon_id="9C634E2AB509240",
    burst_times=(at(20),),
    burst_ids=(),
    decoded={"country_code": 227, "country": "France", "kind": "system", "latitude": None, "longitude": None},
)
INTERFERENCE = Interference(
    time=at(-10),
    duration_s=60.0,
    frequency_hz=406.05e6,
    bandwidth_hz=3000.0,
    cn0_dbhz=45.0,
    pattern="intermittent",
    duty_cycle=0.5,
    period_s=4.0,
    spectrum_start_hz=406.048e6,
    spectrum_step_hz=2000.0,
    spectrum_db=(0.5, 10.0, 0.25),
)
STATUS = Status(time=at(60), level="warning", code="samples_lost", text="lost 1 s'); DROP TABLE events; --")
EVENTS = [BURST, NEIGHBOUR, SYSTEM, LATER_BURST, MESSAGE, ALERT, INTERFERENCE, STATUS]

# What may become of an archive's bytes.
DAMAGE = {
    "cut in half": lambda data: data[: len(data) // 2],
    "cut in its header": lambda data: data[:100],
    "first page lost": lambda data: bytes(4096) + data[4096:],
    "last page lost": lambda data: data[:-4096] + bytes(4096),
    "a table's definition": lambda data: data.replace(b"CREATE TABLE state", b"CREATE \xffABLE state"),
    "an event's text": lambda data: data.replace(b'"hex": "FF', b'"hex": "\xff\xff'),
    "an event's syntax": lambda data: data.replace(b'"hex": "FF', b'"hex"; "FF'),
}
