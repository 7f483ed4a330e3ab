"""Decodes second-generation messages from frames."""

from dataclasses import replace
from math import hypot, inf

import numpy as np

from geolut.beacon.second.frame import to_hex
from geolut.beacon.second.signal import CARRIER_HZ, CHIP_RATE_HZ, CHIPS_PER_SYMBOL
from geolut.dsp.cores import ThreadPool
from geolut.events import Burst
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.band.filter import Range, hull
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource
from geolut.receiver.decoder import DecodeResult, LoadShedding, MirrorDetection
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.integration import standard_errors
from geolut.receiver.second.decision import hard_message
from geolut.receiver.second.demodulator import MIN_DATA_LOG, DespreadBurst
from geolut.receiver.second.detector import HIGH, LOW, MEDIUM, SearchEffort
from geolut.receiver.second.integrator import SecondIntegrator
from geolut.receiver.second.search import SearchRange, SecondSearch
from geolut.receiver.second.sweep import Sweep, Window
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase

_HELD_HZ = CHIP_RATE_HZ / 2  # each side of its carrier, that the samples must hold of a burst
_FRAME_HZ = 45e3  # each side of a window's centre, that a frame must hold
_BEACON_HZ = 1250.0  # T.018 §2.3.1.1 allows a beacon 1200
_MOST_HZ = 6000.0  # that is searched in every frame. It allows for 3 ppm at L band
_MOST_RIVALS = 2
_LAST_BURST_S = 1200.0  # as long as an integration may last
_WEAK_DBHZ, _HIGH_EFFORT_S = (31.0, 600.0)  # such a beacon needs several bursts, up to 2 minutes apart
_BUSY_S = 9.0  # for which a burst stays in the sweep's record
# The sweep's scores. A burst has about 3 at 30 dB-Hz, where one alone is first valid.
_ANY_SCORE, _CLEAR_SCORE = 0.8, 2.0  # noise passes the first in about one frame of three
# Over the usual score, which other traffic lowers: one frame in 16 of noise, and 9 in 10 at 30 dB-Hz.
_HIGH_EFFORT_RISE, _USUAL_FRAMES = 1.45, 50
_SWEEP_BLIND_S = 1.0  # at the start of a stream, it has no quiet time to compare a burst with


