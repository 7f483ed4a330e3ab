"""Where to tune, when the user has named only the satellite."""

from geolut.errors import InputError
from geolut.plans import PLANS, Plan

_WORST_OSCILLATOR = 50e-6
_SPIKE_HALF_WIDTH_HZ = 20e3
_FLAT_PART = 0.45  # of the sample rate, on each side of the centre


def require_tuning(center_hz: float | None, plan: Plan | None) -> None:
    if center_hz is None and plan is None:
        raise InputError(f"nothing says where to tune; give --center, or --satellite: {', '.join(PLANS)}")


def choose_center_hz(center_hz: float | None, plan: Plan | None, rate_hz: float) -> float:
    """The user's centre, or else one below the downlink that keeps the DC spike out of it.

    Where the rate allows, that holds for an oscillator 50 ppm off too."""
    require_tuning(center_hz, plan)
    if center_hz is not None:
        return center_hz
    assert plan is not None
    half_hz = plan.half_width_hz
    wanted_hz = half_hz + _WORST_OSCILLATOR * plan.downlink_hz + _SPIKE_HALF_WIDTH_HZ
    room_hz = _FLAT_PART * rate_hz - half_hz
    # With less room, what is spare is shared between the spike's side and the edge's.
    offset_hz = min(wanted_hz, room_hz, (half_hz + room_hz) / 2)
    return plan.downlink_hz - round(max(offset_hz, 0), -3)
