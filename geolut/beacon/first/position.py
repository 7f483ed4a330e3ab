"""Positions in the location protocols (T.001 §A3.2, §A3.3). Angles are whole seconds of arc."""

import math
from dataclasses import dataclass

from geolut.beacon.layout import Field

MINUTE = 60
DEGREE = 3600
OFFSET_STEP_ARCSEC = 4


@dataclass(frozen=True)
class Angle:
    """A sign bit, then a magnitude in one or two parts, each given as (width in bits, step)."""

    field: Field
    parts: tuple[tuple[int, int], ...]
    limit_arcsec: int
    default: int

    def get(self, frame: int) -> tuple[bool, int] | None:
        """The sign bit and the magnitude. None where they are out of range, as every default is."""
        bits, shift = self.field.get(frame), self.field.width - 1
        sign, magnitude, ceiling = bool(bits >> shift), 0, math.inf
        for width, step in self.parts:
            shift -= width
            part = (bits >> shift & (1 << width) - 1) * step
            if part >= ceiling:
                return None
            magnitude, ceiling = magnitude + part, step
        return (sign, magnitude) if magnitude <= self.limit_arcsec else None

    def put(self, frame: int, sign: bool, magnitude_arcsec: int) -> int:
        bits = int(sign)
        for width, step in self.parts:
            count, magnitude_arcsec = divmod(magnitude_arcsec, step)
            bits = bits << width | count
        return self.field.put(frame, bits)


@dataclass(frozen=True)
class Position:
    latitude: float
    longitude: float
    resolution_arcsec: int


@dataclass(frozen=True)
class Grid:
    """Where a protocol keeps latitude and longitude, and the offsets in PDF-2 that refine them."""

    angles: tuple[Angle, Angle]
    offsets: tuple[Angle, ...] = ()

    @property
    def step_arcsec(self) -> int:
        return self.angles[0].parts[-1][1]

    def get(self, frame: int, with_offsets: bool) -> Position | None:
        """None for a default or impossible position. Offsets that are either leave the coarse one."""
        offsets = [found for angle in self.offsets if with_offsets and (found := angle.get(frame))]
        refined = len(offsets) == 2
        degrees = []
        for axis, angle in enumerate(self.angles):
            coarse = angle.get(frame)
            if coarse is None:
                return None
            negative, magnitude = coarse
            if refined:  # the offset changes the magnitude, whatever the hemisphere (§A3.3.1)
                plus, offset = offsets[axis]
                magnitude += offset if plus else -offset
            if magnitude > angle.limit_arcsec:
                return None
            degrees.append((-magnitude if negative else magnitude) / DEGREE)
        return Position(degrees[0], degrees[1], OFFSET_STEP_ARCSEC if refined else self.step_arcsec)

    def put(self, frame: int, latitude: float | None, longitude: float | None) -> int:
        """The frame with this position, or with the defaults where there is none."""
        if latitude is None or longitude is None:
            for angle in self.angles + self.offsets:
                frame = angle.field.put(frame, angle.default)
            return frame
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise ValueError(f"latitude {latitude} and longitude {longitude} are not on the Earth")
        for axis, degrees in enumerate((latitude, longitude)):
            coarse = _nearest(abs(degrees) * DEGREE, self.step_arcsec)
            frame = self.angles[axis].put(frame, degrees < 0, coarse)
            if self.offsets:
                offset = _nearest(abs(degrees) * DEGREE, OFFSET_STEP_ARCSEC) - coarse
                frame = self.offsets[axis].put(frame, offset >= 0, abs(offset))
        return frame


def _nearest(arcsec: float, step: int) -> int:
    return math.floor(arcsec / step + 0.5) * step  # halves round up (§A3.3.1)


def _coarse(first_bit: int, width: int, step: int, minutes: tuple[int, int] | None) -> tuple[Angle, Angle]:
    """Latitude, then longitude with one bit more. The default has ones in the degrees alone (§A3.2)."""
    angles = []
    minute_bits = minutes[0] if minutes else 0
    for bits, limit in ((width, 90), (width + 1, 180)):
        field = Field(first_bit, first_bit + bits + minute_bits)
        parts = ((bits, step), minutes) if minutes else ((bits, step),)
        angles.append(Angle(field, parts, limit * DEGREE, default=(1 << bits) - 1 << minute_bits))
        first_bit = field.last_bit + 1
    return angles[0], angles[1]


def _offsets(first_bit: int, minute_bits: int, max_minutes: int) -> tuple[Angle, ...]:
    """Two offsets in a row. The default is plus 0 minutes and 60 seconds (§A3.2)."""
    width = 1 + minute_bits + 4
    parts = ((minute_bits, MINUTE), (4, OFFSET_STEP_ARCSEC))
    return tuple(
        Angle(Field(start, start + width - 1), parts, max_minutes * MINUTE + 56, 1 << width - 1 | 0b1111)
        for start in (first_bit, first_bit + width)
    )


USER_GRID = Grid(_coarse(108, 7, DEGREE, (4, 4 * MINUTE)))  # §A3.3.4.3
STANDARD_GRID = Grid(_coarse(65, 9, 15 * MINUTE, None), _offsets(113, 5, 30))  # §A3.3.5.3, §A3.3.5.4
NATIONAL_GRID = Grid(_coarse(59, 7, DEGREE, (5, 2 * MINUTE)), _offsets(113, 2, 3))  # §A3.3.6.2, §A3.3.6.3
HALF_DEGREE_GRID = Grid(_coarse(67, 8, 30 * MINUTE, None), _offsets(115, 4, 15))  # §A3.3.7, §A3.3.8
