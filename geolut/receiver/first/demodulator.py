"""Coherent demodulation of one burst, searched as a whole: from a carrier to soft bits and measurements."""

from dataclasses import dataclass, replace
from math import hypot, inf, log10, sqrt

import numpy as np

from geolut.beacon.first.signal import BIT_RATE_BPS, CARRIER_S, LONG_BITS, SHORT_BITS
from geolut.dsp.fft import Floats, Reals
from geolut.dsp.phase_noise import frequency_error_hz
from geolut.receiver.band.channeliser import ChannelSamples, Frame
from geolut.receiver.band.filter import Range
from geolut.receiver.first.carrier import CarrierFit, Phase
from geolut.receiver.first.matched import density_around, measure_floor
from geolut.receiver.first.rebuild import BitClock, Rebuilt, rebuild
from geolut.receiver.first.segment import NARROW_BINS, Segment
from geolut.receiver.first.soft_demodulator import BitEstimate, SoftDemodulator
from geolut.receiver.first.timing import BIT_RATES_BPS, SoftBits, bit_means, sync_log
from geolut.receiver.first.tolerance import (
    STRONG_CN0,
    is_wrong_length,
    is_wrong_rate,
    measure_carrier,
    search_clock,
)

_FAINT_LOG = 15.5  # noise alone passes about once a minute in the whole band
_CLEAR_LOG = 21.5  # and this about once an hour
_MIN_DATA_LOG = -8.0  # a carrier with no data on it is an interferer
_FAINT_DATA_LOG = -3.0  # and a burst of 21 dB-Hz seldom shows less than this
_CONVINCING_DATA_LOG = 18.0  # below this, the carrier must also stand clear of its surroundings
_CONVINCING_SYNC_LOG = 4.0  # odds of 55 to 1 for a preamble
_PLAIN_DATA_LOG = 50.0  # so far past convincing that noise cannot have hidden the preamble
_MAX_STEADINESS = 1.3  # a burst has about 0.5, and an endless tone 2
_OTHER_STARTS_S = (0.07, -0.06)  # a short burst with no carrier looks like a long one that began 80 ms sooner
_MAX_SCATTER = 0.4  # noise gives 0.3 at 34 dB-Hz, and a wrong timing 0.5
_OWN_NOISE_CN0 = 10**4.8  # above this, what cancelling leaves or takes changes the noise under a burst
_CLEAR_S = 0.02  # of its ramps
_TIME_NOISE_S, _FREQUENCY_NOISE = 0.009, 0.5  # for one bit, and for one second, at 0 dB-Hz
_SHAPE_S, _SHAPE_HZ = 3.5e-6, 0.02  # what the asymmetry and edges that T.001 allows add to them
_WEAK_CN0 = 10**2.5  # below this, doubt about the bits and the phase adds to the error
_MAX_CN0_DBHZ = 120.0  # stands in for infinity where a simulation has no noise


@dataclass(frozen=True)
class Measurement:
    """One burst. Its time counts from the band's sample 0."""

    time_s: float
    frequency_hz: float
    time_error_s: float
    frequency_noise_hz: float
    drift_hz_per_s: float
    image_hz: float  # where the radio would put its mirror image
    cn0_dbhz: float
    bit_rate: float
    carrier_s: float | None  # only a strong burst shows it
    out_of_tolerance: tuple[str, ...]
    is_long: bool
    faint: bool  # it could be noise, unless a known beacon is expected there
    convincing: bool  # whether its data alone shows it to be a burst
    clear: bool  # it has an upright preamble and bits of one size, as no image or remnant has
    in_interference: bool
    power: float
    data_log: float  # the log-likelihood that its carrier has data on it
    soft: SoftBits
    prior: Reals  # the likelihood of each wander and drift


