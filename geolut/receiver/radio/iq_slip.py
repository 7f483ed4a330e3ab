"""Finds that interleaved samples have lost a value, so that each Q is paired with the next I, and mends them.

Such a slip mirrors the spectrum, and leaves I and Q one sample apart. A signal f hertz off centre then has an
image of tan(π f / rate) times its amplitude, which pairing the values the other way removes. Near the centre
that image is lost among the radio's own, and only a burst's inverted preamble shows the slip.
"""

from dataclasses import replace
from math import log

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.beacon.first.signal import BIT_RATE_BPS
from geolut.dsp.compiled import compiled
from geolut.dsp.fft import FftPlan, Floats, Reals, fast_size, median, power
from geolut.receiver.first.timing import FIXED_BITS, PREAMBLE
from geolut.stream import Block, Samples, Stream

_PIECE_S, _LOOK_EVERY = 0.032, 4  # so that a whole piece falls in every burst's unmodulated carrier
_PIECES = 12  # are examined when a line appears: its carrier, its preamble and some data
_REST = 24  # pieces after that, so that a busy band costs little
_BINS = 128  # 4 kHz around the line
_NEW_LINE = 18.0  # over a bin's usual power: about 29 dB-Hz
_SIGNAL = 8.0  # over the noise, in a bin and its mirror together
_SURE_LOG, _LIKELY_LOG = 15.0, 8.0
_WORST_IMAGE = 10**-1.8  # that a radio is taken to have by itself


