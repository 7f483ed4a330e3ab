"""Times a track's bursts against each other. A weak burst alone often locks half a bit or a bit off."""

from dataclasses import dataclass

import numpy as np

from geolut.beacon.first.signal import LONG_BITS
from geolut.receiver.first.timing import BIT_RATES_BPS, FIXED_BITS, PREAMBLE, log_cosh
from geolut.receiver.first.track import HEAD, TAIL, Track, expected_bits, long_probability, to_evidence

_SURE_SNR = 6.0  # the sum's timing is then beyond doubt; many bursts need more, since each is weaker
_RIVAL_RATES, _SWEEPS = 3, 4  # bound the work
_RIVAL_LOG = 12.0  # a rate 160,000 times less likely than the best is not worth a climb

# Moves of all bursts together, as (bits later, lags later, rate steps): slips, then fine corrections.
_MOVES = np.array(
    [(0, lags, rate) for rate in (0, -1, 1, -2, 2, -3, 3) for lags in (0, -1, 1, -2, 2)]
    + [(bits, lags, 0) for bits in (-2, -1.5, -1, -0.5, 0.5, 1, 1.5, 2) for lags in (0, -1, 1)]
)


@dataclass(frozen=True)
class _Alignment:
    score: float
    rate: int
    timings: list[tuple[int, int]]


def align(track: Track) -> None:
    """Set the shared bit rate and each burst's lag to the likeliest that a few rival starts lead to."""
    if len(track.members) < 2 and track.decoded is None:
        for member in track.members:
            member.lag, member.rate = member.soft.timing()
            track.rate = member.rate
        return
    results = [_climb(track)]
    if track.decoded is None and track.snr < _SURE_SNR + len(track.members) / 2:
        for rate in _rival_rates(track):
            track.rate = rate
            for member in track.members:
                member.lag, member.rate = member.soft.timing(member.rate_under(rate))
            results.append(_climb(track))
    best = max(results, key=lambda result: result.score)
    track.rate = best.rate
    for member, (lag, rate) in zip(track.members, best.timings, strict=True):
        member.lag, member.rate = lag, rate


def _rival_rates(track: Track) -> list[int]:
    scores = np.sum([member.soft.rate_scores for member in track.members], axis=0)
    rates: list[int] = []
    for rate in np.argsort(-scores).tolist():
        if scores[rate] < scores.max() - _RIVAL_LOG or len(rates) == _RIVAL_RATES:
            break
        if all(abs(rate - other) > 2 for other in rates):  # a climb reaches nearer ones by itself
            rates.append(rate)
    return rates


def _climb(track: Track) -> _Alignment:
    for _ in range(_SWEEPS):
        any_moved = _align_each(track)
        score, all_moved = _move_together(track)
        if not (any_moved or all_moved):
            break
    return _Alignment(score, track.rate, [(member.lag, member.rate) for member in track.members])


def _align_each(track: Track) -> bool:
    """Time each burst against the sum of the others."""
    evidence, moved = track.evidence(), False
    for member in reversed(track.members):
        others = evidence - to_evidence(member.bits)
        rate = member.rate_under(track.rate)
        lag = member.soft.best_lag(rate, expected_bits(others), float(long_probability(evidence)))
        moved |= abs(lag - member.lag) > 1  # one lag is a fortieth of a bit, and no news
        member.lag, member.rate = lag, rate
        evidence = others + to_evidence(member.bits)
    return moved


def _move_together(track: Track) -> tuple[float, bool]:
    """Make the best common move. Returns the joint log-likelihood, and whether anything moved."""
    bits, scores, moved = np.zeros((len(_MOVES), LONG_BITS), np.float32), np.zeros(len(_MOVES)), []
    rate_steps = _MOVES[:, 2].astype(np.intp)
    for member in track.members:
        soft, middle = member.soft, LONG_BITS // 2
        shares_rate = member.rate == track.rate
        rates = np.clip(member.rate + rate_steps * shares_rate, 0, len(BIT_RATES_BPS) - 1)
        # A change of rate pivots on the middle of the message, where the timing is surest.
        pivot = soft.offsets[member.rate, middle]
        shifts = np.rint(_MOVES[:, 0] * pivot / middle + _MOVES[:, 1]).astype(np.intp)
        lags = np.clip(member.lag + shifts + pivot - soft.offsets[rates, middle], 0, len(soft.lag_scores) - 1)
        bits += soft.values[lags[:, None] + soft.offsets[rates]]
        scores += soft.lag_scores[lags]
        moved.append((lags, rates))
    evidence = to_evidence(bits) + (0 if track.decoded is None else track.decoded)
    unknown = log_cosh(evidence)
    scores += bits[:, :FIXED_BITS] @ PREAMBLE[:FIXED_BITS] + unknown[:, HEAD].sum(axis=1)
    tail_score = sum(member.soft.tail_score for member in track.members)
    if track.decoded is not None:
        tail_score -= float(log_cosh(track.decoded[TAIL]).sum())
    scores += np.maximum(unknown[:, TAIL].sum(axis=1) + tail_score, 0)

    best = int(scores.argmax())
    track.rate = int(np.clip(track.rate + rate_steps[best], 0, len(BIT_RATES_BPS) - 1))
    for member, (lags, rates) in zip(track.members, moved, strict=True):
        member.lag, member.rate = int(lags[best]), int(rates[best])
    return float(scores[best]), best != 0
