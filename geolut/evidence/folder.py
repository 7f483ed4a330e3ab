"""Where evidence is kept: the files' names, and the quota."""

import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from geolut.errors import GeolutError, InputError

_NAME = re.compile(r"\d{8}T\d{6}\.\d{6}Z-(live|replay|simulated)-(burst|alert-[0-9A-F]+)\.sigmf")
_PARTIAL = ".evidence.part"


@dataclass(frozen=True, kw_only=True)
class EvidenceSettings:
    """The `[evidence]` table."""

    directory: Path | None = None  # None keeps nothing
    keep: Literal["alerts", "bursts"] = "alerts"  # the second keeps both
    quota_mb: float = 200.0

    def __post_init__(self) -> None:
        if not 1 <= self.quota_mb <= 100_000:
            raise InputError(f"quota_mb must be from 1 to 100,000, not {self.quota_mb:g}")


def file_name(record: Mapping[str, Any]) -> str:
    """From the JSON form of a burst or an alert, so that no index need be kept."""
    what = f"alert-{record['beacon_id']}" if record["type"] == "alert" else record["type"]
    return f"{re.sub('[-:]', '', record['time'])}-{record.get('origin')}-{what}.sigmf"


def find(directory: Path | None, name: str) -> Path | None:
    """That file, if it is evidence and is still kept."""
    with suppress(OSError):
        if directory and _NAME.fullmatch(name) and (path := directory.absolute() / name).is_file():
            return path
    return None


class Folder:
    """Removes only files with names of its own kind, and never one that is worth more than the new one."""

    def __init__(self, directory: Path, quota_mb: float, min_free_mb: float) -> None:
        self._directory = directory
        self._quota_bytes, self._min_free_bytes = quota_mb * 1e6, min_free_mb * 1e6
        self._sizes: list[dict[str, int]] = []  # by worth, then by name and oldest first

    def add(self, name: str, content: bytes) -> None:
        self._directory.mkdir(parents=True, exist_ok=True)
        self._sizes = self._sizes or self._list()
        partial = self._directory / _PARTIAL
        try:
            self._make_room(len(content), _worth(name))
            partial.write_bytes(content)
            partial.replace(self._directory / name)
        except (GeolutError, OSError):
            self._sizes = []  # look afresh next time, since someone may clear the folder
            partial.unlink(missing_ok=True)
            raise
        self._sizes[_worth(name)][name] = len(content)

    def _list(self) -> list[dict[str, int]]:
        sizes: list[dict[str, int]] = [{}, {}, {}, {}]
        for path in sorted(self._directory.iterdir()):
            if _NAME.fullmatch(path.name):
                sizes[_worth(path.name)][path.name] = path.stat().st_size
        return sizes

    def _make_room(self, size: int, worth: int) -> None:
        held = [sum(sizes.values()) for sizes in self._sizes]
        over_quota = sum(held) + size - self._quota_bytes
        over_disk = self._min_free_bytes + size - shutil.disk_usage(self._directory).free
        if over_disk > max(over_quota, 0):
            raise GeolutError("its disk is nearly full; free some of it")
        if over_quota > sum(held[: worth + 1]):
            raise GeolutError("the quota has no room for it; raise that, or move files out of the folder")
        for sizes in self._sizes:
            while sizes and over_quota > 0:
                oldest = next(iter(sizes))
                (self._directory / oldest).unlink(missing_ok=True)
                over_quota -= sizes.pop(oldest)


def _worth(name: str) -> int:
    """Only what was heard live cannot be made again."""
    return 2 * ("-live-" in name) + ("-alert-" in name)
