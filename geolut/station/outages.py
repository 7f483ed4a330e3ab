"""One notice when the station goes deaf and one when it hears again, however its alarms flap."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from geolut.events import Event, Origin, Status
from geolut.station.alarms import CLEARED_BY, DEAF

_KEY = "outage/1"  # with the format's version
_SETTLE_S = (5.0, 300.0, 3600.0)  # of hearing, which ends a first outage, a second, and any later one
_FORGET_S = 6 * 3600.0  # of hearing, after which the next outage is a first again
_AFTER_START_S = 120.0  # an alarm that still holds takes a while to be raised again
_LONGEST_TICK_S = 2.0  # more is a step of the clock


class Outages:
    """Only the notice of an end is ever delayed, so nobody is left believing that a deaf station hears."""

    def __init__(self) -> None:
        self._standing: set[str] = set()
        self._notified: list[str] = []  # the codes of this outage, each with its input's name if it has one
        self._count = 0  # of outages, with this one
        self._cleared: str | None = None  # the latest clearing's text, in this run
        self._hearing_s = 0.0
        self._last: datetime | None = None
        self._changed = False

    def follow(self, events: Sequence[Event], origin: Origin, now: datetime) -> list[Status]:
        """Call it often, also with no events."""
        self._hearing_s += min(max((now - (self._last or now)).total_seconds(), 0.0), _LONGEST_TICK_S)
        self._last = now
        news = [new for event in events if isinstance(event, Status) and (new := self._observe(event))]
        least_s = 0 if self._cleared else _AFTER_START_S
        if self._standing:
            self._hearing_s = 0.0
        elif self._notified and self._hearing_s >= max(self._settle_s, least_s):
            cause = self._cleared or "the station was restarted"
            text = f"{cause}; for {self._hearing_s:,.0f} s no alarm has said that the station cannot hear"
            code = self._notified[0].partition(" ")[0]
            news.append(Status(time=now, level="info", code=code, text=text, origin=origin))
            self._notified, self._changed = [], True
        elif self._count and self._hearing_s >= _FORGET_S:
            self._count, self._changed = 0, True
        return news

    def take_changes(self) -> dict[str, Any]:
        changed, self._changed = self._changed, False
        return {_KEY: {"told": list(self._notified), "count": self._count}} if changed else {}

    def restore(self, saved: Mapping[str, Any]) -> None:
        if (state := saved.get(_KEY)) and not self._count:
            self._notified, self._count = list(state["told"]), state["count"]

    @property
    def _settle_s(self) -> float:
        return _SETTLE_S[min(self._count, len(_SETTLE_S)) - 1]

    def _observe(self, status: Status) -> Status | None:
        if status.downlink:
            return None  # the radio's other downlinks may still be heard
        code = CLEARED_BY.get(status.code, status.code) + (f" {status.input}" if status.input else "")
        if status.level == "info" and code in self._standing:
            self._standing.remove(code)
            self._cleared = status.text
        if status.level == "info" or status.code not in {*DEAF, "stopped"}:
            return None
        self._standing.add(code)
        self._hearing_s = 0.0
        if code in self._notified:
            return None
        self._count += not self._notified
        self._notified, self._changed = [*self._notified, code], True
        if self._count == 1:
            return status
        wait = (
            f"Outages keep coming, so this one is over only after {self._settle_s / 60:g} minutes without one"
        )
        return replace(status, text=f"{status.text}. {wait}")
