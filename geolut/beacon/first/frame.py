"""The first-generation frame (T.001 §A1): an int of 144 bits, of which bit 1 is the most significant."""

import re

from geolut.beacon.bch import BCH1, BCH2
from geolut.beacon.layout import Field
from geolut.errors import InputError

BIT_SYNC = 0b111_1111_1111_1111
NORMAL_SYNC = 0b0_0010_1111
SELF_TEST_SYNC = 0b0_1101_0000

BIT_SYNC_FIELD = Field(1, 15)
FRAME_SYNC = Field(16, 24)
FORMAT_FLAG = Field(25, 25)  # 1 in a long message
PROTOCOL_FLAG = Field(26, 26)  # 1 in user and user-location protocols
COUNTRY_CODE = Field(27, 36)
USER_PROTOCOL_CODE = Field(37, 39)
LOCATION_PROTOCOL_CODE = Field(37, 40)
BEACON_ID = Field(26, 85)
PDF1 = Field(25, 85)
FIRST_PROTECTED = Field(25, 106)  # PDF-1 and BCH-1
UNPROTECTED = Field(107, 112)  # in a short message
PDF2 = Field(107, 132)
SECOND_PROTECTED = Field(107, 144)  # PDF-2 and BCH-2
TAIL = Field(113, 144)  # zeros in a short message, ones in an incomplete one (T.009 §4.2.3)


def is_long(frame: int) -> bool:
    return bool(FORMAT_FLAG.get(frame))


def is_orbitography(frame: int) -> bool:
    return bool(PROTOCOL_FLAG.get(frame)) and USER_PROTOCOL_CODE.get(frame) == 0


def has_second_field(frame: int) -> bool:
    """Whether the format protects bits 107-144 with BCH-2. Long orbitography does not (T.009 §4.2.3)."""
    return is_long(frame) and not is_orbitography(frame)


def to_hex(frame: int) -> str:
    return f"{frame:036X}"


def from_hex(text: str) -> int:
    """The frame of 36 hexadecimal characters."""
    if not re.fullmatch(r"[0-9A-Fa-f]{36}", text):
        raise InputError(f"{text[:40]!r} is not a frame; give 36 hexadecimal characters")
    return int(text, 16)


def build_frame(pdf1: int, pdf2: int | None, self_test: bool = False) -> int:
    """Add synchronisation and BCH to the data fields. Without `pdf2`, bits 107-144 are zeros."""
    frame = BIT_SYNC_FIELD.put(0, BIT_SYNC)
    frame = FRAME_SYNC.put(frame, SELF_TEST_SYNC if self_test else NORMAL_SYNC)
    frame = FIRST_PROTECTED.put(frame, BCH1.encode(pdf1))
    return frame if pdf2 is None else SECOND_PROTECTED.put(frame, BCH2.encode(pdf2))
