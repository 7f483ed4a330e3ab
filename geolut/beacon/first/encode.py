"""Frames for the simulator. A value that does not fit its field raises ValueError."""

from geolut.beacon.first import location_protocols as location
from geolut.beacon.first import user_protocols as user
from geolut.beacon.first.frame import (
    COUNTRY_CODE,
    FORMAT_FLAG,
    LOCATION_PROTOCOL_CODE,
    PDF1,
    PDF2,
    PROTOCOL_FLAG,
    UNPROTECTED,
    USER_PROTOCOL_CODE,
    build_frame,
    has_second_field,
)
from geolut.beacon.first.position import HALF_DEGREE_GRID, STANDARD_GRID, USER_GRID
from geolut.beacon.layout import Field

_STANDARD_SERIAL_CODES = {"ELT": 0b0100, "EPIRB": 0b0110, "PLB": 0b0111, "test": 0b1110}
_FLOAT_FREE_EPIRB = 0b010


def location_frame(
    country_code: int,
    serial: int,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    beacon_type: str = "EPIRB",
    type_approval: int = 100,
) -> int:
    """A standard location message (T.001 §A3.3.5) of an ELT, EPIRB, PLB or "test". `serial` has 14 bits."""
    frame = _location_header(country_code, _STANDARD_SERIAL_CODES[beacon_type])
    for row, value in zip(location.STANDARD_SERIAL, (type_approval, serial), strict=True):
        frame = row.field.put(frame, value)
    field, fixed = location.STANDARD_FIXED_BITS
    frame = field.put(frame, fixed)
    for row in location.SUPPLEMENTARY:  # an internal receiver, and a 121.5 MHz homer
        frame = row.field.put(frame, 1)
    return _with_parity(STANDARD_GRID.put(frame, latitude, longitude))


def user_frame(country_code: int, serial: int) -> int:
    """An EPIRB's short serial user message (§A2.5.1). `serial` has 20 bits."""
    frame = _with_parity(_serial_user(country_code, serial))
    return UNPROTECTED.put(frame, 0b010000)  # automatic or manual activation (§A2.9)


def user_location_frame(
    country_code: int, serial: int, latitude: float | None = None, longitude: float | None = None
) -> int:
    """An EPIRB's long serial user message (§A3.3.4), whose position is in PDF-2 alone."""
    frame = user.POSITION_SOURCE.field.put(FORMAT_FLAG.put(_serial_user(country_code, serial), 1), 1)
    return _with_parity(USER_GRID.put(frame, latitude, longitude))


def orbitography_frame(country_code: int, data: int) -> int:
    """A system beacon's short message (§A2.7) with 46 bits of `data`."""
    return _with_parity(Field(40, 85).put(_user_header(country_code, user.ORBITOGRAPHY), data))


def elt_dt_frame(
    country_code: int, aircraft_address: int, latitude: float | None = None, longitude: float | None = None
) -> int:
    """A distress-tracking ELT's message (§A3.3.8): activated by itself, at an unknown altitude."""
    frame = location.IDENTITY.put(_location_header(country_code, location.ELT_DT), aircraft_address)
    frame = Field(107, 114).put(frame, 0b01_1111_01 if latitude is None else 0b01_1111_11)
    return _with_parity(HALF_DEGREE_GRID.put(frame, latitude, longitude))


def _location_header(country_code: int, code: int) -> int:
    return LOCATION_PROTOCOL_CODE.put(COUNTRY_CODE.put(FORMAT_FLAG.put(0, 1), country_code), code)


def _user_header(country_code: int, code: int) -> int:
    return USER_PROTOCOL_CODE.put(COUNTRY_CODE.put(PROTOCOL_FLAG.put(0, 1), country_code), code)


def _serial_user(country_code: int, serial: int) -> int:
    frame = user.SERIAL_TYPE.put(_user_header(country_code, user.SERIAL), _FLOAT_FREE_EPIRB)
    return user.HOMING.field.put(user.SERIAL_NUMBER.field.put(frame, serial), 0b01)


def _with_parity(frame: int) -> int:
    return build_frame(PDF1.get(frame), PDF2.get(frame) if has_second_field(frame) else None)
