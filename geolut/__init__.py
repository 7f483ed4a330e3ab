"""A software GEOLUT. The names listed here are the public Python API; all else may change."""

import importlib
from typing import TYPE_CHECKING, Any

from geolut.errors import GeolutError, InputError
from geolut.events import Alert, Burst, Event, Interference, Location, Message, Status, to_json

if TYPE_CHECKING:
    from geolut.pipeline.api import AudioReceiver, Receiver
    from geolut.receiver.settings import Settings
    from geolut.sources.files import open_recording
    from geolut.stream import Block, Stream

__all__ = [
    "Alert",
    "AudioReceiver",
    "Block",
    "Burst",
    "Event",
    "GeolutError",
    "InputError",
    "Interference",
    "Location",
    "Message",
    "Receiver",
    "Settings",
    "Status",
    "Stream",
    "open_recording",
    "to_json",
]

# These bring in numpy and the compiled loops, which commands such as `geolut decode` should not wait for.
_ON_FIRST_USE = {
    "AudioReceiver": "geolut.pipeline.api",
    "Block": "geolut.stream",
    "Receiver": "geolut.pipeline.api",
    "Settings": "geolut.receiver.settings",
    "Stream": "geolut.stream",
    "open_recording": "geolut.sources.files",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'geolut' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
