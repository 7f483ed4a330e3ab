"""Demodulates audio into views: signals at 8 kS/s that are linear in a beacon's phase.

FM audio is one already, through filters that nobody has written down. In SSB audio the carrier is a tone,
and the part in quadrature with it is another.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from geolut.dsp.fft import Reals

RATE_HZ = 8000.0  # of a view: 20 samples a bit

_TONES_HZ = (150.0, 12e3)  # above hum, and as high as the widest sideband filter
_WINDOW_S = 0.25  # half a burst, so that one window lies well inside it
_FLOOR_HZ = 200.0  # a tone is judged against so much spectrum around it
_TONE = 20.0  # times the median: noise passes in one bin of a million, and a burst of 27 dB-Hz mostly does
_STILL_TONE = 7.0  # under a message: noise passes one time in 20, and a burst of 28 dB-Hz shows 20
_MOST_TONES = 4
_APART_HZ = 60.0  # nearer tones share a view
_CARRIER_HZ = 25.0  # each side. The data has little power so near, and a carrier drifts less in a burst


def views(audio: Reals, duration_s: float) -> Iterator[tuple[float | None, Reals]]:
    """Each view of a frame, with its tone's frequency, or None for FM."""
    spectrum, size = np.fft.rfft(audio), round(duration_s * RATE_HZ)
    yield None, np.fft.irfft(spectrum[: size // 2], size)
    for tone_hz in _tones(audio, len(audio) / duration_s):
        yield tone_hz, _quadrature(spectrum, round(tone_hz * duration_s), size)


def has_tone(audio: Reals, rate_hz: float, tone_hz: float) -> bool:
    """Whether the tone is present in this part of the frame too."""
    powers = np.abs(np.fft.rfft(audio * np.hanning(len(audio)))) ** 2
    apart_hz = np.abs(np.fft.rfftfreq(len(audio), 1 / rate_hz) - tone_hz)
    return bool(
        powers[apart_hz < _CARRIER_HZ].max() > _STILL_TONE * np.median(powers[apart_hz < _FLOOR_HZ / 2])
    )


def _tones(audio: Reals, rate_hz: float) -> Iterator[float]:
    """Yield the frequencies of the spectral lines that stand furthest over their surroundings."""
    size, width = round(_WINDOW_S * rate_hz), round(_FLOOR_HZ * _WINDOW_S)
    spectra = np.fft.rfft(sliding_window_view(audio, size)[:: size // 2] * np.hanning(size))
    groups = min(spectra.shape[1], round(_TONES_HZ[1] * _WINDOW_S)) // width
    powers = np.abs(spectra[:, : groups * width]).reshape(len(spectra), groups, width) ** 2
    # The highest of three medians, or a filter's skirt would pass for a tone.
    medians = np.pad(np.median(powers, axis=2), ((0, 0), (1, 1)))
    floors = sliding_window_view(medians, 3, axis=1).max(axis=2) + 1e-6 * powers.max()
    heights = (powers / floors[..., None]).max(axis=0).ravel()
    frequencies_hz = np.arange(len(heights)) * rate_hz / size
    heights[frequencies_hz < _TONES_HZ[0]] = 0
    for _ in range(_MOST_TONES):
        if heights.max() < _TONE:
            return
        yield (tone_hz := float(frequencies_hz[heights.argmax()]))
        heights[np.abs(frequencies_hz - tone_hz) < _APART_HZ] = 0


def _quadrature(spectrum: NDArray[np.complex128], tone_bin: int, size: int) -> Reals:
    offsets_hz = np.fft.fftfreq(size, 1 / RATE_HZ)
    bins = tone_bin + np.rint(offsets_hz * size / RATE_HZ).astype(np.intp)
    around = np.where((bins > 0) & (bins < len(spectrum)), spectrum.take(bins, mode="clip"), 0)
    carrier = np.fft.ifft(around * np.exp(-((offsets_hz / _CARRIER_HZ) ** 2)))
    return np.asarray((np.fft.ifft(around) * np.exp(-1j * np.angle(carrier))).imag)
