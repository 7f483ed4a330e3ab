"""Made-up truth and events."""

from datetime import UTC, datetime, timedelta

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.encode import location_frame
from geolut.beacon.first.frame import to_hex
from geolut.events import Alert, Burst, Message
from geolut.sim import Transmission

START = datetime(2025, 3, 1, tzinfo=UTC)
HZ = 406.04e6
HERE, NEARBY = (to_hex(location_frame(227, 5, latitude, 3.0)) for latitude in (45.0, 45.05))
OTHER = to_hex(location_frame(503, 9876, -33.0, 151.0, beacon_type="PLB", type_approval=777))


def at(time_s):
    return START + timedelta(seconds=time_s)


def sent(*texts, first_s=10, beacon=0):
    return [Transmission(first_s + 50 * n, text, HZ, 30, beacon=beacon) for n, text in enumerate(texts)]


def burst(time_s, frequency_hz=HZ):
    return Burst(
        time=at(time_s), hex=HERE, frequency_hz=frequency_hz, cn0_dbhz=30.5, bit_rate=400, self_test=False
    )


def _common(time_s, text):
    measured = {"time": at(time_s), "frequency_hz": HZ + 0.5, "cn0_dbhz": 30}
    return measured | {"hex": text, "beacon_id": beacon_id(int(text, 16)), "complete": True}


def message(time_s, text=HERE, used_s=None, **more):
    times = tuple(map(at, used_s or [time_s]))
    own = {"self_test": False, "bursts": len(times), "burst_times": times}
    return Message(**_common(time_s, text) | own | more)


def alert(time_s, text=HERE, confirmed=True):
    return Alert(**_common(time_s, text), confirmed=confirmed, integrations=1 + confirmed)