class IqSlipDetector:
    def __init__(self, phase_modulated: bool) -> None:
        """A phase-modulated downlink's sidebands mirror each other, so only its carrier is examined."""
        self._phase_modulated = phase_modulated
        self._stream: Stream | None = None

    def _start(self, stream: Stream) -> None:
        size = fast_size(min(max(stream.rate_hz * _PIECE_S, _BINS), 1 << 20), 32)
        self._stream, self._plan, self._bin_hz = stream, FftPlan((size,)), stream.rate_hz / size
        self._shifted, self._held = False, np.zeros(1, np.float32)
        self._filled = self._wait = 0
        self._inverted = 0  # preambles in a row
        self._usual: Floats | None = None
        self._around: list[Samples] = []  # of the line and its mirror, in each piece so far
        self._bins = np.zeros(0, np.intp)

    def mend(self, block: Block) -> tuple[Block, Block | None]:
        """Returns the mended block. Where it is cut short, call `judge`, and then this with the rest."""
        if block.stream != self._stream:
            self._start(block.stream)
        samples = block.samples
        if self._shifted and len(samples):
            samples = np.concatenate([self._held, samples.view(np.float32)[:-1]]).view(np.complex64)
        end = self._examine(samples)
        if len(taken := block.samples[:end]):
            self._held = taken.imag[-1:].copy()
        rest = None if end is None else Block(block.stream, block.first_sample + end, block.samples[end:])
        return replace(block, samples=samples[:end]), rest

    def judge(self, swapped: bool | None) -> bool:
        """Whether they have slipped, and are paired the other way from now on.

        `swapped` is the sense of I and Q that the samples have borne out, if they have."""
        own, mirror = np.array(self._around, np.complex128).transpose(1, 0, 2)
        self._around, self._wait = [], _REST
        image, other, whole = _images(own, mirror.conj(), 2 * np.pi * self._bins / len(self._plan.input))
        slipped = image - other > _SURE_LOG and image > max(5 * other, _WORST_IMAGE * whole)
        if not (slipped or swapped is None or self._phase_modulated):
            channel = np.fft.ifft(own).ravel().astype(np.complex64)
            upright_log = _upright_log(channel, _BINS * self._bin_hz) * (-1 if swapped else 1)
            if upright_log > _SURE_LOG or other > 3 * max(image, 0) + _LIKELY_LOG:
                self._inverted = 0  # the preamble or the lack of an image shows that nothing has slipped
            elif upright_log < -_SURE_LOG:
                # A faulty beacon inverts its preamble too, so one will do only if its image agrees.
                self._inverted += 1
                slipped = self._inverted > 1 or image > 3 * max(other, 0) + _LIKELY_LOG
        if slipped:
            self._shifted, self._usual, self._inverted = not self._shifted, None, 0
        return slipped

    def _examine(self, samples: Samples) -> int | None:
        """Takes them as far as where a line has been watched for long enough, if it has."""
        held, end = self._plan.input, 0
        while count := min(len(samples) - end, len(held) - self._filled):
            if not self._wait:
                held[self._filled : self._filled + count] = samples[end : end + count]
            end, self._filled = end + count, (self._filled + count) % len(held)
            if self._filled:
                break
            if self._wait:
                self._wait -= 1
                continue
            spectrum = self._plan.run()
            if self._around or self._finds_line(spectrum):
                self._around.append(spectrum.take([self._bins, -self._bins], mode="wrap"))
            else:
                self._wait = _LOOK_EVERY - 1
            if len(self._around) == _PIECES:
                return end
        return None

    def _finds_line(self, spectrum: Samples) -> bool:
        """One that is new, so that a steady one does not take every turn."""
        if not (noise := median(power(spectrum[:: 1 + len(spectrum) // 256])) / log(2)):
            return False
        if self._usual is None or self._phase_modulated:
            self._usual = np.zeros(len(spectrum), np.float32)
        ratios = np.empty_like(self._usual)
        _ratios(spectrum.view(np.float32), np.float32(noise), self._usual, ratios)
        line = ratios.argmax()
        self._bins = line + np.fft.fftfreq(_BINS, 1 / _BINS).astype(np.intp)
        return bool(ratios[line] > _NEW_LINE)


@compiled
def _ratios(parts: Floats, noise: np.float32, usual: Floats, ratios: Floats) -> None:
    """Of each bin's power to its `usual`, which is updated."""
    for i in range(len(usual)):
        own = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
        ratios[i] = own / max(usual[i], noise)
        usual[i] += np.float32(0.1) * (own - usual[i])


def _images(own: Samples, mirror: Samples, turns_rad: Reals) -> tuple[float, float, float]:
    """The energy over the noise of a signal's image, of its image if paired the other way, and of it all."""
    both = power(own) + power(mirror)
    noise = median(both.ravel()) / 1.68 + 1e-6 * both.max() + 1e-30  # in each
    # At 0 Hz a signal is its own mirror, and the DC spike is there.
    strong = (both > _SIGNAL * noise) & (np.abs(np.sin(turns_rad)) > 0.01)
    in_phase, delayed = (own + mirror) / 2, (own - mirror) / 2j * np.exp(-1j * turns_rad)
    image, other = (
        min(float(power(side[strong]).sum()) for side in sides) / noise - strong.sum()
        for sides in ((own, mirror), (delayed + 1j * in_phase, delayed - 1j * in_phase))
    )
    return float(image), float(other), float(both[strong].sum() / noise)


def _upright_log(samples: Samples, rate_hz: float) -> float:
    """The log of the odds that they hold a preamble that is the right way up, not inverted. 0 for neither."""
    smoothing = np.hanning(round(8 * rate_hz / BIT_RATE_BPS))
    turned = samples * np.exp(-1j * np.angle(np.convolve(samples, smoothing, "same")))
    self_test = np.array(PREAMBLE, float)
    self_test[FIXED_BITS:] *= -1
    halves = [np.outer(bits, [1, -1]).ravel() for bits in (PREAMBLE, self_test)]
    which = (np.arange(int(len(PREAMBLE) * rate_hz / BIT_RATE_BPS)) * 2 * BIT_RATE_BPS / rate_hz).astype(int)
    windows = sliding_window_view(turned.imag, len(which))
    fits = windows @ np.array(halves)[:, which].T / len(which)
    at = np.abs(fits).max(axis=1).argmax()
    amplitude, whole = np.abs(fits[at]).max(), float(np.mean(windows[at] ** 2))
    noise = float(np.var(turned.real[at : at + len(which)])) + 1e-30
    if amplitude**2 < 0.6 * (whole - noise) or amplitude**2 * len(which) < 60 * noise:
        return 0.0
    return float((fits.max() ** 2 - fits.min() ** 2) * len(which) / (2 * noise))
