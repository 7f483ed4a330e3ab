"""Demodulates a burst's soft bits: first by its carrier's phase, and then with the help of its data."""

from dataclasses import dataclass, replace
from math import cos, log, sin, tanh

import numpy as np

from geolut.beacon.first.signal import BIT_RATE_BPS, DEVIATION_RAD, LONG_BITS, SHORT_BITS
from geolut.dsp.fft import Floats, Reals, median, phasor, power
from geolut.receiver.first.carrier import CarrierFit, Phase
from geolut.receiver.first.matched import UPSAMPLING, local_variances, matched_filter, output_variance
from geolut.receiver.first.rebuild import BitClock
from geolut.receiver.first.segment import Segment
from geolut.receiver.first.timing import (
    BIT_RATES_BPS,
    SYNC_BITS,
    SoftBits,
    bit_means,
    bit_offsets,
    log_cosh,
    search_timing,
)
from geolut.receiver.first.wander import follow, mean_phasors
from geolut.stream import Samples

_LAGS = 1024  # ±32 ms around the start that the carrier's envelope suggests
_EDGE_LOSS = 0.94  # a bit's amplitude after the matched filter, over that of a square bit
_TIMINGS_LOG = 5.5  # the log of how many distinct timings noise has to choose from
_RAMP_BITS = 2  # of the plain carrier, in bit periods
_DATA, _TAIL = slice(-LONG_BITS, None), slice(SHORT_BITS - LONG_BITS, None)
_PASSES = 2  # a third gains 0.02 dB
_SOFT_WEIGHT = 0.7  # a doubtful bit says less of the phase than its mean suggests; this keeps the odds honest
_LENGTH_LOG = 3.0  # the most evidence against a long message, before the phase is tracked to its end


@dataclass(frozen=True)
class BitEstimate:
    soft: SoftBits
    clock: BitClock  # at the best timing
    first_lag: int  # of those that `soft` has kept
    data_log: float  # the log-likelihood that the carrier has data on it at all
    long_log: float  # and that the burst is long, not short
    scatter: float  # of the bits' sizes before they are weighted, over their mean


