"""Interleaved I and Q bytes, or audio, to complex samples with a full scale of 1."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geolut.errors import InputError
from geolut.stream import Samples

# A float past this is damage, not signal, and its power would overflow single precision downstream.
LARGEST_VALUE = 1e12


@dataclass(frozen=True)
class SampleFormat:
    """How each of I and Q is stored."""

    name: str
    dtype: str  # NumPy's name, or "<i3" for packed 24-bit integers
    full_scale: float = 1.0
    zero: float = 0.0
    audio_channels: int = 0  # none in IQ. The first is the samples' real part, and a second the imaginary
    levels: tuple[int, ...] = ()  # where it is companded: the value of each byte

    @property
    def channels(self) -> int:
        return self.audio_channels or 2

    @property
    def sample_bytes(self) -> int:
        return self.channels * int(self.dtype[2:])

    def as_audio(self, channels: int) -> "SampleFormat":
        """The same numbers, as channels of audio."""
        return replace(self, name=self.name.removeprefix("c"), audio_channels=channels)

    @property
    def is_float(self) -> bool:
        return self.dtype[1] == "f"

    def values(self, data: bytes) -> NDArray[np.float32]:
        """I and Q in turn, of every whole sample, as a new array. Damaged floats stay as they are."""
        count = len(data) // self.sample_bytes * self.channels
        if self.dtype == "<i3":
            # Overlapping 32-bit words put each value in the top three bytes, where a shift keeps its sign.
            stored = np.ndarray(count, "<i4", b"\0" + data, strides=3) >> 8
        else:
            stored = np.frombuffer(data, self.dtype, count)
        if self.levels:
            stored = np.array(self.levels)[stored]
        with np.errstate(over="ignore", invalid="ignore"):
            values: NDArray[np.float32] = stored.astype(np.float32)
        if self.zero:
            values -= np.float32(self.zero)
        if self.full_scale != 1:
            values *= np.float32(1 / self.full_scale)
        return values.astype(np.complex64).view(np.float32) if self.channels == 1 else values


def _all_formats() -> list[SampleFormat]:
    formats = [SampleFormat("cu8", "|u1", 128, 127.5), SampleFormat("cs8", "|i1", 128)]
    for order, suffix in (("<", ""), (">", "_be")):
        for bits in (16, 32):
            half = 2.0 ** (bits - 1)
            formats.append(SampleFormat(f"cs{bits}{suffix}", f"{order}i{bits // 8}", half))
            formats.append(SampleFormat(f"cu{bits}{suffix}", f"{order}u{bits // 8}", half, half))
        formats += [SampleFormat(f"cf{bits}{suffix}", f"{order}f{bits // 8}") for bits in (32, 64)]
    return [*formats, SampleFormat("cs24", "<i3", 2.0**23)]


FORMATS = {known.name: known for known in _all_formats()}
AUDIO_FORMATS = {name[1:]: known.as_audio(1) for name, known in FORMATS.items()}
COMMON_FORMATS = ("cu8", "cs8", "cs16", "cf32")
_UHD_NAMES = {"sc8": "cs8", "sc16": "cs16", "fc32": "cf32", "fc64": "cf64"}


def parse_format(text: str) -> SampleFormat:
    """A format by our name (`cs16`), SigMF's (`ci16_le`) or UHD's (`sc16`). Without the `c`, mono audio."""
    name = text.strip().lower().removesuffix("_le").replace("ci", "cs").replace("8_be", "8")
    if audio := AUDIO_FORMATS.get(name.replace("ri", "s").removeprefix("r").removesuffix("le")):
        return audio
    try:
        return FORMATS[_UHD_NAMES.get(name, name)]
    except KeyError:
        known = ", ".join(COMMON_FORMATS)
        raise InputError(
            f"{text[:40]!r} is not a known sample format; use one of {known}, or s16 for audio"
        ) from None


class SampleDecoder:
    """Converts a stream of bytes that may be cut anywhere, even between I and Q."""

    def __init__(self, sample_format: SampleFormat) -> None:
        self.format = sample_format
        self.pending = b""  # the start of a sample whose end has not come yet
        self.damaged_samples = 0  # NaN, infinite or absurd, and so replaced by zero

    def decode(self, data: bytes) -> Samples:
        data = self.pending + data
        self.pending = data[len(data) - len(data) % self.format.sample_bytes :]
        values = self.format.values(data)
        samples = values.view(np.complex64)
        if self.format.is_float and len(values):
            self._zero_damage(values, samples)
        return samples

    def _zero_damage(self, values: NDArray[np.float32], samples: Samples) -> None:
        with np.errstate(invalid="ignore"):
            if values.min() >= -LARGEST_VALUE and values.max() <= LARGEST_VALUE:
                return
            valid = np.abs(values) <= LARGEST_VALUE
        damaged = ~(valid[0::2] & valid[1::2])
        if self.format.audio_channels:
            values[~valid] = 0  # the other channel is another radio's
        else:
            samples[damaged] = 0
        self.damaged_samples += int(damaged.sum())
