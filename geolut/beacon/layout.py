"""The terms in which a protocol's bit layout is written as a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from geolut.beacon.frame import Field
from geolut.beacon.position import Grid

Value = str | int | float | bool | None
Reader = Callable[[int, int], Value]  # from a field's bits and its width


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


@dataclass(frozen=True)
class Layout:
    """How to read one message. Flags within a protocol choose among several layouts."""

    protocol: str
    beacon_type: str
    items: tuple[Item, ...]
    grid: Grid | None = None
    use_offsets: bool = True  # False where the offsets' bits carry something else
    test: bool = False  # for a test coding that keeps its beacon type

    @property
    def kind(self) -> Literal["distress", "test", "system"]:
        if self.beacon_type == "orbitography":
            return "system"
        return "test" if self.test or self.beacon_type == "test" else "distress"


position_source = one_of("external", "internal")  # §A3.3.2.1
