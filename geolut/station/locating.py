"""A station's Doppler locations. They outlive the receiver, and follow the clock and the orbit file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geolut.errors import InputError
from geolut.events import Event, Status
from geolut.location.elements import Skipped
from geolut.location.follower import Follower, orbits_for
from geolut.receiver.settings import Settings
from geolut.station.timeline import Timeline


class Locating:
    def __init__(self, settings: Settings, time: Timeline) -> None:
        assert settings.tle is not None
        self._settings, self._time, self._path = settings, time, settings.tle
        self._version = _version(self._path)
        self._follower = Follower(settings, orbits_for(settings))

    def follow(self, heard: Sequence[Event], satellite: str | None) -> list[Event]:
        """`heard` is in steady time, and the result in stated time. The source may name its `satellite`."""
        now, news = self._time.now, list[Event]()
        if satellite and self._settings.satellite is None:
            self._settings, self._version = replace(self._settings, satellite=satellite), (0, 0)
            self._follower = Follower(self._settings, [])
            news += self._reread()
        self._follower.locator.set_lead((now - self._time.stated(now)).total_seconds(), now)
        return [self._time.dated(event) for event in (*news, *self._follower.hear(heard, now))]

    def check(self) -> list[Event]:
        """Now and then, once samples have come. Newer elements are taken up as soon as they are there."""
        now = self._time.now
        return [
            self._time.dated(event)
            for event in (*self._reread(), *self._follower.warnings(now), *self._follower.hear([], now))
        ]

    def finish(self) -> list[Event]:
        return [self._time.dated(event) for event in self._follower.locator.finish(self._time.now)]

    def _reread(self) -> list[Status]:
        before, self._version = self._version, _version(self._path)
        if self._version == before:
            return []
        try:
            self._follower.locator.orbits = orbits_for(self._settings, skipped := list[Skipped]())
            texts = [f"{self._path}: {each.text}" for each in skipped[:10]]
        except InputError as error:
            texts = [f"{error}. Until then, any earlier elements are kept"]
        return [Status(time=self._time.now, level="warning", code="orbit_unreadable", text=t) for t in texts]


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
