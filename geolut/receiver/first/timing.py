"""Soft bits at every possible timing, and how likely each timing is.

A soft bit is half the log-likelihood ratio of a 1 to a 0. An unknown bit then adds log cosh(soft) to the
log-likelihood of a timing, and a known one adds ±soft. A timing is a lag (where bit 1 lies) and a rate index.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, log
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import BIT_RATE_BPS, LONG_BITS, SHORT_BITS
from geolut.dsp.compiled import compiled, inner
from geolut.dsp.fft import Floats
from geolut.dsp.simd import PACKED, WIDTH, broadcast, load, store

# T.001 §2.2.4 allows ±1 %. Half a step is 45 µs at each end of the message, which costs under 0.05 dB.
BIT_RATES_BPS = BIT_RATE_BPS * (1 + 0.0005 * np.arange(-24, 25))

# Bits 1-16 are always the same. Bits 17-24 are these, or all inverted in self-test (T.001 §2.2.4.2).
PREAMBLE = np.array([1] * 15 + [-1, -1, -1, 1, -1, 1, 1, 1, 1], np.float32)
FIXED_BITS = 16
SYNC_BITS = len(PREAMBLE)

_PART_BITS = 0, FIXED_BITS, SYNC_BITS, SHORT_BITS, LONG_BITS
_ROWS = np.r_[PREAMBLE < 0, np.full(LONG_BITS - SYNC_BITS, 2)]  # what each bit adds: soft, -soft or log cosh
_AT_ONCE = 2 * PACKED  # lags
_EXPECTED = 2.0  # the soft value that a fixed bit has beforehand: right 49 times in 50
_PLACES_LOG = log(50)  # the half bits at which the search may find a preamble by chance
_RIVAL_LOG = 25.0  # a lag this much less likely than the best will never win, whatever other bursts say


@dataclass(frozen=True)
class SoftBits:
    """One burst's matched-filter output, kept whole so that the integrator can try other timings."""

    values: Floats  # about 40 to a bit
    log_cosh: Floats
    offsets: NDArray[np.intp]  # [rate, bit]: distance in values from bit 1
    lag_scores: Floats  # log-likelihood of each lag from the carrier's envelope
    tail_score: float  # what a long message adds, apart from the log cosh of bits 113-144
    snr: float  # a soft bit's mean, and also its variance
    rate_scores: Floats  # the best log-likelihood at each rate
    rate_lags: NDArray[np.intp]  # and the lag that gave it
    inverted_score: float = -inf  # the best with every bit inverted, as swapped I and Q would

    @property
    def best_rate(self) -> int:
        return int(self.rate_scores.argmax())

    def at(self, lag: int, rate: int) -> Floats:
        bits: Floats = self.values[lag + self.offsets[rate]]
        return bits

    def best(self) -> Floats:
        return self.at(*self.timing())

    def timing(self, rate: int | None = None) -> tuple[int, int]:
        """The best lag at that rate, or at the best rate, and the rate."""
        rate = self.best_rate if rate is None else rate
        return int(self.rate_lags[rate]), rate

    def score(self, lag: int, rate: int) -> float:
        """The log-likelihood of one timing, on the scale of `rate_scores`."""
        at = lag + self.offsets[rate]
        preamble, unknown = self.values[at[:SYNC_BITS]] * PREAMBLE, self.log_cosh[at]
        sync = preamble[:FIXED_BITS].sum() + abs(preamble[FIXED_BITS:].sum())
        tail = max(unknown[SHORT_BITS:].sum() + self.tail_score, 0)
        return float(self.lag_scores[lag] + sync + unknown[SYNC_BITS:SHORT_BITS].sum() + tail)

    def slip_bits(self) -> float:
        """The rms error that may come from having locked whole half bits off."""
        (lag, rate), halves = self.timing(), np.arange(-4, 5)
        lags = lag + np.rint(halves * self.offsets[rate, -1] / (2 * LONG_BITS - 2)).astype(int)
        logs = np.array(
            [self.score(each, rate) if 0 <= each < len(self.lag_scores) else -inf for each in lags]
        )
        return float(np.sqrt(np.average((halves / 2) ** 2, weights=np.exp(logs - logs.max()))))

    def best_lag(self, rate: int, expected: Floats, tail_weight: float) -> int:
        """The lag that best suits bits whose means, from -1 to 1, are already believed to be `expected`."""
        scores = self.lag_scores.astype(np.float32)
        _scan(self.values, self.log_cosh, self.offsets[rate], expected, tail_weight, scores)
        return int(scores.argmax())


