"""What a station remembers of its radio: its frequency offset, and the samples that held bursts."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from geolut.events import Origin
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.calibration.measurements import OffsetSource
from geolut.station.config import Config

_PREFIX = "band/1/"  # with the format's version
_WORTH_SAVING_HZ = 100.0
_MOST_HZ = 1e6
_SAMPLES_PREFIX = "samples/1/"
_MOST_BURSTS = 2000  # whose samples are remembered, in up to 2 kB each


class BandMemory:
    """An offset holds only for the radio, the `ppm` and the plan that it was found with."""

    def __init__(self, config: Config, suffix: str) -> None:
        """The `suffix` tells a station's later inputs from its first."""
        self._prefix = _PREFIX + suffix
        self._plans = {plan.name: plan.downlink_hz for plan in config.settings.downlinks if config.plan}
        self._radio = [config.radio.source, config.receiver.ppm]
        self._offsets_hz: dict[str, float | None] = {}
        self._changes: dict[str, Any] = {}

    def recall(self, origin: Origin) -> dict[str, float]:
        """By downlink."""
        prefix, known = f"{self._prefix}{origin}/", self._offsets_hz.items()
        return {key.removeprefix(prefix): hz for key, hz in known if hz and key.startswith(prefix)}

    def note(self, origin: Origin, downlink: str, estimate: OffsetEstimate) -> None:
        offset_hz = estimate.offset_hz if estimate.measurement.source <= OffsetSource.MEMORY else None
        before_hz = self._offsets_hz.get(key := f"{self._prefix}{origin}/{downlink}")
        if offset_hz is None or before_hz is None:
            worth_saving = offset_hz != before_hz
        else:
            worth_saving = abs(offset_hz - before_hz) > _WORTH_SAVING_HZ
        if worth_saving:
            self._offsets_hz[key] = offset_hz
            entry = {"offset_hz": offset_hz, "setting": self._setting(key)}
            self._changes[key] = None if offset_hz is None else entry

    def take_changes(self) -> dict[str, Any]:
        changes, self._changes = self._changes, {}
        return changes

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Whatever cannot be read is simply found again."""
        for key, entry in saved.items():
            with suppress(LookupError, TypeError):
                ours = key.startswith(self._prefix) and entry["setting"] == self._setting(key)
                if ours and abs(entry["offset_hz"]) < _MOST_HZ:
                    self._offsets_hz.setdefault(key, entry["offset_hz"])

    def _setting(self, key: str) -> list[Any]:
        return [*self._radio, self._plans.get(key.rpartition("/")[2])]


class SampleMemory:
    """Hashes of the samples around the latest bursts, so that none is heard again after a restart."""

    def __init__(self, suffix: str) -> None:
        self._prefix = _SAMPLES_PREFIX + suffix
        self._saved: list[bytes] = []
        self._changes: dict[str, Any] = {}
        self._count = 0

    def note(self, hashes: bytes) -> None:
        self._count += 1
        entry = {"count": self._count, "hashes": b64encode(hashes).decode()}
        self._changes[f"{self._prefix}{self._count % _MOST_BURSTS}"] = entry

    def recall(self) -> bytes:
        """Those that were restored, oldest first. They are given only once."""
        saved, self._saved = self._saved, []
        return b"".join(saved)

    def take_changes(self) -> dict[str, Any]:
        changes, self._changes = self._changes, {}
        return changes

    def restore(self, saved: Mapping[str, Any]) -> None:
        entries = []
        for key, entry in saved.items():
            with suppress(LookupError, TypeError, ValueError):
                if key.removeprefix(self._prefix).isdigit():
                    entries.append((int(entry["count"]), b64decode(entry["hashes"])))
        self._saved = [hashes for _, hashes in sorted(entries)]
        self._count = max([self._count, *(count for count, _ in entries)])
