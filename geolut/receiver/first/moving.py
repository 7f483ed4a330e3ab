"""The first generation through satellites that move."""

from datetime import UTC, datetime

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.validation import Validated
from geolut.dsp.fft import Floats
from geolut.events import Message
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.copies import COPY_S, UsedTransmissions
from geolut.receiver.decoder import DecodeResult
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.first.copies import added, transmissions
from geolut.receiver.first.decision import decide
from geolut.receiver.first.decoder import FirstDecoder, burst_of
from geolut.receiver.first.demodulator import Measurement, demodulate
from geolut.receiver.first.doppler import DopplerSpacing, Shifted
from geolut.receiver.first.envelope import SAME_HZ
from geolut.receiver.first.integrator import FirstIntegrator
from geolut.receiver.first.search import FirstSearch
from geolut.receiver.first.spurious import CancelledBurst
from geolut.receiver.first.track import Member, Track, summed_bits
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase

_PASSES = 2
_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)


class MovingFirstIntegrator(FirstIntegrator):
    """A copy that was not recognised as one may end up in another sum. It is taken out once its ID shows."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.national, DopplerSpacing(settings.plan))
        self._used = UsedTransmissions()

    def _conclude(self, track: Track, validated: Validated) -> list[Message]:
        identity, newest = beacon_id(validated.frame), track.members[-1]
        fresh = [member for member in track.members if not self._used.holds(identity, member.burst.time)]
        if len(fresh) == len(track.members):
            messages = super()._conclude(track, validated)
            self._used.add(*messages)
            return messages
        track.members = fresh
        self._update(track)
        again = decide(fresh) if newest in fresh else None
        return self._conclude(track, again) if again else []


class CopySearch(FirstSearch):
    """Copies that are near in frequency spoil each other. Together, their bits tell how to cancel each."""

    def final(self, frame: Frame) -> list[Measurement]:
        clock, end_s = Timebase(_ANY_TIME), _hop_end_s(frame)
        found = {_member(each.measurement, clock): each for each in self._found if not each.reported}
        for copies in transmissions(list(found)):
            if len(copies) > 1 and min(found[copy].measurement.time_s for copy in copies) < end_s:
                for copy in copies * _PASSES:
                    if (validated := decide(copies)) and validated.complete:
                        break
                    known = summed_bits([other for other in copies if other is not copy])
                    if self._demodulate_again(frame, found[copy], known):
                        copy.soft = found[copy].measurement.soft
                        copy.lag, copy.rate = copy.soft.timing()
        return super().final(frame)

    def _demodulate_again(self, frame: Frame, found: CancelledBurst, known: Floats) -> bool:
        before = found.measurement
        frame.add(found.waveform, +1)
        carriers = self._fit(frame, frame.bin_of(before.frequency_hz), round(before.time_s / frame.tick_s))
        result = demodulate(frame, carriers[0], known) if carriers else None
        if result and abs(result[0].frequency_hz - before.frequency_hz) < SAME_HZ:
            found.measurement, found.waveform = result[0], frame.as_received(result[1])
        frame.add(found.waveform, -1)
        return found.measurement is not before


class MovingFirstDecoder(FirstDecoder):
    """Every copy is reported as a burst. Their message goes with the strongest."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._integrator = MovingFirstIntegrator(settings)
        self._has_copies = settings.plan.orbit == "medium"
        self._waiting: dict[Member, Measurement] = {}

    def start(self, downlink: Downlink) -> None:
        super().start(downlink)
        if self._has_copies:
            self._search = CopySearch()

    def decode(self, frame: Frame, timebase: Timebase) -> list[DecodeResult]:
        for measurement in self._search.final(frame):
            self._waiting[_member(measurement, timebase)] = measurement
        if not self._has_copies:
            return [each for member in list(self._waiting) for each in self._integrate([member])]
        # The next frame may bring more copies of what began at the very end of this one's hop.
        end_s = _hop_end_s(frame)
        return [
            each
            for copies in transmissions(list(self._waiting))
            if not 0 < end_s - min(self._waiting[copy].time_s for copy in copies) < COPY_S
            for each in self._integrate(copies)
        ]

    def _integrate(self, copies: list[Member]) -> list[DecodeResult]:
        measurements = [self._waiting.pop(copy) for copy in copies]
        strongest, *others = bursts = [copy.burst for copy in copies]
        transmission = Shifted(
            **vars(strongest),
            copies_hz=tuple(burst.frequency_hz for burst in bursts),
            drift_hz_per_s=measurements[0].drift_hz_per_s,
        )
        if not others and measurements[0].faint and not self._integrator.expects(transmission):
            return []
        messages = self._integrator.add(transmission, added(copies))
        return [DecodeResult(strongest, messages), *(DecodeResult(burst, []) for burst in others)]


def _member(measurement: Measurement, timebase: Timebase) -> Member:
    return Member(burst_of(measurement, timebase), measurement.soft)


def _hop_end_s(frame: Frame) -> float:
    return FrameTiming(frame.first_tick * frame.tick_s, frame.tick_s).hop_s(0)[1]
