"""Messages for a scenario's beacons."""

from typing import Literal

from geolut.beacon.bch import BCH1
from geolut.beacon.first import encode
from geolut.beacon.first.frame import FIRST_PROTECTED, FRAME_SYNC, PDF1, SELF_TEST_SYNC, to_hex
from geolut.beacon.layout import Field
from geolut.beacon.second import encode as second_encode
from geolut.beacon.second import frame as second_frame

Protocol = Literal["epirb", "elt", "plb", "elt-dt", "user-location", "short", "orbitography"]

PROTOCOLS_WITH_POSITION = ("epirb", "elt", "plb", "elt-dt", "user-location")
SECOND_BEACON_TYPES = {
    "epirb": "EPIRB",
    "elt": "ELT",
    "plb": "PLB",
    "elt-dt": "ELT(DT)",
    "orbitography": "system",
}
COUNTRY_CODES = (224, 227, 232, 247, 257, 316, 366, 431, 503, 512, 601, 710, 725)

_IDENTITY_BITS = 18
_LOOK_ALIKE = Field(45, 58)  # lies within the identity in every protocol
MAX_LOOK_ALIKE_BITS = _LOOK_ALIKE.width


def unique_identity(seed: int, beacon: int) -> int:
    """A number that looks random and differs for every beacon: an odd multiplier permutes the integers."""
    return (seed * 0x2F0B5 + (beacon + 1) * 0x278DD) % (1 << _IDENTITY_BITS)


def compose(
    protocol: Protocol, country_code: int, identity: int, latitude: float | None, longitude: float | None
) -> int:
    """A valid frame."""
    if protocol == "orbitography":
        return encode.orbitography_frame(country_code, identity << 22 | 0x2AAAA0)
    if protocol == "short":
        return encode.user_frame(country_code, identity)
    if protocol == "user-location":
        return encode.user_location_frame(country_code, identity, latitude, longitude)
    if protocol == "elt-dt":
        return encode.elt_dt_frame(country_code, 0x7C0000 + identity, latitude, longitude)
    model, serial = divmod(identity, 1 << 13)
    return encode.location_frame(
        country_code, 1 + serial, latitude, longitude, beacon_type=protocol.upper(), type_approval=200 + model
    )


def finish(frame: int, look_alike: int, self_test: bool) -> str:
    """The hex of a frame whose identity is changed in the bits of the number `look_alike`."""
    # The code is linear, so a deliberate error in the frame stays as it is.
    change = BCH1.encode(PDF1.get(_LOOK_ALIKE.put(0, look_alike)))
    frame ^= FIRST_PROTECTED.put(0, change)
    return to_hex(FRAME_SYNC.put(frame, SELF_TEST_SYNC) if self_test else frame)


def compose_second(
    protocol: Protocol, country_code: int, identity: int, latitude: float | None, longitude: float | None
) -> int:
    """A valid second-generation message."""
    model, serial = divmod(identity, 1 << second_frame.SERIAL_NUMBER.width)
    return second_encode.build_message(
        country_code, 10_000 + model, serial, latitude, longitude, beacon_type=SECOND_BEACON_TYPES[protocol]
    )


def finish_second(message: int, look_alike: int) -> str:
    """As `finish`. Self-test is in the spreading code, not in the message."""
    return second_frame.to_hex(
        message ^ second_frame.with_parity(second_frame.SERIAL_NUMBER.put(0, look_alike))
    )
