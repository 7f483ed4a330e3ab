"""The link through a medium or a low orbit, for the weak beacon of C/S T.014 Annex H."""

from dataclasses import dataclass
from math import log10

# Where this receiver makes 95 % of beacons valid within 6 bursts through one satellite: docs/orbits.md.
_MEDIUM_DBHZ, _LOW_DBHZ = 26.0, 28.0


@dataclass(frozen=True)
class MovingRepeater:
    """One column of T.014 Annex H. Beacon and station both see the satellite at 5°."""

    uplink_dbhz: float
    downlink_dbhz: float
    station_gt_dbk: float
    path_km: float
    altitude_km: float
    threshold_dbhz: float


_SARSAT = MovingRepeater(41.3, 42.5, 4.3, 2900, 850, _LOW_DBHZ)  # it does not tell the two payloads apart
REPEATERS = {
    "galileo": MovingRepeater(35.7, 46.7, 3.0, 28_354, 23_222, _MEDIUM_DBHZ),
    "beidou": MovingRepeater(36.7, 47.7, 3.0, 26_660, 21_528, _MEDIUM_DBHZ),
    "glonass": MovingRepeater(35.8, 47.6, 4.0, 24_158, 19_140, _MEDIUM_DBHZ),
    "sarsat": _SARSAT,
    "sarsat-1": _SARSAT,
    "cospas": MovingRepeater(40.4, 48.6, 4.3, 3200, 1000, _LOW_DBHZ),
}


def budget(repeater: MovingRepeater, gt_dbk: float, *, overhead: bool = False) -> dict[str, float]:
    """The satellite may be `overhead` at the station. The beacon stays at the edge of its view."""
    nearer_db = 20 * log10(repeater.path_km / repeater.altitude_km) * overhead
    downlink_dbhz = repeater.downlink_dbhz + gt_dbk - repeater.station_gt_dbk + nearer_db
    return {
        "uplink_cn0_dbhz": repeater.uplink_dbhz,
        "station_gt_dbk": gt_dbk,
        "downlink_cn0_dbhz": downlink_dbhz,
        "cn0_dbhz": -10 * log10(10 ** (-repeater.uplink_dbhz / 10) + 10 ** (-downlink_dbhz / 10)),
    }
