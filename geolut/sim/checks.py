"""Range checks for the simulator's settings."""

from geolut.errors import InputError

UPLINK_LIMITS_HZ = (400e6, 412e6)  # wide enough for anything near the band, and catches a wrong unit
CN0_LIMITS_DBHZ = (-100.0, 150.0)


def require_within(settings: object, **limits: tuple[float, float]) -> None:
    """Refuse an attribute outside its limits. It may be a number, a tuple of numbers, or None."""
    for name, (low, high) in limits.items():
        setting = getattr(settings, name)
        for value in setting if isinstance(setting, tuple) else (setting,):
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must be between {low:.10g} and {high:.10g}, not {value:.10g}")
