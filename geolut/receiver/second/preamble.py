"""Tries the preamble at a few delays and frequencies around places where it may be."""

from functools import lru_cache
from math import ceil, pi

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.second.signal import CHIP_RATE_HZ, CHIPS_PER_SYMBOL, PREAMBLE_SYMBOLS, spreading_code
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import Floats, Reals, phasor, power
from geolut.dsp.simd import PACKED, WIDTH, broadcast, load, store_totals
from geolut.receiver.second.correlator import Indices, packed
from geolut.stream import Samples

_CHIPS = PREAMBLE_SYMBOLS * CHIPS_PER_SYMBOL
PREAMBLE_S = _CHIPS / CHIP_RATE_HZ

_PARTS = 8  # between which the phase may be turned, or the try given up
_AT_ONCE = 4  # delays
_OFFSETS_HZ = np.linspace(-4.5, 4.5, 7)
_PACE = 2.0  # what each part after the first must add to the SNR. At 26 dB-Hz it adds 5


class Preamble:
    def __init__(self, rate_hz: float, self_test: bool) -> None:
        """An impulse for each chip, within the sampled band. The baseband's filter has the chip's shape."""
        self._rate_hz = rate_hz
        self._length = ceil(PREAMBLE_S * rate_hz / _PARTS / WIDTH) * WIDTH  # of a part
        self.samples = _impulses(spreading_code(self_test)[:, :_CHIPS], rate_hz, _PARTS * self._length)
        self._template = packed(self.samples.conj())

    @staticmethod
    @lru_cache(maxsize=8)
    def at(rate_hz: float, self_test: bool) -> "Preamble":
        return Preamble(rate_hz, self_test)

    def best(
        self,
        received: Floats,
        samples: Reals | Floats,
        offsets_hz: Reals | Floats,
        delays: int,
        least: float,
        early_exit: NDArray[np.bool_] | bool = False,
    ) -> list[tuple[int, float, float]]:
        """The sample, offset and SNR of each place that reaches `least`, at the best of so many delays.

        `received` is the planes of samples with unit power. With `early_exit`, a weak try is abandoned."""
        firsts = np.rint(samples - (delays - 1) / 2).astype(np.int64)
        firsts = np.clip(firsts, 0, received.shape[1] - len(self.samples) - delays)
        turns_rad = -2 * pi / self._rate_hz * offsets_hz.astype(np.float64)
        ramps = phasor(np.outer(turns_rad, [1, WIDTH]))
        paces = np.full(len(firsts), np.float32(_PACE / _PARTS)) * early_exit
        parts = np.zeros((len(firsts), delays, _PARTS), np.complex64)
        _correlate(
            received.ravel(),
            self._template,
            firsts,
            ramps,
            paces,
            np.empty(PACKED + 2 * _AT_ONCE, np.float32),
            parts,
        )
        whole = np.flatnonzero(parts[:, 0, -1])
        starts_s = np.arange(_PARTS) * self._length / self._rate_hz
        snrs = power(parts[whole] @ phasor(-2 * pi * np.outer(starts_s, _OFFSETS_HZ)))
        snrs = snrs.reshape(len(whole), delays * len(_OFFSETS_HZ))
        found = []
        for n in np.flatnonzero(snrs.max(axis=1) > least).tolist():
            delay, column = divmod(int(snrs[n].argmax()), len(_OFFSETS_HZ))
            offset_hz = float(offsets_hz[whole[n]] + _OFFSETS_HZ[column])
            found.append((int(firsts[whole[n]]) + delay, offset_hz, float(snrs[n].max())))
        return found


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
    paces: Floats,
    spare: Floats,
    parts: Samples,
) -> None:
    """[place, delay, part], with the template moved in frequency. Parts that are given up stay 0."""
    apart, length = len(received) // 2, len(template) // (2 * _PARTS)
    for n in range(len(firsts)):
        turn = np.complex64(1)
        for lane in range(WIDTH):
            spare[lane], spare[WIDTH + lane], turn = turn.real, turn.imag, turn * ramps[n, 0]
        step = broadcast(ramps[n, 1])
        for delay in range(0, parts.shape[1], _AT_ONCE):
            ramp, first = load(spare, 0, WIDTH), firsts[n] + delay
            for part in range(_PARTS):
                a = b = c = d = broadcast(np.complex64(0))
                for i in range(part * length, (part + 1) * length, WIDTH):
                    chips, ramp = load(template, 2 * i, WIDTH) * ramp, ramp * step
                    a = a + chips * load(received, first + i, apart)
                    b = b + chips * load(received, first + i + 1, apart)
                    c = c + chips * load(received, first + i + 2, apart)
                    d = d + chips * load(received, first + i + 3, apart)
                store_totals(spare, PACKED, a, b, c, d)
                most = np.float32(0)
                for k in range(_AT_ONCE):
                    parts[n, delay + k, part] = complex(spare[PACKED + 2 * k], spare[PACKED + 2 * k + 1])
                    so_far = parts[n, delay + k, 0]
                    for each in range(1, part + 1):
                        so_far += parts[n, delay + k, each]
                    most = max(most, so_far.real * so_far.real + so_far.imag * so_far.imag)
                if most < paces[n] * part * (part + 1):
                    parts[n, delay, part] = 0
                    break
