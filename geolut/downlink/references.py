"""Beacons of known frequency, against which the others are measured (T.009 §5.2)."""

import re
from dataclasses import dataclass

from geolut.errors import InputError
from geolut.units import parse_hz

_LIMITS_HZ = (406.0e6, 406.1e6)


@dataclass(frozen=True)
class Reference:
    beacon_id: str  # 15 hexadecimal characters, as events give it
    frequency_hz: float  # what it transmits on
    name: str = ""

    def __post_init__(self) -> None:
        beacon_id = "".join(self.beacon_id.split()).upper()
        if not re.fullmatch("[0-9A-F]{15}", beacon_id):
            raise InputError(
                f"beacon_id {self.beacon_id[:40]!r} is not 15 hexadecimal characters; "
                "copy it from a message event"
            )
        if not _LIMITS_HZ[0] <= self.frequency_hz <= _LIMITS_HZ[1]:
            raise InputError(
                f"frequency_hz {self.frequency_hz:.12g} is outside 406.0-406.1 MHz; "
                "give the uplink frequency, like 406.022e6"
            )
        object.__setattr__(self, "beacon_id", beacon_id)


def parse_reference(text: str) -> Reference:
    beacon_id, equals, frequency = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} is not ID=HZ; write it like 9C634E2AB509240=406.022M")
    return Reference(beacon_id, parse_hz(frequency))
