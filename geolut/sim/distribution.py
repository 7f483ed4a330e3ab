"""A setting that is one number, uniform between two, or normally distributed."""

from dataclasses import dataclass

import numpy as np

from geolut.errors import InputError

_CUT_SIGMAS = 4.0


@dataclass(frozen=True)
class Normal:
    """Cut off at four standard deviations, so that its limits can be checked."""

    mean: float
    sigma: float

    def __post_init__(self) -> None:
        if not self.sigma >= 0:
            raise InputError(f"sigma must be 0 or more, not {self.sigma:g}")


Spread = float | tuple[float, float] | Normal


def extremes(spread: Spread) -> tuple[float, float]:
    if isinstance(spread, Normal):
        return spread.mean - _CUT_SIGMAS * spread.sigma, spread.mean + _CUT_SIGMAS * spread.sigma
    return (min(spread), max(spread)) if isinstance(spread, tuple | list) else (spread, spread)


def draw(spread: Spread, rng: np.random.Generator) -> float:
    # Every kind uses up the same random numbers, so that changing one setting leaves the others' draws.
    uniform, normal = rng.random(), rng.standard_normal()
    low, high = extremes(spread)
    if isinstance(spread, Normal):
        return min(max(spread.mean + spread.sigma * normal, low), high)
    return low + (high - low) * uniform
