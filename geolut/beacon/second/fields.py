"""The fields of a second-generation message, as tables (T.018 Tables 3.1 to 3.9)."""

from collections.abc import Mapping

from geolut.beacon.layout import (
    Item,
    Reader,
    Value,
    baudot,
    flag,
    hexadecimal,
    letters,
    number,
    one_of,
    operator,
)
from geolut.beacon.second.frame import CANCELLATION_TYPE, Bits

Table = tuple[str, tuple[Item, ...]]  # what it is called, and its rows


def _item(name: str, first_bit: int, last_bit: int, read: Reader = number) -> Item:
    return Item(name, Bits(first_bit, last_bit), read)


def _unless(default: int, read: Reader = number) -> Reader:
    return lambda bits, width: None if bits == default else read(bits, width)


def _named(names: Mapping[int, str]) -> Reader:
    return lambda bits, width: names.get(bits, "spare")


def _text(bits: int, width: int) -> Value:
    return baudot(bits, width) or None


def _time_of_day(bits: int, width: int) -> Value:
    return f"{bits // 3600:02d}:{bits // 60 % 60:02d}:{bits % 60:02d}" if bits < 86_400 else None


def _ranges(*limits: int) -> list[str]:
    return [f"{low}-{high}" for low, high in zip((0, *limits), limits, strict=False)]


_ALTITUDE = _item("altitude_m", 176, 185, _unless(1023, lambda bits, width: 16 * bits - 400))
_dilution = one_of(*_ranges(1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 50), "over 50", None)
_gnss_status = one_of("no fix", "2D", "3D", "spare")
_provider = _named({1: "Galileo", 2: "GLONASS", 3: "BDS"})

BEACON_TYPES = {0: "ELT", 1: "EPIRB", 2: "PLB", 3: "ELT(DT)", 7: "system"}

IDENTITY = (
    _item("type_approval", 1, 16),
    _item("serial_number", 17, 30),
    _item("test_protocol", 43, 43, flag),
)
EQUIPMENT = (_item("homing_active", 41, 41, flag), _item("return_link", 42, 42, flag))

_OTHER_VESSEL_DATA = (_item("vessel_data", 94, 137, _unless(0, hexadecimal)),)
VESSEL_IDS: tuple[Table, ...] = (
    ("none", _OTHER_VESSEL_DATA),
    (
        "MMSI",
        (
            _item("mmsi", 94, 123, _unless(111_111, lambda bits, width: f"{bits:09d}")),
            # The AIS identity is 974, two digits for the maker that are not sent, then these.
            _item("ais_trailing_digits", 124, 137, _unless(10_922, lambda bits, width: f"{bits:04d}")),
        ),
    ),
    ("radio call sign", (_item("call_sign", 94, 135, _text),)),
    ("aircraft registration", (_item("registration", 94, 135, _text),)),
    (
        "aircraft address",
        (
            _item("aircraft_address", 94, 117, hexadecimal),
            _item("operator", 118, 132, operator),
        ),
    ),
    ("aircraft operator", (_item("operator", 94, 108, letters), _item("operator_serial_number", 109, 120))),
    ("spare", _OTHER_VESSEL_DATA),
    ("system testing", _OTHER_VESSEL_DATA),
)

SPARE_ROTATING_FIELD: Table = ("spare", (_item("rotating_data", 159, 202, hexadecimal),))
ROTATING_FIELDS: dict[int, Table] = {
    0: (
        "objective requirements",
        (
            _item("hours_since_activation", 159, 164),
            _item("minutes_since_position", 165, 175, _unless(2047)),
            _ALTITUDE,
            _item("hdop", 186, 189, _dilution),
            _item("vdop", 190, 193, _dilution),
            _item(
                "activation",
                194,
                195,
                one_of("manual", "automatic by the beacon", "automatic by external means", "spare"),
            ),
            _item("battery_percent", 196, 198, one_of(*_ranges(5, 10, 25, 50, 75, 100), "spare", None)),
            _item("gnss_status", 199, 200, _gnss_status),
        ),
    ),
    1: (
        "in-flight emergency",
        (
            _item("position_time_utc", 159, 175, _time_of_day),
            _ALTITUDE,
            _item(
                "activation",
                186,
                189,
                _named({1: "manual", 4: "G-switch or deformation", 8: "automatic by avionics"}),
            ),
            _item("gnss_status", 190, 191, _gnss_status),
            _item("battery_percent", 192, 193, one_of(*_ranges(33, 66, 100), None)),
        ),
    ),
    2: (
        "return link",
        (
            _item("accepts_type_1", 161, 161, flag),
            _item("accepts_type_2", 162, 162, flag),
            _item("return_link_provider", 167, 169, _provider),
            _item("received_type_1", 170, 170, flag),
            _item("received_type_2", 171, 171, flag),
            _item("return_link_message", 172, 191, hexadecimal),
        ),
    ),
    3: ("national use", (_item("national_data", 159, 202, hexadecimal),)),
    4: (
        "two-way communication",
        (
            _item("return_link_provider", 159, 161, _provider),
            _item("database_version", 162, 166),
            _item("received_type_3", 167, 167, flag),
            _item("question_a", 170, 176),
            _item("answer_a", 177, 180),
            _item("question_b", 181, 187),
            _item("answer_b", 188, 191),
            _item("question_c", 192, 198),
            _item("answer_c", 199, 202),
        ),
    ),
    CANCELLATION_TYPE: (
        "cancellation",
        (_item("deactivation", 201, 202, _named({1: "automatic by external means", 2: "manual"})),),
    ),
}
