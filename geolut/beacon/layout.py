"""The terms in which a protocol's bit layout is written as a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

Value = str | int | float | bool | None
Reader = Callable[[int, int], Value]  # from a field's bits and its width


@dataclass(frozen=True)
class Field:
    """A run of bits, numbered as in T.001."""

    frame_bits: ClassVar[int] = 144  # the second generation's `Bits` has its own
    first_bit: int
    last_bit: int

    @property
    def width(self) -> int:
        return self.last_bit - self.first_bit + 1

    @property
    def ones(self) -> int:
        return (1 << self.width) - 1

    def get(self, frame: int) -> int:
        return frame >> self.frame_bits - self.last_bit & self.ones

    def put(self, frame: int, value: int) -> int:
        """The frame with this field replaced."""
        if not 0 <= value <= self.ones:
            raise ValueError(f"{value} does not fit bits {self.first_bit}-{self.last_bit}")
        return frame ^ (self.get(frame) ^ value) << self.frame_bits - self.last_bit

    def set_bits(self, frame: int) -> tuple[int, ...]:
        """The numbers of its bits that are 1."""
        return tuple(
            n for n, bit in enumerate(f"{self.get(frame):0{self.width}b}", self.first_bit) if int(bit)
        )


def number(bits: int, width: int) -> Value:
    return bits


def flag(bits: int, width: int) -> Value:
    return bool(bits)


def binary(bits: int, width: int) -> Value:
    return f"{bits:0{width}b}"


def hexadecimal(bits: int, width: int) -> Value:
    return f"{bits:0{-(-width // 4)}X}"


def one_of(*values: Value) -> Reader:
    return lambda bits, width: values[bits]


# T.001 Table A3, in order of code. A code that it does not assign reads as "?".
_BAUDOT = "?5?9??????4?80??3????6?/-2??71???T?O HNM?LRGIPCVEZDBSYFXAWJ?UQK?"
_LETTER = 0b10_0000


def _groups(bits: int, width: int, size: int) -> list[int]:
    return [bits >> shift & (1 << size) - 1 for shift in range(width - size, -1, -size)]


def baudot(bits: int, width: int) -> str:
    return "".join(_BAUDOT[code] for code in _groups(bits, width, 6)).strip()


def letters(bits: int, width: int) -> str:
    """Modified Baudot without the first bit, which is 1 in every letter (§A3.3.5.2)."""
    return "".join(_BAUDOT[_LETTER | code] for code in _groups(bits, width, 5)).strip()


def operator(bits: int, width: int) -> str | None:
    """An aircraft operator's designator. ZGA stands for none (T.001 §A3.3.8.3 g), and so do zeros."""
    return None if not bits or (code := letters(bits, width)) == "ZGA" else code


def call_sign(bits: int, width: int) -> str:
    """Four Baudot characters, then three decimal digits or spaces (§A2.3)."""
    head = "".join(_BAUDOT[code] for code in _groups(bits >> 12, 24, 6))
    return (head + "".join("0123456789 ?????"[digit] for digit in _groups(bits, 12, 4))).strip()


@dataclass(frozen=True)
class Item:
    """A row of a layout."""

    name: str
    field: Field
    read: Reader

    def value(self, frame: int) -> Value:
        return self.read(self.field.get(frame), self.field.width)


def item(name: str, first_bit: int, last_bit: int, read: Reader = number) -> Item:
    return Item(name, Field(first_bit, last_bit), read)


_IDENTITY_LABELS = {
    "mmsi": "MMSI",
    "call_sign": "call sign",
    "registration": "registration",
    "aircraft_address": "aircraft address",
    "operator": "operator",
    "type_approval": "type approval",
    "national_rls_number": "national RLS number",
    "serial_number": "serial",
    "beacon_number": "beacon",
}


class Reading(NamedTuple):
    name: str
    field: Field
    value: Value


Explanation = tuple[dict[str, Any], list[Reading]]  # as plain JSON values, and field by field


def read_items(frame: int, *items: Item) -> list[Reading]:
    return [Reading(row.name, row.field, row.value(frame)) for row in items]


def corrections(bits: tuple[int, ...] | None, failure: str) -> str:
    if bits is None:
        return failure
    return f"corrected bit{'s' * (len(bits) > 1)} {', '.join(map(str, bits))}" if bits else "no errors"


def identity(own: dict[str, Value]) -> str:
    return ", ".join(f"{label} {own[name]}" for name, label in _IDENTITY_LABELS.items() if name in own)
