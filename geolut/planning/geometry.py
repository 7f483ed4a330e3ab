"""Where a geostationary satellite stands in the sky, seen from a spherical Earth."""

import math
from dataclasses import dataclass

EARTH_RADIUS_M = 6_378_137.0
ORBIT_RADIUS_M = 42_164_170.0


@dataclass(frozen=True)
class Look:
    azimuth_deg: float  # clockwise from true north
    elevation_deg: float


def look(latitude_deg: float, longitude_deg: float, satellite_longitude_deg: float) -> Look:
    latitude, apart = math.radians(latitude_deg), math.radians(satellite_longitude_deg - longitude_deg)
    east = math.sin(apart)
    north = -math.sin(latitude) * math.cos(apart)
    up = math.cos(latitude) * math.cos(apart) - EARTH_RADIUS_M / ORBIT_RADIUS_M
    return Look(
        azimuth_deg=math.degrees(math.atan2(east, north)) % 360,
        elevation_deg=math.degrees(math.atan2(up, math.hypot(east, north))),
    )


def slant_range_m(elevation_deg: float) -> float:
    elevation = math.radians(elevation_deg)
    across_m = EARTH_RADIUS_M * math.cos(elevation)
    return math.sqrt(ORBIT_RADIUS_M**2 - across_m**2) - EARTH_RADIUS_M * math.sin(elevation)


def ground_angle_deg(elevation_deg: float) -> float:
    """The arc from the point under the satellite to where it stands at this elevation."""
    ratio = EARTH_RADIUS_M / ORBIT_RADIUS_M * math.cos(math.radians(elevation_deg))
    return math.degrees(math.acos(ratio)) - elevation_deg
