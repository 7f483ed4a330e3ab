"""From the radio's samples to the beacon band on the uplink's own frequency scale."""

from geolut.downlink.plans import Plan
from geolut.dsp.band import BandFilter
from geolut.errors import InputError
from geolut.stream import Stream

MIN_RATE_HZ, MAX_RATE_HZ = 4e3, 100e6
_MIN_SPAN_HZ = 1e3


def open_downlink(stream: Stream, plan: Plan, ppm: float) -> BandFilter:
    if not MIN_RATE_HZ <= stream.rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"a sample rate of {stream.rate_hz:g} S/s is outside 4 kS/s to 100 MS/s; check --rate"
        )
    clock = 1 + ppm * 1e-6
    rate_hz, center_hz = stream.rate_hz * clock, plan.uplink_at_zero_hz(stream.center_hz * clock)
    low_hz, high_hz = plan.uplink_hz - plan.bandwidth_hz / 2, plan.uplink_hz + plan.bandwidth_hz / 2
    if min(high_hz, center_hz + rate_hz / 2) - max(low_hz, center_hz - rate_hz / 2) < _MIN_SPAN_HZ:
        raise InputError(
            f"{stream.rate_hz / 1e3:g} kS/s around {stream.center_hz / 1e6:.4f} MHz holds none of the beacon band "
            f"around {plan.downlink_hz / 1e6:.3f} MHz; check --center, --rate and --satellite"
        )
    return BandFilter(rate_hz, center_hz, low_hz, high_hz)
