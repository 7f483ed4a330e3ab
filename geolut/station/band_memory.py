"""Where the band was last heard, kept across restarts. The receiver takes it as a hint, and no more."""

from collections.abc import Mapping
from typing import Any

from geolut.events import Origin
from geolut.receiver.downlink.clues import Source
from geolut.receiver.downlink.placing import Placing
from geolut.station.config import Config

_PREFIX = "band/1/"  # with the format's version
_WORTH_SAVING_HZ = 100.0
_MOST_HZ = 1e6


class BandMemory:
    """An offset holds only for the radio, the `ppm` and the plan that it was found with."""

    def __init__(self, config: Config) -> None:
        plan = config.plan
        self._setting = [config.radio.source, config.receiver.ppm, plan.downlink_hz if plan else None]
        self._offsets_hz: dict[str, float | None] = {}
        self._changed: set[str] = set()

    def recall(self, origin: Origin, satellite: str | None) -> float | None:
        return self._offsets_hz.get(_key(origin, satellite))

    def note(self, origin: Origin, satellite: str | None, placing: Placing) -> None:
        offset_hz = placing.offset_hz if placing.clue.source <= Source.MEMORY else None
        key, before_hz = _key(origin, satellite), self.recall(origin, satellite)
        if offset_hz is None or before_hz is None:
            worth_saving = offset_hz != before_hz
        else:
            worth_saving = abs(offset_hz - before_hz) > _WORTH_SAVING_HZ
        if worth_saving:
            self._offsets_hz[key] = offset_hz
            self._changed.add(key)

    def take_changes(self) -> dict[str, Any]:
        """What to save, by key. None removes a key."""
        changed, self._changed = {key: self._offsets_hz[key] for key in self._changed}, set()
        return {
            key: None if offset_hz is None else {"offset_hz": offset_hz, "setting": self._setting}
            for key, offset_hz in changed.items()
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Whatever cannot be read is simply found again."""
        for key, entry in saved.items():
            if key.startswith(_PREFIX) and isinstance(entry, dict) and entry.get("setting") == self._setting:
                offset_hz = entry.get("offset_hz")
                if isinstance(offset_hz, float) and abs(offset_hz) < _MOST_HZ:
                    self._offsets_hz.setdefault(key, offset_hz)


def _key(origin: Origin, satellite: str | None) -> str:
    return f"{_PREFIX}{origin}/{(satellite or 'uplink').strip().lower()}"
