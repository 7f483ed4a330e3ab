"""Whether the stations that send to a hub are still there, and whether their clocks are right."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from geolut.station.checks import Finding

_KEY = "stations/1/"  # with the format's version
_MOST_STATIONS, _MOST_NAMED = 2000, 10
_FORGOTTEN = timedelta(days=7)
_USUAL_DELAY = timedelta(seconds=2)  # from a burst's start to its delivery
_FAST_S, _SLOW_S = 1.0, 7.0  # an event that comes so early, or always so late, shows a wrong clock
_BACKLOG_S = 30.0  # a station that is late for longer is not just sending its backlog
_MOST_AHEAD = timedelta(minutes=5)  # a later date would upset the deadlines of the alert rules


@dataclass
class _RemoteStation:
    last_delivery: datetime  # by the hub's clock
    late_since: datetime | None = None
    error_s: float = 0.0  # how fast its clock seems, where that is too much
    shift: timedelta = timedelta()  # that is added to its times


class RemoteStations:
    def __init__(self, name: str, silent_s: float, started: datetime) -> None:
        """`name` is the input's. A station that an earlier run knew counts as silent since `started`."""
        self._key, self._silent_s, self._started = _KEY + name, silent_s, started
        self._stations: dict[str, _RemoteStation] = {}
        self._changed = False

    @property
    def last_heard(self) -> dict[str, datetime]:
        return {name: station.last_delivery for name, station in self._stations.items()}

    def faults(self, now: datetime) -> dict[str, str]:
        wrong = [name for name, station in self._stations.items() if station.error_s]
        return dict.fromkeys(wrong, "station_clock") | dict.fromkeys(self._silent(now), "station_silent")

    def _silent(self, now: datetime) -> list[str]:
        return [name for name, at in self.last_heard.items() if (now - at).total_seconds() > self._silent_s]

    def hear(self, name: str, time: datetime, now: datetime) -> timedelta:
        """An event of that `time` has come. Returns what to add to its times."""
        station = self._stations.get(name) or _RemoteStation(now)
        if name not in self._stations and len(self._stations) < _MOST_STATIONS:
            self._stations[name], self._changed = station, True
        station.last_delivery, late_s = now, (now - time).total_seconds()
        station.late_since = (station.late_since or now) if late_s > _SLOW_S else None
        if late_s < -_FAST_S or (now - (station.late_since or now)).total_seconds() > _BACKLOG_S:
            station.error_s = -late_s
        elif station.late_since is None and late_s >= 0:
            station.error_s = 0.0
        if time - now < _MOST_AHEAD:
            station.shift = timedelta()
        elif abs(time + station.shift - now) > _MOST_AHEAD:
            station.shift = now - _USUAL_DELAY - time
        return station.shift

    def silence(self, now: datetime, listening_s: float) -> Finding | None:
        """The hub has been subscribed for `listening_s`."""
        for name in [name for name, each in self._stations.items() if now - each.last_delivery > _FORGOTTEN]:
            del self._stations[name]
            self._changed = True
        if not (silent := sorted(self._silent(now))):
            return Finding("station_silent", "info", "every station is sending again")
        text = f"nothing has come for {self._silent_s:g} s from {_listed(silent)}; check its network"
        return Finding("station_silent", "alarm", text, silent) if listening_s >= self._silent_s else None

    def clocks(self) -> Finding:
        wrong = {name: each.error_s for name, each in sorted(self._stations.items()) if each.error_s}
        if not wrong:
            return Finding("station_clock", "info", "every station's clock agrees with the hub's again")
        listed = _listed([f"{name} ({error_s:+,.0f} s)" for name, error_s in wrong.items()])
        text = f"the clock of {listed} is off, or its deliveries lag; one transmission may count twice"
        return Finding("station_clock", "alarm", text, list(wrong))

    def take_changes(self) -> dict[str, Any]:
        changed, self._changed = self._changed, False
        return {self._key: list(self._stations)} if changed else {}

    def restore(self, saved: Mapping[str, Any]) -> None:
        with suppress(TypeError):
            for name in saved.get(self._key, ()):
                self._stations.setdefault(str(name), _RemoteStation(self._started))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
