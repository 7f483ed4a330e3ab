"""Delivery as one file for each event."""

import os

from geolut.delivery.delivery import Delivery
from geolut.delivery.settings import SpoolSettings
from geolut.delivery.transport import Transport

_SUFFIXES = {"json": "json", "text": "txt"}


class Spool(Transport):
    """A file appears whole, under a name that sorts in order of delivery and is the same if sent again."""

    def __init__(self, settings: SpoolSettings) -> None:
        self._settings = settings

    def send(self, delivery: Delivery) -> None:
        directory, format = self._settings.directory, self._settings.format
        directory.mkdir(parents=True, exist_ok=True)
        name = f"{delivery.record['sequence']:016d}-{delivery.topic}-{delivery.id}.{_SUFFIXES[format]}"
        partial = directory / f".{delivery.id}.part"
        with partial.open("wb") as file:
            file.write(delivery.body(format))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(directory / name)
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)  # or a power cut could undo the rename after the outbox let go
        finally:
            os.close(descriptor)
