"""`geolut replay --plot`: a picture file for each recording."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from geolut.errors import InputError
from geolut.pipeline.path import Results
from geolut.replay.audio_picture import AudioPicture
from geolut.replay.picture import draw
from geolut.replay.replay import Replay
from geolut.replay.spectrogram import Spectrogram
from geolut.stream import Block

_SUFFIXES = (".png", ".svg", ".pdf")


class Plotter:
    """The first recording's picture goes to `path`, the next to NAME-2.png, and so on."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        # Now, since a replay can take hours. The suffix also keeps a recording from being overwritten.
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"--plot {path} names no picture; end it with {', '.join(_SUFFIXES)}")
        if not os.access(path.parent, os.W_OK | os.X_OK) or path.is_dir():
            raise InputError(
                f"{path} cannot be written; give --plot a file in a folder that you can write to"
            )
        self._path, self._say = path, say
        self._drawn = 0

    def batches(self, replay: Replay, blocks: Iterable[Block]) -> Iterator[Results]:
        """As `Replay.batches`. A damaged recording is drawn as far as it could be read."""
        drawing: Callable[[str], Figure]
        if not replay.recording.audio:
            spectrogram = Spectrogram(replay.settings.plan.band_hz)
            note, drawing = spectrogram.note, partial(draw, spectrogram)
        else:
            picture = AudioPicture()
            note, drawing, blocks = picture.note, picture.draw, picture.watch(blocks)
        try:
            for results in replay.batches(blocks):
                note(results)
                yield results
        except InputError:
            if replay.signal_s:
                self._save(drawing, replay)
            raise
        self._save(drawing, replay)

    def _save(self, drawing: Callable[[str], Figure], replay: Replay) -> None:
        self._drawn += 1
        path = self._path if self._drawn == 1 else self._path.with_stem(f"{self._path.stem}-{self._drawn}")
        title = Path(replay.recording.name).name + (", SIMULATED" if replay.recording.simulated else "")
        try:
            drawing(title).savefig(path)
        except OSError as error:
            text = f"{path} cannot be written ({error.strerror}); give --plot another file"
            raise InputError(text) from None
        self._say(f"Drew {path}.")
