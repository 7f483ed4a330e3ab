"""Reads a burst's soft bits through a filter that is fitted to the burst itself."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.signal import LONG_BITS, SHORT_BITS
from geolut.dsp.fft import Floats, Reals
from geolut.receiver.audio.sync import FIRST_HEARD, STEP, Timing, split_lobes
from geolut.receiver.first.timing import FIXED_BITS, PREAMBLE, SYNC_BITS, sync_log

_TRAINED = slice(FIXED_BITS - 1, SHORT_BITS)  # the bits that every burst worth reading has
_TAPS = (np.array([0.0]), np.arange(-1.0, 2), np.array([-2, -1, -0.5, 0, 0.5, 1, 2]))  # in bits
_MARGIN = 4 * STEP  # room for the taps
_SPAN = 160 * STEP  # the slowest message and both margins
_PASSES = 3
_RIDGE = 0.003  # of the taps' mean power
_TAILS = 6.0  # Student's degrees of freedom: an FM receiver's clicks make errors that Gauss would rule out
_LEAST_VARIANCE = 0.01
_LOCAL_BITS = 9
_LEAST_SNR = 2.6  # noise that is read by its own signs shows 1.75
# Noise that passes all else has shown up to 8.8 for the first of these, and 1.8 for the second.
_SURE_SYNC_LOG = 10.0
_SURE_BIT = 3.0  # with bits so clear, a burst need not have its whole preamble
_LOUD = 0.7  # of the data's level: what follows a burst may then disturb it
_EARLY_SNR = 12.0  # for one error in 4,000
_WEAK_LEVEL = 0.15  # a level whose soft bit is about 1
_LEAST_MATCH = 0.6  # of bits 16-24 with a frame synchronisation: one may be wrong, but not two


@dataclass(frozen=True)
class EqualisedBits:
    bits: Floats  # half the log-likelihood ratio of each
    score: float  # to choose among readings of one burst: its SNR, and how well it begins


def read_bits(view: Reals, timing: Timing) -> EqualisedBits | None:
    """Equalise and demodulate the burst. Return None where there is no message."""
    centres = timing.centres()
    first = int(centres[0]) - _MARGIN
    part, centres = view[first:][:_SPAN], centres - first
    lobes = split_lobes(_limited(part, centres))
    bpsk = _sample(lobes[timing.lobe], centres)
    best = (bpsk * np.exp(-0.5j * np.angle((bpsk[_TRAINED] ** 2).sum()))).real
    for taps in _TAPS:
        values = np.hstack([_sample(lobe, centres[:, None] + taps * timing.step) for lobe in lobes])
        levels = best
        for _ in range(_PASSES):
            levels = _refit(np.hstack([values.real, values.imag]), np.sign(levels))
        best = max(best, levels, key=_snr)
    if _snr(best) < _LEAST_SNR:
        return None
    levels = best / np.abs(best[_TRAINED]).mean()
    last = (LONG_BITS if _soft_bits(levels)[SYNC_BITS] > 0 else SHORT_BITS) - 1
    end = int(centres[last])
    if part[end : end + _MARGIN].std() > _LOUD * part[end - 4 * _MARGIN : end - STEP].std():
        levels[last] = _read_early(_limited(part, centres), centres, levels, last)
    return _check_sync(_soft_bits(levels), _snr(best))


def _read_early(part: Reals, centres: Reals, levels: Reals, bit: int) -> float:
    """A radio's filters delay the last bit into the noise that follows it. So read it from as early a part
    as will do, with the help of the bits before."""
    signs = np.sign(levels)
    before = np.transpose([np.roll(signs, back) for back in range(1, 5)])
    for until in range(-STEP, STEP // 2, 2):
        heard = np.interp(centres[:, None] + until - np.arange(0, STEP, 2), np.arange(len(part)), part)
        early = _refit(np.hstack([heard / heard[_TRAINED].std(), before]), signs)
        if np.mean((early - signs)[_TRAINED] ** 2) < 1 / _EARLY_SNR:
            return float(early[bit])
    return float(np.clip(levels[bit], -_WEAK_LEVEL, _WEAK_LEVEL))


def _limited(part: Reals, centres: Reals) -> Reals:
    """When the carrier drops, FM noise is far louder than the data was, and would ring in the last bits."""
    low, high = np.percentile(part[int(centres[_TRAINED.start]) : int(centres[_TRAINED.stop - 1])], (1, 99))
    return np.asarray(np.clip(part, low, high) - (low + high) / 2)


def _sample(signal: NDArray[np.complex128], centres: Reals) -> NDArray[np.complex128]:
    return np.asarray(np.interp(centres, np.arange(len(signal)), signal))


def _refit(taps: Reals, signs: Reals) -> Reals:
    """The least-squares filter's output. Each trained bit is read by the filter that the others give, so that
    no bit trains its own filter."""
    known, wanted = taps[_TRAINED], signs[_TRAINED]
    gram = known.T @ known
    solver = np.linalg.solve(gram + (_RIDGE * gram.diagonal().mean() + 1e-300) * np.eye(len(gram)), known.T)
    levels: Reals = taps @ (solver @ wanted)
    leverage = np.einsum("ij,ji->i", known, solver)
    levels[_TRAINED] = (levels[_TRAINED] - leverage * wanted) / (1 - leverage)
    return levels


def _snr(levels: Reals) -> float:
    sizes = np.abs(levels[_TRAINED])
    return float(sizes.mean() ** 2 / (sizes.var() + 1e-300))


def _soft_bits(levels: Reals) -> Floats:
    """Convert levels of about ±1, of either polarity, to soft bits."""
    # Where the squelch was shut or the burst had ended, the levels stray from ±1 and count for little.
    errors = (np.abs(levels) - 1) ** 2
    local = np.convolve(errors, np.ones(_LOCAL_BITS) / _LOCAL_BITS, "same")
    spread = _TAILS * np.maximum(local, max(errors[_TRAINED].mean(), _LEAST_VARIANCE))
    bits = (_TAILS + 1) / 4 * np.log((spread + (levels + 1) ** 2) / (spread + (levels - 1) ** 2))
    # Only bits before the 17th tell the polarity, since a self-test inverts the next eight.
    heard = slice(FIRST_HEARD - 1, FIXED_BITS)
    return np.asarray(bits if bits[heard] @ PREAMBLE[heard] >= 0 else -bits, np.float32)


def _check_sync(bits: Floats, snr: float) -> EqualisedBits | None:
    signs = np.tanh(bits[:SYNC_BITS] * PREAMBLE)
    frame_sync = signs[FIXED_BITS - 1] + abs(signs[FIXED_BITS:].sum())
    if frame_sync < _LEAST_MATCH * (SYNC_BITS - FIXED_BITS + 1):
        return None
    if sync_log(bits) < _SURE_SYNC_LOG and np.abs(bits[_TRAINED]).mean() < _SURE_BIT:
        return None
    return EqualisedBits(bits, float(np.log(snr) + frame_sync + signs[: FIXED_BITS - 1].sum()))
