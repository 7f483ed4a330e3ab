"""Planned single-precision FFTs along the last axis, unscaled in both directions."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geolut.dsp.lean_import import import_without
from geolut.stream import Samples

Floats = NDArray[np.float32]
Reals = NDArray[np.float64]

pyfftw = import_without("pyfftw", "dask", "scipy.fftpack")


class FftPlan:
    """Fill `input`, then call `run`. The result is overwritten by the next run.

    The input is kept, unless it is `in_place`."""

    def __init__(self, shape: tuple[int, ...], inverse: bool = False, in_place: bool = False) -> None:
        self.input: Samples = pyfftw.zeros_aligned(shape, np.complex64)
        self._output: Samples = self.input if in_place else pyfftw.zeros_aligned(shape, np.complex64)
        # A measured plan depends on the machine's load, and its rounding would differ from run to run.
        self._plan = pyfftw.FFTW(
            self.input,
            self._output,
            direction="FFTW_BACKWARD" if inverse else "FFTW_FORWARD",
            flags=["FFTW_ESTIMATE"],
        )

    def run(self) -> Samples:
        self._plan.execute()
        return self._output


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.plans: dict[tuple[tuple[int, ...], bool], FftPlan] = {}


_per_thread = _PerThread()


def fft_plan(shape: tuple[int, ...], inverse: bool = False) -> FftPlan:
    """This thread's plan, which is kept. It is for the few fixed sizes that recur."""
    plans, key = _per_thread.plans, (shape, inverse)
    if key not in plans:
        plans[key] = FftPlan(*key)
    return plans[key]


def fft(values: NDArray[Any], inverse: bool = False) -> Samples:
    plan = fft_plan(values.shape, inverse)
    plan.input[...] = values
    return plan.run().copy()


def fast_size(at_least: float, multiple_of: int) -> int:
    """The next multiple of a power of two that has no prime factor above 7."""
    count = max(1, int(np.ceil(at_least / multiple_of - 1e-9)))
    while (2**20 * 3**10 * 5**8 * 7**6) % count:
        count += 1
    return count * multiple_of


def power(values: NDArray[Any]) -> Floats:
    powers: Floats = np.square(values.real) + np.square(values.imag)
    return powers


def phasor(phase_rad: NDArray[Any]) -> Samples:
    """exp(j phase) in single precision, several times quicker than numpy's complex exponential."""
    phase = phase_rad.astype(np.float32, copy=False)
    result = np.empty(phase.shape, np.complex64)
    result.real, result.imag = np.cos(phase), np.sin(phase)
    return result


def ramp(step_rad: float, count: int, first_rad: float = 0.0) -> Samples:
    """A phasor that turns by so much with each sample. It takes few sines, and loses no precision."""
    coarse = np.exp(1j * (first_rad + step_rad * np.arange(0, count, 256))).astype(np.complex64)
    return np.outer(coarse, np.exp(1j * step_rad * np.arange(256)).astype(np.complex64)).ravel()[:count]


def median(values: NDArray[Any]) -> float:
    """The upper median of a flat array, without np.median's overhead."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
