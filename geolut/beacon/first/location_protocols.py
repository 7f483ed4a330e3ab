"""Layouts of the standard, national, RLS and ELT(DT) location protocols (T.001 §A3.3.5-A3.3.8).

The withdrawn short location formats are the first 112 bits of the long ones.
"""

from geolut.beacon.first.frame import LOCATION_PROTOCOL_CODE, PDF2, PROTOCOL_FLAG
from geolut.beacon.first.layout import Layout, position_source
from geolut.beacon.first.position import HALF_DEGREE_GRID, NATIONAL_GRID, STANDARD_GRID
from geolut.beacon.layout import Field, Item, binary, flag, hexadecimal, item, letters, one_of, operator

RLS, ELT_DT = 0b1101, 0b1001  # Table A2-B

STANDARD_FIXED_BITS = (Field(107, 110), 0b1101)
NATIONAL_FIXED_BITS = (Field(107, 109), 0b110)


def _six_digits(bits: int, width: int) -> str:
    return f"{bits:06d}"


_homing = one_of("none or other", "121.5 MHz")  # §A3.3.2.2
SUPPLEMENTARY = (item("position_source", 111, 111, position_source), item("homing", 112, 112, _homing))

_MMSI = item("mmsi_trailing_digits", 41, 60, _six_digits)
STANDARD_SERIAL = (item("type_approval", 41, 50), item("serial_number", 51, 64))
_STANDARD = {  # §A3.3.5.2
    0b0010: ("standard location", "EPIRB", (_MMSI, item("beacon_number", 61, 64))),
    0b0011: ("standard location", "ELT", (item("aircraft_address", 41, 64, hexadecimal),)),
    0b0100: ("standard location", "ELT", STANDARD_SERIAL),
    0b0101: ("standard location", "ELT", (item("operator", 41, 55, letters), item("serial_number", 56, 64))),
    0b0110: ("standard location", "EPIRB", STANDARD_SERIAL),
    0b0111: ("standard location", "PLB", STANDARD_SERIAL),
    0b1100: ("ship security", "SSAS", (_MMSI, item("spare_bits", 61, 64, binary))),
    0b1110: ("standard test location", "test", (item("national_use", 41, 64, binary),)),
}

_NATIONAL = {0b1000: "ELT", 0b1010: "EPIRB", 0b1011: "PLB", 0b1111: "test"}
_NATIONAL_OFFSETS_FLAG = item("offsets_in_second_field", 110, 110, flag)

IDENTITY_TYPE = Field(41, 42)
IDENTITY = Field(43, 66)

_RLS_MMSI_MARK = Field(43, 46)
_RLS_TYPES = (("ELT", 2000), ("EPIRB", 1000), ("PLB", 3000), ("test", 0))  # with the series of their numbers
_RLS_MMSI_TYPES = ("EPIRB", "EPIRB", "PLB", "test")
_RLS_NATIONAL_NUMBERS = range(920, 949)
_RLS_SECOND = (  # §A3.3.7.2
    item("position_source", 107, 107, position_source),
    item("homing", 108, 108, _homing),
    item("rlm_type1_accepted", 109, 109, flag),
    item("rlm_type2_accepted", 110, 110, flag),
    item("rlm_type1_received", 111, 111, flag),
    item("rlm_type2_received", 112, 112, flag),
    item("rls_provider", 113, 114, one_of("spare", "Galileo", "GLONASS", "BDS")),
)

_DT_IDENTITY_TYPE = Item(
    "identity_type", IDENTITY_TYPE, one_of("aircraft address", "operator", "serial", "reserved")
)
_DT_IDENTITIES = (  # §A3.3.8.1
    (item("aircraft_address", 43, 66, hexadecimal),),
    (item("operator", 43, 57, letters), item("serial_number", 58, 66)),
    (item("type_approval", 43, 52), item("serial_number", 53, 66)),
    (item("reserved_identity", 43, 66, hexadecimal),),
)
_ALTITUDE_EDGES_M = (None, 400, 800, 1200, 1600, 2200, 2800, 3400, 4000, 4800, 5600, 6600, 7600, 8800, 10000)
_DT_STATE = (  # §A3.3.8.3
    item("activation", 107, 108, one_of("manual", "automatic by the beacon", "automatic, external", "spare")),
    item("altitude_above_m", 109, 112, one_of(*_ALTITUDE_EDGES_M, None)),
    item("altitude_up_to_m", 109, 112, one_of(*_ALTITUDE_EDGES_M[1:], None, None)),
)
_DT_AGE = item("position_age", 113, 114, one_of(None, "over 60 s, or no position", "2 to 60 s", "up to 2 s"))
_DT_ROTATING_TYPE = item("rotating_field", 115, 117, one_of("operator", *["spare"] * 7))

