"""What a second-generation message says (T.018 §3)."""

from geolut.beacon.countries import COUNTRIES
from geolut.beacon.layout import Reading, Value, identity, read_items
from geolut.beacon.second import fields, frame
from geolut.beacon.second.frame import STEPS_PER_DEGREE, Bits

_FIRST_SYSTEM_APPROVAL = 65_521  # Table 3.1


def describe(message: int, id_only: bool = False) -> dict[str, Value]:
    """A corrected message as plain JSON values. With `id_only`, just what its 23-hex ID holds."""
    own = {name: value for name, _, value in readings(message, id_only)}
    place = None if id_only else position(message)
    system = own.get("beacon_type") == "system" or frame.TYPE_APPROVAL.get(message) >= _FIRST_SYSTEM_APPROVAL
    return {
        "country_code": own["country_code"],
        "country": COUNTRIES.get(frame.COUNTRY_CODE.get(message), "unallocated"),
        "protocol": "second generation",
        "kind": "system" if system else "test" if own["test_protocol"] else "distress",
        "beacon_type": None,
        "identity": identity({name: value for name, value in own.items() if value is not None}),
        "beacon_id_15": frame.beacon_id(message)[:15],  # §3.6, note 2
        **own,
        "latitude": place and place[0],
        "longitude": place and place[1],
    }


def position(message: int) -> tuple[float, float] | None:
    """Latitude and longitude in degrees. None for either default, or anything else off the Earth."""
    latitude, longitude = _degrees(message, frame.LATITUDE, 90), _degrees(message, frame.LONGITUDE, 180)
    return None if latitude is None or longitude is None else (latitude, longitude)


def readings(message: int, id_only: bool = False) -> list[Reading]:
    """The fields in the order in which they are sent."""
    vessel_type, vessel_items = fields.VESSEL_IDS[frame.VESSEL_ID_TYPE.get(message)]
    found = [
        Reading("country_code", frame.COUNTRY_CODE, frame.COUNTRY_CODE.get(message)),
        Reading("vessel_id_type", frame.VESSEL_ID_TYPE, vessel_type),
        *read_items(message, *fields.IDENTITY, *vessel_items),
    ]
    if not id_only:
        found += _readings_outside_id(message)
    return sorted(found, key=lambda row: row.field.first_bit)


def _readings_outside_id(message: int) -> list[Reading]:
    name, items = fields.ROTATING_FIELDS.get(frame.ROTATING_TYPE.get(message), fields.SPARE_ROTATING_FIELD)
    cannot_locate = frame.LATITUDE.get(message) == frame.NO_LATITUDE | 1 << frame.LATITUDE.width - 1
    return [
        Reading("position_capable", Bits(44, 90), not cannot_locate),
        Reading("latitude", frame.LATITUDE, _degrees(message, frame.LATITUDE, 90)),
        Reading("longitude", frame.LONGITUDE, _degrees(message, frame.LONGITUDE, 180)),
        Reading(
            "beacon_type", frame.BEACON_TYPE, fields.BEACON_TYPES.get(frame.BEACON_TYPE.get(message), "spare")
        ),
        Reading("cancellation", frame.SPARE, frame.is_cancellation(message)),
        Reading("rotating_field", frame.ROTATING_TYPE, name),
        *read_items(message, *fields.EQUIPMENT, *items),
    ]


def _degrees(message: int, field: Bits, limit: int) -> float | None:
    negative, steps = divmod(field.get(message), 1 << field.width - 1)
    return (-steps if negative else steps) / STEPS_PER_DEGREE if steps <= limit * STEPS_PER_DEGREE else None
