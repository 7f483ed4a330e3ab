"""The second-generation message (T.018 §3): an int of 250 bits, of which bit 1 is the most significant."""

from typing import ClassVar

from geolut.beacon.bch import Bch
from geolut.beacon.layout import Field
from geolut.beacon.second.signal import MESSAGE_BITS


class Bits(Field):
    """A run of bits, numbered as in T.018."""

    frame_bits: ClassVar[int] = MESSAGE_BITS


BCH = Bch(length=MESSAGE_BITS, max_errors=6, primitive=0b1_0001_1101)  # Appendix B

TYPE_APPROVAL = Bits(1, 16)
SERIAL_NUMBER = Bits(17, 30)
COUNTRY_CODE = Bits(31, 40)
HOMING = Bits(41, 41)
TEST_PROTOCOL = Bits(43, 43)
LATITUDE = Bits(44, 66)
LONGITUDE = Bits(67, 90)
VESSEL_ID_TYPE = Bits(91, 93)
VESSEL_ID = Bits(94, 137)
BEACON_TYPE = Bits(138, 140)
SPARE = Bits(141, 154)  # zeros in a cancellation, otherwise ones
MAIN_FIELD = Bits(1, 154)
ROTATING_TYPE = Bits(155, 158)
ROTATING_FIELD = Bits(155, 202)
INFORMATION = Bits(1, 202)
PARITY = Bits(203, 250)

CANCELLATION_TYPE = 15
STEPS_PER_DEGREE = 1 << 15
NO_LATITUDE = 0b0_1111111_000001111100000
NO_LONGITUDE = 0b0_11111111_111110000011111

# Table 3.11: the parts of the 23-hex ID. Text stands for fixed bits.
_ID_PARTS = ("1", COUNTRY_CODE, "101", TYPE_APPROVAL, SERIAL_NUMBER, TEST_PROTOCOL, VESSEL_ID_TYPE, VESSEL_ID)


def to_hex(message: int) -> str:
    """63 characters: two zero bits, then the 250."""
    return f"{message:063X}"


def with_parity(message: int) -> int:
    """The message with the parity that its first 202 bits call for."""
    return BCH.encode(INFORMATION.get(message))


def is_cancellation(message: int) -> bool:
    """Both marks must be there (Tables 3.1 and 3.9). With only one, the distress stands."""
    return ROTATING_TYPE.get(message) == CANCELLATION_TYPE and SPARE.get(message) == 0


def beacon_id(message: int) -> str:
    parts = (part if isinstance(part, str) else f"{part.get(message):0{part.width}b}" for part in _ID_PARTS)
    return f"{int(''.join(parts), 2):023X}"


def from_beacon_id(identifier: int) -> int | None:
    """A message with only the fields of this 23-hex ID set. None where its fixed bits are wrong."""
    message, rest = 0, identifier
    for part in reversed(_ID_PARTS):
        if isinstance(part, str):
            rest >>= len(part)
        else:
            message, rest = part.put(message, rest & part.ones), rest >> part.width
    return message if int(beacon_id(message), 16) == identifier else None
