"""Whether the two channels of a sound file are I and Q, or sound."""

import numpy as np

from geolut.sources.files.layout import FileLayout
from geolut.sources.formats import LARGEST_VALUE, SampleFormat

_MOST_BYTES = 16 << 20  # 87 s at 48 kS/s, so that a shut squelch cannot hide every burst
_FEW_BYTES = 1 << 18
MOST_AUDIO_RATE_HZ = 96e3  # that is usual
_FEWEST_SAMPLES = 1024
# The weaker of the channels' principal axes over the stronger, in power. It is near 1 for I and Q. A sound
# card gives each channel noise of its own, but a file that names its centre frequency is likelier to be IQ.
_ONE_SOUND, _SURELY_ONE_SOUND = 0.1, 1e-3


def is_sound(layout: FileLayout, stereo: SampleFormat, has_center: bool) -> bool:
    """Whether the channels are too alike, or too unequal, to be I and Q."""
    capture, storage = max(layout.captures, key=lambda capture: capture.size_bytes or 0), layout.storage
    unlikely = has_center and (layout.rate_hz or 0) > MOST_AUDIO_RATE_HZ
    size = min(capture.size_bytes or _MOST_BYTES, _FEW_BYTES if unlikely else _MOST_BYTES)
    values = stereo.values(storage.peek(capture.offset_bytes, size)).reshape(-1, 2)
    values = values[:: 1 + len(values) // _FEW_BYTES]
    with np.errstate(invalid="ignore"):
        pairs = values[(np.abs(values) < LARGEST_VALUE).all(axis=1)]
    if len(pairs) < _FEWEST_SAMPLES or not np.ptp(pairs, axis=0).any():
        return len(pairs) >= _FEWEST_SAMPLES and not has_center
    weak, strong = np.linalg.eigvalsh(np.cov(pairs.T))
    return bool(weak < (_SURELY_ONE_SOUND if has_center else _ONE_SOUND) * strong)
