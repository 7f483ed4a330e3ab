"""The signal's path, from blocks of samples to alerts. Live and replay both run through here."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial

from geolut.errors import InputError
from geolut.events import Event, Status
from geolut.processor.alerts.rules import AlertRules
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.band.filter import hull
from geolut.receiver.band.steady import SteadyCarriers
from geolut.receiver.calibration.corrector import FrequencyCorrector
from geolut.receiver.decoder import DecodeResult, LoadShedding
from geolut.receiver.generations import Generations
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.radio.contiguous import ContiguousStream
from geolut.receiver.radio.iq_slip import IqSlipDetector
from geolut.receiver.radio.iq_swap import IqSwapDetector
from geolut.receiver.radio.repeats import RepeatGuard
from geolut.receiver.references import named
from geolut.receiver.settings import Settings
from geolut.receiver.snippets import SnippetRecorder
from geolut.stream import Block


class Receiver:
    """Blocks of samples in, events out. The events do not depend on how the stream is cut into blocks."""

    def __init__(self, settings: Settings | None = None, *, remembered_hz: float | None = None) -> None:
        """`remembered_hz` is how much too high an earlier receiver heard the band, with the same radio."""
        self._settings = settings = settings or Settings()
        self._known, listed = settings.known_beacons, {each.beacon_id for each in settings.references}
        self._afresh = partial(
            FrequencyCorrector, settings.plan, settings.ppm, self._known, listed, remembered_hz
        )
        self.band = self._afresh()  # where it is heard, and what the samples have held of it
        self.orientation = IqSwapDetector(settings.swap_iq)
        self.on_frame: Callable[[Frame, datetime], None] | None = None  # with the time of its start
        self.snippets: SnippetRecorder | None = None  # is given the samples around each burst
        self._repeats = RepeatGuard()
        self._pairing = IqSlipDetector(settings.plan.phase_modulated)
        self._decoders = Generations(settings)
        self._alerts = AlertRules(
            settings.system_beacons, settings.repeat_interval_s, settings.origin, settings.early_alerts
        )
        self._run: ContiguousStream | None = None

    @property
    def searched_hz(self) -> tuple[float, float] | None:
        """The part of the uplink band that the samples so far have held."""
        return self.band.held_hz

    @property
    def now(self) -> datetime | None:
        """The end of the samples so far."""
        return self._run.now if self._run else None

    @property
    def spectrum(self) -> Spectrum | None:
        """The latest spectrum of the band. There is a new one every 0.64 s of signal."""
        return self._run.monitor.spectrum() if self._run else None

    def shed(self, what: LoadShedding) -> None:
        """For a live stream that is not kept up with. The events then depend on when this is called."""
        self._decoders.shed = what

    def process(self, block: Block) -> list[Event]:
        if block.samples.dtype.kind != "c":
            raise InputError(
                "the samples are real; give I + jQ as complex numbers, or sound to AudioReceiver"
            )
        events: list[Event] = []
        for item in self._repeats.screen(block):
            events += [item] if isinstance(item, Status) else self._mend(item)
        return self._labelled(events)

    def finish(self) -> list[Event]:
        """The stream has ended: report the last bursts, and send what is unconfirmed."""
        run = self._run
        return [] if run is None else self._labelled([*self._end(run), *self._alerts.finish(run.now)])

    def _mend(self, block: Block) -> Iterator[Event]:
        rest: Block | None = block
        while rest:
            mended, rest = self._pairing.mend(rest)
            yield from self._follow(mended)
            if rest and self._pairing.judge(self.orientation.shown) and (run := self._run):
                self.orientation.hold()  # the last frames are mirrored, and would turn it
                yield from self._end(run)
                self.orientation.doubt()
                text = "the samples lost a value, so that I and Q changed places; corrected"
                yield Status(time=run.now, level="warning", code="iq_swapped", text=text)

    def _follow(self, block: Block) -> Iterator[Event]:
        before = run = self._run
        if run is None or not run.goes_on_with(block):
            run = ContiguousStream(block, self._settings, self.orientation, before)
            self._decoders.check(run.downlink)
            yield from self._end(before) if before else ()
            self._start(run)
        yield from before.gap_before(block) if before else ()
        for timing in run.frames(block):
            yield from self._hear(run, timing)

    def _start(self, run: ContiguousStream) -> None:
        self._run, self._carriers = run, SteadyCarriers()
        self.band.start(run.downlink)
        self._decoders.start(run.downlink)

    def _end(self, run: ContiguousStream) -> Iterator[Event]:
        for timing in run.last_frames():
            yield from self._hear(run, timing)
        yield from map(self.band.place, run.monitor.finish())

    def _hear(self, run: ContiguousStream, timing: FrameTiming) -> Iterator[Event]:
        if turned := self.orientation.check(run.downlinks, timing, self._decoders, run.timebase):
            yield turned
            run.monitor.forget()
            self.band = self._afresh()
            self._start(run)
        yield from self.band.follow(run.downlink, run.timebase.utc(timing.middle_s))
        run.timebase.correct_clock(timing.settled_s, self.band.clock_error)
        wanted = [decoder.aim(self.band.estimate, timing, self._decoders.shed) for decoder in self._decoders]
        frame = run.downlink.frame(hull(run.monitor.aim(self.band.uncorrected_hz), *filter(None, wanted)))
        if self.on_frame:
            self.on_frame(frame, run.timebase.utc(timing.start_s))
        if self.snippets:
            self.snippets.see(frame, run.timebase.utc(timing.start_s))

        run.monitor.look(frame, self.band.estimate.offset_hz, run.downlink)
        carriers = self._carriers.cancel(frame)
        for decoder in self._decoders:  # one a generation; each subtracts what it finds from the frame
            decoder.search(frame)
        heard = [each for decoder in self._decoders for each in decoder.report(frame, run.timebase)]
        for carrier in carriers:  # for the monitor to report
            frame.add(carrier, +1)
        for each in sorted(heard, key=lambda each: each.burst.time):
            yield from self._report(each)
        yield from map(self.band.place, run.monitor.report())

        yield from self._alerts.advance(run.timebase.utc(timing.settled_s))
        run.timebase.forget_before(timing.settled_s)

    def _report(self, heard: DecodeResult) -> Iterator[Event]:
        """Frequencies are corrected only now, so that no change of calibration can split an integration."""
        self.orientation.observe(heard)
        news = self.band.observe(*heard)
        if heard.burst.generation in self._settings.reported_generations:
            yield from self._alerts.advance(heard.burst.time)
            yield (burst := self.band.correct(heard.burst))
            if self.snippets:
                self.snippets.cut(burst, heard.burst.frequency_hz, self._settings.plan)
            for message in map(self.band.correct, heard.messages):
                yield message
                yield from self._alerts.add(message)
        yield from news

    def _labelled(self, events: Iterable[Event]) -> list[Event]:
        return [replace(named(event, self._known), origin=self._settings.origin) for event in events]
