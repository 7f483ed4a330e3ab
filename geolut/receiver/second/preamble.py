"""Tries the preamble at a few delays and frequencies around places where it may be."""

from functools import lru_cache
from math import ceil, pi

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.second.signal import CHIP_RATE_HZ, CHIPS_PER_SYMBOL, PREAMBLE_SYMBOLS, spreading_code
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, Reals, fft_plan, phasor, power
from geolut.dsp.simd import PACKED, WIDTH, broadcast, load, packed, store_totals
from geolut.stream import Samples

_CHIPS = PREAMBLE_SYMBOLS * CHIPS_PER_SYMBOL
PREAMBLE_S = _CHIPS / CHIP_RATE_HZ

_DELAYS = 8
_PARTS = 8  # between which the phase is turned, for each of these offsets
_OFFSETS_HZ = np.linspace(-4.5, 4.5, 7)
_PIECES = 200  # of 32 chips, across which an FFT finds a frequency that is known only roughly
_PIECE_OFFSETS_HZ = np.fft.fftfreq(512, PREAMBLE_S / _PIECES).tolist()
_LOBE = 6  # of those offsets, each side of a match, that belong to it
_MOST_MATCHES = 4  # at one place, where bursts start on the same chip

Indices = NDArray[np.int64]
Match = tuple[int, float, float]  # the sample, the offset in hertz and the SNR


class Preamble:
    def __init__(self, rate_hz: float, self_test: bool) -> None:
        """An impulse for each chip, within the sampled band. The baseband's filter has the chip's shape."""
        self._rate_hz = rate_hz
        length = ceil(PREAMBLE_S * rate_hz / _PARTS / WIDTH) * WIDTH  # of a part
        self.samples = _impulses(spreading_code(self_test)[:, :_CHIPS], rate_hz, _PARTS * length)
        self._template = packed(self.samples.conj())

    @staticmethod
    @lru_cache(maxsize=8)
    def at(rate_hz: float, self_test: bool) -> "Preamble":
        return Preamble(rate_hz, self_test)

    def refine(self, received: Floats, samples: Reals, offsets_hz: Reals, least: float) -> list[Match]:
        """The best match within 4 samples and 4.5 Hz of each place, where its SNR is over `least`.

        `received` is the planes of samples with unit power."""
        firsts, parts = self._parts(received, samples, offsets_hz, _PARTS)
        starts_s = np.arange(_PARTS) * len(self.samples) / _PARTS / self._rate_hz
        snrs = power(parts @ phasor(-2 * pi * np.outer(starts_s, _OFFSETS_HZ)))
        found = []
        for n in np.flatnonzero(snrs.max(axis=(1, 2)) > least).tolist():
            delay, column = divmod(int(snrs[n].argmax()), len(_OFFSETS_HZ))
            offset_hz = float(offsets_hz[n] + _OFFSETS_HZ[column])
            found.append((int(firsts[n]) + delay, offset_hz, float(snrs[n].max())))
        return found

    def locate(self, received: Floats, samples: Reals, offsets_hz: Reals, least: float) -> list[Match]:
        """Every match within 4 samples and 600 Hz of each place. This needs two samples to a chip."""
        firsts, parts = self._parts(received, samples, offsets_hz, _PIECES)
        plan, found = fft_plan((_DELAYS, len(_PIECE_OFFSETS_HZ))), []
        plan.input[:] = 0
        for first, offset_hz, pieces in zip(firsts.tolist(), offsets_hz.tolist(), parts, strict=True):
            plan.input[:, :_PIECES] = pieces
            sizes = np.abs(plan.run())
            for _ in range(_MOST_MATCHES):
                delay, column = divmod(int(sizes.argmax()), sizes.shape[1])
                if (snr := sizes.item(delay, column) ** 2) <= least:
                    break
                found.append((first + delay, offset_hz + _PIECE_OFFSETS_HZ[column], snr))
                sizes[:, np.arange(column - _LOBE, column + _LOBE + 1) % sizes.shape[1]] = 0
        return found

    def _parts(
        self, received: Floats, samples: Reals, offsets_hz: Reals, count: int
    ) -> tuple[Indices, Samples]:
        """Each place's first delay, and its correlation at each delay in `count` parts."""
        firsts = np.rint(samples - (_DELAYS - 1) / 2).astype(np.int64)
        firsts = np.clip(firsts, 0, received.shape[1] - len(self.samples) - _DELAYS)
        ramps = phasor(np.outer(-2 * pi / self._rate_hz * offsets_hz, [1, WIDTH]))
        parts, spare = np.empty((len(firsts), count, _DELAYS), np.complex64), np.empty(PACKED, np.float32)
        _correlate(
            received.ravel(), self._template, firsts, ramps, count, spare, parts.view(np.float32).ravel()
        )
        return firsts, parts.swapaxes(1, 2)


def _impulses(code: Floats, rate_hz: float, count: int) -> Samples:
    """Of unit energy. Each is at the middle of its chip, and the first is at sample 0."""
    taps = np.arange(-8, 9)
    result = np.zeros(count + 2 * len(taps), np.complex128)
    for row, axis in enumerate((1, 1j)):
        places = (np.arange(_CHIPS) + row / 2) * rate_hz / CHIP_RATE_HZ
        nearest = np.rint(places).astype(np.intp)[:, None] + taps
        result += axis * np.bincount(
            (nearest + len(taps)).ravel(),
            (code[row, :, None] * np.sinc(nearest - places[:, None])).ravel(),
            len(result),
        )
    result = result[len(taps) :][:count]
    return np.asarray(result / np.linalg.norm(result), np.complex64)


@compiled
def _correlate(
    received: Floats,
    template: Floats,
    firsts: Indices,
    ramps: Samples,
    count: int,
    spare: Floats,
    parts: Floats,
) -> None:
    """Fills `parts` by place, part and delay, with the template moved in frequency."""
    apart, length = len(received) // 2, len(template) // (2 * count)
    for n in range(len(firsts)):
        turn = np.complex64(1)
        for i in range(WIDTH):
            spare[i], spare[WIDTH + i], turn = turn.real, turn.imag, turn * ramps[n, 0]
        step = broadcast(ramps[n, 1])
        for delay in range(0, _DELAYS, 4):
            ramp, first = load(spare, 0, WIDTH), firsts[n] + delay
            for part in range(count):
                a = b = c = d = broadcast(np.complex64(0))
                for i in range(part * length, (part + 1) * length, WIDTH):
                    chips, ramp = load(template, 2 * i, WIDTH) * ramp, ramp * step
                    a = a + chips * load(received, first + i, apart)
                    b = b + chips * load(received, first + i + 1, apart)
                    c = c + chips * load(received, first + i + 2, apart)
                    d = d + chips * load(received, first + i + 3, apart)
                store_totals(parts, 2 * ((n * count + part) * _DELAYS + delay), a, b, c, d)
