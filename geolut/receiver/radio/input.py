"""One radio's samples, mended and timed, and then passed to a chain for each of its downlinks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from statistics import median

from geolut.dsp.cores import ThreadPool
from geolut.errors import InputError
from geolut.events import Status
from geolut.receiver.calibration.motion import OrbitStates
from geolut.receiver.chain import Chain
from geolut.receiver.decoder import DecodeResult, LoadShedding
from geolut.receiver.downlink.kind import KindDetector, KindFound
from geolut.receiver.generations import Combiners
from geolut.receiver.radio.contiguous import ContiguousStream, Timings
from geolut.receiver.radio.iq_slip import IqSlipDetector
from geolut.receiver.radio.iq_swap import BothWays, IqSwapDetector
from geolut.receiver.radio.oscillator import OscillatorVote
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
        self._slip = IqSlipDetector(all(plan.phase_modulated for plan in settings.downlinks))
        self._remembered_hz = remembered_hz = remembered_hz or {}
        self._options, self._orbits = options or ReportOptions(), (tuple[OrbitStates, ...](), 0.0)
        self._combiners: Combiners = {}
        self._chains = {
            plan: Chain(settings, plan, self._options, remembered_hz.get(plan.name), self._combiners)
            for plan in settings.downlinks
        }
        either = next((plan for plan in settings.downlinks if plan.baseband_if_carrier_hz), None)
        self._kind = either and KindDetector(either, settings.ppm, settings.swap_iq)
        self._pool = ThreadPool(settings.threads)
        self._stream: ContiguousStream | None = None
        self._oscillator: OscillatorVote | None = None

    @property
    def now(self) -> datetime | None:
        return self._stream.now if self._stream else None

    def shed(self, shedding: LoadShedding) -> None:
        self._shedding = shedding
        for chain in self._chains.values():
            chain.decoders.shed = shedding

    def set_orbits(self, orbits: Sequence[OrbitStates], lead_s: float) -> None:
        if self._orbits != (given := (tuple(orbits), lead_s)):
            self._orbits = given
            for chain in self._chains.values():
                chain.set_orbits(*given)

    def recognise(self, sample_hashes: bytes) -> None:
        """An earlier run has reported those samples, so they are ignored if they come again."""
        self._repeats.detector.restore(sample_hashes)

    def process(self, block: Block) -> Iterator[ChainReport]:
        if block.samples.dtype.kind != "c":
            raise InputError(
                "the samples are real; give I + jQ as complex numbers, or sound to AudioReceiver"
            )
        for item in self._repeats.screen(block):
            if isinstance(item, Status):
                yield self._status_report(item)
            else:
                yield from self._take(self._kind.screen(item) if self._kind else [item])

    def finish(self) -> Iterator[ChainReport]:
        yield from self._take(self._kind.flush() if self._kind else ())
        yield from self._end()

    def _take(self, items: Iterable[Block | KindFound]) -> Iterator[ChainReport]:
        for item in items:
            if isinstance(item, Block):
                yield from self._mend(item)
                continue
            if (plan := item.plan) not in self._chains:
                yield from self._end()
                self._settings = settings = replace(
                    self._settings, plans={**self._settings.plans, plan.name: plan}
                )
                self._slip = IqSlipDetector(all(each.phase_modulated for each in settings.downlinks))
                self._chains = {each: chain for each, chain in self._chains.items() if each.name != plan.name}
                self._chains[plan] = Chain(settings, plan, self._options, None, self._combiners)
                self._chains[plan].set_orbits(*self._orbits)
            time = self.now or item.start
            yield self._status_report(
                Status(time=time, level=item.level, code="downlink_kind", text=item.text)
            )

    def _end(self) -> Iterator[ChainReport]:
        if (stream := self._stream) and not stream.ended:
            for timings in stream.last_frames():
                yield from self._receive(stream, timings)
            yield from (self._chains[plan].finish() for plan in stream.downlinks)

    def _mend(self, block: Block) -> Iterator[ChainReport]:
        rest: Block | None = block
        while rest:
            mended, rest = self._slip.mend(rest)
            yield from self._follow(mended)
            if rest and self._slip.judge(self._swap.shown) and (now := self.now):
                self._swap.hold()  # the last frames are mirrored, and would be taken for a swap
                yield from self._end()
                self._swap.reopen()
                text = "the samples lost a value, so that I and Q changed places; corrected"
                yield self._status_report(Status(time=now, level="warning", code="iq_swapped", text=text))

    def _follow(self, block: Block) -> Iterator[ChainReport]:
        before = stream = self._stream
        if stream is None or not stream.goes_on_with(block):
            stream = ContiguousStream(block, self._settings, self._swap, before)
            for plan in stream.downlinks:
                self._chains[plan].decoders.check(stream.downlink(plan))
            yield from self._end() if before else [ChainReport(complete_until=stream.now)]
            self._stream = stream
            self._start(stream, afresh=bool(before and before.downlinks.keys() != stream.downlinks.keys()))
        for gap in before.gap_before(block) if before else ():
            yield self._status_report(gap)
            for chain in self._chains.values():
                chain.interrupt(gap.time)
        for timings in stream.frames(block):
            yield from self._receive(stream, timings)

    def _start(self, stream: ContiguousStream, *, afresh: bool) -> None:
        if afresh or self._oscillator is None:
            settings, earlier_hz = self._settings, next(iter(self._remembered_hz.values()), 0.0)
            plans = list(stream.downlinks)
            self._oscillator = OscillatorVote(
                plans, settings.plans.values(), settings.known_beacons, earlier_hz
            )
        for plan in stream.downlinks:
            self._chains[plan].start(
                stream.downlink(plan), stream.timebase, self._swap.swapped, afresh=afresh
            )

    def _receive(self, stream: ContiguousStream, timings: Timings) -> Iterator[ChainReport]:
        """The chains whose frames are ready go through each stage together."""
        chains, timebase = [self._chains[plan] for plan in timings], stream.timebase
        views = [BothWays(stream.downlinks[each.plan], timings[each.plan], each.decoders) for each in chains]
        if turned := self._swap.check(views, timebase):
            yield self._status_report(turned)
            self._start(stream, afresh=True)
        oscillator, settled_s = self._oscillator, min(timing.settled_s for timing in timings.values())
        assert oscillator
        self._calibrate(oscillator, stream, timings)
        errors = [error for plan in stream.downlinks if (error := self._chains[plan].clock_error)]
        timebase.correct_clock(settled_s, median(errors) if errors else 0.0)
        self._pool.run([partial(chain.search, self._shedding) for chain in chains])
        results = {chain: chain.decode() for chain in chains}
        self._learn(oscillator, results)
        for chain, own in results.items():
            hashes = self._repeats.detector.take_hashes() if own else b""
            yield replace(chain.report(own, oscillator.view(chain.plan)), sample_hashes=hashes)
        timebase.forget_before(settled_s)

    def _calibrate(self, oscillator: OscillatorVote, stream: ContiguousStream, timings: Timings) -> None:
        """A chain's samples may show its neighbour's passband, so the vote comes first."""
        found = {plan: stream.downlink(plan).search_passbands() for plan in timings}
        for plan, timing in timings.items():
            oscillator.add_passbands(plan, found[plan] or (), stream.timebase.utc(timing.middle_s))
        for plan, passbands in found.items():
            view = oscillator.view(plan)
            own = tuple(each for each in passbands or () if view.plan_at(each.middle_hz, plan) == plan)
            self._chains[plan].calibrate(
                timings[plan], replace(view, passbands=None if passbands is None else own)
            )

    def _learn(self, oscillator: OscillatorVote, results: Mapping[Chain, list[DecodeResult]]) -> None:
        for chain, own in results.items():
            oscillator.add_bursts(chain.plan, (result.burst for result in own))
        for chain, own in results.items():
            for result in own:
                self._swap.observe(result)
                for message in result.messages:
                    oscillator.add_message(chain.plan, message)

    def _status_report(self, status: Status) -> ChainReport:
        return ChainReport(events=(replace(status, origin=self._settings.origin),))
