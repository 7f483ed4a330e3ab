"""Range checks for the simulator's settings."""

import re

from geolut.errors import InputError
from geolut.sim.distribution import extremes

UPLINK_LIMITS_HZ = (400e6, 412e6)  # wide enough for anything near the band, and catches a wrong unit
RATE_LIMITS_HZ = (1e3, 20e6)
CN0_LIMITS_DBHZ = (-100.0, 150.0)


def require_within(settings: object, **limits: tuple[float, float]) -> None:
    """Refuse an attribute that can fall outside its limits. It may be a Spread or None."""
    for name, (low, high) in limits.items():
        setting = getattr(settings, name)
        for value in () if setting is None else extremes(setting):
            if not low <= value <= high:
                raise InputError(f"{name} must be between {low:.10g} and {high:.10g}, not {value:.10g}")


def require_hex(text: str | None, generation: int = 1) -> None:
    if text is None:
        return
    if generation == 2 and not re.fullmatch(r"[0-3][0-9A-Fa-f]{62}", text):
        raise InputError(f"hex must be 63 hexadecimal characters, two zero bits first, not {text[:70]!r}")
    if generation == 1 and not re.fullmatch(r"[0-9A-Fa-f]{28}(?:[0-9A-Fa-f]{8})?", text):
        raise InputError(f"hex must be 28 or 36 hexadecimal characters, from bit 1, not {text[:40]!r}")
