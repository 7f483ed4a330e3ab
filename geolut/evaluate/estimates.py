"""Probabilities, percentiles and thresholds from trials."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import betaincinv

_TAIL = 0.025


@dataclass(frozen=True)
class Share:
    """A proportion, with its exact (Clopper-Pearson) 95 % confidence interval."""

    count: int
    total: int

    @property
    def value(self) -> float:
        return self.count / self.total if self.total else 0.0

    @property
    def low(self) -> float:
        return float(betaincinv(self.count, self.total - self.count + 1, _TAIL)) if self.count else 0.0

    @property
    def high(self) -> float:
        return self._upper(_TAIL)

    @property
    def upper_bound(self) -> float:
        """The one-sided 95 % bound, which is about 3 / total where the count is 0."""
        return self._upper(2 * _TAIL)

    def _upper(self, tail: float) -> float:
        misses = self.total - self.count
        return float(betaincinv(self.count + 1, misses, 1 - tail)) if misses > 0 else 1.0

    def __str__(self) -> str:
        return f"{100 * self.value:.1f} % ({self.count:,} of {self.total:,})"


def within(values: Iterable[float | None], limit: float = math.inf) -> Share:
    """The share of values that exist and do not pass the limit."""
    hits = [value is not None and value <= limit for value in values]
    return Share(sum(hits), len(hits))


def mean(values: Iterable[float | None]) -> float | None:
    """The mean of the values that are not None."""
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None


def rms(values: Iterable[float]) -> float | None:
    square = mean(value**2 for value in values)
    return None if square is None else math.sqrt(square)


def deviation(values: Iterable[float | None]) -> float | None:
    """The sample standard deviation of the values that are not None."""
    known = [value for value in values if value is not None]
    return statistics.stdev(known) if len(known) > 1 else None


def percentile(times: Sequence[float | None], percent: int) -> float | None:
    """The time by which that share of all events had succeeded, or None if too few did (R.014 §3.2.2.2 c)."""
    known = sorted(time for time in times if time is not None)
    rank = math.ceil(len(times) * percent / 100)
    return known[rank - 1] if 0 < rank <= len(known) else None


@dataclass(frozen=True)
class Crossing:
    """Where a curve crosses its target. Where the sweep did not reach that, `value` is the sweep's end."""

    value: float
    bound: Literal["", "at least", "at most", "over", "under"] = ""

    def __str__(self) -> str:
        return f"{self.bound} {round(self.value, 1):g}".strip()


def threshold(curve: Mapping[float, Share], target: float) -> Crossing:
    """The level above which a rising curve stays at the target."""
    return _first_failure(sorted(curve.items(), reverse=True), target, "over", "at most")


def capacity(curve: Mapping[float, Share], target: float) -> Crossing:
    """The load below which a falling curve stays at the target."""
    return _first_failure(sorted(curve.items()), target, "under", "at least")


def _first_failure(
    easiest_first: list[tuple[float, Share]],
    target: float,
    if_first: Literal["over", "under"],
    if_none: Literal["at least", "at most"],
) -> Crossing:
    passed: tuple[float, float] | None = None
    for x, share in easiest_first:
        if share.value < target:
            if passed is None:
                return Crossing(x, if_first)
            return Crossing(passed[0] + (x - passed[0]) * (passed[1] - target) / (passed[1] - share.value))
        passed = (x, share.value)
    return Crossing(easiest_first[-1][0], if_none)
