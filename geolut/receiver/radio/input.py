"""One radio's samples, mended and timed, and then passed to the chain of its downlink."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime

from geolut.errors import InputError
from geolut.events import Status
from geolut.receiver.band.channeliser import FrameTiming
from geolut.receiver.chain import Chain
from geolut.receiver.decoder import LoadShedding
from geolut.receiver.radio.contiguous import ContiguousStream
from geolut.receiver.radio.iq_slip import IqSlipDetector
from geolut.receiver.radio.iq_swap import IqSwapDetector
from geolut.receiver.radio.repeats import RepeatGuard
from geolut.receiver.report import ChainReport, ReportOptions
from geolut.receiver.settings import Settings
from geolut.stream import Block


class RadioInput:
    def __init__(
        self,
        settings: Settings,
        options: ReportOptions | None = None,
        remembered_hz: Mapping[str, float] | None = None,
    ) -> None:
        """`remembered_hz` has the frequency offsets that an earlier run found, by downlink."""
        self._settings, self._shedding = settings, LoadShedding.NOTHING
        self._repeats, self._swap = RepeatGuard(), IqSwapDetector(settings.swap_iq)
        self._slip = IqSlipDetector(settings.plan.phase_modulated)
        self._chain = Chain(
            settings, options or ReportOptions(), (remembered_hz or {}).get(settings.plan.name)
        )
        self._stream: ContiguousStream | None = None

    @property
    def now(self) -> datetime | None:
        return self._stream.now if self._stream else None

    def shed(self, shedding: LoadShedding) -> None:
        self._shedding = self._chain.decoders.shed = shedding

    def recognise(self, sample_hashes: bytes) -> None:
        """An earlier run has reported those samples, so they are ignored if they come again."""
        self._repeats.detector.restore(sample_hashes)

    def process(self, block: Block) -> Iterator[ChainReport]:
        if block.samples.dtype.kind != "c":
            raise InputError(
                "the samples are real; give I + jQ as complex numbers, or sound to AudioReceiver"
            )
        for item in self._repeats.screen(block):
            yield from [self._status_report(item)] if isinstance(item, Status) else self._mend(item)

    def finish(self) -> Iterator[ChainReport]:
        if (stream := self._stream) and not stream.ended:
            for timing in stream.last_frames():
                yield from self._receive(stream, timing)
            yield self._chain.finish()

    def _mend(self, block: Block) -> Iterator[ChainReport]:
        rest: Block | None = block
        while rest:
            mended, rest = self._slip.mend(rest)
            yield from self._follow(mended)
            if rest and self._slip.judge(self._swap.shown) and (now := self.now):
                self._swap.hold()  # the last frames are mirrored, and would be taken for a swap
                yield from self.finish()
                self._swap.reopen()
                text = "the samples lost a value, so that I and Q changed places; corrected"
                yield self._status_report(Status(time=now, level="warning", code="iq_swapped", text=text))

    def _follow(self, block: Block) -> Iterator[ChainReport]:
        before = stream = self._stream
        if stream is None or not stream.goes_on_with(block):
            stream = ContiguousStream(block, self._settings, self._swap, before)
            self._chain.decoders.check(stream.downlink)
            yield from self.finish() if before else [ChainReport(complete_until=stream.now)]
            self._stream = stream
            self._chain.start(stream.downlink, stream.timebase, self._swap.swapped)
        yield from map(self._status_report, before.gap_before(block) if before else ())
        for timing in stream.frames(block):
            yield from self._receive(stream, timing)

    def _receive(self, stream: ContiguousStream, timing: FrameTiming) -> Iterator[ChainReport]:
        chain = self._chain
        if turned := self._swap.check(stream.downlinks, timing, chain.decoders, stream.timebase):
            yield self._status_report(turned)
            chain.start(stream.downlink, stream.timebase, self._swap.swapped, afresh=True)
        stream.timebase.correct_clock(timing.settled_s, chain.calibrate(timing))
        chain.search(self._shedding)
        for result in (results := chain.decode()):
            self._swap.observe(result)
        hashes = self._repeats.detector.take_hashes() if results else b""
        yield replace(chain.report(results), sample_hashes=hashes)
        stream.timebase.forget_before(timing.settled_s)

    def _status_report(self, status: Status) -> ChainReport:
        return ChainReport(events=(replace(status, origin=self._settings.origin),))
