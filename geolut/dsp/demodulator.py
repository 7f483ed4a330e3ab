"""Coherent demodulation of one burst, searched as a whole: from a carrier to soft bits and measurements."""

from dataclasses import dataclass, replace
from math import cos, log, log10, sin

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.signal import BIT_RATE_BPS, CARRIER_S, DEVIATION_RAD, LONG_BITS, SHORT_BITS
from geolut.dsp.carrier import Carrier
from geolut.dsp.channeliser import Frame, Waveform
from geolut.dsp.fft import Floats, median
from geolut.dsp.matched import UPSAMPLING, local_variances, matched_filter, measure_floor, output_variance
from geolut.dsp.rebuild import BitClock, rebuild
from geolut.dsp.segment import NARROW_BINS, Segment
from geolut.dsp.timing import (
    BIT_RATES_BPS,
    FIXED_BITS,
    PREAMBLE,
    SoftBits,
    bit_offsets,
    log_cosh,
    search_timing,
    sync_log,
)

_LAGS = 1024  # ±32 ms around the start that the carrier's envelope suggests
_EDGE_LOSS = 0.94  # a bit's amplitude after the matched filter, over that of a square bit
_TIMINGS_LOG = 5.5  # the log of how many distinct timings noise has to choose from
_FAINT_LOG = 19.0  # noise alone passes a few times a minute in the whole band
_CLEAR_LOG = 25.0  # and this about once an hour
_MIN_DATA_LOG = -8.0  # a carrier with no data on it is an interferer
_CONVINCING_DATA_LOG = 18.0  # below this, the carrier must also stand clear of its surroundings
_CONVINCING_SYNC_LOG = 4.0
_PLAIN_DATA_LOG = 200.0
_OTHER_STARTS_S = (0.07, -0.06)
_MAX_CN0_DBHZ = 80.0  # stands in for infinity where a simulation has no noise


@dataclass(frozen=True)
class Measurement:
    """One burst. Its time counts from the band's sample 0."""

    time_s: float
    frequency_hz: float
    cn0_dbhz: float
    bit_rate: float
    is_long: bool
    faint: bool  # it could be noise, unless a known beacon is due there
    convincing: bool  # whether its data alone shows it to be a burst
    in_interference: bool
    power: float
    soft: SoftBits


def demodulate(frame: Frame, carrier: Carrier) -> tuple[Measurement, Waveform] | None:
    """The burst on that carrier and its rebuilt waveform, or None where it carries no burst."""
    if carrier.steady_energy > 1.3 * carrier.energy:
        return None
    segment = Segment.cut(frame, carrier, NARROW_BINS)
    min_density = carrier.amplitude**2 * 10 ** (-_MAX_CN0_DBHZ / 10)
    burst = slice(segment.index_of(segment.start_s), None)
    density = measure_floor(
        segment.samples[burst], segment.present[burst], segment.rate_hz, min_density
    ).density
    soft, clock, data_log = _soft_bits(segment, carrier.amplitude, density)
    if data_log > _PLAIN_DATA_LOG and sync_log(soft.best()) < _CONVINCING_SYNC_LOG:
        # Data with no preamble: the carrier was cut off or is of the wrong length, and misled the search.
        for shift_s in _OTHER_STARTS_S:
            other = _soft_bits(
                replace(segment, start_s=segment.start_s + shift_s), carrier.amplitude, density
            )
            if sync_log(other[0].best()) > _CONVINCING_SYNC_LOG and other[2] > data_log / 2:
                soft, clock, data_log = other
                break
    bits = soft.best()
    convincing = data_log > _CONVINCING_DATA_LOG and sync_log(bits) > _CONVINCING_SYNC_LOG
    rival_density = carrier.noise_density / 1.3 if convincing else carrier.clutter_density
    burst_log = carrier.energy / max(density, rival_density) + data_log
    if data_log < _MIN_DATA_LOG or burst_log < _FAINT_LOG:
        return None

    is_long = soft.tail_score + float(log_cosh(bits[SHORT_BITS:]).sum()) > 0
    means = np.tanh(bits[: LONG_BITS if is_long else SHORT_BITS])
    means[:FIXED_BITS] = PREAMBLE[:FIXED_BITS]
    rebuilt = rebuild(frame, carrier, segment, clock, means, density)
    floor = measure_floor(rebuilt.residual[burst], segment.present[burst], segment.rate_hz, min_density)
    to_middle_hz = carrier.drift_hz_per_s * (len(means) - LONG_BITS) / BIT_RATE_BPS / 2
    measurement = Measurement(
        time_s=segment.first_tick * frame.tick_s + rebuilt.clock.first_bit_s - CARRIER_S,
        frequency_hz=frame.frequency_hz(carrier.center_bin) + carrier.offset_hz + to_middle_hz,
        cn0_dbhz=10 * log10(rebuilt.power / floor.density),
        bit_rate=rebuilt.clock.bit_rate,
        is_long=is_long,
        faint=burst_log < _CLEAR_LOG,
        convincing=convincing,
        in_interference=floor.rough,
        power=rebuilt.power,
        soft=soft,
    )
    return measurement, rebuilt.waveform


