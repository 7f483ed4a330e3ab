"""A message or beacon ID of either generation, as people write it."""

import re

from geolut.beacon.first import explain as first
from geolut.beacon.layout import Explanation
from geolut.beacon.second import explain as second
from geolut.errors import InputError

LENGTHS = (*first.FORMS, *second.FORMS)


def hex_digits(text: str) -> str:
    """The text without spaces, byte-order mark or `0x`."""
    return re.sub(r"[\s\ufeff]", "", text).removeprefix("0x").removeprefix("0X")


def explain(text: str) -> Explanation:
    digits = hex_digits(text)
    shown = ascii(text if len(text) <= 70 else text[:67] + "...")
    if stray := re.search(r"[^0-9A-Fa-f]", digits):
        raise InputError(f"{shown} holds {stray[0]!a}; write the message in hexadecimal, 0-9 and A-F")
    if len(digits) not in LENGTHS:
        raise InputError(
            f"{shown} has {len(digits)} characters;\n"
            "give 15 for a first-generation beacon ID, or 22, 28, 30 or 36 for a message; "
            "in the second generation 23, or 51 or 63"
        )
    return first.explain(digits) if len(digits) in first.FORMS else second.explain(digits)
