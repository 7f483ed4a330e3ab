"""Which beacons a destination wants: by distance, country and kind. What is unknown passes."""

from collections.abc import Mapping
from typing import Any

from geolut.delivery.settings import Circle, Destination
from geolut.earth import distance_m
from geolut.text.alerts import Record, has_position, kind_of, step_m

_KEY = "limits/2"  # with the format's version
_MOST_FOLLOWED = 1000


class Limits:
    """Whoever has had a beacon's alert or location gets its later ones, or would be left with a stale one.

    That does not lapse with time, which a wrong clock could cut short.
    """

    def __init__(self) -> None:
        self._followed: dict[str, None] = {}  # by destination and beacon; the least recently updated first
        self._changed = False

    def admit(self, destination: Destination, record: Record) -> bool:
        if "beacon_id" not in record:
            return True
        if not _is_of_interest(destination, record):
            return False
        if destination.near is None:
            return True
        key = f"{destination.name}/{record['beacon_id']}"
        if key not in self._followed and not _may_be_within(destination.near, record):
            return False
        if record["type"] in ("alert", "location"):
            self._followed.pop(key, None)
            self._followed[key], self._changed = None, True
            if len(self._followed) > _MOST_FOLLOWED:
                del self._followed[next(iter(self._followed))]
        return True

    def take_changes(self) -> dict[str, Any]:
        changed, self._changed = self._changed, False
        return {_KEY: list(self._followed)} if changed else {}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._followed = dict.fromkeys(saved.get(_KEY, ())) | self._followed


def _is_of_interest(destination: Destination, record: Record) -> bool:
    asked = ((destination.kinds, kind_of(record)), (destination.country_codes, record.get("country_code")))
    return all(not wanted or value is None or value in wanted for wanted, value in asked)


def _may_be_within(circle: Circle, record: Record) -> bool:
    """A coarse position may be a step out, and a Doppler position anywhere in its ellipse or its image's."""
    reach_km = circle.radius_km + (step_m(record) or 0) / 1000
    places = [place for place in (record, record.get("image")) if place and has_position(place)]
    for place in places:
        ellipse = place.get("ellipse")
        error_km = ellipse["semi_major_km"] * ellipse["scale_95"] if ellipse else 0.0
        apart_m = distance_m((circle.latitude, circle.longitude), (place["latitude"], place["longitude"]))
        if apart_m / 1000 - error_km <= reach_km:
            return True
    return not places
