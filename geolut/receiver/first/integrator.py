"""Groups bursts by beacon and sums them until a valid message results (T.009 §4.2.2)."""

from dataclasses import replace

import numpy as np

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.frame import SECOND_PROTECTED, is_long, to_hex
from geolut.beacon.first.unprotected import is_sure, trusted_fields
from geolut.beacon.first.validation import Validated
from geolut.events import Burst, Message
from geolut.receiver.first.alignment import align
from geolut.receiver.first.association import Association, choose
from geolut.receiver.first.decision import decide, frame_signs, unprotected_log_odds
from geolut.receiver.first.national import decide_nationally
from geolut.receiver.first.spacing import NEW_BEACON_LOG, Spacing
from geolut.receiver.first.timing import SoftBits
from geolut.receiver.first.track import CERTAIN, TAIL, Member, Track, to_evidence
from geolut.receiver.integration import RESET_S, message_of

# Each waiting burst holds about 50 kB. Past these, the beacon silent for longest is forgotten.
_MAX_WAITING = 3000
_MAX_TRACKS = 4000
_MAX_MEMBERS = 48  # twice what a beacon with a period of 50 s sends before a reset
_MAX_CANDIDATES, _MAX_REVISITS = 40, 24  # bound the work for one burst
_SURE_LOG = NEW_BEACON_LOG + 5  # 150 times likelier than a new beacon
_REJOIN_HZ = 60.0  # a waiting burst further than this from a track is not tried in it again


