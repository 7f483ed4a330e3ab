"""Where the geostationary repeaters stand, and how each downlink is polarised."""

from geolut.earth import Look, look
from geolut.planning.link import EDGE_ELEVATION_DEG

# Degrees east, by plan: general knowledge as of 2025. Operators move satellites and switch repeaters off.
_LONGITUDES_DEG = {
    "msg": (0.0, 9.5, 45.5),
    "mtg": (-0.3,),
    "electro-l": (-14.5, 76.0, 165.8),
    "louch": (95.0, 167.0),
    "goes-r": (-75.2, -137.0),
}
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


def in_view(latitude_deg: float, longitude_deg: float) -> list[tuple[str, float, Look]]:
    """The plan, longitude and direction of each satellite that is high enough (T.009 §3.4), highest first."""
    every = [
        (name, slot_deg, look(latitude_deg, longitude_deg, slot_deg))
        for name, slots_deg in _LONGITUDES_DEG.items()
        for slot_deg in slots_deg
    ]
    high = [each for each in every if each[2].elevation_deg >= EDGE_ELEVATION_DEG]
    return sorted(high, key=lambda each: -each[2].elevation_deg)


def has_slots(name: str) -> bool:
    return name in _LONGITUDES_DEG
