"""A second place for alerts to wait, which outlasts a crash while the archive is failing."""

import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from geolut.errors import InputError

VERSION = 1
SLOT_BYTES = 256 << 10


class RecoveryFile:
    """The file's space is taken beforehand, so that a full disk does not matter.

    Its two slots are written in turn, so that a torn write leaves the one before. Each is JSON in a zlib
    stream, which has a checksum. Later places are used only when earlier ones fail.
    """

    def __init__(self, *places: Path) -> None:
        self.error: str | None = None  # why the latest content is in no place
        self._places = places
        found = [slot for place in places for slot in _slots(place)]
        latest = max([*found, {"serial": 0, "content": None}], key=lambda slot: slot["serial"])
        self._serial: Any = latest["serial"]
        self.content: Any = latest["content"]  # as last kept, by this run or an earlier one
        with suppress(OSError), places[0].open("ab") as file:
            file.write(bytes(max(0, 2 * SLOT_BYTES - file.tell())))

    def keep(self, content: Any) -> None:
        """JSON values, in place of those before."""
        if content == self.content:
            self.error = None
            return
        serial = self._serial + 1
        data = zlib.compress(json.dumps({"version": VERSION, "serial": serial, "content": content}).encode())
        if len(data) > SLOT_BYTES:
            self.error = f"{self._places[0]} is full"
            return
        for place in self._places:
            try:
                _write(place, serial % 2 * SLOT_BYTES, data)
            except OSError as error:
                self.error = f"{place} cannot be written ({error.strerror})"
            else:
                self.content, self._serial, self.error = content, serial, None
                for later in self._places[self._places.index(place) + 1 :]:
                    with suppress(OSError):
                        later.unlink()
                return


def _slots(place: Path) -> list[dict[str, Any]]:
    slots = []
    for offset in (0, SLOT_BYTES):
        with suppress(OSError, zlib.error), place.open("rb") as file:
            file.seek(offset)
            slots.append(json.loads(zlib.decompress(file.read(SLOT_BYTES))))
    if any(slot["version"] > VERSION for slot in slots):
        raise InputError(f"{place} was written by a newer geolut; upgrade geolut")
    return slots


def _write(place: Path, offset: int, data: bytes) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    with os.fdopen(os.open(place, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
        file.seek(offset)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
