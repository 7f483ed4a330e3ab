"""A downlink that is the uplink band moved to another frequency."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from geolut.plans import PLANS, Plan, overlap
from geolut.receiver.band.channeliser import TICKS, Frame, FrameTiming
from geolut.receiver.band.energy_detector import EnergyDetector
from geolut.receiver.band.filter import BATCH, BandFilter, Range, ShortTimeFft
from geolut.receiver.band.framer import Framer
from geolut.receiver.downlink.passband import BESIDE_HZ, Passband, find_passbands
from geolut.stream import Samples

_DETECTOR_RATE_HZ = 64e3  # narrower samples are always searched whole
_EAGER_FRAMES, _SEARCH_EVERY = 15, 8  # once the noise's average is full, it changes slowly
_INSIDE_WIDTHS, _OUTSIDE_WIDTHS = 0.4, 1.5  # of the band, from its middle: clear of any repeater's skirts
_RADIO_PASSBAND = 0.4  # of the sample rate, each side; beyond it the radio's own filter falls away
_MIN_CELLS = 10  # for a median that a spur or two cannot move
_METER_LEVELS = 3  # of the latest noise levels: about two seconds


class Translated:
    """The band, and as much more on each side as the radio and the satellite may move it."""

    def __init__(
        self,
        rate_hz: float,
        center_hz: float,
        plan: Plan,
        twin: "Translated | None" = None,
        shared: ShortTimeFft | None = None,
    ) -> None:
        self.rate_hz, self.width_hz = rate_hz, plan.bandwidth_hz
        self._plan, self._center_hz, self._zero_hz = plan, center_hz, plan.uplink_at_zero_hz(center_hz)
        self.held_hz = self._zero_hz - rate_hz / 2, self._zero_hz + rate_hz / 2
        low_hz, high_hz = plan.band_hz
        beside_hz = BESIDE_HZ if plan.relayed else 0.0
        self._filter = BandFilter(
            rate_hz, self._zero_hz, low_hz - plan.reach_hz, high_hz + plan.reach_hz, beside_hz, shared
        )
        self.band = self._filter.whole.band
        wide = min(rate_hz, self.band.high_hz - self.band.low_hz) >= _DETECTOR_RATE_HZ
        self.energy_detector = EnergyDetector(self._filter) if wide else None
        self._framer: Framer = Framer(self._filter, twin._framer if twin else None)
        spacings_hz = (
            abs(each.downlink_hz - plan.downlink_hz) for each in PLANS.values() if not overlap(each, plan)
        )
        self._spacing_hz = next((hz for hz in spacings_hz if hz < 1.5 * self.width_hz), None)
        self._frames, self._batches = -1, list[Samples]()
        self._passbands: list[Passband] = []
        self.carrier_cn0_hz: float | None = None  # it has no carrier

    def until_frames(self, samples: Samples | None) -> Iterator[FrameTiming]:
        """Stops whenever `frame` is due. None ends the stream."""
        return self.release(self.feed(samples))

    def feed(self, samples: Samples | None) -> int:
        """Returns how many batches of spectra wait to be released."""
        self._batches += self._filter.finish() if samples is None else self._filter.process(samples)
        if samples is None:
            silence = np.zeros((BATCH, len(self._filter.gains)), np.complex64)
            self._batches += [silence] * ceil(TICKS * self._framer.tick_s / self._filter.batch_s)
        return len(self._batches)

    def release(self, count: int) -> Iterator[FrameTiming]:
        batches, self._batches = self._batches[:count], self._batches[count:]
        for spectra in batches:
            if self.energy_detector:
                self.energy_detector.add(spectra)
            yield from self._framer.add(spectra)

    def frame(self, range_hz: Range) -> Frame:
        return self._framer.frame(self.band.clip(range_hz))

    def best_center_hz(self, offset_hz: float) -> float:
        """What to tune to, for a band with that frequency offset. In the radio's true hertz."""
        return self._plan.downlink_hz + offset_hz

    def search_passbands(self) -> list[Passband] | None:
        """Call each frame. The result is None on frames for which no new search is due."""
        self._frames += 1
        if self._frames > _EAGER_FRAMES and self._frames % _SEARCH_EVERY:
            return None
        self._passbands = self.passbands()
        return self._passbands

    def passbands(self) -> list[Passband]:
        if (
            not (self.energy_detector and self._plan.relayed)
            or (noise := self.energy_detector.noise_db()) is None
        ):
            return []
        return find_passbands(
            self.energy_detector.cells_hz,
            *noise,
            self.width_hz,
            self._zero_hz,
            self.rate_hz,
            self._spacing_hz,
        )

    def downlink_db(self, offset_hz: float) -> float | None:
        """The repeater's noise over the radio's own, where the samples show both."""
        if (
            not (self.energy_detector and self._plan.relayed)
            or (noise := self.energy_detector.noise_db(_METER_LEVELS)) is None
        ):
            return None
        cells_hz, levels_db = self.energy_detector.cells_hz, noise[0]
        widths = np.abs(cells_hz - self._plan.uplink_hz - offset_hz) / self.width_hz
        flat = np.abs(cells_hz - self._zero_hz) < _RADIO_PASSBAND * self.rate_hz
        inside_db = levels_db[flat & (widths < _INSIDE_WIDTHS)]
        outside_db = levels_db[flat & (widths > _OUTSIDE_WIDTHS)]
        if min(len(inside_db), len(outside_db)) < _MIN_CELLS:
            return self._passbands[0].height_db if self._passbands else None
        return float(np.median(inside_db) - np.median(outside_db))
