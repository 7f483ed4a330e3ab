"""Where the geostationary repeaters stand, how far they swing, and how each downlink is polarised."""

from typing import NamedTuple

import numpy as np

from geolut import earth
from geolut.planning.link import EDGE_ELEVATION_DEG
from geolut.plans import PLANS, SPACECRAFT, Spacecraft, fleet

STEADY_DEG = 1.0  # of inclination, which costs a 2 m dish under 0.4 dB
_SLOT_DEG = 2.0  # how near its listed longitude a satellite is taken to stay
_OFFERED = ("msg", "mtg", "electro-l", "louch", "goes-r")  # the others' repeaters are off, or have no plan

_LEFT, _RIGHT = "left-hand circular", "right-hand circular"
# By C/S T.014 Annex J, but for GOES-R's and Galileo's, which are general knowledge.
POLARISATIONS = {
    "msg": "linear",
    "goes": _RIGHT,
    "goes-narrow": _RIGHT,
    "goes-r": _RIGHT,
    "beidou": _RIGHT,
    "galileo": _LEFT,
    "sarsat": _LEFT,
    "sarsat-1": _LEFT,
}


class DishDirection(NamedTuple):
    """The middle of a satellite's daily swing."""

    azimuth_deg: float  # clockwise from true north
    elevation_deg: float
    swing_deg: float  # each way


def pointing(site: earth.Position, longitude_deg: float, inclination_deg: float) -> DishDirection:
    up = earth.place_at(*site)
    ends_km = [earth.GEOSTATIONARY_KM * earth.place_at(s * inclination_deg, longitude_deg) for s in (-1, 1)]
    south, north = earth.unit(np.array(ends_km) - earth.position_km(up))
    middle_km = earth.position_km(up) + south + north
    swing_deg = np.degrees(np.arcsin(np.linalg.norm(north - south) / 2))
    return DishDirection(
        *map(
            float,
            (earth.azimuth_deg(up, middle_km).round(9) % 360, earth.elevation_deg(up, middle_km), swing_deg),
        )
    )


def inclination_deg(plan: str, longitude_deg: float) -> float:
    """Of the plan's satellite there, or else the most that any of its satellites has."""
    there = (
        each
        for each in fleet(plan)
        if abs((each.longitude_deg - longitude_deg + 180) % 360 - 180) < _SLOT_DEG
    )
    return max((each.inclination_deg for each in there), default=PLANS[plan].inclination_deg)


def in_view(site: earth.Position) -> list[tuple[Spacecraft, DishDirection]]:
    """Those that stay high enough (T.009 §3.4): the steady ones from the highest, then the least inclined."""
    every = [(each, pointing(site, each.longitude_deg, each.inclination_deg)) for each in SPACECRAFT]
    high = [
        (each, way)
        for each, way in every
        if has_slots(each.plan) and way.elevation_deg - way.swing_deg >= EDGE_ELEVATION_DEG
    ]
    return sorted(high, key=lambda pair: (max(pair[0].inclination_deg, STEADY_DEG), -pair[1].elevation_deg))


def has_slots(name: str) -> bool:
    return name in _OFFERED