class SoftDemodulator:
    """Holds the matched filter's output, from the earliest place for bit 1 to the latest for bit 144.

    It searches around `clock`, with time stretched to suit, so that any bursts' soft bits can be added."""

    def __init__(
        self, segment: Segment, carrier: CarrierFit, density: float, clock: BitClock, timed: bool = False
    ) -> None:
        self._carrier, self._density, self._clock = carrier, density, clock
        self._speed = speed = clock.bit_rate / BIT_RATE_BPS
        self._rate_hz = rate_hz = UPSAMPLING * segment.rate_hz * speed
        self._offsets = bit_offsets(UPSAMPLING * segment.rate_hz)
        length, half_bit_s = _LAGS + int(self._offsets.max()), 0.5 / clock.bit_rate
        first = round((clock.first_bit_s + half_bit_s) * rate_hz) - _LAGS // 2
        self._first = first = min(first, int(UPSAMPLING * len(segment.samples) * speed) - length)
        span = np.rint((first + np.arange(length)) / speed).astype(np.intp)
        filtered, cleaned = matched_filter(segment.samples, segment.rate_hz, density)
        self.segment = replace(segment, samples=cleaned)  # without interferers
        self._filtered, self._present = filtered[span], np.repeat(segment.present, UPSAMPLING)[span]
        self._times_s = (first + np.arange(length)) / rate_hz - segment.middle_s
        self._white = output_variance(density, len(segment.samples), segment.rate_hz)
        self._bit_amplitude = np.float32(carrier.amplitude * sin(DEVIATION_RAD) * _EDGE_LOSS)

        self._gains, steady = self._gains_for(self._filtered)
        starts_s = (first + np.arange(_LAGS)) / rate_hz - half_bit_s - clock.carrier_s
        envelope_density = density * max(1, steady / self._white)
        self._lag_scores, tail_log = _envelope_scores(
            self.segment, carrier.amplitude, envelope_density, starts_s, clock
        )
        if timed:  # by the data, against which a faulty beacon's envelope must have no say
            self._lag_scores[:] = 0
        self.by_carrier = self._estimate(
            self._filtered, self._gains, carrier.phase, tail_log, slice(0, _LAGS)
        )

    def by_data(self, known: Floats | float = 0.0) -> tuple[BitEstimate, Phase]:
        """The data has four times the power of the carrier under it. Also gives the phase that they show."""
        carrier, first = self._carrier, self.by_carrier
        step_s = 1 / first.clock.bit_rate
        carrier_bits = round(self._clock.carrier_s * self._clock.bit_rate) - _RAMP_BITS
        edges_s = first.clock.first_bit_s + np.arange(-carrier_bits, LONG_BITS + 1) * step_s
        times_s = edges_s[:-1] + step_s / 2 - self.segment.middle_s
        scale = 2 * carrier.amplitude / max(self._density, carrier.noise_density)
        taken_out = phasor(np.interp(times_s, carrier.phase.times_s, carrier.phase.beyond_rad))
        plain = (self._carrier_sums(edges_s) * scale * taken_out).astype(np.complex64)
        at = np.rint((times_s[_DATA] - self._times_s[0]) * self._rate_hz).astype(np.intp)
        data = (
            -1j * self._filtered.take(at, mode="clip") * self._gains.take(at, mode="clip") * taken_out[_DATA]
        )

        half_odds = first.soft.best()
        if first.long_log < 0:
            half_odds[SHORT_BITS:] = 0  # the carrier's phase was not followed there
        is_sent = np.ones(len(plain), np.float32)
        is_sent[_TAIL] = (1 + tanh(max(first.long_log, -_LENGTH_LOG) / 2 + float(half_odds[SYNC_BITS]))) / 2
        turns, variances = carrier.hypotheses.turns(times_s), carrier.hypotheses.variances(step_s)
        for _ in range(_PASSES):
            evidence = plain.copy()
            evidence[_DATA] += _SOFT_WEIGHT * bit_means(half_odds + known) * data
            others, shares = follow(evidence * is_sent, turns, variances, carrier.prior_logs)
            phasors = mean_phasors(others + (plain * is_sent)[:, None], shares)  # no bit may vouch for itself
            half_odds = (data * phasors[_DATA].conj()).real

        tail = mean_phasors(others[_TAIL], shares)
        tail_energy = (
            carrier.amplitude
            * cos(DEVIATION_RAD) ** 2
            * step_s
            * float(power(tail).sum())
            * self._present[-1]
        )
        tail_log = float(np.vdot(tail, plain[_TAIL]).real - scale / 2 * tail_energy)
        filtered = self._filtered * phasor(
            -np.interp(self._times_s, times_s, np.unwrap(np.angle(phasors * taken_out.conj())))
        )
        phase = replace(carrier.phase, times_s=times_s, phasors=phasors)
        lags = slice(first.first_lag, first.first_lag + len(first.soft.lag_scores))
        estimate = self._estimate(filtered, self._gains_for(filtered)[0], phase, tail_log, lags)
        # Inverted, a run of equal bits looks upright half a bit away, and that timing is no longer searched.
        gain = float(estimate.soft.rate_scores.max() - first.soft.rate_scores.max())
        inverted_score = max(estimate.soft.inverted_score, first.soft.inverted_score + gain)
        estimate = replace(estimate, soft=replace(estimate.soft, inverted_score=inverted_score))
        sent = slice(None if estimate.long_log > 0 else _TAIL.start)
        phasors = mean_phasors((others + evidence[:, None])[sent], shares)
        return estimate, replace(phase, times_s=times_s[sent], phasors=phasors)

    def _carrier_sums(self, edges_s: Reals) -> Samples:
        """Over a whole bit the data sums to nothing, and leaves the carrier. Weighted by its level."""
        totals = np.concatenate([[0], np.cumsum(self.segment.samples, dtype=complex)]) / self.segment.rate_hz
        sums = np.diff(np.interp(edges_s * self.segment.rate_hz + 0.5, np.arange(len(totals)), totals))
        sums[_DATA] *= cos(DEVIATION_RAD)
        return np.asarray(sums, np.complex64)

    def _gains_for(self, filtered: Samples) -> tuple[Floats, float]:
        """What makes soft bits of the filter's output, and the steady part of its noise.

        Where the phase is wrong, some data stands in the noise's place, and those bits count for less."""
        white, present = self._white, self._present
        local = local_variances(filtered.real, self._rate_hz)
        typical = median(local[present > 0]) if present.any() else white
        # The floor is the more precise figure, so it stands unless the bits' own noise clearly differs.
        steady = max(min(white, 1.15 * typical), typical / 1.1, 0.01 * white)
        # A variance over 20 bits scatters by a third, so it must be two sigma up to count.
        return self._bit_amplitude / np.maximum(local / np.float32(1.6), np.float32(steady)) * present, steady

    def _estimate(
        self, filtered: Samples, gains: Floats, phase: Phase, tail_log: float, lags: slice
    ) -> BitEstimate:
        coherence = np.interp(self._times_s, phase.times_s, np.abs(phase.phasors)).astype(np.float32)
        at = _LAGS // 2 + self._offsets[len(BIT_RATES_BPS) // 2]
        snrs = self._bit_amplitude * gains[at] * coherence[at] ** 2
        tail_score = tail_log - float(snrs[SHORT_BITS:].sum()) / 2
        values = (filtered.imag * gains * coherence)[lags.start :]
        soft, skipped = search_timing(
            values, self._lag_scores[lags], self._offsets, tail_score, float(snrs.mean())
        )
        first_lag, (lag, rate) = lags.start + skipped, soft.timing()
        bit_rate = self._speed * float(BIT_RATES_BPS[rate])
        middle_s = (self._first + first_lag + lag) / self._rate_hz
        without_data = max(tail_log, 0) + float(snrs[:SHORT_BITS].sum()) / 2
        at_bits = first_lag + lag + self._offsets[rate, :SHORT_BITS]
        sizes = np.abs(filtered.imag[at_bits]) * self._present[at_bits]
        return BitEstimate(
            soft,
            BitClock(middle_s - 0.5 / bit_rate, bit_rate, self._clock.carrier_s),
            first_lag,
            data_log=float(soft.rate_scores[rate]) - without_data - _TIMINGS_LOG - log(2),
            long_log=tail_score + float(log_cosh(soft.best()[SHORT_BITS:]).sum()),
            scatter=float(sizes.std() / (sizes.mean() + 1e-37)),
        )


