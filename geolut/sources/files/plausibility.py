"""Judges from the samples themselves what their format is, and whether they are I and Q or sound."""

import numpy as np
from numpy.typing import NDArray

from geolut.sources.files.layout import FileLayout
from geolut.sources.formats import COMMON_FORMATS, FORMATS, LARGEST_VALUE, SampleFormat

_FEWEST_VALUES = 1024  # with fewer, nothing can be told
_MOST_BYTES = 16 << 20  # 87 s at 48 kS/s, so that a shut squelch cannot hide every burst
_FEW_BYTES = 1 << 18
MOST_AUDIO_RATE_HZ = 96e3  # the highest that is usual for sound
# The weaker of the channels' principal axes over the stronger, in power. It is near 1 for I and Q. A sound
# card gives each channel noise of its own, but a file that names its centre frequency is likelier to be IQ.
_ONE_SOUND, _SURELY_ONE_SOUND = 0.1, 1e-3
_SMALLEST_VALUE = 1e-25
# Bytes read as the wrong integers are about uniform, with a deviation of 0.58 of full scale, or worse.
_WIDEST_DEVIATION = 0.5


def fits(data: bytes, sample_format: SampleFormat) -> bool:
    values = sample_format.values(data)
    if len(values) < _FEWEST_VALUES:
        return True
    if sample_format.is_float:
        # Silence, infinity and the NaN that arithmetic gives are neither for nor against.
        magnitudes = np.abs(values)
        nonzero = magnitudes[~np.isin(magnitudes.view(np.uint32), (0, 0x7F800000, 0x7FC00000))]
        with np.errstate(invalid="ignore"):
            valid = np.count_nonzero((nonzero > _SMALLEST_VALUE) & (nonzero < LARGEST_VALUE))
        return bool(valid >= 0.85 * len(nonzero))
    narrow, wide = sorted((values[0::2].std(), values[1::2].std()))
    if sample_format.name == "cs16" and _is_byte_pairs(data):
        return False
    return bool(wide < _WIDEST_DEVIATION and wide <= 4 * narrow)


def _is_byte_pairs(data: bytes) -> bool:
    """In 16-bit samples that reach well into the high byte, the low byte is uniform or unused."""
    values = FORMATS["cs8"].values(data)
    low, high = values[0::2].std(), values[1::2].std()
    return bool(0.01 < high < 0.4 and 0.8 * high < low < 1.25 * high)


def likely_format(data: bytes) -> str | None:
    """The common format that these bytes fit best, if any."""
    if len(data) < 4 * _FEWEST_VALUES:
        return None
    return next((name for name in COMMON_FORMATS if fits(data, FORMATS[name])), None)


def is_one_signal(data: bytes, sample_format: SampleFormat) -> bool:
    """Whether I and Q are copies of each other, or one is dead: audio saved as stereo."""
    pairs = _undamaged(sample_format.values(data).reshape(-1, 2))
    if len(pairs) < _FEWEST_VALUES:
        return False
    weak, strong = np.linalg.eigvalsh(np.cov(pairs.T))
    return bool(strong > 0 and weak < 1e-5 * strong)


def is_sound(layout: FileLayout, stereo: SampleFormat, has_center: bool) -> bool:
    """Whether the channels are too alike, or too unequal, to be I and Q."""
    capture, storage = max(layout.captures, key=lambda capture: capture.size_bytes or 0), layout.storage
    unlikely = has_center and (layout.rate_hz or 0) > MOST_AUDIO_RATE_HZ
    size = min(capture.size_bytes or _MOST_BYTES, _FEW_BYTES if unlikely else _MOST_BYTES)
    values = stereo.values(storage.peek(capture.offset_bytes, size)).reshape(-1, 2)
    pairs = _undamaged(values[:: 1 + len(values) // _FEW_BYTES])
    if len(pairs) < _FEWEST_VALUES or not np.ptp(pairs, axis=0).any():
        return len(pairs) >= _FEWEST_VALUES and not has_center
    weak, strong = np.linalg.eigvalsh(np.cov(pairs.T))
    return bool(weak < (_SURELY_ONE_SOUND if has_center else _ONE_SOUND) * strong)


def _undamaged(pairs: NDArray[np.float32]) -> NDArray[np.float32]:
    with np.errstate(invalid="ignore"):
        return pairs[(np.abs(pairs) < LARGEST_VALUE).all(axis=1)]
