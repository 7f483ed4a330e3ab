"""From blocks of audio to alerts, through the same integrator and rules as IQ."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from geolut.beacon.first.frame import to_hex
from geolut.beacon.first.signal import SHORT_BITS
from geolut.errors import InputError
from geolut.events import Burst, Event, Message, Status
from geolut.processor.alerts.rules import AlertRules
from geolut.receiver.audio.copies import LAG, Copies, Copy
from geolut.receiver.audio.search import AudioBurst, AudioSearch
from geolut.receiver.first.decision import hard_frame
from geolut.receiver.first.integrator import FirstIntegrator
from geolut.receiver.first.timing import at_one_timing
from geolut.receiver.first.track import to_evidence
from geolut.receiver.references import named
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase
from geolut.stream import Block

_REMEMBERED_BURSTS = 4096  # two days of one beacon


class AudioReceiver:
    """As `Receiver`, for blocks whose real part is audio, and whose imaginary part may be a second channel.

    Its events have no frequency and no C/N0."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings = settings or Settings()
        if 1 not in settings.reported_generations:
            raise InputError("audio is too narrow for second-generation beacons; record IQ for those")
        self._known = settings.known_beacons
        self._integrators = (FirstIntegrator(settings.national), FirstIntegrator(settings.national))
        self._copies = Copies()
        self._alerts = AlertRules(
            settings.system_beacons, settings.repeat_interval_s, settings.origin, settings.early_alerts
        )
        self._heard: deque[tuple[tuple[bytes, str], Copy]] = deque(maxlen=_REMEMBERED_BURSTS)
        self._run: _Run | None = None

    def process(self, block: Block) -> list[Event]:
        events: list[Event] = []
        run = self._run
        if run is None or (block.stream, block.first_sample) != (run.stream, run.next_sample):
            events += self._end(run) if run else ()
            run = self._run = _Run(block)
        for bursts in run.add(block):
            events += self._integrate(run, bursts)
            events += self._release(run.settled if run.search.stereo else None)
            events += self._alerts.advance(run.settled)
        run.timebase.forget_before(run.search.settled_s)
        return self._labelled(events)

    def finish(self) -> list[Event]:
        """The stream has ended: report the last bursts, and send what is unconfirmed."""
        if (run := self._run) is None:
            return []
        return self._labelled([*self._end(run), *self._alerts.finish(run.timebase.utc(run.elapsed_s))])

    def _end(self, run: "_Run") -> list[Event]:
        return [*self._integrate(run, run.search.finish()), *self._release(None)]

    def _release(self, before: datetime | None) -> Iterator[Event]:
        for event in self._copies.release(before):
            yield from self._alerts.advance(event.time)
            yield event
            if isinstance(event, Message):
                yield from self._alerts.add(event)

    def _integrate(self, run: "_Run", bursts: Iterable[AudioBurst]) -> Iterator[Status]:
        """Each channel on its own. Its bursts and messages then wait for the other's copies."""
        for found in bursts:
            bits = found.bits.copy()
            if not found.is_long:
                bits[SHORT_BITS:] = 0  # nothing was sent there
            burst = Burst(
                time=run.timebase.utc(found.time_s),
                hex=to_hex(hard_frame(bits)),
                frequency_hz=None,
                cn0_dbhz=None,
                bit_rate=round(found.bit_rate, 2),
                self_test=bool(to_evidence(bits)[0] < 0),
            )
            key = (found.fingerprint, burst.hex)
            copy = Copy(found.channel, burst, found.beacon_id, (bool(found.beacon_id), found.score))
            if earlier := next((each for known, each in self._heard if known == key), None):
                if not copy.repeats(earlier):  # as it does where both channels are wired to one radio
                    text = "a burst's audio repeats an earlier one's exactly, and is ignored"
                    yield Status(time=burst.time, level="warning", code="repeated_samples", text=text)
                continue  # it must not confirm itself
            self._heard.append((key, copy))
            self._copies.add(copy)
            # The tone tells beacons apart as a radio frequency would.
            placed = replace(burst, frequency_hz=found.tone_hz or 0.0, cn0_dbhz=0.0)
            for message in self._integrators[found.channel].add(placed, at_one_timing(found.bits)):
                message = replace(message, frequency_hz=None, cn0_dbhz=None)
                quality = (message.complete, found.score)
                self._copies.add(Copy(found.channel, message, message.beacon_id, quality))

    def _labelled(self, events: Iterable[Event]) -> list[Event]:
        return [replace(named(event, self._known), origin=self._settings.origin) for event in events]


class _Run:
    """Unbroken audio at one rate."""

    def __init__(self, block: Block) -> None:
        self.stream = stream = block.stream
        self._first_sample = self.next_sample = block.first_sample
        self.timebase = Timebase(stream.start + timedelta(seconds=block.first_sample / stream.rate_hz))
        self.search = AudioSearch(stream.rate_hz)

    @property
    def elapsed_s(self) -> float:
        return (self.next_sample - self._first_sample) / self.stream.rate_hz

    @property
    def settled(self) -> datetime:
        """Every copy of a burst that began before this has been found."""
        return self.timebase.utc(self.search.settled_s) - self.search.stereo * LAG

    def add(self, block: Block) -> Iterator[Iterator[AudioBurst]]:
        """At most one frame's bursts at a time, so that what is released does not depend on the blocks."""
        if block.time is not None:
            self.timebase.anchor(self.elapsed_s, block.time)
        self.next_sample += len(block.samples)
        for first in range(0, len(block.samples), self.search.hop):
            yield self.search.process(block.samples[first : first + self.search.hop])
