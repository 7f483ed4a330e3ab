"""From the radio's samples to the beacon band on the uplink's own frequency scale."""

from dataclasses import replace

from geolut.errors import InputError
from geolut.plans import Plan
from geolut.receiver.band.filter import MIN_SPAN_HZ, ShortTimeFft
from geolut.receiver.downlink.phase_modulated import PhaseDemodulator
from geolut.receiver.downlink.translated import Translated
from geolut.stream import MAX_RATE_HZ, MIN_RATE_HZ, Stream

Downlink = Translated | PhaseDemodulator


def open_downlink(
    stream: Stream, plan: Plan, ppm: float, twin: Downlink | None = None, shared: ShortTimeFft | None = None
) -> Downlink:
    """`ppm` is the known error. A `twin` was opened alike, and lends the memory of its frames."""
    if not MIN_RATE_HZ <= stream.rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"a sample rate of {stream.rate_hz:g} S/s is outside 4 kS/s to 100 MS/s; check --rate"
        )
    clock = 1 + ppm * 1e-6
    rate_hz, center_hz = stream.rate_hz * clock, stream.center_hz * clock
    received = plan
    if plan.phase_modulated:
        baseband_hz, off_center_hz = plan.required_baseband_hz(), abs(plan.downlink_hz - center_hz)
        lowest_hz = baseband_hz - plan.bandwidth_hz / 2
        # The carrier must lie a little inside the samples, so that its filter has both sides.
        if off_center_hz < 0.49 * rate_hz and rate_hz / 2 + off_center_hz - lowest_hz >= MIN_SPAN_HZ:
            return PhaseDemodulator(rate_hz, center_hz, plan)
        if plan.moving:
            needed_hz = 2 * (baseband_hz + plan.doppler_hz) + plan.bandwidth_hz
            raise InputError(
                f"{plan.name} needs its carrier, and the band {baseband_hz / 1e3:.0f} kHz from it; tune to "
                f"{plan.downlink_hz / 1e6:.3f} MHz, at {needed_hz / 1e3:.0f} kS/s or more"
            )
        # Without the carrier, the upper sideband is still a translated copy of the band.
        received = replace(plan, kind="translated", downlink_hz=plan.downlink_hz + baseband_hz)
    if (rate_hz + received.bandwidth_hz) / 2 + received.reach_hz - abs(
        received.downlink_hz - center_hz
    ) < MIN_SPAN_HZ:
        raise InputError(
            f"{stream.rate_hz / 1e3:g} kS/s around {stream.center_hz / 1e6:.4f} MHz holds none of the beacon "
            f"band around {received.downlink_hz / 1e6:.3f} MHz; check --center, --rate and --satellite"
        )
    return Translated(rate_hz, center_hz, received, twin if isinstance(twin, Translated) else None, shared)
