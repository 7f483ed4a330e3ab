"""Finds whether a downlink is translated or phase-modulated, where the documents leave that open."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from geolut.dsp.fft import fast_size, fft
from geolut.events import Level
from geolut.plans import Plan
from geolut.receiver.downlink.carrier import CarrierTracker
from geolut.stream import MAX_RATE_HZ, Block, Samples, Stream

_STRETCH_S = 0.064
_LEAST_SIDEBAND_HZ = 40e3  # beside the carrier on both sides, for its symmetry to be judged
# These count stretches.
_LOOKBACK = 4  # that are held back, since a carrier shows only some time after it comes
_LOCKED = 10  # longer than a beacon's own carrier lasts
_MISSED, _LONGEST_TRIAL = 5, 40
_FIRST_VERDICT, _GONE = 20, 470  # 1.3 and 30 s
_DRIFT_BINS = 3  # during a trial. A passing Sarsat satellite's carrier mostly moves further
_CLEAR_AT_DC = 3.5  # in symmetry: more than a radio's I/Q imbalance gives its DC spike, up to -16 dB


class KindFound(NamedTuple):
    """The blocks that follow are of this plan."""

    plan: Plan
    level: Level
    text: str
    start: datetime  # of the stream


class KindDetector:
    """Samples are held back until their kind is known, so that no burst is put 50 kHz off."""

    def __init__(self, plan: Plan, ppm: float, swap_iq: bool | None) -> None:
        self._translated = plan
        # As on GOES, the band stops short of the carrier.
        width_hz = min(plan.bandwidth_hz, 1.8 * (baseband_hz := plan.baseband_if_carrier_hz or 0.0))
        self._modulated = replace(
            plan, kind="phase-modulated", baseband_hz=baseband_hz, bandwidth_hz=width_hz
        )
        self._clock = 1 + ppm * 1e-6
        self._signs = (1, -1) if swap_iq is None else (-1 if swap_iq else 1,)
        self._stream: Stream | None = None
        self._kind: Plan | None = None  # as last reported
        self._held: deque[Block] = deque()
        self._held_count = self._filled = 0

    def screen(self, block: Block) -> Iterator[Block | KindFound]:
        if block.stream != self._stream:
            yield from self.flush()
            yield from self._open(block.stream)
        if not self._trackers:
            yield block
            return
        done = 0
        while count := min(len(block.samples) - done, len(self._stretch) - self._filled):
            samples = block.samples[done : done + count].copy()
            self._held.append(
                Block(block.stream, block.first_sample + done, samples, None if done else block.time)
            )
            self._stretch[self._filled : self._filled + count] = samples
            done, self._held_count = done + count, self._held_count + count
            self._filled = (self._filled + count) % len(self._stretch)
            if not self._filled:
                yield from self._judge(self._carrier_bin(fft(self._stretch.copy())), block.stream.start)

    def flush(self) -> Iterator[Block]:
        yield from self._release(0)

    def _open(self, stream: Stream) -> Iterator[KindFound]:
        plan, rate_hz = self._modulated, stream.rate_hz * self._clock
        carrier_hz = plan.downlink_hz - stream.center_hz * self._clock
        self._stream, self._trackers = stream, list[CarrierTracker]()
        if not abs(carrier_hz) + _LEAST_SIDEBAND_HZ < rate_hz / 2 < MAX_RATE_HZ:
            text = (
                f"the samples cannot show if {plan.name} is phase-modulated, which would put frequencies "
                f"{plan.required_baseband_hz() / 1e3:.0f} kHz off; sample 250 kHz around "
                f"{plan.downlink_hz / 1e6:g} MHz, or set kind in [plans.{plan.name}]"
            )
            yield from () if self._kind else [KindFound(self._translated, "warning", text, stream.start)]
            return
        self._stretch = np.zeros(fast_size(rate_hz * _STRETCH_S, 256), np.complex64)
        self._filled = self._absent = 0
        self._trial: list[int | None] = []  # the carrier's bin in each stretch since one was first seen
        low_hz, high_hz = (edge_hz - plan.uplink_at_zero_hz(0) for edge_hz in plan.band_hz)
        for hz in dict.fromkeys(sign * carrier_hz for sign in self._signs):
            searched_hz, bin_hz = (hz - plan.reach_hz, hz + plan.reach_hz), rate_hz / len(self._stretch)
            self._trackers.append(
                CarrierTracker(searched_hz, (max(low_hz, 2e3), high_hz), bin_hz, _STRETCH_S)
            )

    def _carrier_bin(self, spectrum: Samples) -> int | None:
        for tracker in self._trackers:
            tracker.update(spectrum)
        lines = (each.line for each in self._trackers if each.seen_now and each.line)
        return next((line.bin for line in lines if not line.at_dc or line.symmetry > _CLEAR_AT_DC), None)

    def _judge(self, carrier_bin: int | None, start: datetime) -> Iterator[Block | KindFound]:
        self._absent = self._absent + 1 if carrier_bin is None else 0
        modulated, name = self._kind is self._modulated, self._translated.name
        if not modulated and (self._trial or carrier_bin is not None):
            self._trial.append(carrier_bin)
        bins = [each for each in self._trial if each is not None]
        if len(bins) >= _LOCKED and np.ptp(bins[-_LOCKED:]) <= _DRIFT_BINS:
            self._kind, self._trial = self._modulated, []
            yield KindFound(
                self._kind, "info", f"{name} shows a carrier, so it is taken as phase-modulated", start
            )
        elif self._absent >= _MISSED or len(self._trial) >= _LONGEST_TRIAL:
            self._trial = []
        if self._kind is not self._translated and self._absent >= (_GONE if modulated else _FIRST_VERDICT):
            self._kind = self._translated
            yield KindFound(
                self._kind, "info", f"{name} shows no carrier, so it is taken as translated", start
            )
        if not self._trial:
            yield from self._release(0 if self._kind is self._modulated else _LOOKBACK * len(self._stretch))

    def _release(self, keep: int) -> Iterator[Block]:
        """Blocks never span two stretches, so `keep` falls between two of them."""
        while self._held and self._held_count - len(self._held[0].samples) >= keep:
            self._held_count -= len(self._held[0].samples)
            yield self._held.popleft()
