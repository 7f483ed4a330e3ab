"""Whether bytes look like IQ samples of a given format."""

import numpy as np

from geolut.sources.formats import COMMON_FORMATS, FORMATS, LARGEST_VALUE, SampleFormat

_FEWEST_VALUES = 1024  # with fewer, nothing can be told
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
        telling = magnitudes[~np.isin(magnitudes.view(np.uint32), (0, 0x7F800000, 0x7FC00000))]
        with np.errstate(invalid="ignore"):
            sound = np.count_nonzero((telling > _SMALLEST_VALUE) & (telling < LARGEST_VALUE))
        return bool(sound >= 0.85 * len(telling))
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
    values = sample_format.values(data)
    with np.errstate(invalid="ignore"):
        pairs = values.reshape(-1, 2)[(np.abs(values) < LARGEST_VALUE).reshape(-1, 2).all(axis=1)]
    if len(pairs) < _FEWEST_VALUES:
        return False
    weak, strong = np.linalg.eigvalsh(np.cov(pairs.T))
    return bool(strong > 0 and weak < 1e-5 * strong)
