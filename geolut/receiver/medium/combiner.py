"""What the decoders of one generation share, across a radio's medium-orbit downlinks."""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import replace
from typing import Generic, TypeVar

from geolut.events import Message
from geolut.plans import Plan
from geolut.receiver.band.channeliser import Frame, FrameTiming
from geolut.receiver.decoder import DecodeResult, LoadShedding
from geolut.receiver.integration import RESET_S
from geolut.receiver.medium.search import measure_copies
from geolut.receiver.medium.snapshot import PendingTransmission
from geolut.receiver.timebase import Timebase

_MOST_BYTES = 40e6  # of snapshots: with three downlinks, 68 of the first generation or 16 of the second

Source = TypeVar("Source")


class Combiner(ABC, Generic[Source]):
    """Every downlink joins with its frame. The first to ask for its results then has them all decoded."""

    def __init__(self) -> None:
        self.shedding = LoadShedding.NOTHING
        self._frames: dict[Plan, Frame] = {}
        self._sources: dict[Plan, Source] = {}
        self._results: defaultdict[Plan, list[DecodeResult]] = defaultdict(list)
        self._pending: dict[str, PendingTransmission] = {}  # by the ID of a burst that waits, oldest first

    def join(self, plan: Plan, frame: Frame, source: Source) -> None:
        self._frames[plan], self._sources[plan] = frame, source

    def results(self, plan: Plan, timebase: Timebase) -> list[DecodeResult]:
        """Every copy is a burst of its own downlink. A message goes with its strongest copy."""
        if self._frames:
            frame = next(iter(self._frames.values()))
            self._decode(timebase, FrameTiming(frame.first_tick * frame.tick_s, frame.tick_s).hop_s(0)[1])
            self._frames, self._sources = {}, {}
        return self._results.pop(plan, [])

    @abstractmethod
    def _decode(self, timebase: Timebase, end_s: float) -> None:
        """Adds to the results. This frame's hop ends at `end_s`."""

    def _keep(self, pending: PendingTransmission) -> None:
        kept, newest = self._pending, pending.detections[0].burst
        kept[newest.burst_id] = pending
        for burst_id, oldest in list(kept.items()):
            snapshots = {each.snapshot for each in kept.values()}
            size = sum(band.spectrum.nbytes for each in snapshots for band in each.bands)
            age_s = (newest.time - oldest.detections[0].burst.time).total_seconds()
            if size <= _MOST_BYTES and age_s <= RESET_S:
                break
            del kept[burst_id]

    def _with_copies(self, message: Message) -> Message:
        if message.national:  # its bursts go on towards a standard message
            return message
        copies, weaker = [], self.shedding == LoadShedding.NOTHING
        for index, burst_id in enumerate(message.burst_ids):
            if pending := self._pending.pop(burst_id, None):
                snapshot, detections, waveform = pending
                for copy in measure_copies(snapshot, detections, waveform(message), weaker):
                    copies.append({"transmission": index, **copy})
                    self._pending.pop(copy["burst_id"], None)
        return replace(message, copies=tuple(copies))
