"""Decides which beacon a burst belongs to, from its spacing, frequency, bit rate and soft bits.

Every choice is scored as a log-likelihood over that of the burst standing alone with random bits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.fft import Floats
from geolut.receiver.first.spacing import NEW_BEACON_LOG, Spacing
from geolut.receiver.first.track import (
    CERTAIN,
    HEAD,
    TAIL,
    Member,
    Track,
    expected_bits,
    long_probability,
    to_evidence,
)

_KNOWN_RATE_LOG = 2.0  # a burst alone may pick its best of several distinct bit rates
_RATE_STEP_LOG, _RATE_CHANGE_LOG = 1.5, 8.0  # each step off a track's rate costs this, up to 3,000 to 1
_LOOK_ALIKE = 0.75  # a look-alike or a new position keeps about seven bits in eight
_NEW_TAIL_LOG = -7.0  # the same beacon with another second field
_UNSURE_SNR = 1.3  # below this a track's own timing may be wrong, and its bits then say nothing
_UNSURE_LOG = -3.0  # the odds of that: 1 in 20
_RELATIVE_LOG = 5.0  # bits 150 times likelier as a look-alike's than as random make a track a relative
_SURE_MODE = 3.0  # a soft bit with odds of 400 to 1


@dataclass(frozen=True)
class Association:
    track: Track | None  # None: a beacon not received before
    score: float
    lag: int
    rate: int


def choose(member: Member, tracks: list[Track], spacing: Spacing) -> Association:
    """The best track for a burst that is in none of `tracks`."""
    alone = Association(None, NEW_BEACON_LOG, *member.soft.timing())
    if not tracks:
        return alone
    evidence = np.array([track.evidence() for track in tracks])
    timings = [_timing(member, track, known) for track, known in zip(tracks, evidence, strict=True)]
    own = to_evidence(np.array([member.soft.at(lag, rate) for lag, rate, _ in timings]))
    received = np.tanh(own)
    timing_logs = np.array([cost for _, _, cost in timings])
    is_long = long_probability(evidence)

    alike = timing_logs + _agreement(_LOOK_ALIKE * np.tanh(evidence), received, is_long)
    related = alike > _RELATIVE_LOG
    shared, shared_by_others = _shared_bits(evidence, related)
    same = timing_logs + _agreement(
        np.tanh(np.clip(evidence + shared_by_others, -CERTAIN, CERTAIN)), received, is_long
    )
    same = np.where([track.snr < _UNSURE_SNR for track in tracks], np.logaddexp(same, _UNSURE_LOG), same)
    same += [spacing.insertion_log(track.bursts, member.burst) for track in tracks]

    # A self-test must not help an alert (T.009 §4.2.2), however well its other bits agree.
    modes = np.stack([own[:, 0], evidence[:, 0]])
    same[(modes.max(axis=0) > _SURE_MODE) & (modes.min(axis=0) < -_SURE_MODE)] = -np.inf

    like_all = timing_logs + _agreement(shared, received, is_long)
    # A new beacon may look like one of the others, at odds of 1 in 7, or like them all.
    new = NEW_BEACON_LOG + max(0.0, float(alike.max()) - 2, float(like_all.max()))
    best = int(same.argmax())
    if same[best] < new:
        return Association(None, new, alone.lag, alone.rate)
    return Association(tracks[best], float(same[best]), *timings[best][:2])


def _timing(member: Member, track: Track, evidence: Floats) -> tuple[int, int, float]:
    """The burst's lag and rate as one of this track, and what they cost against its own best."""
    soft, rate = member.soft, member.rate_under(track.rate)
    lag = soft.best_lag(rate, expected_bits(evidence), float(long_probability(evidence)))
    cost = soft.score(lag, rate) - float(soft.rate_scores.max()) + _KNOWN_RATE_LOG
    return lag, rate, cost - min(_RATE_STEP_LOG * abs(rate - track.rate), _RATE_CHANGE_LOG)


def _agreement(expected: NDArray[Any], received: NDArray[Any], is_long: NDArray[Any]) -> NDArray[Any]:
    """Log-likelihood of the received bits, given their expected means, over that for random bits."""
    each = np.log1p(expected * received)
    tail = np.logaddexp(each[:, TAIL].sum(axis=1), _NEW_TAIL_LOG)
    return np.asarray(each[:, HEAD].sum(axis=1) + is_long * tail)


def _shared_bits(evidence: Floats, related: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """What look-alike beacons have in common: as bit means, and as soft bits without each track's own part.

    Without this, a long track would win a look-alike's burst just by knowing the common bits better."""
    means = np.tanh(evidence) * related[:, None]
    total, weight = means.sum(axis=0), np.square(means).sum(axis=0) + 1
    by_others = (total - means) / (weight - np.square(means))
    # Short of 1, so that a look-alike may differ in any bit.
    return np.clip(total / weight, -0.95, 0.95), np.arctanh(np.clip(by_others, -0.95, 0.95))
