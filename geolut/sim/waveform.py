"""From a signal's complex envelope to samples at any rate, without aliasing.

The envelope is computed at a rate that suits the signal. Its spectrum is then moved to the signal's
frequency, cut at the edges of the sampled band as a radio's filter would, and transformed back.
"""

import functools
import itertools
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pyfftw
from numpy.typing import NDArray
from scipy import fft

from geolut.errors import InputError
from geolut.stream import Samples

CHUNK_SAMPLES = 1 << 16  # all work is done in these, so that the caller's block size changes nothing
MAX_LEAD_S = 0.5  # how long before its `start_s` a waveform may begin
ROLL_OFF_HZ = 200.0  # at each edge of the band
PIECE_S, FADE_S = 0.5, 0.01
_PADDING_S = 0.01  # room for the roll-off to ring


class Waveform(Protocol):
    """A signal of about a second at most. A new kind of beacon or interferer implements this."""

    @property
    def start_s(self) -> float:
        """The time by which waveforms are ordered."""

    @property
    def span_s(self) -> tuple[float, float]:
        """The times outside which it is zero."""

    @property
    def frequency_hz(self) -> float: ...

    @property
    def cn0_dbhz(self) -> float:
        """The power where the envelope's magnitude is 1, over the noise density."""

    @property
    def phase_origin_s(self) -> float:
        """The time at which the carrier that multiplies the envelope has phase 0."""

    @property
    def envelope_rate_hz(self) -> float:
        """A sample rate that holds the envelope's whole spectrum."""

    def envelope(self, first_s: float, rate_hz: float, count: int) -> Samples:
        """A new array of samples. They cover `span_s` with a few milliseconds to spare."""


@dataclass(frozen=True)
class Piece:
    """Half a second of an endless signal, as a Waveform. It fades into the next."""

    start_s: float
    frequency_hz: float
    cn0_dbhz: float
    envelope_rate_hz: float
    envelope: Callable[..., Samples]
    phase_origin_s = 0.0

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.start_s + PIECE_S + FADE_S


@dataclass(frozen=True)
class Sampling:
    """How the uplink maps onto samples."""

    rate_hz: float
    zero_hz: float  # the uplink frequency at 0 Hz
    band_hz: tuple[float, float]  # what passes, relative to `zero_hz`
    noise_density: float  # the power in 1 Hz that C/N0 refers to
    drift_hz_per_s: float = 0.0  # of all signals together


def phasor(phase_rad: NDArray[np.floating[Any]]) -> Samples:
    """exp(j phase) in single precision, several times faster than np.exp."""
    if phase_rad.dtype != np.float32:
        phase_rad = (phase_rad - math.tau * np.rint(phase_rad / math.tau)).astype(np.float32)
    samples = np.empty(phase_rad.shape, np.complex64)
    samples.real, samples.imag = np.cos(phase_rad), np.sin(phase_rad)
    return samples


def trapezium(elapsed_s: NDArray[np.float64], length_s: float, edge_s: float) -> NDArray[np.float64]:
    """Rises from time 0 and falls from `length_s`. Those that follow each other sum to 1."""
    return np.clip(np.minimum(elapsed_s, length_s + edge_s - elapsed_s) / edge_s, 0, 1)


def sum_waveforms(waveforms: Iterable[Waveform], sampling: Sampling) -> Iterator[Samples]:
    """Endless chunks of the sum of waveforms that come in order of `start_s`."""
    ahead: defaultdict[int, Samples] = defaultdict(lambda: np.zeros(CHUNK_SAMPLES, np.complex64))
    queue = _in_order(waveforms)
    waiting = next(queue, None)
    for index in itertools.count():
        horizon_s = (index + 1) * CHUNK_SAMPLES / sampling.rate_hz + MAX_LEAD_S
        while waiting is not None and waiting.start_s < horizon_s:
            first, samples = _sample(waiting, sampling)
            _add(ahead, first, samples)
            waiting = next(queue, None)
        yield ahead[index]
        del ahead[index]


