"""The Earth's geometry (WGS 84). A place is its unit vertical in Earth-fixed axes, so poles are ordinary."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Position = tuple[float, float]  # latitude and longitude in degrees

LIGHT_KM_PER_S = 299_792.458
GEOSTATIONARY_KM = 42_164.17  # from the Earth's centre
MEAN_RADIUS_KM = 6371.0
_EQUATOR_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@dataclass(frozen=True)
class Look:
    azimuth_deg: float  # clockwise from true north
    elevation_deg: float


def point_m(position: Position) -> tuple[float, float, float]:
    """From the centre of a spherical Earth."""
    latitude, longitude = map(math.radians, position)
    across_m, up_m = (1000 * MEAN_RADIUS_KM * part(latitude) for part in (math.cos, math.sin))
    return across_m * math.cos(longitude), across_m * math.sin(longitude), up_m


def distance_m(one: Position, other: Position) -> float:
    """Along the great circle."""
    diameter_m = 2000 * MEAN_RADIUS_KM
    return diameter_m * math.asin(min(1.0, math.dist(point_m(one), point_m(other)) / diameter_m))


def place_at(latitude: float, longitude: float) -> Floats:
    north, east = np.radians([latitude, longitude])
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def degrees(place: Floats) -> tuple[float, float]:
    """Latitude and longitude."""
    x, y, z = place
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt((vectors * vectors).sum(-1, keepdims=True)))


def position_km(places: Floats) -> Floats:
    radius_km = _EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * places[..., 2:] ** 2)
    return np.asarray(radius_km * places * (1, 1, 1 - _ECCENTRICITY_SQUARED))


def east_north(places: Floats) -> Floats:
    """The two level directions, as rows."""
    x, y, z = places[..., 0], places[..., 1], places[..., 2]
    cos, sin = np.cos(longitude := np.arctan2(y, x)), np.sin(longitude)
    return np.stack([-sin, cos, 0 * z, -z * cos, -z * sin, np.hypot(x, y)], -1).reshape(*z.shape, 2, 3)


def moved(places: Floats, east_north_km: Floats) -> Floats:
    return unit(places + (east_north_km[..., None, :] @ east_north(places))[..., 0, :] / MEAN_RADIUS_KM)


def distance_km(place: Floats, other: Floats) -> float:
    return float(2 * MEAN_RADIUS_KM * np.arcsin(min(1.0, np.linalg.norm(place - other) / 2)))


def offset_km(place: Floats, other: Floats) -> Floats:
    """How far east and north the other lies."""
    level = east_north(place) @ other
    return np.asarray(level * distance_km(place, other) / max(float(np.hypot(*level)), 1e-15))


def elevation_deg(places: Floats, satellite_km: Floats) -> Floats:
    sine = (unit(satellite_km - position_km(places)) * places).sum(-1)
    return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))


def azimuth_deg(place: Floats, satellite_km: Floats) -> Floats:
    """Clockwise from true north."""
    east, north = east_north(place) @ (satellite_km - position_km(place)).T
    return np.asarray(np.degrees(np.arctan2(east, north)) % 360)


def look(latitude_deg: float, longitude_deg: float, satellite_longitude_deg: float) -> Look:
    """Where a geostationary satellite stands in the sky, seen from a spherical Earth."""
    latitude, apart = math.radians(latitude_deg), math.radians(satellite_longitude_deg - longitude_deg)
    east, north = math.sin(apart), -math.sin(latitude) * math.cos(apart)
    up = math.cos(latitude) * math.cos(apart) - _EQUATOR_KM / GEOSTATIONARY_KM
    azimuth, elevation = math.atan2(east, north), math.atan2(up, math.hypot(east, north))
    return Look(math.degrees(azimuth) % 360, math.degrees(elevation))


def slant_range_m(elevation_deg: float) -> float:
    """To a geostationary satellite."""
    across_km, up_km = (_EQUATOR_KM * part(math.radians(elevation_deg)) for part in (math.cos, math.sin))
    return 1000 * (math.sqrt(GEOSTATIONARY_KM**2 - across_km**2) - up_km)


def ground_angle_deg(elevation_deg: float) -> float:
    """The arc from the point under a geostationary satellite to where it stands at this elevation."""
    ratio = _EQUATOR_KM / GEOSTATIONARY_KM * math.cos(math.radians(elevation_deg))
    return math.degrees(math.acos(ratio)) - elevation_deg