# §A3.3.8.5
CANCELLATION_MARK = Field(67, 85)
CANCELLATION_PDF1 = 0b1_11111010_1_111111010
CANCELLATION_PDF2 = 0b00111100_0_1111_0000_0_1111_0000


def fixed_bits(frame: int) -> tuple[Field, int] | None:
    """The field that starts at bit 107 and its value, in the protocols that have one."""
    code = LOCATION_PROTOCOL_CODE.get(frame)
    if PROTOCOL_FLAG.get(frame):
        return None
    return STANDARD_FIXED_BITS if code in _STANDARD else NATIONAL_FIXED_BITS if code in _NATIONAL else None


def location_layout(frame: int, second_field: bool) -> Layout:
    """`second_field` says whether bits 113-144 passed BCH-2."""
    code = LOCATION_PROTOCOL_CODE.get(frame)
    if code in _STANDARD:
        protocol, beacon_type, identity = _STANDARD[code]
        return Layout(protocol, beacon_type, (*identity, *SUPPLEMENTARY), STANDARD_GRID)
    if code in _NATIONAL:
        return _national(frame, _NATIONAL[code])
    if code == RLS:
        return _rls(frame)
    if code == ELT_DT:
        return _elt_dt(frame, second_field)
    return Layout("spare location", "unknown", (item("spare_bits", 41, 85, binary),))


def _national(frame: int, beacon_type: str) -> Layout:
    offsets = bool(_NATIONAL_OFFSETS_FLAG.value(frame))
    national = item("national_use", 127 if offsets else 113, 132, binary)
    items = (item("serial_number", 41, 58), _NATIONAL_OFFSETS_FLAG, *SUPPLEMENTARY, national)
    protocol = "national test location" if beacon_type == "test" else "national location"
    return Layout(protocol, beacon_type, items, NATIONAL_GRID, offsets)


def _rls(frame: int) -> Layout:
    code = IDENTITY_TYPE.get(frame)
    if _RLS_MMSI_MARK.get(frame) == _RLS_MMSI_MARK.ones:
        beacon_type = _RLS_MMSI_TYPES[code]
        identity = [item("beacon_number", 41, 42)] if beacon_type == "EPIRB" else []
        identity.append(item("mmsi_trailing_digits", 47, 66, _six_digits))
    else:
        beacon_type, series = _RLS_TYPES[code]
        number = Field(43, 52)
        name = "national_rls_number" if number.get(frame) in _RLS_NATIONAL_NUMBERS else "type_approval"
        identity = [Item(name, number, lambda bits, width: series + bits), item("serial_number", 53, 66)]
    items = (Item("beacon_type", IDENTITY_TYPE, lambda bits, width: beacon_type), *identity, *_RLS_SECOND)
    return Layout("RLS location", beacon_type, items, HALF_DEGREE_GRID)


def _elt_dt(frame: int, second_field: bool) -> Layout:
    test = IDENTITY.get(frame) in (0, IDENTITY.ones)
    cancelled = CANCELLATION_MARK.get(frame) == CANCELLATION_PDF1 and (
        not second_field or PDF2.get(frame) == CANCELLATION_PDF2
    )
    items = [
        _DT_IDENTITY_TYPE,
        *_DT_IDENTITIES[IDENTITY_TYPE.get(frame)],
        Item("cancellation", CANCELLATION_MARK, lambda bits, width: cancelled),
    ]
    rotating = _DT_AGE.value(frame) is None
    if not cancelled:
        items += [*_DT_STATE, *(_rotating_field(frame) if rotating else [_DT_AGE])]
    protocol = "ELT(DT) test location" if test else "ELT(DT) location"
    use_offsets = not (rotating or cancelled)
    return Layout(protocol, "ELT(DT)", tuple(items), HALF_DEGREE_GRID, use_offsets, test)


def _rotating_field(frame: int) -> list[Item]:
    if _DT_ROTATING_TYPE.value(frame) == "operator":
        return [_DT_ROTATING_TYPE, item("rotating_operator", 118, 132, operator)]
    return [_DT_ROTATING_TYPE, item("rotating_data", 118, 132, binary)]
