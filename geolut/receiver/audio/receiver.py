"""From blocks of audio to alerts, through the same integrator and rules as IQ."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from geolut.beacon.first.frame import to_hex
from geolut.beacon.first.signal import SHORT_BITS
from geolut.errors import InputError
from geolut.events import Burst, Event, Status
from geolut.receiver.alerts.rules import AlertRules
from geolut.receiver.audio.search import AudioSearch, Found
from geolut.receiver.downlink.references import named
from geolut.receiver.first.decision import hard_frame
from geolut.receiver.first.integrator import Integrator
from geolut.receiver.first.timing import at_one_timing
from geolut.receiver.first.track import to_evidence
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase
from geolut.stream import Block

_REMEMBERED_BURSTS = 4096  # two days of one beacon


class AudioReceiver:
    """As `Receiver`, for blocks whose real part is audio. Its events have no frequency and no C/N0."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings = settings or Settings()
        if 1 not in settings.reported_generations:
            raise InputError("audio is too narrow for second-generation beacons; record IQ for those")
        self._known = settings.known_beacons
        self._integrator = Integrator(settings.national)
        self._alerts = AlertRules(
            settings.system_beacons, settings.repeat_interval_s, settings.origin, settings.early_alerts
        )
        self._heard: deque[tuple[bytes, str]] = deque(maxlen=_REMEMBERED_BURSTS)
        self._run: _Run | None = None

    def process(self, block: Block) -> list[Event]:
        events: list[Event] = []
        run = self._run
        if run is None or (block.stream, block.first_sample) != (run.stream, run.next_sample):
            events += self._report(run, run.search.finish()) if run else ()
            run = self._run = _Run(block)
        events += self._report(run, run.add(block))
        events += self._alerts.advance(run.timebase.utc(run.search.settled_s))
        run.timebase.forget_before(run.search.settled_s)
        return self._labelled(events)

    def finish(self) -> list[Event]:
        """The stream has ended: report the last bursts, and send what is unconfirmed."""
        if (run := self._run) is None:
            return []
        events = list(self._report(run, run.search.finish()))
        return self._labelled([*events, *self._alerts.finish(run.timebase.utc(run.elapsed_s))])

    def _report(self, run: "_Run", bursts: Iterable[Found]) -> Iterator[Event]:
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
            yield from self._alerts.advance(burst.time)
            if (key := (found.fingerprint, burst.hex)) in self._heard:  # it must not confirm itself
                text = "a burst's audio repeats an earlier one's exactly, and is ignored"
                yield Status(time=burst.time, level="warning", code="repeated_samples", text=text)
                continue
            self._heard.append(key)
            yield burst
            # The tone tells beacons apart as a radio frequency would.
            placed = replace(burst, frequency_hz=found.tone_hz or 0.0, cn0_dbhz=0.0)
            for message in self._integrator.add(placed, at_one_timing(found.bits)):
                yield (message := replace(message, frequency_hz=None, cn0_dbhz=None))
                yield from self._alerts.add(message)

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

    def add(self, block: Block) -> Iterator[Found]:
        if block.time is not None:
            self.timebase.anchor(self.elapsed_s, block.time)
        self.next_sample += len(block.samples)
        return self.search.process(np.real(block.samples))
