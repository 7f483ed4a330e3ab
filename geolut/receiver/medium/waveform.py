"""The waveform of a burst whose bits are known, and the sizes at which each generation's is correlated."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from geolut.beacon.first import signal as first
from geolut.beacon.second import signal as second
from geolut.dsp.fft import Floats, Reals
from geolut.stream import Samples


class Sizes(NamedTuple):
    """A tick is about 2 ms, so each sample in a tick is 500 S/s."""

    ticks: int  # of a snapshot: the burst, and room for its copies' delays
    snapshot_per_tick: int
    copy_per_tick: int  # one copy's band
    search_per_tick: int  # the band in which the coarse search looks
    search_hz: float  # the bandwidth of the waveform that it uses, which its cost grows with
    delay_s: float  # each way from the detected copies
    shift_hz: float  # the same
    rounds: int  # of searching. Copies hide each other where the coarse search cannot tell their delays apart
    resolution_s: float  # copies that are closer in time than this correlate


@dataclass(frozen=True)
class FirstWaveform:
    """Times count from the start of bit 1, at the nominal bit rate."""

    bits: Floats  # expected values, from -1 to 1
    speed: float  # the bit rate over the nominal one

    # The coarse search uses only the carrier, which has 45 % of the energy.
    sizes: ClassVar = Sizes(384, 64, 16, 64, 30.0, 0.07, 12.4e3, 3, 600e-6)
    start_s: ClassVar = -first.CARRIER_S
    parity_s: ClassVar = np.arange(85, 107) / first.BIT_RATE_BPS  # the edges of BCH-1's bits

    @property
    def end_s(self) -> float:
        return len(self.bits) / first.BIT_RATE_BPS

    def at(self, times_s: Reals) -> Samples:
        halves = np.r_[0, np.outer(self.bits, [1, -1]).ravel(), 0]
        edges_s = np.arange(len(halves) - 1) / (2 * first.BIT_RATE_BPS)
        corners_s = np.add.outer(edges_s, np.array([-0.5, 0.5]) * first.RISE_TIME_S / 0.8).ravel()
        level, size = (
            np.interp(times_s, corners_s, each.repeat(2)[1:-1]) for each in (np.sign(halves), np.abs(halves))
        )
        phase_rad = first.DEVIATION_RAD * level
        is_on = (times_s >= self.start_s * self.speed) & (times_s < self.end_s)
        return np.asarray((np.cos(phase_rad) + 1j * size * np.sin(phase_rad)) * is_on, np.complex64)

    def message_part(self, samples: Samples, times_s: Reals) -> Samples:
        """What another beacon would not share: the data after the preamble."""
        return np.asarray(1j * samples.imag * (times_s * first.BIT_RATE_BPS > 24), np.complex64)


@dataclass(frozen=True)
class SecondWaveform:
    """Times count from the start of the first chip, at the nominal chip rate."""

    bits: Floats
    speed: float
    self_test: bool

    # The coarse search has a tenth of the energy, and leaves out the longest paths and largest shifts.
    sizes: ClassVar = Sizes(640, 160, 128, 48, 4800.0, 0.04, 9e3, 1, 80e-6)
    start_s: ClassVar = 0.0
    end_s: ClassVar = second.BURST_S
    parity_s: ClassVar = np.arange(126, 151) / second.SYMBOLS

    def at(self, times_s: Reals) -> Samples:
        """With half-sine chips. The other shape that T.018 §2.3.3 allows loses 0.4 dB."""
        symbols = np.r_[np.ones(2 * second.PREAMBLE_SYMBOLS), -self.bits].astype(np.float32).reshape(-1, 2).T
        levels = second.spreading_code(self.self_test) * symbols.repeat(second.CHIPS_PER_SYMBOL, axis=1)
        samples = np.empty(len(times_s), np.complex64)
        for row, part in enumerate((samples.real, samples.imag)):
            chips = times_s * second.CHIP_RATE_HZ + (1 - row / 2)  # Q is half a chip later
            whole = chips.astype(np.intp)
            shape = np.sin(np.pi * (chips - whole).astype(np.float32))
            part[:] = np.pad(levels[row], 1).take(whole, mode="clip") * shape
        return samples

    def message_part(self, samples: Samples, times_s: Reals) -> Samples:
        return samples * (times_s * second.SYMBOLS > second.PREAMBLE_SYMBOLS)


Waveform = FirstWaveform | SecondWaveform
