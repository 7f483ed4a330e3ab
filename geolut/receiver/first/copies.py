"""Finds the bursts that are copies of one transmission, and adds their soft bits up."""

import numpy as np

from geolut.events import Burst
from geolut.receiver.copies import COPY_S
from geolut.receiver.first.alignment import align
from geolut.receiver.first.association import choose
from geolut.receiver.first.spacing import NEW_BEACON_LOG, Spacing
from geolut.receiver.first.timing import SoftBits, search_timing
from geolut.receiver.first.track import Member, Track

# Arriving together makes a copy likelier than a stranger, but not by enough to join bits that say nothing.
_TOGETHER_LOG = NEW_BEACON_LOG + 2.5
_MOST_RIVALS = 8  # bounds the work


class _Together(Spacing):
    def insertion_log(self, bursts: list[Burst], burst: Burst) -> float:
        return _TOGETHER_LOG


def transmissions(members: list[Member]) -> list[list[Member]]:
    """The copies of each, strongest first. Frequency says nothing: a radio may hold two constellations."""
    tracks: list[Track] = []
    for member in sorted(members, key=_weakness):
        near = [t for t in tracks if all(abs(member.time_s - other.time_s) < COPY_S for other in t.members)]
        choice = choose(member, near[:_MOST_RIVALS], _Together())
        track = choice.track or Track(choice.rate)
        tracks += [] if choice.track else [track]
        member.lag, member.rate = choice.lag, choice.rate
        track.add(member)
        align(track)
    return sorted((sorted(t.members, key=_weakness) for t in tracks), key=lambda copies: copies[0].time_s)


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
