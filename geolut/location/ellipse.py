"""A solution and its error ellipse, by either method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from geolut.earth import Floats

HALF_RADIUS = np.sqrt(-2 * np.log(0.5))  # in standard deviations, of the ellipse that holds half a Gaussian
_POINTS = np.arange(200)
# These points sample a Gaussian evenly, along a spiral that turns by the golden angle.
_SPIRAL = np.sqrt(-2 * np.log((_POINTS + 0.5) / len(_POINTS))) * np.array(
    [np.cos(_POINTS * 2.399963), np.sin(_POINTS * 2.399963)]
)


class NoLocation(Exception):
    """Its text is the reason."""


@dataclass(frozen=True)
class PositionEstimate:
    place: Floats
    covariance: Floats  # east and north, in km², of the Gaussian with the same 50 % ellipse
    scale_95: float  # that ellipse, so many times larger, holds 95 %
    log_weight: float

    @property
    def major_km(self) -> float:
        return float(HALF_RADIUS * np.sqrt(np.linalg.eigvalsh(self.covariance)[1]))

    @property
    def area_km2(self) -> float:
        return float(np.pi * HALF_RADIUS**2 * np.sqrt(np.linalg.det(self.covariance)))


Estimate = TypeVar("Estimate", bound=PositionEstimate)


def ranked(estimates: Sequence[Estimate]) -> list[Estimate]:
    """The likeliest first, with weights that are probabilities."""
    _, total = normalised(np.array([each.log_weight for each in estimates]))
    scaled = [replace(each, log_weight=each.log_weight - total) for each in estimates]
    return sorted(scaled, key=lambda each: -each.log_weight)


def normalised(log_weights: Floats) -> tuple[Floats, float]:
    """Probabilities, and the log of the weights' sum."""
    total = float(np.logaddexp.reduce(log_weights))
    return np.exp(log_weights - total), total


def mixture_ellipse(
    centres_km: Floats,
    covariances: Floats,
    weights: Floats,
    limits: Sequence[tuple[float, float]] = ((0.95, 1),),
    *,
    cautious: Floats | None = None,
) -> tuple[Floats, float]:
    """The covariance and `scale_95` of a sum of Gaussians. Its tails are long, so they come from counting.

    Each of `limits` is a share of the sum, and the multiple of the 95 % ellipse that must hold it.
    `cautious` weights take the place of `weights` for those.
    """
    points = centres_km[:, None, :] + (np.linalg.cholesky(covariances) @ _SPIRAL).transpose(0, 2, 1)
    points, both = points.reshape(-1, 2), np.array([weights, weights if cautious is None else cautious])
    shares = np.repeat(both, len(_POINTS), axis=1) / len(_POINTS)

    def counted(shape: Floats) -> tuple[Floats, float, float]:
        squares = (points @ np.linalg.inv(shape) * points).sum(1)
        held = np.cumsum(shares[:, order := np.argsort(squares)], axis=1)
        most = max(np.interp(share, held[1], squares[order]) / multiple**2 for share, multiple in limits)
        return squares, float(np.interp(0.5, held[0], squares[order])), float(most)

    shape = np.linalg.inv(np.tensordot(weights, np.linalg.inv(covariances), 1))
    squares, half, most = counted(shape)
    if cautious is not None:  # One shape serves both ellipses, so it lies between the core's and the tails'.
        tails = points.T * (shares[1] * (squares <= most)) @ points
        shape = shape / np.sqrt(np.linalg.det(shape)) + tails / np.sqrt(np.linalg.det(tails))
        _, half, most = counted(shape)
    return shape * half / HALF_RADIUS**2, float(np.sqrt(max(1.0, most / half)))
