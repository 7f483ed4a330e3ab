"""What the alert rules need to know about each generation's messages."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from geolut.beacon.first.decode import describe
from geolut.beacon.first.frame import (
    FIRST_PROTECTED,
    PDF1,
    PDF2,
    PROTOCOL_FLAG,
    TAIL,
    from_hex,
    has_second_field,
    to_hex,
)

_IDENTITY = "identity"  # stands for the first field of a tracked beacon, whose position need never repeat
# What such a beacon says of itself that a rescuer must hear of. Not every message carries each.
_STATE = ("activation", "rotating_operator", "homing_active", "return_link", "beacon_type")


@dataclass(frozen=True, kw_only=True)
class Content:
    """A valid message, taken apart. Unprotected bits are in neither field, so their noise changes nothing."""

    hex: str
    complete: bool
    first: str  # the first protected data field
    second: str | None  # the second: None where it was lost, and empty where there is none to confirm
    shape: str  # the same for every bit-shifted reading of the message
    incomplete_hex: str | None  # the message without its second field, where the format has one
    default_position: bool  # it shows that the beacon has no position; one merely lost on the way does not
    unprotected: bool  # it is short, and bits 107-112 have a meaning
    decoded: Mapping[str, Any]

    @property
    def tracked(self) -> bool:
        return self.first == _IDENTITY

    @property
    def cancellation(self) -> bool:
        return bool(self.decoded.get("cancellation"))

    @property
    def position(self) -> tuple[float, float] | None:
        latitude, longitude = self.decoded["latitude"], self.decoded["longitude"]
        return None if latitude is None else (latitude, longitude)

    @property
    def coarse(self) -> bool:
        return bool(self.decoded.get("position_coarse"))

    @property
    def detail(self) -> tuple[bool, bool]:
        """A sort key: of two messages with one position, the more detailed has the greater key."""
        return self.position is not None and not self.coarse, self.complete

    @property
    def state(self) -> dict[str, Any]:
        found = {name: self.decoded.get(name) for name in _STATE if self.complete}
        return {name: value for name, value in found.items() if value is not None}


@lru_cache(maxsize=1024)
def read(generation: int, text: str, complete: bool) -> Content:
    """Decode a message from its event's `hex` and `complete`."""
    return _first_generation(text, complete) if generation == 1 else _second_generation(text, complete)


def _first_generation(text: str, complete: bool) -> Content:
    frame = from_hex(text)
    separable, decoded = has_second_field(frame), describe(frame)
    distress = not decoded.get("cancellation")
    tracked = decoded["beacon_type"] == "ELT(DT)" and distress
    # A user-location protocol has its position in the second field alone.
    position_lost = not complete and bool(PROTOCOL_FLAG.get(frame))
    return Content(
        hex=text,
        complete=complete,
        first=_IDENTITY if tracked else f"{PDF1.get(frame):X}",
        second="" if tracked or not separable else f"{PDF2.get(frame):X}" if complete else None,
        # A shifted codeword passes BCH-1 only where nothing but zeros has left or entered it.
        shape=f"{FIRST_PROTECTED.get(frame):b}".rstrip("0"),
        incomplete_hex=to_hex(TAIL.put(frame, TAIL.ones)) if separable else None,
        default_position=decoded["latitude"] is None and distress and not position_lost,
        unprotected=not separable and decoded["kind"] != "system",
        decoded=decoded,
    )


def _second_generation(text: str, complete: bool) -> Content:
    # Imported here, so that a receiver of the first generation alone never pays for it.
    from geolut.beacon.second import decode, frame

    message = int(text, 16)
    decoded, distress = decode.describe(message), not frame.is_cancellation(message)
    return Content(
        hex=text,
        complete=complete,
        first=_IDENTITY if distress else "cancellation",
        second="",
        shape=frame.beacon_id(message),  # the spreading code fixes the bits' places, so none can shift
        incomplete_hex=None,
        default_position=decoded["latitude"] is None and distress,
        unprotected=False,
        decoded=decoded,
    )
