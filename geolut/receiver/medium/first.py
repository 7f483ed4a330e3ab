"""The first generation through medium orbits. Copies are added up as soft bits, and integrated as one."""

from functools import partial
from typing import NamedTuple

import numpy as np

from geolut.beacon.first.frame import from_hex, is_long
from geolut.beacon.first.signal import BIT_RATE_BPS, LONG_BITS, SHORT_BITS
from geolut.beacon.first.validation import validate
from geolut.dsp.fft import Floats
from geolut.events import Message
from geolut.plans import Plan
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.band.filter import Range
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.decoder import DecodeResult, LoadShedding
from geolut.receiver.first.decision import FIRST_FIELD, decide, frame_signs, hard_frame
from geolut.receiver.first.decoder import FirstDecoder, burst_of
from geolut.receiver.first.demodulator import Measurement
from geolut.receiver.first.doppler import Shifted
from geolut.receiver.first.moving import MovingFirstIntegrator
from geolut.receiver.first.search import FirstSearch
from geolut.receiver.first.spurious import CancelledBurst, agreement
from geolut.receiver.first.timing import BIT_RATES_BPS
from geolut.receiver.first.track import Member, summed_bits
from geolut.receiver.medium.combiner import Combiner
from geolut.receiver.medium.snapshot import DetectedCopy, PendingTransmission, SampleSnapshot
from geolut.receiver.medium.soft_sum import added, transmissions
from geolut.receiver.medium.waveform import FirstWaveform
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase

_PASSES = 2
_NEAR_S = 0.2  # a copy that collided may be timed so far off
_SAME_BITS = 0.9  # two beacons' messages differ in at least 7 bits of 112


class _Found(NamedTuple):
    plan: Plan
    cancelled: CancelledBurst


class FirstCombiner(Combiner[FirstSearch]):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._integrator = MovingFirstIntegrator(settings)

    def _decode(self, timebase: Timebase, end_s: float) -> None:
        """The searches have the next hop's bursts already, so a transmission need not wait for its last."""
        found = {
            Member(burst_of(each.measurement, timebase), each.measurement.soft): _Found(plan, each)
            for plan, search in self._sources.items()
            for each in search.unreported(self._frames[plan])
        }
        ready: list[Member] = []
        for copies in transmissions(list(found)):
            if min(found[copy].cancelled.measurement.time_s for copy in copies) < end_s:
                self._separate(copies, found)
                ready += copies
        members = {}
        for plan, cancelled in (found[copy] for copy in ready):
            if measurement := self._sources[plan].report(cancelled):
                members[Member(burst_of(measurement, timebase), measurement.soft)] = _Found(plan, cancelled)
                cancelled.measurement = measurement
        for copies in transmissions(list(members)):
            self._integrate(copies, [members[copy] for copy in copies])

    def _separate(self, copies: list[Member], found: dict[Member, _Found]) -> None:
        """Copies near in frequency spoil each other. Together, their bits tell how to cancel each."""
        for copy in copies * _PASSES if len(copies) > 1 else ():
            if (validated := decide(copies)) and validated.complete:
                break
            plan, cancelled = found[copy]
            known = summed_bits([other for other in copies if other is not copy])
            if self._sources[plan].demodulate_again(self._frames[plan], cancelled, known):
                copy.soft = cancelled.measurement.soft
                copy.lag, copy.rate = copy.soft.timing()

    def _integrate(self, copies: list[Member], found: list[_Found]) -> None:
        strongest = found[0].cancelled.measurement
        transmission = Shifted.of([copy.burst for copy in copies], strongest.drift_hz_per_s)
        if len(copies) == 1 and strongest.faint and not self._integrator.expects(transmission):
            return
        soft = added(copies)
        detections = [
            DetectedCopy(plan, copy.burst, cancelled.measurement.time_s)
            for copy, (plan, cancelled) in zip(copies, found, strict=True)
        ]
        if snapshot := self._snapshot(detections, [each.cancelled for each in found]):
            # The sum's rate is the surer, but it has only the steps of the timing search.
            bit_rate = strongest.bit_rate * float(
                BIT_RATES_BPS[soft.best_rate] / BIT_RATES_BPS[strongest.soft.best_rate]
            )
            self._keep(PendingTransmission(snapshot, detections, partial(_waveform, soft.best(), bit_rate)))
        messages = [self._with_copies(each) for each in self._integrator.add(transmission, soft)]
        for each in detections:
            self._results[each.plan].append(DecodeResult(each.burst, messages))
            messages = []

    def _snapshot(self, detections: list[DetectedCopy], own: list[CancelledBurst]) -> SampleSnapshot | None:
        """Whatever may be a copy is put back for it. Bursts that are clearly others' stay cancelled."""
        restored = [
            (self._frames[plan], each)
            for plan, search in self._sources.items()
            for each in search.overlapping(detections[0].time_s)
            if each in own or _may_be_copy(each.measurement, own[0].measurement)
        ]
        for frame, each in restored:
            frame.add(each.waveform, +1)
        snapshot = SampleSnapshot.cut(self._frames, detections, FirstWaveform.sizes)
        for frame, each in restored:
            frame.add(each.waveform, -1)
        return snapshot


class MediumFirstDecoder(FirstDecoder):
    def __init__(self, settings: Settings, combiner: FirstCombiner) -> None:
        super().__init__(settings)
        self._plan, self._combiner = settings.plan, combiner

    def search_range(self, estimate: OffsetEstimate, timing: FrameTiming, shed: LoadShedding) -> Range:
        self._combiner.shedding = shed
        return super().search_range(estimate, timing, shed)

    def search(self, frame: Frame) -> None:
        super().search(frame)
        self._combiner.join(self._plan, frame, self._search)

    def decode(self, frame: Frame, timebase: Timebase) -> list[DecodeResult]:
        return self._combiner.results(self._plan, timebase)


def _may_be_copy(burst: Measurement, other: Measurement) -> bool:
    is_valid = validate(hard_frame(burst.soft.best())) is not None
    return abs(burst.time_s - other.time_s) < _NEAR_S and (
        not is_valid or agreement(burst, other) > _SAME_BITS
    )


def _waveform(soft: Floats, bit_rate: float, message: Message) -> FirstWaveform:
    frame = from_hex(message.hex)
    bits = frame_signs(frame)
    if message.unprotected_log_odds:  # no code vouches for the rest
        bits[FIRST_FIELD.stop :] = np.tanh(soft[FIRST_FIELD.stop :])
    return FirstWaveform(bits[: LONG_BITS if is_long(frame) else SHORT_BITS], bit_rate / BIT_RATE_BPS)