def _envelope_scores(
    segment: Segment, amplitude: float, density: float, starts_s: Reals, clock: BitClock
) -> tuple[Floats, float]:
    """What the carrier says of each start, and of the burst being long and not short."""
    scale = amplitude / (density * segment.rate_hz)
    received = np.cumsum(segment.samples.real, dtype=float) * 2 * scale
    expected = np.cumsum(segment.present, dtype=float) * amplitude * scale

    def score(begin_s: float, end_s: float, level: float) -> Floats:
        begin, end = (
            np.rint((starts_s + at_s) * segment.rate_hz).astype(np.intp) for at_s in (begin_s, end_s)
        )
        signal = received.take(end, mode="clip") - received.take(begin, mode="clip")
        energy = expected.take(end, mode="clip") - expected.take(begin, mode="clip")
        result: Floats = level * signal - level**2 * energy
        return result

    short_s, long_s = (clock.carrier_s + bits / clock.bit_rate for bits in (SHORT_BITS, LONG_BITS))
    head = score(0, clock.carrier_s, 1) + score(clock.carrier_s, short_s, cos(DEVIATION_RAD))
    tail = score(short_s, long_s, cos(DEVIATION_RAD))
    tail_log = float(tail[len(tail) // 2])
    if tail_log > 0:
        head += tail
    return (head - head.max()).astype(np.float32), tail_log
