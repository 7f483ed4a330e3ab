"""Finds where a message begins in a view, and its bit rate, whatever the radio's filters did to it.

Biphase data has a lobe of spectrum around each odd multiple of the bit rate, and each lobe holds all the
bits. Within one, a filter does little but turn the phase, so there the data is BPSK of unknown phase. The
first lobe is the strongest, and the second lies clear of a voice radio's high-pass filter.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import BIT_RATE_BPS, LONG_BITS, SHORT_BITS
from geolut.dsp.fft import Reals
from geolut.receiver.audio.views import RATE_HZ
from geolut.receiver.first.timing import FIXED_BITS, PREAMBLE, SYNC_BITS

Lobes = NDArray[np.complex128]  # [lobe, sample]

STEP = round(RATE_HZ / BIT_RATE_BPS)  # samples a bit

_LOBES = 2
FIRST_HEARD = 12  # a squelch may open as late as this bit. Validity needs only those from the 16th on
_MATCH = 0.4  # the share of those bits' power that must fit a preamble. Hard clipping leaves about 0.5
_MOST_TRIED = 24  # in each lobe of a frame
# T.001 allows 1 %, but a sound card's clock may be mislabelled and a generator is often further off.
_STEPS = STEP / (1 + 0.0004 * np.arange(-75, 76))
_SHIFTS = np.arange(-4, 5, 2)  # samples: the preamble alone times a burst coarsely
_PURITY = 0.33  # |Σz²| / Σ|z|² of the short message: 1 when clean, and about 0.25 for the best of noise


@dataclass(frozen=True)
class Timing:
    """A burst's bit clock, in samples of the view."""

    pivot: float  # the middle of bit 17
    step: float
    lobe: int  # the spectral lobe in which it was found

    def centres(self) -> Reals:
        return self.pivot + self.step * np.arange(-FIXED_BITS, LONG_BITS - FIXED_BITS, dtype=float)


def split_lobes(view: Reals) -> Lobes:
    spectrum = np.fft.fft(view)
    cycles = np.fft.fftfreq(len(view), 1 / RATE_HZ) / (2 * BIT_RATE_BPS)
    # Halfway between the matched filter and the flat one that would leave each bit clear of its neighbours.
    shaped = spectrum * np.abs(np.sin(np.pi * cycles))
    return np.fft.ifft([shaped * (np.floor(cycles) == lobe) for lobe in range(_LOBES)])


def find_timings(lobes: Lobes, pivots: range) -> Iterator[Timing]:
    """Yield the bit clocks that are worth demodulating. `pivots` must leave room for a whole message."""
    for lobe, signal in enumerate(lobes):
        match = _preamble_match(signal, pivots)
        for _ in range(_MOST_TRIED):
            best = int(match.argmax())
            if match[best] < _MATCH:
                break
            match[max(0, best - STEP // 2) : best + STEP // 2] = 0
            if timing := _recover_clock(signal, pivots[best], lobe):
                yield timing


def _preamble_match(signal: NDArray[np.complex128], pivots: range) -> Reals:
    starts = pivots.start + STEP * (np.arange(FIRST_HEARD - 1, SYNC_BITS) - FIXED_BITS)
    bits = np.array([signal[start : start + len(pivots)] for start in starts])
    signs, fixed = PREAMBLE[FIRST_HEARD - 1 :], FIXED_BITS - FIRST_HEARD + 1
    ones, mode = signs[:fixed] @ bits[:fixed], signs[fixed:] @ bits[fixed:]
    energy = len(bits) * (np.abs(bits) ** 2).sum(axis=0) + 1e-300
    return np.asarray(np.maximum(np.abs(ones + mode), np.abs(ones - mode)) ** 2 / energy)


def _recover_clock(signal: NDArray[np.complex128], pivot: int, lobe: int) -> Timing | None:
    """Squaring takes the data out of BPSK, so the right clock is that at which the squares add up."""
    offsets = np.rint(np.outer(_STEPS, np.arange(SHORT_BITS - FIXED_BITS))).astype(np.intp)
    part = signal[pivot + _SHIFTS[0] :][: offsets.max() + np.ptp(_SHIFTS) + 1]
    powers = np.abs(part) ** 2
    limit = 2 * np.median(powers) + 1e-300  # so that a click counts for no more than a bit or two
    squares, powers = part**2 / np.maximum(powers, limit), np.minimum(powers / limit, 1)
    at = offsets + (_SHIFTS - _SHIFTS[0])[:, None, None]
    purity = np.abs(squares[at].sum(axis=2)) / (powers[at].sum(axis=2) + 1e-300)
    shift, step = np.unravel_index(purity.argmax(), purity.shape)
    return (
        Timing(float(pivot + _SHIFTS[shift]), float(_STEPS[step]), lobe) if purity.max() > _PURITY else None
    )