def demodulate(
    frame: Frame, carrier: CarrierFit, known: Floats | float = 0.0
) -> tuple[Measurement, ChannelSamples] | None:
    """The burst on that carrier and its rebuilt waveform, or None where it carries no burst.

    What other copies make `known` helps to follow and cancel it. It is not added to its soft bits."""
    if carrier.steadiness > _MAX_STEADINESS:
        return None
    segment = Segment.cut(frame, carrier, NARROW_BINS)
    min_density = carrier.amplitude**2 * 10 ** (-_MAX_CN0_DBHZ / 10)
    burst = slice(segment.index_of(segment.start_s), None)
    density = measure_floor(
        segment.samples[burst], segment.present[burst], segment.rate_hz, min_density
    ).density
    demodulator = _demodulator(segment, carrier, density)
    quietest = min(density, carrier.noise_density)  # a strong burst's own data raises the first
    carrier_s = None
    if carrier.amplitude**2 > STRONG_CN0 * quietest:
        demodulator, carrier_s = _second_try(segment, carrier, density, quietest, demodulator)
    # Judged before the data has a say in the phase, or noise would help itself to pass.
    data_log = demodulator.by_carrier.data_log
    convincing = data_log > _CONVINCING_DATA_LOG and _has_preamble(demodulator)
    # The narrow channel's figure is the coarser, so it counts only where it is over 1 dB higher.
    local_density = carrier.noise_density / 1.3 if convincing else carrier.clutter_density
    burst_log = carrier.energy / max(density, local_density) + data_log
    if data_log < _MIN_DATA_LOG or burst_log < _FAINT_LOG:
        return None

    estimate, phase = demodulator.by_data(known)
    means = bit_means((estimate.soft.best() + known)[: LONG_BITS if estimate.long_log > 0 else SHORT_BITS])
    tuned = demodulator.segment.tuned(phase)
    rebuilt = rebuild(frame, replace(carrier, phase=phase), tuned, estimate.clock, means, density)
    floor = measure_floor(rebuilt.residual[burst], segment.present[burst], segment.rate_hz, min_density)
    density, clock = floor.density, rebuilt.clock
    if rebuilt.power > _OWN_NOISE_CN0 * density:
        ends_s = (
            clock.start_s - _CLEAR_S,
            clock.first_bit_s + len(means) / clock.bit_rate + _CLEAR_S,
        )
        own = slice(*map(segment.index_of, ends_s))
        density = (
            density_around(segment.samples, segment.present, own, segment.rate_hz, min_density) or density
        )
    present = segment.present.take(
        ((phase.times_s + segment.middle_s) * segment.rate_hz).astype(int), mode="clip"
    )
    offset_hz, drift_hz_per_s = phase.middle(present)
    frequency_hz = frame.frequency_hz(carrier.center_bin) + offset_hz
    is_clear = convincing and _is_clear(estimate)
    is_measured = is_clear and rebuilt.power > STRONG_CN0 * density
    faults = {"bit_rate": is_wrong_rate(clock.bit_rate), "carrier_s": clock.carrier_s != CARRIER_S}
    errors = _standard_errors(tuned, phase, rebuilt, len(means), rebuilt.power / density)
    measurement = Measurement(
        time_s=segment.first_tick * frame.tick_s + clock.first_bit_s - CARRIER_S,
        frequency_hz=frequency_hz,
        time_error_s=hypot(errors[0], estimate.soft.slip_bits() / clock.bit_rate),
        frequency_noise_hz=errors[1],
        drift_hz_per_s=drift_hz_per_s,
        image_hz=inf if frame.band.tuned_hz is None else 2 * frame.band.tuned_hz - frequency_hz,
        cn0_dbhz=10 * log10(rebuilt.power / density),
        bit_rate=clock.bit_rate,
        carrier_s=carrier_s if is_measured else None,
        out_of_tolerance=tuple(name for name, is_wrong in faults.items() if is_wrong and is_measured),
        is_long=estimate.long_log > 0,
        faint=burst_log < _CLEAR_LOG or data_log < _FAINT_DATA_LOG,
        convincing=convincing,
        clear=is_clear,
        in_interference=floor.rough,
        power=rebuilt.power,
        data_log=data_log,
        soft=estimate.soft,
        prior=carrier.prior,
    )
    return measurement, rebuilt.waveform