def _soft_bits(segment: Segment, amplitude: float, density: float) -> tuple[SoftBits, BitClock, float]:
    """Soft bits, their best timing, and the log-likelihood that the carrier has data on it at all."""
    rate_hz = UPSAMPLING * segment.rate_hz
    half_bit_s = 0.5 / BIT_RATE_BPS
    length = _LAGS + int(bit_offsets(rate_hz).max())
    first = round((segment.start_s + CARRIER_S + half_bit_s) * rate_hz) - _LAGS // 2
    first = min(first, UPSAMPLING * len(segment.samples) - length)
    span = slice(first, first + length)
    filtered = matched_filter(segment.samples, segment.rate_hz, density)[span]
    present = np.repeat(segment.present, UPSAMPLING)[span]

    white = output_variance(density, len(segment.samples), segment.rate_hz)
    local = local_variances(filtered.real, rate_hz)
    typical = median(local[present > 0]) if present.any() else white
    # The floor is the more precise figure, so it stands unless the bits' own noise clearly differs.
    steady = max(min(white, 1.15 * typical), typical / 1.1, 0.01 * white)
    variances = np.maximum(local / np.float32(1.6), np.float32(steady))

    bit_amplitude = amplitude * sin(DEVIATION_RAD) * _EDGE_LOSS
    weights = np.float32(bit_amplitude) / variances * present
    snrs = bit_amplitude * weights[_LAGS // 2 + bit_offsets(rate_hz)[len(BIT_RATES_BPS) // 2]]
    starts_s = (first + np.arange(_LAGS)) / rate_hz - half_bit_s - CARRIER_S
    lag_scores, tail_log = _envelope_scores(segment, amplitude, density * max(1, steady / white), starts_s)
    tail_score = tail_log - float(snrs[SHORT_BITS:].sum()) / 2
    soft, skipped = search_timing(
        filtered.imag * weights, lag_scores, rate_hz, tail_score, float(snrs.mean())
    )

    rate = soft.best_rate
    lag = skipped + int(soft.rate_lags[rate])
    bit_rate = float(BIT_RATES_BPS[rate])
    clock = BitClock((first + lag) / rate_hz - 0.5 / bit_rate, bit_rate)
    without_data = max(tail_log, 0) + float(snrs[:SHORT_BITS].sum()) / 2
    return soft, clock, float(soft.rate_scores[rate]) - without_data - _TIMINGS_LOG - log(2)


def _envelope_scores(
    segment: Segment, amplitude: float, density: float, starts_s: NDArray[np.float64]
) -> tuple[Floats, float]:
    """What the carrier says of each start, and of the burst being long and not short."""
    scale = amplitude / (density * segment.rate_hz)
    heard = np.cumsum(segment.samples.real, dtype=float) * 2 * scale
    expected = np.cumsum(segment.present, dtype=float) * amplitude * scale

    def score(begin_s: float, end_s: float, level: float) -> Floats:
        begin, end = (
            np.rint((starts_s + at_s) * segment.rate_hz).astype(np.intp) for at_s in (begin_s, end_s)
        )
        signal = heard.take(end, mode="clip") - heard.take(begin, mode="clip")
        energy = expected.take(end, mode="clip") - expected.take(begin, mode="clip")
        result: Floats = level * signal - level**2 * energy
        return result

    short_s, long_s = (CARRIER_S + bits / BIT_RATE_BPS for bits in (SHORT_BITS, LONG_BITS))
    head = score(0, CARRIER_S, 1) + score(CARRIER_S, short_s, cos(DEVIATION_RAD))
    tail = score(short_s, long_s, cos(DEVIATION_RAD))
    tail_log = float(tail[len(tail) // 2])
    if tail_log > 0:
        head += tail
    return (head - head.max()).astype(np.float32), tail_log