class SecondDecoder:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._plan = settings, settings.plan
        self._integrator, self._pool = SecondIntegrator(), ThreadPool(settings.threads)
        self._high_effort_s = 0.0  # for so much more signal
        self._usual_score = 0.5  # as in noise alone

    def start(self, downlink: Downlink) -> None:
        self._downlink, self._search = downlink, SecondSearch(self._pool, self._plan)
        self._last: tuple[float, float] | None = None  # the latest burst's time and frequency
        self._sweep = Sweep(downlink.energy_detector) if downlink.energy_detector else None
        self._mirrored_sweep: Sweep | None = None
        self._sampled_hz = self._held_hz = downlink.band.low_hz + _HELD_HZ, downlink.band.high_hz - _HELD_HZ

    def search_range(self, estimate: OffsetEstimate, timing: FrameTiming, shed: LoadShedding) -> Range | None:
        low_hz, high_hz = self._held_hz = (
            max(self._sampled_hz[0], estimate.limits_hz[0]),
            min(self._sampled_hz[1], estimate.limits_hz[1]),
        )
        windows = [
            (CARRIER_HZ + offset_hz, reach_hz + self._plan.beacon_doppler_hz)
            for offset_hz, reach_hz in self._offsets(estimate)
            if low_hz - reach_hz <= CARRIER_HZ + offset_hz <= high_hz + reach_hz
        ]
        sweep, starts_s = self._sweep, timing.hop_s(0)
        extra = self._sweep_for(sweep, estimate, starts_s, shed) if sweep else None
        if self._last and starts_s[0] - self._last[0] < _BUSY_S:
            sweep = None  # it has no quiet time to compare a burst with
        if shed:
            windows = [each for each in windows[:1] if not sweep or sweep.score(*each) > _CLEAR_SCORE]
        score = max((sweep.score(*each) for each in windows), default=0.0) if sweep else inf
        self_tests = not shed and score > _ANY_SCORE
        effort = self._effort(score, bool(extra), starts_s[1] - starts_s[0])
        self._search.range = SearchRange(windows, extra, self_tests or bool(extra), LOW if shed else effort)
        if extra:
            return -inf, inf
        held = [(center_hz - _FRAME_HZ, center_hz + _FRAME_HZ) for center_hz, _ in windows]
        return hull(*held) if held else None

    def search(self, frame: Frame) -> None:
        self._found = self._search.search(frame)
        self._search.cancel(frame)

    def decode(self, frame: Frame, timebase: Timebase) -> list[DecodeResult]:
        bursts = self.bursts(timebase)
        return [DecodeResult(burst, self._integrator.add(burst, found.symbols)) for burst, found in bursts]

    def bursts(self, timebase: Timebase) -> list[tuple[Burst, DespreadBurst]]:
        """Those that the search of this frame has found."""
        results = []
        for found in self._found:
            self._last = found.time_s, found.frequency_hz
            if found.cn0_dbhz < _WEAK_DBHZ and not found.self_test:
                self._high_effort_s = _HIGH_EFFORT_S
            burst = Burst(
                time=timebase.utc(found.time_s),
                hex=to_hex(hard_message(found.symbols.bits())),
                frequency_hz=round(found.frequency_hz, 2),
                cn0_dbhz=round(found.cn0_dbhz, 1),
                bit_rate=round(2 * found.chip_rate / CHIPS_PER_SYMBOL, 4),
                self_test=found.self_test,
                generation=2,
                **standard_errors(found.time_error_s, found.frequency_noise_hz),
            )
            results.append((burst, found))
        return results

    def detect_mirrored(self, other: Downlink, timing: FrameTiming, closely: bool) -> list[MirrorDetection]:
        """A mirrored burst correlates only as an alias, so any other that is found has the right sense."""
        blind = other.energy_detector is None or timing.start_s < _SWEEP_BLIND_S
        windows = [(CARRIER_HZ, _BEACON_HZ)] if closely or blind else []
        if other.energy_detector:
            self._mirrored_sweep = self._mirrored_sweep or Sweep(other.energy_detector)
            centers_hz = self._centers_hz(0.0, self._plan.reach_hz)
            windows += filter(None, [self._mirrored_sweep.choose(timing.hop_s(0), centers_hz, acquire=False)])
        search = SecondSearch(self._pool, self._plan)
        search.range = SearchRange(windows, self_tests=blind or len(windows) > closely)
        found = search.search(other.frame((-inf, inf))) if windows else []
        true = [each for each in found if not self._is_alias(each, other)]
        return [MirrorDetection(each.time_s, each.frequency_hz, MIN_DATA_LOG) for each in true]

    def _is_alias(self, found: DespreadBurst, other: Downlink) -> bool:
        """Q lags I by half a chip, so a mirrored burst does correlate weakly, one chip rate to each side.

        The frame is mirrored back to look for it, since upright it may lie in another downlink's band."""
        frame, search = other.frame((-inf, inf)), SecondSearch(self._pool, self._plan)
        frame = replace(frame, spectrum=np.roll(frame.spectrum[::-1], 1).conj(), samples=frame.samples.conj())
        mirror_hz = 2 * frame.band.center_hz - found.frequency_hz
        search.range = SearchRange([(mirror_hz + side * CHIP_RATE_HZ, _BEACON_HZ) for side in (-1, 1)])
        return any(
            abs(own.time_s - found.time_s) < 8 / CHIP_RATE_HZ and own.cn0_dbhz > found.cn0_dbhz
            for own in search.search(frame)
        )

    def _effort(self, score: float, sweeping: bool, hop_s: float) -> SearchEffort:
        """Lowest where the band's power shows no burst, and no weak beacon is expected to send again."""
        self._high_effort_s -= hop_s
        if score < inf:
            self._usual_score += (min(score, _CLEAR_SCORE) - self._usual_score) / _USUAL_FRAMES
        if self._high_effort_s > 0 or self._usual_score + _HIGH_EFFORT_RISE < score < inf:
            return HIGH
        return MEDIUM if sweeping or score == inf else LOW

    def _centers_hz(self, offset_hz: float, uncertainty_hz: float) -> Range:
        middle_hz, reach_hz = (
            CARRIER_HZ + offset_hz,
            uncertainty_hz + _BEACON_HZ + self._plan.beacon_doppler_hz,
        )
        return max(middle_hz - reach_hz, self._held_hz[0]), min(middle_hz + reach_hz, self._held_hz[1])

    def _sweep_for(
        self, sweep: Sweep, estimate: OffsetEstimate, starts_s: Range, shed: LoadShedding
    ) -> Window | None:
        centers_hz = self._centers_hz(estimate.bounds.offset_hz, estimate.bounds.uncertainty_hz)
        last = self._last if self._last and starts_s[0] - self._last[0] < _LAST_BURST_S else None
        extra = sweep.choose(starts_s, centers_hz, acquire=not (estimate.confirmed or last or shed))
        # All beacons lie near the one that has been received, where every frame is searched anyway.
        return None if extra and last and abs(extra[0] - last[1]) < extra[1] + _HELD_HZ else extra

    def _offsets(self, estimate: OffsetEstimate) -> list[Window]:
        """What is searched in every frame, from 406.05 MHz."""
        measurement, given_hz = estimate.measurement, self._settings.second_search_hz
        if measurement.source is OffsetSource.BOUNDS:
            return self._uncalibrated(estimate)
        rivals = [
            c for c in (*estimate.inliers, *estimate.outliers) if not c.agrees(measurement, strictly=True)
        ]
        windows = [(measurement.offset_hz, given_hz or _reach_hz(measurement))]
        windows += [(rival.offset_hz, _reach_hz(rival)) for rival in rivals[:_MOST_RIVALS]]
        if estimate.confirmed or measurement.source is OffsetSource.EDGE:
            return windows
        return windows + self._uncalibrated(estimate)  # a memory or one beacon takes nothing away

    def _uncalibrated(self, estimate: OffsetEstimate) -> list[Window]:
        reach_hz = _BEACON_HZ
        if self._plan.relayed:
            # Given the radio's error, what is left is the satellite's, and all of that can be searched.
            known = self._settings.ppm and not estimate.acquired
            reach_hz = _BEACON_HZ + self._plan.tolerance_hz if known else _MOST_HZ
        reach_hz = self._settings.second_search_hz or reach_hz
        return (
            [(0.0, reach_hz)]
            if abs(estimate.bounds.offset_hz) < estimate.bounds.uncertainty_hz + reach_hz
            else []
        )


def _reach_hz(measurement: OffsetMeasurement) -> float:
    """Some uncertainties are seldom reached, and hardly ever together with a beacon's own tolerance."""
    if measurement.source in (OffsetSource.EXACT, OffsetSource.PASSBAND, OffsetSource.CARRIER):
        return min(hypot(_BEACON_HZ, measurement.uncertainty_hz), _MOST_HZ)
    return min(_BEACON_HZ + measurement.uncertainty_hz, _MOST_HZ)
