"""The `location` event, with the flags that both methods share."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from math import exp
from typing import Any

import numpy as np

from geolut import earth
from geolut.events import Location
from geolut.location.arrivals import Record
from geolut.location.ellipse import HALF_RADIUS, PositionEstimate
from geolut.text.locations import CAUTIONS

_AMBIGUOUS_BELOW = 0.9  # a rescuer must then reckon with both solutions
_ENCODED_KM = 40.0  # a coarse position may itself be 15 minutes of arc out each way
_DESCRIBED = ("name", "kind", "beacon_type", "identity", "country_code", "country")


def location_event(
    message: Record, estimates: Sequence[PositionEstimate], flags: Iterable[str], **fields: Any
) -> Location:
    """`message` is the beacon's latest, and `estimates` are ranked. The method gives the other fields."""
    (best, *others), distance_km = estimates, None
    if message.get("latitude") is not None and message.get("longitude") is not None:
        distance_km = earth.distance_km(best.place, earth.place_at(message["latitude"], message["longitude"]))
    raised = dict.fromkeys(flags, True) | {
        "cancelled": bool(message.get("cancellation")),
        "ambiguous": exp(best.log_weight) < _AMBIGUOUS_BELOW,
        "far_from_encoded": (distance_km or 0) > _ENCODED_KM + best.major_km * best.scale_95,
    }
    return Location(
        beacon_id=message["beacon_id"],
        **_described(best),
        image=_described(others[0]) if others else None,
        flags=tuple(sorted(filter(raised.get, raised), key=list(CAUTIONS).index)),
        encoded_distance_km=None if distance_km is None else round(distance_km, 2),
        origin=message["origin"],
        generation=message.get("generation", 1),
        **dict(fields, **{name: message.get(name) for name in _DESCRIBED}),
    )


def moment(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def _described(fix: PositionEstimate) -> dict[str, Any]:
    latitude, longitude = earth.degrees(fix.place)
    variances, axes = np.linalg.eigh(fix.covariance)
    minor_km, major_km = HALF_RADIUS * np.sqrt(variances)
    return {
        "latitude": round(latitude, 5),
        "longitude": round(longitude, 5),
        "probability": round(exp(fix.log_weight), 4),
        "ellipse": {
            "semi_major_km": round(float(major_km), 3),
            "semi_minor_km": round(float(minor_km), 3),
            "azimuth_deg": round(float(np.degrees(np.arctan2(*axes[:, 1]))), 1) % 180,
            "scale_95": round(fix.scale_95, 2),
        },
    }
