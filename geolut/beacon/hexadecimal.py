"""A message or beacon ID of either generation, as people write it."""

import re

from geolut.beacon.first.inspection import FORMS, Inspection, inspect
from geolut.beacon.second.inspection import SECOND_FORMS, SecondInspection, inspect_second
from geolut.errors import InputError

LENGTHS = (*FORMS, *SECOND_FORMS)


def hex_digits(text: str) -> str:
    """The text without spaces, byte-order mark or `0x`."""
    return re.sub(r"[\s\ufeff]", "", text).removeprefix("0x").removeprefix("0X")


def inspect_either(text: str) -> Inspection | SecondInspection:
    digits = _checked_digits(text, LENGTHS)
    return inspect_second(digits) if len(digits) in SECOND_FORMS else inspect(digits)


def inspect_first(text: str) -> Inspection:
    return inspect(_checked_digits(text, tuple(FORMS)))


def _checked_digits(text: str, lengths: tuple[int, ...]) -> str:
    digits = hex_digits(text)
    shown = ascii(text if len(text) <= 70 else text[:67] + "...")
    if stray := re.search(r"[^0-9A-Fa-f]", digits):
        raise InputError(f"{shown} holds {stray[0]!a}; write the message in hexadecimal, 0-9 and A-F")
    if len(digits) not in lengths:
        second = "; in the second generation 23, or 51 or 63" if lengths == LENGTHS else ""
        raise InputError(
            f"{shown} has {len(digits)} characters;\n"
            f"give 15 for a first-generation beacon ID, or 22, 28, 30 or 36 for a message{second}"
        )
    return digits
