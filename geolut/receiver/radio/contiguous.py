"""Unbroken samples at one tuning. A short gap is bridged; a long one or a retuning ends it."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import zip_longest

import numpy as np

from geolut.errors import InputError
from geolut.events import Status
from geolut.plans import UPLINK, Plan
from geolut.receiver.band.channeliser import FrameTiming
from geolut.receiver.band.filter import ShortTimeFft, fft_size
from geolut.receiver.downlink.translated import Translated
from geolut.receiver.downlink.tuning import Downlink, open_downlink
from geolut.receiver.radio.iq_swap import IqSwapDetector
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase
from geolut.stream import Block, Samples, Stream

Timings = dict[Plan, FrameTiming]  # of the frames that are ready together

_LOCKSTEP_S = 0.16
_MAX_FILL_S = 2.0  # a frame's length: a longer gap leaves nothing to carry across
_PIECE = 1 << 18  # samples taken at once, whatever a block's size
DOWNLINK_HZ = 1e9  # a centre above this needs a plan


class ContiguousStream:
    def __init__(
        self, block: Block, settings: Settings, swap: IqSwapDetector, before: "ContiguousStream | None"
    ) -> None:
        _require_plan(block, settings)
        self._stream, self._swap, self.ended = block.stream, swap, False
        self._first_sample = self._next_sample = block.first_sample
        self._rate_hz = block.stream.rate_hz * (1 + settings.ppm * 1e-6)
        # For each plan, by whether I and Q are taken as swapped: both ways until it is known.
        self.downlinks: dict[Plan, dict[bool, Downlink]] = {}
        plans = _held_plans(settings, block.stream)
        several = sum(not plan.phase_modulated for plan in plans) > 1
        ffts = {way: ShortTimeFft(fft_size(self._rate_hz)) for way in swap.ways if several}
        for plan in plans:
            ways = self.downlinks[plan] = {}
            for swapped in swap.ways:
                twin = ways.get(not swapped)
                ways[swapped] = open_downlink(block.stream, plan, settings.ppm, twin, ffts.get(swapped))
        # Several downlinks take whole pieces, so that the order of frames does not depend on the blocks.
        size = 1 << int(np.log2(block.stream.rate_hz * _LOCKSTEP_S)) if len(self.downlinks) > 1 else 0
        self._piece, self._filled = np.empty(size, np.complex64), 0
        start = block.stream.start + timedelta(seconds=block.first_sample / self._rate_hz)
        if before and before._lost(block) is not None:
            start = before.timebase.utc(before._time_s(block.first_sample))
        self.timebase: Timebase = Timebase(block.time or start)

    def downlink(self, plan: Plan) -> Downlink:
        return self.downlinks[plan][self._swap.swapped]

    @property
    def now(self) -> datetime:
        return self.timebase.utc(self._time_s(self._next_sample))

    def goes_on_with(self, block: Block) -> bool:
        lost = self._lost(block)
        return not self.ended and lost is not None and lost / self._rate_hz <= _MAX_FILL_S

    def gap_before(self, block: Block) -> list[Status]:
        if not (lost := self._lost(block)):
            return []
        text = f"{lost} samples ({lost / self._rate_hz:.3f} s) are missing"
        return [Status(time=self.now, level="warning", code="gap", text=text)]

    def frames(self, block: Block) -> Iterator[Timings]:
        """Yields whenever a frame is ready. Samples that were lost before the block are taken as silence."""
        if lost := block.first_sample - self._next_sample:
            yield from self._feed(np.broadcast_to(np.complex64(0), lost))
        if block.time is not None:
            self.timebase.anchor(self._time_s(block.first_sample), block.time)
        yield from self._feed(block.samples)

    def last_frames(self) -> Iterator[Timings]:
        self.ended = True
        yield from self._timings(self._piece[: self._filled]) if self._filled else ()
        yield from self._timings(None)

    def _feed(self, samples: Samples) -> Iterator[Timings]:
        for piece in self._pieces(samples):
            yield from self._timings(piece)
        self._next_sample += len(samples)

    def _pieces(self, samples: Samples) -> Iterator[Samples]:
        if not (size := len(self._piece)):
            yield from (samples[first : first + _PIECE] for first in range(0, len(samples), _PIECE))
        while size and (count := min(len(samples), size - self._filled)):
            self._piece[self._filled : self._filled + count], samples = samples[:count], samples[count:]
            self._filled = (self._filled + count) % size
            if not self._filled:
                yield self._piece

    def _timings(self, samples: Samples | None) -> Iterator[Timings]:
        ways = self._swap.ways
        self.downlinks = {plan: {way: each[way] for way in ways} for plan, each in self.downlinks.items()}
        by_way = {way: samples.conj() if way and samples is not None else samples for way in ways}
        # Medium orbits' frames are combined. Their filters differ in delay, so all wait for the slowest.
        medium = {
            (plan, way): downlink
            for plan, each in self.downlinks.items()
            for way, downlink in each.items()
            if plan.orbit == "medium" and isinstance(downlink, Translated)
        }
        count = min([downlink.feed(by_way[way]) for (_, way), downlink in medium.items()], default=0)
        released = {key: downlink.release(count) for key, downlink in medium.items()}
        in_step = [
            zip(
                *[released.get((plan, way)) or each[way].until_frames(by_way[way]) for way in ways],
                strict=True,
            )
            for plan, each in self.downlinks.items()
        ]
        for timings in zip_longest(*in_step):
            yield {plan: each[0] for plan, each in zip(self.downlinks, timings, strict=True) if each}

    def _lost(self, block: Block) -> int | None:
        """Samples between these samples and the block. None where it is of another stream, or goes back."""
        follows = block.stream == self._stream and block.first_sample >= self._next_sample
        return block.first_sample - self._next_sample if follows else None

    def _time_s(self, sample: int) -> float:
        return (sample - self._first_sample) / self._rate_hz


def _held_plans(settings: Settings, stream: Stream) -> list[Plan]:
    """Those that are named, and as many of the `medium` ones as the samples hold."""
    names = {name.strip().lower() for name in (settings.satellite or UPLINK.name).split(",")}
    plans = sorted(settings.downlinks, key=lambda plan: abs(plan.downlink_hz - stream.center_hz))
    held = [p for p in plans if p.name in names or abs(p.downlink_hz - stream.center_hz) < stream.rate_hz / 2]
    return [plan for plan in settings.downlinks if plan in (held or plans[:1])]


def _require_plan(block: Block, settings: Settings) -> None:
    if settings.satellite is None and block.stream.center_hz > DOWNLINK_HZ:
        names = ", ".join(name for name in settings.plans if name != UPLINK.name)
        raise InputError(
            f"{block.stream.center_hz / 1e6:.3f} MHz is a satellite's downlink; "
            f"name it with --satellite: {names}"
        )
