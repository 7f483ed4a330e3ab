"""`geolut replay --plot`: a picture file for each recording."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from geolut.errors import InputError
from geolut.events import Event
from geolut.receiver.settings import Settings
from geolut.replay.picture import draw
from geolut.replay.replay import Replay
from geolut.replay.spectrogram import Spectrogram
from geolut.stream import Block

_SUFFIXES = (".png", ".svg", ".pdf")


class Plotter:
    """The first recording's picture goes to `path`, the next to NAME-2.png, and so on."""

    def __init__(self, path: Path, settings: Settings, say: Callable[[str], None]) -> None:
        # Now, since a replay can take hours. The suffix also keeps a recording from being overwritten.
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"--plot {path} names no picture; end it with {', '.join(_SUFFIXES)}")
        if not os.access(path.parent, os.W_OK | os.X_OK) or path.is_dir():
            raise InputError(
                f"{path} cannot be written; give --plot a file in a folder that you can write to"
            )
        self._path, self._settings, self._say = path, settings, say
        self._drawn = 0

    def batches(self, replay: Replay, blocks: Iterable[Block]) -> Iterator[list[Event]]:
        """As `Replay.batches`. A damaged recording is drawn as far as it could be read."""
        spectrogram = Spectrogram(replay.receiver, self._settings.plan.band_hz)
        try:
            for events in replay.batches(blocks):
                spectrogram.note(events)
                yield events
        except InputError:
            if replay.signal_s:
                self._save(spectrogram, replay)
            raise
        self._save(spectrogram, replay)

    def _save(self, spectrogram: Spectrogram, replay: Replay) -> None:
        self._drawn += 1
        path = self._path if self._drawn == 1 else self._path.with_stem(f"{self._path.stem}-{self._drawn}")
        title = Path(replay.recording.name).name + (", SIMULATED" if replay.recording.simulated else "")
        try:
            draw(spectrogram, title).savefig(path)
        except OSError as error:
            raise InputError(
                f"{path} cannot be written ({error.strerror}); give --plot another file"
            ) from None
        self._say(f"Drew {path}.")
