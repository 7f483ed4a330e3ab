"""A radio's audio through a sound card, by PortAudio."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from geolut.errors import InputError
from geolut.sources.radios.radio import Chunk, Description, RadioError
from geolut.sources.radios.settings import RadioSettings

DEFAULT = "default"
_READ_S = 0.05
_BUFFER_S = 0.5  # rides out a busy host
_JITTER_S = 0.25  # sound servers deliver in periods


def sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError(
            "a sound card needs an extra; install it with: pip install 'geolut[audio]'"
        ) from None
    except OSError:
        raise InputError(
            "a sound card needs PortAudio; install it with: sudo apt install libportaudio2"
        ) from None
    return sounddevice


def find_cards() -> list[str]:
    """The names of those that can record. ALSA's numbers are left out where the rest is enough, since they
    change when a card is plugged in again."""
    names = [card["name"] for card in sounddevice().query_devices() if card["max_input_channels"]]
    plain = [name.partition(" (hw:")[0] for name in names]
    return [
        part if sum(part in each for each in names) == 1 else name
        for name, part in zip(names, plain, strict=True)
    ]


class SoundCard:
    """Both channels of a stereo input are heard, so it does not matter which one the cable feeds."""

    clock_trouble = None

    def __init__(self, settings: RadioSettings) -> None:
        self._library = library = sounddevice()
        name = settings.target
        device = None if name == DEFAULT else int(name) if name.isdecimal() else name
        try:
            card = library.query_devices(device, "input")
            self._stream = library.InputStream(
                settings.rate_hz or card["default_samplerate"],
                device=card["index"],
                channels=min(2, card["max_input_channels"]),
                dtype="float32",
                latency=_BUFFER_S,
            )
            self._stream.start()
        except (library.PortAudioError, ValueError, OverflowError) as error:
            cause = " ".join(str(error).split())
            raise InputError(
                f"cannot open the sound card {name[:60]!r} ({cause}); see `geolut devices audio`, "
                "and check --rate and that you are in the group audio"
            ) from None
        self.description = Description(
            rate_hz=self._stream.samplerate,
            center_hz=0.0,
            jitter_s=_JITTER_S,
            has_full_scale=False,  # an open squelch's noise clips, and does no harm
        )

    def read(self) -> Chunk:
        try:
            frames, overflowed = self._stream.read(round(_READ_S * self.description.rate_hz))
        except self._library.PortAudioError as error:
            raise RadioError(f"the sound card failed ({error}); check its cable") from None
        samples = frames.view(np.complex64) if frames.shape[1] == 2 else frames.astype(np.complex64)
        return Chunk(samples[:, 0], time.monotonic(), None if overflowed else 0)

    def close(self) -> None:
        with suppress(self._library.PortAudioError):
            self._stream.close()
