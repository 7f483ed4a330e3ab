"""Keeps a station's orbits up to date with their files."""

from pathlib import Path

from geolut.errors import InputError
from geolut.location.follower import Follower, orbits_for
from geolut.location.orbit import Skipped
from geolut.receiver.settings import Settings

_MOST_WARNINGS = 10


class OrbitFile:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._version = settings, list(map(_version, settings.orbit_files))
        self.follower = Follower(settings, orbits_for(settings))

    def check(self, settings: Settings) -> list[str]:
        """Takes up a newer file, or a satellite that the source has named. Returns what could not be read."""
        before, self._version = self._version, list(map(_version, settings.orbit_files))
        if settings.satellite != self._settings.satellite:
            self._settings, self.follower = settings, Follower(settings, [])
        elif self._version == before:
            return []
        try:
            self.follower.orbits = orbits_for(settings, skipped := list[Skipped]())
        except InputError as error:
            return [f"{error}. Until then, any earlier elements are kept"]
        return [each.text for each in skipped[:_MOST_WARNINGS]]


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
