"""A downlink that is the uplink band moved to another frequency."""

from collections import deque

import numpy as np

from geolut.downlink.plans import UPLINK, Plan
from geolut.dsp.band import BandFilter, fft_size
from geolut.dsp.fft import fft, median, power
from geolut.stream import Samples

_OUTSIDE_WIDTHS = (2.0, 4.0)  # from the band's middle, in widths of the band: clear of any repeater's skirts
_RADIO_PASSBAND = 0.4  # of the sample rate, each side; beyond it the radio's own filter falls away
_MIN_BINS = 40
_LEVEL_FFTS = 16


class Translated(BandFilter):
    """The band, and `search_hz` more on each side."""

    def __init__(self, rate_hz: float, center_hz: float, plan: Plan, search_hz: float) -> None:
        self._plan, self._rate_hz, self._zero_hz = plan, rate_hz, plan.uplink_at_zero_hz(center_hz)
        reach_hz = plan.bandwidth_hz / 2 + search_hz
        super().__init__(rate_hz, self._zero_hz, plan.uplink_hz - reach_hz, plan.uplink_hz + reach_hz)
        self._latest: deque[Samples] = deque()  # enough of the radio's own samples to measure levels
        self._latest_count, self._level_count = 0, _LEVEL_FFTS * fft_size(rate_hz)

    def process(self, samples: Samples) -> list[Samples]:
        self._latest.append(samples)
        self._latest_count += len(samples)
        while self._latest_count - len(self._latest[0]) >= self._level_count:
            self._latest_count -= len(self._latest.popleft())
        return super().process(samples)

    def downlink_db(self) -> float | None:
        """The repeater's noise over the radio's own, where the samples reach well beyond the band."""
        if self._plan == UPLINK or self._latest_count < self._level_count:
            return None
        rows = np.concatenate(self._latest)[-self._level_count :].reshape(_LEVEL_FFTS, -1)
        powers = power(fft(rows)).mean(axis=0)
        frequencies_hz = self._zero_hz + np.fft.fftfreq(len(powers), 1 / self._rate_hz)
        widths = np.abs(frequencies_hz - self._plan.uplink_hz) / self._plan.bandwidth_hz
        flat = np.abs(frequencies_hz - self._zero_hz) < _RADIO_PASSBAND * self._rate_hz
        inside = powers[flat & (widths < 0.4)]
        outside = powers[flat & (widths > _OUTSIDE_WIDTHS[0]) & (widths < _OUTSIDE_WIDTHS[1])]
        if min(len(inside), len(outside)) < _MIN_BINS:
            return None
        pedestal, floor = median(inside), median(outside)
        return float(10 * np.log10(pedestal / floor)) if min(pedestal, floor) > 0 else None
