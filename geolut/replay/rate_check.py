"""Whether audio that gave no message holds one at another sample rate than it states."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.beacon.first.signal import BIT_RATE_BPS
from geolut.dsp.fft import Floats
from geolut.receiver.audio.search import AudioSearch
from geolut.stream import Samples

_RATES_HZ = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 192_000)
_HELD_SAMPLES = 1 << 20
_WINDOW_S, _AROUND_S = 0.2, 0.5  # a window lies within a message, and the part around it holds the burst
_LINE_HZ = 2 * BIT_RATE_BPS  # biphase data may change level so often, which shows in its square
_NEAR, _FLOOR = 0.02, 0.2  # of that frequency
_LEAST_HEIGHT = 12.0  # times the median: noise passes in one bin of 4,000


class RateCheck:
    """A search at every usual rate would be slow. So each is tried only where it best shows a bit clock."""

    def __init__(self, stated_hz: float) -> None:
        self._rates_hz = [rate_hz for rate_hz in _RATES_HZ if abs(rate_hz / stated_hz - 1) > _NEAR]
        self._held: list[Samples] = []
        self._count = 0
        self._best: dict[int, tuple[float, Floats]] = {}

    def add(self, samples: Samples) -> None:
        self._held.append(samples)
        self._count += len(samples)
        if self._count >= _HELD_SAMPLES:
            self._screen()

    def true_rate_hz(self) -> int | None:
        self._screen()
        for rate_hz, (_, audio) in sorted(self._best.items(), key=lambda item: -item[1][0]):
            search = AudioSearch(rate_hz)
            if any(found.beacon_id for found in (*search.process(audio), *search.finish())):
                return rate_hz
        return None

    def _screen(self) -> None:
        samples = np.concatenate(self._held or [np.zeros(0, np.complex64)])
        for audio in filter(np.any, (samples.real, samples.imag)):
            for rate_hz in self._rates_hz:
                height, middle = _clearest_clock(audio, rate_hz)
                if height > self._best.get(rate_hz, (_LEAST_HEIGHT,))[0]:
                    around = round(_AROUND_S * rate_hz)
                    self._best[rate_hz] = (height, audio[max(0, middle - around) : middle + around].copy())
        self._held = [samples[-round(2 * _AROUND_S * max(_RATES_HZ)) :].copy()]
        self._count = 0


def _clearest_clock(audio: Floats, rate_hz: int) -> tuple[float, int]:
    """The greatest height of the line, and the sample at which it has it."""
    size = round(_WINDOW_S * rate_hz)
    if len(audio) <= size:
        return 0.0, 0
    # A difference over a tenth of a bit takes out hum, and leaves the data's edges.
    lag = round(rate_hz / BIT_RATE_BPS / 10)
    edges = np.abs(audio - np.roll(audio, lag))
    windows = sliding_window_view(edges, size)[:: size // 2] * np.hanning(size).astype(np.float32)
    apart = np.abs(np.fft.rfftfreq(size, 1 / rate_hz) / _LINE_HZ - 1)
    powers = np.abs(np.fft.rfft(windows)[:, apart < _FLOOR]).astype(float) ** 2
    heights = powers[:, apart[apart < _FLOOR] < _NEAR].max(axis=1) / (np.median(powers, axis=1) + 1e-30)
    return float(heights.max()), (int(heights.argmax()) + 1) * (size // 2)
