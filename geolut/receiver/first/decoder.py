"""The first generation's way from frames to messages."""

from geolut.beacon.first.frame import to_hex
from geolut.beacon.first.signal import SHORT_BITS
from geolut.events import Burst
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.band.filter import Range, hull
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.decoder import DecodeResult, LoadShedding, MirrorDetection
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.first.decision import hard_frame
from geolut.receiver.first.demodulator import Measurement
from geolut.receiver.first.integrator import FirstIntegrator
from geolut.receiver.first.search import MAX_FITS, FirstSearch
from geolut.receiver.first.timing import upright_log
from geolut.receiver.first.track import to_evidence
from geolut.receiver.integration import standard_errors
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase

_FEW_FITS = 8  # in a frame, strongest first: still the bursts of 200 beacons


class FirstDecoder:
    def __init__(self, settings: Settings) -> None:
        self._integrator = FirstIntegrator(settings.national)

    def start(self, downlink: Downlink) -> None:
        self._downlink, self._search = downlink, FirstSearch()
        # It is kept, or the next frame would take a loud burst's end for many more.
        self._mirrored = FirstSearch(under_loud=False)
        self._searched_hz: Range | None = None

    def search_range(self, estimate: OffsetEstimate, timing: FrameTiming, shed: LoadShedding) -> Range:
        """The range is as narrow as the offset estimate allows, unless there is energy outside it."""
        self._search.most_fits = _FEW_FITS if shed >= LoadShedding.CROWDS else MAX_FITS
        band = self._downlink.band.within(estimate.limits_hz)
        searched_hz, before_hz = estimate.searched_hz, self._searched_hz
        outside = (band.low_hz, searched_hz[0]), (searched_hz[1], band.high_hz)
        has_energy = any(_has_energy(self._downlink, timing, each) for each in outside)
        self._searched_hz = (band.low_hz, band.high_hz) if has_energy else band.clip(searched_hz)
        return hull(self._searched_hz, before_hz or self._searched_hz)  # it reports what the last one found

    def search(self, frame: Frame) -> None:
        assert self._searched_hz
        self._search.search(frame.within(self._searched_hz))

    def decode(self, frame: Frame, timebase: Timebase) -> list[DecodeResult]:
        results = []
        for measurement in self._search.final(frame):
            burst = burst_of(measurement, timebase)
            member = self._to_integrate(burst, measurement)
            if not measurement.faint or self._integrator.expects(member):
                results.append(DecodeResult(burst, self._integrator.add(member, measurement.soft)))
        return results

    def _to_integrate(self, burst: Burst, measurement: Measurement) -> Burst:
        return burst

    def detect_mirrored(self, other: Downlink, timing: FrameTiming, closely: bool) -> list[MirrorDetection]:
        whole_hz = other.band.low_hz, other.band.high_hz
        if not (closely or _has_energy(other, timing, whole_hz)):
            return []
        self._mirrored.most_fits = self._search.most_fits
        found = self._mirrored.search(other.frame(whole_hz))
        return [MirrorDetection(each.time_s, each.frequency_hz, upright_log(each.soft)) for each in found]


def _has_energy(downlink: Downlink, timing: FrameTiming, range_hz: Range) -> bool:
    return downlink.energy_detector is None or downlink.energy_detector.detects(timing.hop_s(1), range_hz)


def burst_of(measurement: Measurement, timebase: Timebase) -> Burst:
    bits = measurement.soft.best()
    if not measurement.is_long:
        bits[SHORT_BITS:] = 0  # nothing was sent there
    return Burst(
        time=timebase.utc(measurement.time_s),
        hex=to_hex(hard_frame(bits)),
        frequency_hz=round(measurement.frequency_hz, 2),
        cn0_dbhz=round(measurement.cn0_dbhz, 1),
        bit_rate=round(measurement.bit_rate, 2),
        self_test=bool(to_evidence(bits)[0] < 0),
        carrier_s=measurement.carrier_s and round(measurement.carrier_s, 4),
        out_of_tolerance=measurement.out_of_tolerance,
        **standard_errors(measurement.time_error_s, measurement.frequency_noise_hz),
    )