def _standard_errors(tuned: Segment, phase: Phase, rebuilt: Rebuilt, bits: int, cn0: float) -> Range:
    """Of the time and the frequency. They have the form of Cramér-Rao bounds, with measured factors."""
    duration_s, cn0 = CARRIER_S + bits / BIT_RATE_BPS, max(cn0, 1.0)
    edges = np.clip((phase.times_s + tuned.middle_s) * tuned.rate_hz, 0, len(tuned.samples) - 1).astype(int)
    wiped = np.add.reduceat(tuned.samples * (tuned.samples - rebuilt.residual).conj(), edges)[:-1]
    noise_hz = hypot(_FREQUENCY_NOISE / sqrt(cn0 * duration_s**3), _SHAPE_HZ)
    time_error_s = hypot(_TIME_NOISE_S * hypot(1, _WEAK_CN0 / cn0) / sqrt(cn0 * bits), _SHAPE_S)
    return time_error_s, frequency_error_hz(wiped, phase.beyond_rad[:-1], duration_s, noise_hz)


def _demodulator(segment: Segment, carrier: CarrierFit, density: float) -> SoftDemodulator:
    demodulator = SoftDemodulator(
        segment, carrier, density, BitClock(segment.start_s + CARRIER_S, BIT_RATE_BPS)
    )
    if demodulator.by_carrier.data_log > _PLAIN_DATA_LOG and not _has_preamble(demodulator):
        # Data with no preamble: the carrier was cut off or is of the wrong length, and misled the search.
        for shift_s in _OTHER_STARTS_S:
            clock = BitClock(segment.start_s + shift_s + CARRIER_S, BIT_RATE_BPS)
            other = SoftDemodulator(segment, carrier, density, clock)
            if _has_preamble(other) and other.by_carrier.data_log > demodulator.by_carrier.data_log / 2:
                return other
    return demodulator


def _second_try(
    segment: Segment, carrier: CarrierFit, density: float, quietest: float, first: SoftDemodulator
) -> tuple[SoftDemodulator, float | None]:
    """A strong burst at its own bit rate and carrier length, where they are not T.001's. Also that length."""
    soft, clock = first.by_carrier.soft, first.by_carrier.clock
    is_timed = _is_clear(first.by_carrier) and 0 < soft.best_rate < len(BIT_RATES_BPS) - 1
    if not is_timed:
        clock = search_clock(segment, carrier.amplitude, density)
    carrier_s = measure_carrier(segment, clock, quietest)
    if carrier_s and is_wrong_length(carrier_s, carrier.amplitude**2 / quietest):
        clock = replace(clock, carrier_s=carrier_s)
    elif is_timed or _is_same(clock, first.by_carrier.clock):
        return first, carrier_s
    second = SoftDemodulator(segment, carrier, density, clock, timed=True)
    return (second, carrier_s) if _is_clear(second.by_carrier) else (first, None)


def _is_same(one: BitClock, other: BitClock) -> bool:
    """To a tenth of a bit, and within T.001's rates."""
    near = abs(one.first_bit_s - other.first_bit_s) < 250e-6 and abs(one.bit_rate - other.bit_rate) < 0.3
    return near and not is_wrong_rate(one.bit_rate)


def _is_clear(estimate: BitEstimate) -> bool:
    """Whether it has a preamble, and bits of one size: mistimed, some of them vanish."""
    return sync_log(estimate.soft.best()) > _CONVINCING_SYNC_LOG and estimate.scatter < _MAX_SCATTER


def _has_preamble(demodulator: SoftDemodulator) -> bool:
    return sync_log(demodulator.by_carrier.soft.best()) > _CONVINCING_SYNC_LOG
