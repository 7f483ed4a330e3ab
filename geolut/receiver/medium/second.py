"""The second generation through medium orbits. Copies are summed like any bursts, strongest first."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geolut.beacon.second.frame import MAIN_FIELD
from geolut.beacon.second.signal import CHIP_RATE_HZ
from geolut.events import Message
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.band.filter import Range
from geolut.receiver.calibration.estimator import OffsetEstimate
from geolut.receiver.copies import COPY_S
from geolut.receiver.decoder import DecodeResult, LoadShedding
from geolut.receiver.medium.combiner import Combiner
from geolut.receiver.medium.snapshot import DetectedCopy, PendingTransmission, SampleSnapshot
from geolut.receiver.medium.waveform import SecondWaveform
from geolut.receiver.second.baseband import suppress_peaks
from geolut.receiver.second.decision import message_signs
from geolut.receiver.second.decoder import SecondDecoder
from geolut.receiver.second.demodulator import DespreadBurst
from geolut.receiver.second.moving import MovingSecondIntegrator
from geolut.receiver.second.phase import CERTAIN
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase


@dataclass
class _Group:
    """The bursts that start within COPY_S of the first. They may be of several beacons."""

    start_s: float
    bursts: list[tuple[DetectedCopy, DespreadBurst]]
    snapshot: SampleSnapshot | None = None

    @property
    def detections(self) -> list[DetectedCopy]:
        return sorted((each for each, _ in self.bursts), key=lambda each: -each.burst.cn0_dbhz)


class SecondCombiner(Combiner["MediumSecondDecoder"]):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._integrator = MovingSecondIntegrator(settings.plan)
        self._waiting: list[_Group] = []  # the next frame may bring more copies of what began late in a hop

    def _decode(self, timebase: Timebase, end_s: float) -> None:
        found = [
            (DetectedCopy(plan, burst, despread.time_s), despread)
            for plan, decoder in self._sources.items()
            for burst, despread in decoder.bursts(timebase)
        ]
        groups, earlier = self._waiting, len(self._waiting)
        for detection, despread in sorted(found, key=lambda each: each[0].time_s):
            if not groups or abs(detection.time_s - groups[-1].start_s) >= COPY_S:
                groups.append(_Group(detection.time_s, []))
            groups[-1].bursts.append((detection, despread))
        for group in groups[earlier:]:
            group.snapshot = SampleSnapshot.cut(self._frames, group.detections, SecondWaveform.sizes)
            for band in group.snapshot.bands if group.snapshot else ():
                suppress_peaks(band.spectrum)
        self._waiting = [group for group in groups[earlier:] if group.start_s + COPY_S > end_s]
        for group in groups[: len(groups) - len(self._waiting)]:
            self._integrate(group)

    def _integrate(self, group: _Group) -> None:
        results = {each.burst.burst_id: DecodeResult(each.burst, []) for each in group.detections}
        completed = []
        for detection, despread in sorted(group.bursts, key=lambda each: -each[0].burst.cn0_dbhz):
            if group.snapshot:
                detections = sorted(group.detections, key=lambda each: each is not detection)
                self._keep(
                    PendingTransmission(group.snapshot, detections, partial(_waveform, detection, despread))
                )
            completed += [
                (each, detection) for each in self._integrator.add(detection.burst, despread.symbols)
            ]
        for message, last in completed:
            result = results.get(message.burst_ids[-1], results[last.burst.burst_id])
            result.messages.append(self._with_copies(message))
        for each in group.detections:
            self._results[each.plan].append(results[each.burst.burst_id])


class MediumSecondDecoder(SecondDecoder):
    def __init__(self, settings: Settings, combiner: SecondCombiner) -> None:
        super().__init__(settings)
        self._combiner = combiner

    def search_range(self, estimate: OffsetEstimate, timing: FrameTiming, shed: LoadShedding) -> Range | None:
        self._combiner.shedding = shed
        return super().search_range(estimate, timing, shed)

    def search(self, frame: Frame) -> None:
        """The combiner needs the frame as it is before strong bursts are cancelled."""
        self._combiner.join(self._plan, replace(frame, spectrum=frame.spectrum.copy()), self)
        super().search(frame)

    def decode(self, frame: Frame, timebase: Timebase) -> list[DecodeResult]:
        return self._combiner.results(self._plan, timebase)


def _waveform(detection: DetectedCopy, despread: DespreadBurst, message: Message) -> SecondWaveform:
    known = CERTAIN * message_signs(int(message.hex, 16))
    if detection.burst.burst_id != message.burst_ids[-1]:  # only the main field repeats (T.018 §3)
        known[MAIN_FIELD.last_bit :] = 0
        known += despread.symbols.bits(known)
    return SecondWaveform(np.tanh(known), despread.chip_rate / CHIP_RATE_HZ, despread.self_test)
