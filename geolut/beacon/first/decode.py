"""What a first-generation message says (T.001 Annex A)."""

from geolut.beacon.bch import BCH2
from geolut.beacon.countries import COUNTRIES
from geolut.beacon.first.frame import (
    BEACON_ID,
    COUNTRY_CODE,
    PDF2,
    PROTOCOL_FLAG,
    SECOND_PROTECTED,
    TAIL,
    has_second_field,
    is_long,
)
from geolut.beacon.first.layout import Layout
from geolut.beacon.first.location_protocols import location_layout
from geolut.beacon.first.position import DEGREE, Angle, Grid
from geolut.beacon.first.signal import LONG_BITS, SHORT_BITS
from geolut.beacon.first.user_protocols import user_layout
from geolut.beacon.layout import Reading, Value, identity, read_items


def beacon_id(frame: int) -> str:
    """The 15-hex ID: bits 26-85, with any position bits among them at their defaults."""
    grid = _layout(frame).grid
    if grid is not None:
        frame = grid.put(frame, None, None)
    return f"{BEACON_ID.get(frame):015X}"


def is_blank(frame: int) -> bool:
    """Whether bits 113-144 are filling: ones from T.009 §4.2.3, or zeros after a message cut short."""
    return TAIL.get(frame) in (0, TAIL.ones)


def second_field_holds(frame: int) -> bool:
    """Whether the frame has a second protected field without an error."""
    if not has_second_field(frame) or is_blank(frame):
        return False
    return BCH2.encode(PDF2.get(frame)) == SECOND_PROTECTED.get(frame)


def describe(frame: int, last_bit: int = LONG_BITS) -> dict[str, Value]:
    """A corrected frame as plain JSON values. Bits after `last_bit` are unknown: 85 for a beacon ID."""
    layout, last_bit = _layout(frame), _last_usable_bit(frame, last_bit)
    code = COUNTRY_CODE.get(frame)
    own = {row.name: row.value(frame) for row in layout.items if row.field.last_bit <= last_bit}
    digits = str(own.get("mmsi_trailing_digits", ""))
    if len(digits) == 6:  # 20 bits can also hold seven, which make no MMSI
        own["mmsi"] = f"{code:03d}{digits}"
    return {
        "country_code": code,
        "country": COUNTRIES.get(code, "unallocated"),
        "protocol": layout.protocol,
        "kind": layout.kind,
        "beacon_type": layout.beacon_type,
        "identity": identity(own) or f"ID {beacon_id(frame)}",
        "format": None if last_bit < SHORT_BITS else "long" if is_long(frame) else "short",
        **_position(frame, layout, last_bit),
        **own,
    }


def readings(frame: int, last_bit: int = LONG_BITS) -> list[Reading]:
    """The protocol's fields, position included, in the order in which they are sent."""
    layout, last_bit = _layout(frame), _last_usable_bit(frame, last_bit)
    found = read_items(frame, *layout.items)
    if layout.grid is not None and not any(name == "cancellation" and value for name, _, value in found):
        found += _position_readings(frame, layout.grid, layout.use_offsets)
    return sorted((row for row in found if row.field.last_bit <= last_bit), key=lambda r: r.field.first_bit)


def _layout(frame: int) -> Layout:
    if PROTOCOL_FLAG.get(frame):
        return user_layout(frame)
    return location_layout(frame, second_field_holds(frame))


def _last_usable_bit(frame: int, last_bit: int) -> int:
    usable = second_field_holds(frame) if has_second_field(frame) else is_long(frame)
    return last_bit if usable else min(last_bit, SHORT_BITS)


def _position(frame: int, layout: Layout, last_bit: int) -> dict[str, Value]:
    grid, position = layout.grid, None
    if grid is not None and grid.angles[1].field.last_bit <= last_bit:
        position = grid.get(frame, with_offsets=layout.use_offsets and last_bit >= PDF2.last_bit)
    if grid is None or position is None:
        return dict.fromkeys(("latitude", "longitude", "position_resolution_arcsec", "position_coarse"))
    return {
        "latitude": position.latitude,
        "longitude": position.longitude,
        "position_resolution_arcsec": position.resolution_arcsec,
        "position_coarse": bool(grid.offsets) and position.resolution_arcsec == grid.step_arcsec,
    }


def _position_readings(frame: int, grid: Grid, use_offsets: bool) -> list[Reading]:
    rows = list(zip(("latitude", "longitude"), grid.angles, ("NS", "EW"), strict=True))
    if use_offsets:
        rows += zip(("latitude_offset", "longitude_offset"), grid.offsets, ("-+", "-+"), strict=False)
    return [Reading(name, angle.field, _angle_text(frame, angle, signs)) for name, angle, signs in rows]


def _angle_text(frame: int, angle: Angle, signs: str) -> str:
    found = angle.get(frame)
    if found is None:
        return "default" if angle.field.get(frame) == angle.default else "out of range"
    degrees, arcsec = divmod(found[1], DEGREE)
    minutes, seconds = divmod(arcsec, 60)
    sign = signs[found[0]]
    return f"{degrees}°{minutes:02d}' {sign}" if sign.isalpha() else f"{sign}{minutes}'{seconds:02d}\""
