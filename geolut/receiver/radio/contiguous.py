"""Unbroken samples at one tuning. A short gap is bridged; a long one or a retuning ends it."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from geolut.errors import InputError
from geolut.events import Status
from geolut.plans import UPLINK
from geolut.receiver.band.channeliser import FrameTiming
from geolut.receiver.downlink.tuning import Downlink, open_downlink
from geolut.receiver.radio.iq_swap import IqSwapDetector
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase
from geolut.stream import Block, Samples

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
        # By whether I and Q are taken as swapped: both ways until it is known.
        self.downlinks: dict[bool, Downlink] = {}
        for swapped in swap.ways:
            twin = self.downlinks.get(not swapped)
            self.downlinks[swapped] = open_downlink(block.stream, settings.plan, settings.ppm, twin)
        start = block.stream.start + timedelta(seconds=block.first_sample / self._rate_hz)
        if before and before._lost(block) is not None:
            start = before.timebase.utc(before._time_s(block.first_sample))
        self.timebase: Timebase = Timebase(block.time or start)

    @property
    def downlink(self) -> Downlink:
        return self.downlinks[self._swap.swapped]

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

    def frames(self, block: Block) -> Iterator[FrameTiming]:
        """Stops whenever a frame is due. Samples that were lost before the block are taken as silence."""
        if lost := block.first_sample - self._next_sample:
            yield from self._feed(np.broadcast_to(np.complex64(0), lost))
        if block.time is not None:
            self.timebase.anchor(self._time_s(block.first_sample), block.time)
        yield from self._feed(block.samples)

    def last_frames(self) -> Iterator[FrameTiming]:
        self.ended = True
        yield from self._timings(None)

    def _feed(self, samples: Samples) -> Iterator[FrameTiming]:
        for first in range(0, len(samples), _PIECE):
            yield from self._timings(samples[first : first + _PIECE])
        self._next_sample += len(samples)

    def _timings(self, samples: Samples | None) -> Iterator[FrameTiming]:
        self.downlinks = {swapped: self.downlinks[swapped] for swapped in self._swap.ways}
        in_step = (
            downlink.until_frames(samples.conj() if swapped and samples is not None else samples)
            for swapped, downlink in self.downlinks.items()
        )
        return (dues[0] for dues in zip(*in_step, strict=True))

    def _lost(self, block: Block) -> int | None:
        """Samples between these samples and the block. None where it is of another stream, or goes back."""
        follows = block.stream == self._stream and block.first_sample >= self._next_sample
        return block.first_sample - self._next_sample if follows else None

    def _time_s(self, sample: int) -> float:
        return (sample - self._first_sample) / self._rate_hz


def _require_plan(block: Block, settings: Settings) -> None:
    if settings.satellite is None and block.stream.center_hz > DOWNLINK_HZ:
        names = ", ".join(name for name in settings.plans if name != UPLINK.name)
        raise InputError(
            f"{block.stream.center_hz / 1e6:.3f} MHz is a satellite's downlink; "
            f"name it with --satellite: {names}"
        )