class FirstIntegrator:
    def __init__(self, national: bool = False, spacing: Spacing | None = None) -> None:
        self._national = national
        self._spacing = spacing or Spacing()
        self._tracks: dict[Track, Burst] = {}  # each with its latest burst, least recent first

    def expects(self, burst: Burst) -> bool:
        return any(self._spacing.is_expected(latest, burst) for latest in self._tracks.values())

    def add(self, burst: Burst, soft: SoftBits) -> list[Message]:
        """Take the next burst. No burst counts towards two messages."""
        member = Member(burst, soft)
        self._forget(member.time_s)
        alone, own_timing = decide([member]), (member.lag, member.rate)
        nearby = self._nearby(member)
        choice = choose(member, nearby, self._spacing)
        if choice.track and choice.score > _SURE_LOG:
            self._spacing.learn(choice.track.latest, burst)
        track = self._assign(member, choice)
        if alone is None:
            track = self._revisit(track, nearby, member)
        together = decide(track.members)
        if alone and (together is None or beacon_id(together.frame) != beacon_id(alone.frame)):
            self._remove(member, track)
            track, together = self._assign(member, Association(None, 0.0, *own_timing)), alone
        if together is not None:
            return self._conclude(track, together)
        return self._try_nationally(track) if self._national else []

    @staticmethod
    def _try_nationally(track: Track) -> list[Message]:
        """At most one for each integration, which carries on as if nothing had happened."""
        validated = None if track.national_sent else decide_nationally(track.members)
        if validated is None:
            return []
        track.national_sent = True
        return [replace(_message(validated, track.members), national=True)]

    def _nearby(self, member: Member) -> list[Track]:
        """The tracks that could take this burst, after resetting any that have run out of time."""
        spacing, burst = self._spacing, member.burst
        near = [
            track for track, latest in reversed(self._tracks.items()) if spacing.may_follow(latest, burst)
        ]
        # Nearest first, in steps of 5 Hz, so that among those equally near the latest comes first.
        near.sort(key=lambda track: spacing.apart_hz(self._tracks[track], burst) // 5)
        for track in near:
            if track.members and member.time_s - track.members[0].time_s > RESET_S:
                track.members = []
                self._update(track)
        return [track for track in near if track in self._tracks][:_MAX_CANDIDATES]

    def _assign(self, member: Member, choice: Association) -> Track:
        track = choice.track or Track(choice.rate)
        member.lag, member.rate, member.fit = choice.lag, choice.rate, choice.score
        track.add(member)
        if len(track.members) > _MAX_MEMBERS:
            track.members.remove(min(track.members[:-1], key=lambda other: other.soft.snr))
        align(track)
        self._tracks.pop(track, None)
        self._tracks[track] = track.latest
        return track

    def _remove(self, member: Member, track: Track) -> None:
        track.members.remove(member)
        self._update(track)

    def _update(self, track: Track) -> None:
        if track.members or track.last_decoded:
            self._tracks[track] = track.latest
        else:
            del self._tracks[track]

    def _revisit(self, track: Track, nearby: list[Track], newest: Member) -> Track:
        """A track knows more with each burst, so judge again its own bursts and those it may have missed.

        Returns the track that then holds the newest burst."""
        if len(track.bursts) < 2:
            return track
        outsiders = [
            (member, other)
            for other in nearby
            if other is not track
            for member in other.members
            if self._may_join(member, track, newest)
        ]
        # With no rival track, only a sum whose bits are mostly right can disown one of its bursts.
        doubtful = outsiders + [
            (member, track) for member in track.members if len(nearby) > 1 or track.snr > 2
        ]
        tracks, changed = [track, *(other for other in nearby if other is not track)], False
        for member, current in doubtful[:_MAX_REVISITS]:
            if member is newest or member not in current.members:
                continue
            current.members.remove(member)
            choice = choose(
                member,
                [t for t in tracks if _has_room(t, member) and (t.members or t.last_decoded)],
                self._spacing,
            )
            if choice.track is current or (choice.track is None and not current.bursts):
                current.add(member)
                member.fit = choice.score
                continue
            self._update(current)
            self._assign(member, choice)
            changed = True
        if changed:
            align(track)
        return track

    def _may_join(self, member: Member, track: Track, newest: Member) -> bool:
        if newest.time_s - member.time_s > RESET_S or not _has_room(track, member):
            return False
        if min(self._spacing.apart_hz(member.burst, burst) for burst in track.bursts) > _REJOIN_HZ:
            return False
        choice = choose(member, [track], self._spacing)
        return choice.track is track and choice.score > member.fit - 8  # a loose sieve before `choose`

    def _conclude(self, track: Track, validated: Validated) -> list[Message]:
        """End the integration, and keep only what helps to recognise the beacon's next bursts."""
        decoded = np.clip(to_evidence(CERTAIN * frame_signs(validated.frame)), -CERTAIN, CERTAIN)
        unverified = np.clip(track.evidence(), -CERTAIN, CERTAIN)
        if validated.second_errors is None:
            decoded[-SECOND_PROTECTED.width :] = unverified[-SECOND_PROTECTED.width :]
        if not is_long(validated.frame):
            decoded[TAIL] = 0
        members = track.members
        track.members, track.decoded, track.last_decoded = [], decoded, members[-1].burst
        track.national_sent = False
        return [_message(validated, members)]

    def _forget(self, now_s: float) -> None:
        waiting = sum(len(track.members) for track in self._tracks)
        for track, latest in list(self._tracks.items()):
            crowded = waiting >= _MAX_WAITING or len(self._tracks) >= _MAX_TRACKS
            if not crowded and now_s - latest.time.timestamp() <= RESET_S:
                break
            waiting -= len(track.members)
            del self._tracks[track]


def _has_room(track: Track, member: Member) -> bool:
    """Whether the integration would still lie within T.009's 20 minutes."""
    return all(
        abs(other.time_s - member.time_s) <= RESET_S for other in track.members[:1] + track.members[-1:]
    )


def _message(validated: Validated, members: list[Member]) -> Message:
    log_odds = unprotected_log_odds(validated, members)
    return message_of(
        [member.burst for member in members],
        hex=to_hex(validated.frame),
        beacon_id=beacon_id(validated.frame),
        complete=validated.complete,
        self_test=validated.self_test,
        decoded=trusted_fields(validated.frame, sure=not log_odds or is_sure(log_odds)),
        unprotected_log_odds=log_odds,
    )
