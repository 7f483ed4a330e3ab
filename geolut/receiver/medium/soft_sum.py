"""Finds the bursts that are copies of one transmission, and adds their soft bits up."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.decode import beacon_id
from geolut.receiver.copies import COPY_S
from geolut.receiver.first.alignment import align
from geolut.receiver.first.decision import decide
from geolut.receiver.first.timing import SoftBits, search_timing
from geolut.receiver.first.track import HEAD, Member, Track, expected_bits, long_probability, to_evidence

_LOOK_ALIKE = 0.75  # as in association.py. Copies that collide in frequency spoil about as many bits
_RELATIVE_LOG = 5.0  # 150 times likelier than a stranger
_DIFFERENT_LOG = 15.0  # clear bits that differ; a look-alike that arrives in step is itself 1 in 1,000
_SURE_MODE = 3.0  # a soft bit with odds of 400 to 1


def transmissions(members: list[Member]) -> list[list[Member]]:
    """The copies of each, strongest first. Frequency says nothing: a radio may hold two constellations."""
    tracks: list[Track] = []
    for member in sorted(members, key=_weakness):
        near = [t for t in tracks if all(abs(member.time_s - other.time_s) < COPY_S for other in t.members)]
        logs = [_copy_log(member, track) for track in near]
        if max(logs, default=0) > _RELATIVE_LOG:
            track = near[int(np.argmax(logs))]
        else:
            tracks.append(track := Track(member.rate))
        track.add(member)
        align(track)
    return sorted((sorted(t.members, key=_weakness) for t in tracks), key=lambda copies: copies[0].time_s)


def _copy_log(member: Member, track: Track) -> float:
    """The log of the odds that it is one more copy and no stranger. 0 where it shows itself a look-alike."""
    known, soft = track.evidence(), member.soft
    lag = soft.best_lag(track.rate, expected_bits(known), float(long_probability(known)))
    own = to_evidence(soft.at(lag, track.rate))
    alike, same = (_agreement(own, known, share) for share in (_LOOK_ALIKE, 1 - 1e-6))
    other_mode = own[0] * known[0] < 0 and min(abs(own[0]), abs(known[0])) > _SURE_MODE
    alone = decide([member])
    together = decide(track.members) if alone else None
    if alone and together and not other_mode:  # strong bursts' scores suffer from the steps of the timing
        return inf if beacon_id(alone.frame) == beacon_id(together.frame) else 0.0
    if other_mode or alike - same > _DIFFERENT_LOG:
        return 0.0
    return alike + soft.score(lag, track.rate) - float(soft.rate_scores.max())


def _agreement(one: NDArray[Any], other: NDArray[Any], share: float) -> float:
    return float(np.log1p(share * np.tanh(one[HEAD], dtype=float) * np.tanh(other[HEAD])).sum())


def added(copies: list[Member]) -> SoftBits:
    """As one stronger burst, at every timing that all of them allow."""
    if len(copies) == 1:
        return copies[0].soft
    offsets = copies[0].soft.offsets
    before = min(copy.lag for copy in copies)
    lags = before + min(len(copy.soft.lag_scores) - copy.lag for copy in copies)
    values = np.sum(
        [copy.soft.values[copy.lag - before :][: lags + offsets.max()] for copy in copies], axis=0
    )
    lag_scores = np.sum([copy.soft.lag_scores[copy.lag - before :][:lags] for copy in copies], axis=0)
    tail_score, snr = sum(copy.soft.tail_score for copy in copies), sum(copy.soft.snr for copy in copies)
    return search_timing(values, lag_scores - lag_scores.max(), offsets, tail_score, snr)[0]


def _weakness(member: Member) -> float:
    return -member.soft.snr
