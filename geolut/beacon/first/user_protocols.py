"""Layouts of the user and user-location protocols (T.001 §A2, §A3.3.4)."""

from geolut.beacon.first.frame import COUNTRY_CODE, USER_PROTOCOL_CODE, is_long
from geolut.beacon.first.layout import Layout, position_source
from geolut.beacon.first.position import USER_GRID
from geolut.beacon.layout import Field, Item, baudot, binary, call_sign, flag, hexadecimal, item, one_of

ORBITOGRAPHY, AVIATION, MARITIME, SERIAL, NATIONAL, RESERVED, CALL_SIGN, TEST = range(8)  # Table A2-A

SERIAL_TYPE = Field(40, 42)
CERTIFICATE_FLAG = Field(43, 43)
SERIAL_NUMBER = item("serial_number", 44, 63)
HOMING = item("homing", 84, 85, one_of("none", "121.5 MHz", "9 GHz SART", "other"))
POSITION_SOURCE = item("position_source", 107, 107, position_source)

_SHIP = Field(40, 75)
_BEACON_NUMBER = item("beacon_number", 76, 81, baudot)
_AVIATION = (item("registration", 40, 81, baudot), item("beacon_number", 82, 83))

# By bits 40-42 (§A2.5): what is coded, the type of beacon, and the identity that follows.
_SERIAL_TYPES = (
    ("ELT with serial number", "ELT", (SERIAL_NUMBER,)),
    ("ELT with operator", "ELT", (item("operator", 44, 61, baudot), item("serial_number", 62, 73))),
    ("float-free EPIRB", "EPIRB", (SERIAL_NUMBER,)),
    (
        "ELT with aircraft address",
        "ELT",
        (item("aircraft_address", 44, 67, hexadecimal), item("beacon_number", 68, 73)),
    ),
    ("non-float-free EPIRB", "EPIRB", (SERIAL_NUMBER,)),
    ("spare", "unknown", (SERIAL_NUMBER,)),
    ("PLB", "PLB", (SERIAL_NUMBER,)),
    ("spare", "unknown", (SERIAL_NUMBER,)),
)
_SERIAL_TYPE = Item("serial_type", SERIAL_TYPE, one_of(*(row[0] for row in _SERIAL_TYPES)))

# The United States' use of bits 44-83, as in the example of §B1.
_UNITED_STATES = 366
_US_SERIAL = (
    item("us_manufacturer", 44, 51),
    item("us_sequence_number", 52, 63),
    item("us_model", 64, 67),
    item("us_production_run", 68, 75),
    item("us_national_use", 76, 83, binary),
)

_EMERGENCY_FLAG = item("emergency_code_entered", 107, 107, flag)
_ACTIVATION = item("activation", 108, 108, one_of("manual only", "automatic or manual"))
_MARITIME_EMERGENCIES = (  # Table A4
    "unspecified distress",
    "fire/explosion",
    "flooding",
    "collision",
    "grounding",
    "listing, in danger of capsizing",
    "sinking",
    "disabled and adrift",
    "abandoning ship",
    *(f"spare ({code:04b})" for code in range(9, 16)),
)


def _other_emergency(bits: int, width: int) -> str:
    """Table A5."""
    needs = ((0b1000, "fire"), (0b0100, "medical help required"), (0b0010, "disabled"))
    return ", ".join(need for mask, need in needs if bits & mask) or "unspecified distress"


def user_layout(frame: int) -> Layout:
    code, long = USER_PROTOCOL_CODE.get(frame), is_long(frame)
    if code == ORBITOGRAPHY:
        data = item("orbitography_data", 40, 85, hexadecimal)
        tail = item("unprotected_data", 107, 144 if long else 112, hexadecimal)
        return Layout("orbitography", "orbitography", (data, tail))
    national = (item("national_use", 40, 85, binary),)
    national_tail = item("national_use_2", 107, 132 if long else 112, binary)
    if code == NATIONAL:
        return Layout("national user", "unknown", (*national, national_tail))
    if code == RESERVED:
        return Layout("reserved for second generation", "unknown", (*national, national_tail))

    name, beacon_type, items = ("test", "test", national) if code == TEST else _identity(frame, code)
    if long:
        protocol, grid, tail_items = f"{name} user-location", USER_GRID, [POSITION_SOURCE]
    else:
        protocol, grid = f"{name} user", None
        tail_items = [national_tail] if code == TEST else _emergency(frame, maritime=beacon_type == "EPIRB")
    return Layout(protocol, beacon_type, (*items, *tail_items), grid)


def _identity(frame: int, code: int) -> tuple[str, str, tuple[Item, ...]]:
    if code == AVIATION:
        return "aviation", "ELT", (*_AVIATION, HOMING)
    if code == CALL_SIGN:
        return "radio call sign", "EPIRB", (Item("call_sign", _SHIP, call_sign), _BEACON_NUMBER, HOMING)
    if code == MARITIME:
        digits_only = baudot(_SHIP.get(frame), _SHIP.width).isdigit()  # §A2.2
        ship = Item("mmsi_trailing_digits" if digits_only else "call_sign", _SHIP, baudot)
        return "maritime", "EPIRB", (ship, _BEACON_NUMBER, HOMING)
    _, beacon_type, identity = _SERIAL_TYPES[SERIAL_TYPE.get(frame)]
    return "serial", beacon_type, (_SERIAL_TYPE, *identity, *_after_serial(frame, identity[-1]), HOMING)


def _after_serial(frame: int, last: Item) -> list[Item]:
    """What fills the bits between a serial protocol's identity and bit 84."""
    first_bit = last.field.last_bit + 1
    if CERTIFICATE_FLAG.get(frame):
        national = [item("national_use", first_bit, 73, binary)] if first_bit <= 73 else []
        return [*national, item("type_approval", 74, 83)]
    american = last is SERIAL_NUMBER and COUNTRY_CODE.get(frame) == _UNITED_STATES
    return [item("national_use", first_bit, 83, binary), *(_US_SERIAL if american else ())]


def _emergency(frame: int, maritime: bool) -> list[Item]:
    """The unprotected field of a short message (§A2.9)."""
    if _EMERGENCY_FLAG.value(frame):
        code = item("emergency", 109, 112, one_of(*_MARITIME_EMERGENCIES) if maritime else _other_emergency)
    else:
        code = item("national_use_2", 109, 112, binary)
    return [_EMERGENCY_FLAG, _ACTIVATION, code]
