"""Messages for simulated beacons, packed straight from T.001 Annex A and not from the decoder's tables."""

from collections.abc import Callable
from typing import Literal

from geolut.beacon.bch import BCH1
from geolut.beacon.frame import FIRST_PROTECTED, FRAME_SYNC, PDF1, SELF_TEST_SYNC, Field, build_frame, to_hex

Protocol = Literal["epirb", "elt", "plb", "national", "user-location", "short", "orbitography"]
Position = tuple[float, float]  # degrees north and east
Bits = list[tuple[int, int]]  # the value and width of each field, in the order sent

PROTOCOLS_WITH_POSITION = ("epirb", "elt", "plb", "national", "user-location")
COUNTRY_CODES = (224, 227, 232, 247, 257, 316, 366, 431, 503, 512, 601, 710, 725)

_IDENTITY_BITS = 18  # the most that every protocol can hold
_LOOK_ALIKE = Field(45, 58)  # lies within the identity in every protocol
MAX_LOOK_ALIKE_BITS = _LOOK_ALIKE.width
_CERTIFICATE = 200  # a type approval number
_HOMING_121_5 = (0b01, 2)
_SUPPLEMENTARY = (0b1101_11, 6)  # fixed bits, internal navigation device, 121.5 MHz homing


def unique_identity(seed: int, beacon: int) -> int:
    """A number that looks random and differs for every beacon: an odd multiplier permutes the integers."""
    return (seed * 0x2F0B5 + (beacon + 1) * 0x278DD) % (1 << _IDENTITY_BITS)


def compose(protocol: Protocol, country_code: int, identity: int, position: Position | None) -> int:
    """A valid frame."""
    is_long = protocol not in ("short", "orbitography")
    is_user = protocol in ("user-location", "short", "orbitography")
    first, second = _LAYOUTS[protocol](identity, position)
    pdf1 = _pack([(is_long, 1), (is_user, 1), (country_code, 10), *first])
    return build_frame(pdf1, _pack(second) if is_long else None)


def finish(frame: int, look_alike: int, self_test: bool) -> str:
    """The hex of a frame whose identity is changed in the bits of the number `look_alike`."""
    # The code is linear, so a deliberate error in the frame stays as it is.
    change = BCH1.encode(PDF1.get(_LOOK_ALIKE.put(0, look_alike)))
    frame ^= FIRST_PROTECTED.put(0, change)
    return to_hex(FRAME_SYNC.put(frame, SELF_TEST_SYNC) if self_test else frame)


def _pack(fields: Bits) -> int:
    packed = 0
    for value, width in fields:
        packed = packed << width | value
    return packed


def _split(degrees: float, step_s: int) -> tuple[bool, int, int]:
    """The hemisphere, the nearest count of `step_s` arc seconds, and the offset from it (§A3.3.1)."""
    seconds = abs(degrees) * 3600
    steps = int(seconds / step_s + 0.5)
    return degrees < 0, steps, 4 * int(seconds / 4 + 0.5) - steps * step_s


def _offset(offset_s: int | None, minute_bits: int) -> Bits:
    if offset_s is None:
        return [(1, 1), (0, minute_bits), (0b1111, 4)]
    return [(offset_s >= 0, 1), (abs(offset_s) // 60, minute_bits), (abs(offset_s) % 60 // 4, 4)]


def _standard_location(identification: Bits, position: Position | None) -> tuple[Bits, Bits]:
    """§A3.3.5."""
    first, second = identification, [_SUPPLEMENTARY]
    for degrees, width in zip(position or (None, None), (9, 10), strict=True):
        negative, steps, offset_s = (False, 2**width - 1, None) if degrees is None else _split(degrees, 900)
        first += [(negative, 1), (steps, width)]
        second += _offset(offset_s, 5)
    return first, second


def _degrees_and_minutes(
    degrees: float | None, degree_bits: int, minute_bits: int, step_minutes: int
) -> tuple[Bits, int | None]:
    if degrees is None:
        return [(0, 1), (2**degree_bits - 1, degree_bits), (0, minute_bits)], None
    negative, steps, offset_s = _split(degrees, 60 * step_minutes)
    whole, rest = divmod(steps, 60 // step_minutes)
    return [(negative, 1), (whole, degree_bits), (rest, minute_bits)], offset_s


def _national_location(identity: int, position: Position | None) -> tuple[Bits, Bits]:
    """§A3.3.6, as a PLB."""
    first, second = [(0b1011, 4), (identity, 18)], [_SUPPLEMENTARY]
    for degrees, width in zip(position or (None, None), (7, 8), strict=True):
        coarse, offset_s = _degrees_and_minutes(degrees, width, 5, 2)
        first += coarse
        second += _offset(offset_s, 2)
    return first, [*second, (0, 6)]


def _serial_user(identity: int, position: Position | None) -> tuple[Bits, Bits]:
    """§A2.5.1, as a float-free EPIRB, with the second field of §A3.3.4."""
    first = [(0b011, 3), (0b010, 3), (1, 1), (identity, 20), (0, 10), (_CERTIFICATE, 10), _HOMING_121_5]
    second = [(1, 1)]
    for degrees, width in zip(position or (None, None), (7, 8), strict=True):
        second += _degrees_and_minutes(degrees, width, 4, 4)[0]
    return first, second


_LAYOUTS: dict[Protocol, Callable[[int, Position | None], tuple[Bits, Bits]]] = {
    "epirb": lambda n, at: _standard_location([(0b0010, 4), (100_000 + n, 20), (0, 4)], at),
    "elt": lambda n, at: _standard_location([(0b0011, 4), (0x7C0000 + n, 24)], at),
    "plb": lambda n, at: _standard_location(
        [(0b0111, 4), (_CERTIFICATE + (n >> 13), 10), (1 + n % (1 << 13), 14)], at
    ),
    "national": _national_location,
    "user-location": _serial_user,
    "short": _serial_user,
    "orbitography": lambda n, at: ([(0b000, 3), (n, 24), (0x2AAAA0, 22)], []),  # the content is the owner's
}
