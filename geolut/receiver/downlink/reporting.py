"""Puts the band's place into words, and says when that is news."""

from collections import deque
from datetime import datetime, timedelta

from geolut.events import Status
from geolut.plans import Plan
from geolut.receiver.downlink.calibration import describe_offset
from geolut.receiver.downlink.clues import Clue, Source
from geolut.receiver.downlink.placing import Placing

_NEWS_HZ = 1e3  # the least change worth a word
_MOST_NEWS, _CALM = 6, timedelta(minutes=20)  # so that evidence that comes and goes cannot flood the log


class Reporter:
    def __init__(self, plan: Plan, ppm: float) -> None:
        self._plan, self._ppm = plan, ppm
        self._told: Placing | None = None
        self._times: deque[datetime] = deque(maxlen=_MOST_NEWS)
        self._accused: set[str | None] = set()  # each reference is accused once

    def follow(self, placing: Placing, time: datetime) -> list[Status]:
        clue, statuses = placing.clue, []
        calm = len(self._times) < _MOST_NEWS or time - self._times[0] > _CALM
        if calm and self._told and self._told.placed and not placing.placed:
            text = f"the band is no longer placed by {self._told.clue.text}, so the search is widened"
            statuses.append(Status(time=time, level="info", code="band_lost", text=text))
            self._told = None
        if calm and self.knows_something(clue) and self._is_news(placing):
            self._told = placing
            self._times.append(time)
            statuses.append(Status(time=time, level="info", code="band_found", text=self._found(placing)))
        for doubted in placing.doubted:
            if doubted.beacon_id and doubted.beacon_id not in self._accused:
                self._accused.add(doubted.beacon_id)
                text = (
                    f"{doubted.text} puts the band {describe_offset(doubted.offset_hz, self._plan)}, "
                    f"which does not fit {clue.text}, so it is not used; "
                    f"check the frequency listed for {doubted.beacon_id}"
                )
                statuses.append(Status(time=time, level="warning", code="reference_doubted", text=text))
        return statuses

    def describe(self, placing: Placing) -> str | None:
        if self.knows_something(placing.clue):
            return self._found(placing)
        if placing.placed or not self._plan.relayed:
            return None
        return f"nothing shows where the band is; {self._plan.reach_hz / 1e3:.0f} kHz each side was searched"

    def knows_something(self, clue: Clue) -> bool:
        if clue.source is Source.BOUNDS:
            return self._plan.relayed and clue.doubt_hz < self._plan.reach_hz
        return clue.source is not Source.CARRIER  # which has events of its own

    def _is_news(self, placing: Placing) -> bool:
        if self._told is None:
            return True
        clue, told = placing.clue, self._told.clue
        better = told.source > Source.SECOND and clue.source < told.source
        # A doubt that has halved is news only while it is still several kilohertz.
        sharper = 2 * clue.doubt_hz < told.doubt_hz and told.doubt_hz > 4 * _NEWS_HZ
        moved_hz = max(abs(clue.offset_hz - told.offset_hz), abs(placing.offset_hz - self._told.offset_hz))
        return better or sharper or moved_hz > max(min(clue.doubt_hz, told.doubt_hz), _NEWS_HZ)

    def _found(self, placing: Placing) -> str:
        clue, offset_hz = placing.clue, placing.offset_hz
        given = f" beyond the {self._ppm:g} ppm given" if self._ppm else ""
        if clue.source is Source.BOUNDS:
            low, high = (
                describe_offset(clue.offset_hz + side * clue.doubt_hz, self._plan) for side in (-1, 1)
            )
            done = f"corrected for {offset_hz:+.0f} Hz" if offset_hz else "left as heard"
            wrong_hz = clue.doubt_hz + abs(clue.offset_hz - offset_hz)
            return (
                f"the beacons heard show only that the band is between {low} and {high}{given}; "
                f"frequencies are {done}, and may be {wrong_hz:.0f} Hz wrong"
            )
        done = "corrected" if offset_hz else "left as heard"
        if offset_hz and abs(offset_hz - clue.offset_hz) > clue.doubt_hz / 2:
            done += f" for only {offset_hz:+.0f} Hz"
        return (
            f"the band is heard {describe_offset(clue.offset_hz, self._plan)}{given}, "
            f"give or take {clue.doubt_hz:.0f} Hz, by {clue.text}; frequencies are {done}"
        )
