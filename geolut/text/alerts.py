"""What the terminal and delivered text both say of an alert or a position, from its JSON form."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

Record = Mapping[str, Any]
Kind = Literal["distress", "test", "self-test", "system"]
KINDS: tuple[str, ...] = get_args(Kind)  # the most urgent first

NAUTICAL_MILE_M = 1852  # a minute of latitude
_SECOND_GENERATION_STEP_ARCSEC = 3600 / 2**15  # T.018 Table 3.1


def kind_of(record: Record) -> str | None:
    """Return one of KINDS, or None for an event that names no beacon and is no self-test."""
    return "self-test" if record.get("self_test") else record.get("kind")


def is_ship_security(record: Record) -> bool:
    """Such an alert is covert, and a call to the ship could betray its crew."""
    return record.get("beacon_type") == "SSAS"


def has_position(record: Record) -> bool:
    return record.get("latitude") is not None and record.get("longitude") is not None


def previous_position(record: Record) -> Record | None:
    """Return the earlier alert's position that an alert carries where it has none, or a coarser one."""
    previous = record.get("previous_position")
    return {**previous, "generation": record.get("generation")} if previous else None


def step_m(record: Record) -> float | None:
    """The resolution of the message's position, from south to north."""
    second = record.get("generation") == 2
    arcsec = _SECOND_GENERATION_STEP_ARCSEC if second else record.get("position_resolution_arcsec")
    return arcsec / 60 * NAUTICAL_MILE_M if arcsec else None


def decimals(record: Record, usual: int) -> int:
    """How many decimals of a degree to print. Two tell steps of a mile apart, and more would mislead."""
    return 2 if (step_m(record) or 0) >= NAUTICAL_MILE_M else usual


def coordinates(record: Record, usual_decimals: int) -> list[str]:
    """Return the latitude and the longitude, each like "48.1000 N"."""
    digits = decimals(record, usual_decimals)
    angles = ((record["latitude"], "NS"), (record["longitude"], "EW"))
    return [f"{abs(angle):.{digits}f} {sides[angle < 0]}" for angle, sides in angles]


def distance_text(distance_m: float) -> str:
    rounded_m = float(f"{distance_m:.2g}")
    return f"{rounded_m / 1000:g} km" if rounded_m >= 1000 else f"{rounded_m:g} m"
