"""Places on the WGS 84 ellipsoid. A place is its unit vertical in Earth-fixed axes, which no pole upsets."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

MEAN_RADIUS_KM = 6371.0
_EQUATOR_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3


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


def east_north(place: Floats) -> Floats:
    """The two level directions, as rows."""
    x, y, z = place
    across = np.hypot(x, y)
    cos, sin = (x / across, y / across) if across else (1.0, 0.0)
    return np.array([[-sin, cos, 0.0], [-z * cos, -z * sin, across]])


def moved(place: Floats, east_north_km: Floats) -> Floats:
    return unit(place + east_north_km @ east_north(place) / MEAN_RADIUS_KM)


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
