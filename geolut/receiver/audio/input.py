"""From blocks of audio to bursts and messages, through the same integrator as IQ."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from geolut.beacon.first.frame import to_hex
from geolut.beacon.first.signal import SHORT_BITS
from geolut.errors import InputError
from geolut.events import Burst, Event, Status
from geolut.receiver.audio.copies import LAG, Copies, Copy
from geolut.receiver.audio.search import AudioBurst, AudioSearch
from geolut.receiver.first.decision import hard_frame
from geolut.receiver.first.integrator import FirstIntegrator
from geolut.receiver.first.timing import at_one_timing
from geolut.receiver.first.track import to_evidence
from geolut.receiver.references import named
from geolut.receiver.report import ChainReport
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase
from geolut.stream import Block

AUDIO = "audio"  # in place of a downlink's name
_REMEMBERED_BURSTS = 4096  # two days of one beacon


class AudioInput:
    """The real part of a block is audio, and its imaginary part may be a second channel."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        if 1 not in settings.reported_generations:
            raise InputError("audio is too narrow for second-generation beacons; record IQ for those")
        self._known = settings.known_beacons
        self._integrators = (FirstIntegrator(settings.national), FirstIntegrator(settings.national))
        self._copies = Copies()
        self._fingerprints: deque[tuple[tuple[bytes, str], Copy]] = deque(maxlen=_REMEMBERED_BURSTS)
        self._audio: _ContiguousAudio | None = None

    @property
    def now(self) -> datetime | None:
        return self._audio.timebase.utc(self._audio.elapsed_s) if self._audio else None

    def set_orbits(self, orbits: object, lead_s: float) -> None:
        """Audio has no frequency to correct."""

    def process(self, block: Block) -> Iterator[ChainReport]:
        audio = self._audio
        if audio is None or audio.ended or (block.stream, block.first_sample) != (audio.stream, audio.end):
            yield from self.finish()
            audio = self._audio = _ContiguousAudio(block)
        for bursts in audio.add(block):
            statuses = list(self._integrate(audio, bursts))
            yield self._report(statuses, audio.settled, hold=audio.search.stereo)
        audio.timebase.forget_before(audio.search.settled_s)

    def finish(self) -> Iterator[ChainReport]:
        if (audio := self._audio) and not audio.ended:
            audio.ended = True
            yield self._report(list(self._integrate(audio, audio.search.finish())), None, hold=False)

    def _report(self, statuses: list[Status], settled: datetime | None, hold: bool) -> ChainReport:
        events: list[Event] = [*statuses, *self._copies.release(settled if hold else None)]
        labelled = (replace(named(event, self._known), origin=self._settings.origin) for event in events)
        return ChainReport(events=tuple(labelled), complete_until=settled)

    def _integrate(self, audio: "_ContiguousAudio", bursts: Iterable[AudioBurst]) -> Iterator[Status]:
        """Each channel on its own. Its bursts and messages then wait for the other's copies."""
        for found in bursts:
            bits = found.bits.copy()
            if not found.is_long:
                bits[SHORT_BITS:] = 0  # nothing was sent there
            burst = Burst(
                time=audio.timebase.utc(found.time_s),
                hex=to_hex(hard_frame(bits)),
                frequency_hz=None,
                cn0_dbhz=None,
                bit_rate=round(found.bit_rate, 2),
                self_test=bool(to_evidence(bits)[0] < 0),
                station=self._settings.station,
                downlink=AUDIO,
            )
            key = (found.fingerprint, burst.hex)
            copy = Copy(found.channel, burst, found.beacon_id, (bool(found.beacon_id), found.score))
            if earlier := next((each for known, each in self._fingerprints if known == key), None):
                if not copy.repeats(earlier):  # as it does where both channels are wired to one radio
                    text = "a burst's audio repeats an earlier one's exactly, and is ignored"
                    yield Status(time=burst.time, level="warning", code="repeated_samples", text=text)
                continue  # it must not confirm itself
            self._fingerprints.append((key, copy))
            self._copies.add(copy)
            # The tone tells beacons apart as a radio frequency would.
            placed = replace(burst, frequency_hz=found.tone_hz or 0.0, cn0_dbhz=0.0)
            for message in self._integrators[found.channel].add(placed, at_one_timing(found.bits)):
                message = replace(message, frequency_hz=None, cn0_dbhz=None)
                message = replace(message, station=burst.station, downlink=AUDIO)
                quality = (message.complete, found.score)
                self._copies.add(Copy(found.channel, message, message.beacon_id, quality))


class _ContiguousAudio:
    """Unbroken audio at one rate."""

    def __init__(self, block: Block) -> None:
        self.stream = stream = block.stream
        self._first_sample = self.end = block.first_sample
        self.timebase = Timebase(stream.start + timedelta(seconds=block.first_sample / stream.rate_hz))
        self.ended = False
        self.search = AudioSearch(stream.rate_hz)

    @property
    def elapsed_s(self) -> float:
        return (self.end - self._first_sample) / self.stream.rate_hz

    @property
    def settled(self) -> datetime:
        """Every copy of a burst that began before this has been found."""
        return self.timebase.utc(self.search.settled_s) - self.search.stereo * LAG

    def add(self, block: Block) -> Iterator[Iterator[AudioBurst]]:
        """At most one frame's bursts at a time, so that what is released does not depend on the blocks."""
        if block.time is not None:
            self.timebase.anchor(self.elapsed_s, block.time)
        self.end += len(block.samples)
        for first in range(0, len(block.samples), self.search.hop):
            yield self.search.process(block.samples[first : first + self.search.hop])
