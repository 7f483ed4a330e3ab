"""What the alert rules need to know about each generation's messages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import floor
from typing import Any

from geolut.beacon.first.decode import describe
from geolut.beacon.first.frame import FIRST_PROTECTED, PDF1, PDF2, TAIL, from_hex, has_second_field, to_hex

_CELL_DEGREES = 0.25  # an airliner stays in one for two of its bursts or more


@dataclass(frozen=True, kw_only=True)
class Content:
    """A valid message, taken apart. Unprotected bits are in neither field, so their noise changes nothing."""

    hex: str
    complete: bool
    first: str  # the first protected data field
    second: str | None  # the second: None where it was lost, and empty where the format has none
    shape: str  # the same for every bit-shifted reading of the message
    incomplete_hex: str | None  # the message without its second field, where the format has one
    decoded: Mapping[str, Any]  # the rules read `kind`, `latitude` and `cancellation`


def _first_generation(text: str, complete: bool) -> Content:
    frame = from_hex(text)
    separable = has_second_field(frame)
    return Content(
        hex=text,
        complete=complete,
        first=f"{PDF1.get(frame):X}",
        second="" if not separable else f"{PDF2.get(frame):X}" if complete else None,
        # A shifted codeword passes BCH-1 only where nothing but zeros has left or entered it.
        shape=f"{FIRST_PROTECTED.get(frame):b}".rstrip("0"),
        incomplete_hex=to_hex(TAIL.put(frame, TAIL.ones)) if separable else None,
        decoded=describe(frame),
    )


def _second_generation(text: str, complete: bool) -> Content:
    """One code protects the whole message, so the two fields are ours: see docs/second-generation.md."""
    # Imported here, so that a receiver of the first generation alone never pays for it.
    from geolut.beacon.second import decode, frame

    message = int(text, 16)
    cell = [floor(degrees / _CELL_DEGREES) for degrees in decode.position(message) or ()]
    return Content(
        hex=text,
        complete=complete,
        first=f"{frame.BEACON_TYPE.get(message)} {frame.is_cancellation(message)} {cell}",
        second=f"{frame.MAIN_FIELD.get(message):X}",
        shape=frame.beacon_id(message),  # the spreading code fixes the bits' places, so none can shift
        incomplete_hex=None,
        decoded=decode.describe(message),
    )


# By generation: from a message's `hex` and `complete`.
READERS: dict[int, Callable[[str, bool], Content]] = {1: _first_generation, 2: _second_generation}
