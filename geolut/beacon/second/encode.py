"""Builds second-generation messages (T.018 §3)."""

from geolut.beacon.second import frame
from geolut.beacon.second.fields import BEACON_TYPES, ROTATING_FIELDS
from geolut.beacon.second.frame import Bits

_TYPE_CODES = {name: code for code, name in BEACON_TYPES.items()}


def build_message(
    country_code: int,
    type_approval: int,
    serial: int,
    latitude: float | None = None,
    longitude: float | None = None,
    *,
    beacon_type: str = "EPIRB",
) -> int:
    """A message without a vessel ID, with the rotating field of a beacon just switched on."""
    values = {
        frame.TYPE_APPROVAL: type_approval,
        frame.SERIAL_NUMBER: serial,
        frame.COUNTRY_CODE: country_code,
        frame.HOMING: 1,
        frame.LATITUDE: frame.NO_LATITUDE if latitude is None else _angle(latitude, frame.LATITUDE),
        frame.LONGITUDE: frame.NO_LONGITUDE if longitude is None else _angle(longitude, frame.LONGITUDE),
        frame.BEACON_TYPE: _TYPE_CODES[beacon_type],
        frame.SPARE: frame.SPARE.ones,
    }
    return after(sum(field.put(0, value) for field, value in values.items()), 0.0)


def after(message: int, elapsed_s: float) -> int:
    """The message with the rotating field that its type of beacon sends by then (Table 3.10)."""
    located = frame.LATITUDE.get(message) != frame.NO_LATITUDE
    fix = {"altitude_m": 25 if located else 1023, "gnss_status": 2 * located}
    if frame.BEACON_TYPE.get(message) == _TYPE_CODES["ELT(DT)"]:
        seconds = round(elapsed_s) % 86_400 if located else (1 << 17) - 1
        return with_rotating_field(
            message, 1, position_time_utc=seconds, activation=8, battery_percent=2, **fix
        )
    return with_rotating_field(
        message,
        0,
        hours_since_activation=min(int(elapsed_s / 3600), 63),
        minutes_since_position=min(int(elapsed_s / 60), 2046) if located else 2047,
        hdop=1 if located else 15,
        vdop=1 if located else 15,
        battery_percent=5,
        **fix,
    )


def with_rotating_field(message: int, identifier: int, **bits: int) -> int:
    """The message with another rotating field, whose rows are given by name as raw bits."""
    rows = {row.name: row.field for row in ROTATING_FIELDS[identifier][1]}
    message = frame.ROTATING_TYPE.put(frame.ROTATING_FIELD.put(message, 0), identifier)
    for name, value in bits.items():
        message = rows[name].put(message, value)
    return frame.with_parity(message)


def cancelled(message: int) -> int:
    """Return the message that the beacon sends once its user cancels (Table 3.9)."""
    message = with_rotating_field(frame.SPARE.put(message, 0), frame.CANCELLATION_TYPE, deactivation=2)
    fixed = Bits(159, 200)
    return frame.with_parity(fixed.put(message, fixed.ones))


def _angle(degrees: float, field: Bits) -> int:
    return (degrees < 0) << field.width - 1 | int(abs(degrees) * frame.STEPS_PER_DEGREE + 0.5)