def search_timing(
    values: Floats, lag_scores: Floats, offsets: NDArray[np.intp], tail_score: float, snr: float
) -> tuple[SoftBits, int]:
    """Score every timing. Returns the soft bits, cut to the plausible lags, and the first lag kept."""
    lags = len(lag_scores)
    log_coshes, parts = log_cosh(values), np.empty((4, len(offsets), lags + -lags % _AT_ONCE), np.float32)
    terms = np.zeros((3, len(values) + _AT_ONCE), np.float32)
    terms[:, : len(values)] = values, -values, log_coshes
    _sum_parts(terms.ravel(), offsets + _ROWS * terms.shape[1], parts)
    fixed, sync, scores, tail = parts[:, :, :lags]
    # The better of normal and self-test, and of short and long. Inverted, only the fixed bits differ.
    scores += lag_scores + np.abs(sync) + np.maximum(tail + np.float32(tail_score), 0)
    inverted_score = float((scores - fixed).max())
    scores += fixed
    by_lag = scores.max(axis=0)
    plausible = np.flatnonzero(by_lag >= by_lag.max() - _RIVAL_LOG)
    # Four lags to spare each side, for the alignment's fine moves.
    begin, end = max(0, int(plausible[0]) - 4), min(len(by_lag), int(plausible[-1]) + 5)
    kept = slice(begin, end + int(offsets.max()))
    soft = SoftBits(
        values=values[kept].copy(),
        log_cosh=log_coshes[kept].copy(),
        offsets=offsets,
        lag_scores=lag_scores[begin:end].copy(),
        tail_score=tail_score,
        snr=snr,
        rate_scores=scores[:, begin:end].max(axis=1),
        rate_lags=scores[:, begin:end].argmax(axis=1),
        inverted_score=inverted_score,
    )
    return soft, begin


def at_one_timing(bits: Floats) -> SoftBits:
    """For a burst whose timing is not in doubt."""
    rates, snr = len(BIT_RATES_BPS), float(np.abs(bits[SYNC_BITS:SHORT_BITS]).mean())
    offsets, lags = np.tile(np.arange(LONG_BITS), (rates, 1)), np.zeros(rates, np.intp)
    soft = SoftBits(bits, log_cosh(bits), offsets, np.zeros(1, np.float32), 0.0, snr, bits[:0], lags)
    return replace(soft, rate_scores=np.full(rates, soft.score(0, 0), np.float32))


@lru_cache(maxsize=8)
def bit_offsets(rate_hz: float) -> NDArray[np.intp]:
    return np.asarray(np.rint(np.outer(rate_hz / BIT_RATES_BPS, np.arange(LONG_BITS))), np.intp)


def sync_log(bits: Floats) -> float:
    """The log-likelihood that bits 1-24 are a preamble and not just any bits."""
    agreeing = bits[:SYNC_BITS] * PREAMBLE
    known = agreeing[:FIXED_BITS].sum() + abs(agreeing[FIXED_BITS:].sum())
    return float(known - log_cosh(agreeing).sum())


def upright_log(soft: SoftBits) -> float:
    """The log of the odds that a burst has a preamble, and not an inverted one or none."""
    return min(sync_log(soft.best()) - _PLACES_LOG, float(soft.rate_scores.max()) - soft.inverted_score)


def bit_means(half_odds: Floats) -> Floats:
    """From -1 to 1. The preamble is expected, but not against clear bits: the burst may be a mirror image."""
    expected = half_odds.copy()
    expected[:FIXED_BITS] += _EXPECTED * PREAMBLE[:FIXED_BITS]
    return np.tanh(expected)


def log_cosh(values: NDArray[Any]) -> NDArray[Any]:
    size = np.abs(values)
    result: NDArray[Any] = size + np.log(1 + np.exp(-2 * np.minimum(size, 20))) - log(2)
    return result


@inner
def _accumulate(total: Floats, values: Floats, weight: np.float32) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


@compiled
def _sum_parts(terms: Floats, places: NDArray[np.intp], parts: Floats) -> None:
    """Log-likelihoods [part, rate, lag] of the fixed bits, the frame synchronisation, head and tail."""
    for rate in range(len(places)):
        for part in range(len(parts)):
            totals = parts[part, rate]
            for lag in range(0, len(totals), _AT_ONCE):
                a = b = broadcast(np.complex64(0))  # each is simply 16 real numbers here
                for bit in range(_PART_BITS[part], _PART_BITS[part + 1]):
                    at = places[rate, bit] + lag
                    a, b = a + load(terms, at, WIDTH), b + load(terms, at + PACKED, WIDTH)
                store(totals, lag, a)
                store(totals, lag + PACKED, b)


@compiled
def _scan(
    values: Floats,
    log_coshes: Floats,
    offsets: NDArray[np.intp],
    expected: Floats,
    tail_weight: float,
    scores: Floats,
) -> None:
    """Each bit counts as known or unknown in proportion to how sure `expected` is of it."""
    for bit in range(LONG_BITS):
        weight, mean = 1.0 if bit < SHORT_BITS else tail_weight, expected[bit]
        _accumulate(scores, values[offsets[bit] :], np.float32(weight * mean))
        _accumulate(scores, log_coshes[offsets[bit] :], np.float32(weight * (1 - mean * mean)))