def _sample(waveform: Waveform, sampling: Sampling) -> tuple[int, Samples]:
    """The index of the first sample, and the samples, which the next call overwrites."""
    begin_s, end_s = waveform.span_s
    first = math.floor((begin_s - _PADDING_S) * sampling.rate_hz)
    first_s = first / sampling.rate_hz
    count = _fast_length((end_s + _PADDING_S - first_s) * sampling.rate_hz)
    bin_hz = sampling.rate_hz / count
    envelope_count = _fast_length(waveform.envelope_rate_hz / bin_hz)

    offset_hz = waveform.frequency_hz - sampling.zero_hz
    drifted_hz = offset_hz + sampling.drift_hz_per_s * first_s
    shift = round(drifted_hz / bin_hz)
    low = max(math.floor(sampling.band_hz[0] / bin_hz) + 1, shift - envelope_count // 2)
    high = min(math.ceil(sampling.band_hz[1] / bin_hz), shift + envelope_count // 2)
    if low >= high or first + count <= 0:
        return 0, np.zeros(0, np.complex64)

    envelope = waveform.envelope(first_s, envelope_count * bin_hz, envelope_count)
    elapsed_s = np.arange(envelope_count, dtype=np.float32) / (envelope_count * bin_hz)
    cycles = offset_hz * (first_s - waveform.phase_origin_s) + sampling.drift_hz_per_s * first_s**2 / 2
    residual_hz = drifted_hz - shift * bin_hz + sampling.drift_hz_per_s / 2 * elapsed_s
    forward = _transform(envelope_count, "FFTW_FORWARD", threading.get_ident())
    np.multiply(envelope, phasor(math.tau * (cycles % 1 + residual_hz * elapsed_s)), out=forward.input_array)
    forward.execute()

    bins = np.fft.fftshift(forward.output_array)
    bins = bins[low - shift + envelope_count // 2 : high - shift + envelope_count // 2]
    bins *= math.sqrt(10 ** (waveform.cn0_dbhz / 10) * sampling.noise_density) / envelope_count
    _roll_off(bins, low * bin_hz - sampling.band_hz[0], bin_hz)
    _roll_off(bins[::-1], sampling.band_hz[1] - (high - 1) * bin_hz, bin_hz)
    backward = _transform(count, "FFTW_BACKWARD", threading.get_ident())
    _place(bins, low, backward.input_array)
    backward.execute()
    return first, backward.output_array


@functools.lru_cache(maxsize=32)
def _transform(count: int, direction: str, thread: int) -> Any:
    """A plan with its own buffers, so one for each thread. Estimated, since timed plans differ by run."""
    buffers = (pyfftw.empty_aligned(count, np.complex64) for _ in range(2))
    return pyfftw.FFTW(*buffers, direction=direction, flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"))


def _fast_length(minimum: float) -> int:
    # Few distinct lengths, so that the FFT's plans are reused.
    step = 1 << max(0, int(minimum).bit_length() - 5)
    return step * int(fft.next_fast_len(math.ceil(minimum / step), real=True))


def _roll_off(bins: Samples, from_edge_hz: float, bin_hz: float) -> None:
    """Taper the first bins, of which the very first lies `from_edge_hz` inside the band."""
    distance_hz = np.arange(from_edge_hz, ROLL_OFF_HZ, bin_hz)[: len(bins)]
    bins[: len(distance_hz)] *= np.sin(math.pi / 2 * distance_hz / ROLL_OFF_HZ) ** 2


def _place(bins: Samples, low: int, spectrum: Samples) -> None:
    """Make `spectrum` zero but for `bins`, which start at the bin `low` and may wrap round."""
    first = low % len(spectrum)
    fitting = min(len(bins), len(spectrum) - first)
    spectrum[:] = 0
    spectrum[first : first + fitting] = bins[:fitting]
    spectrum[: len(bins) - fitting] = bins[fitting:]


def _add(chunks: defaultdict[int, Samples], first: int, samples: Samples) -> None:
    position, end = max(first, 0), first + len(samples)
    while position < end:
        index, within = divmod(position, CHUNK_SAMPLES)
        count = min(end - position, CHUNK_SAMPLES - within)
        chunks[index][within : within + count] += samples[position - first : position - first + count]
        position += count


def _in_order(waveforms: Iterable[Waveform]) -> Iterator[Waveform]:
    latest_s = -math.inf
    for waveform in waveforms:
        if not waveform.start_s >= latest_s:
            raise InputError(f"start_s {waveform.start_s} follows {latest_s}; sort transmissions by time")
        latest_s = waveform.start_s
        yield waveform
