"""Invented medium orbits, laid out as Galileo's 24 and BeiDou's six with repeaters are."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from sgp4.io import fix_checksum

# Each one's downlink, inclination, node, anomaly and revolutions a day.
_SLOTS = [("galileo", 56.0, 120.0 * p, 45.0 * s + 15 * p, 1.70475) for p in range(3) for s in range(8)]
_SLOTS += [("beidou", 55.0, 120.0 * p + 50, 180.0 * s + 60 * p, 1.86232) for p in range(3) for s in range(2)]
_RADIUS_KM = 29_000.0
_ECCENTRICITY = 3e-4

DOWNLINKS = tuple(slot[0] for slot in _SLOTS)


def elements(number: int, epoch: datetime, errors_km: Sequence[float] = (0, 0, 0, 0, 0)) -> str:
    """With a name, at the midnight before `epoch`. One error is along the track, then two across it."""
    (downlink, tilt, node, anomaly, rev_per_day), errors = _SLOTS[number], np.array(errors_km) / _RADIUS_KM
    along, tilted, turned = np.degrees(errors[:3])
    eccentricity = _ECCENTRICITY + complex(*errors[3:])
    perigee = np.degrees(np.angle(eccentricity))
    anomaly += along - perigee - turned * np.cos(np.radians(tilt))
    lines = (
        f"1 {99100 + number}U          {epoch:%y%j}.00000000  .00000000  00000-0  00000+0 0    0",
        f"2 {99100 + number} {tilt + tilted:8.4f} {(node + turned) % 360:8.4f} "
        f"{round(1e7 * abs(eccentricity)):07} {perigee % 360:8.4f} {anomaly % 360:8.4f} "
        f"{rev_per_day:11.8f}    0",
    )
    return "\n".join([f"{downlink.upper()} SIM {number + 1}", *map(fix_checksum, lines), ""])
