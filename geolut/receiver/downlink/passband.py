"""Finds a repeater's passband by the edges of its own noise, which it relays (C/S T.014 Annex H).

An edge is a step between two straight shoulders. The radio's passband bends and slopes, but has no such step.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import copysign, hypot, inf, sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from geolut.dsp.fft import Floats, Reals

BESIDE_HZ = 35e3  # to look beyond the band: a skirt, and its shoulder

_SKIRTS_HZ = (3e3, 6e3, 12e3, 24e3, 40e3)  # the widths of step that are tried
_SHOULDER_HZ = 10e3  # on each side of a skirt, over which the noise must be straight
_BUMP_HZ = 12e3  # anything narrower is a spur, speech or a busy channel
_LEAST_DB = 0.65  # a 1.2 m dish has 1 dB on MSG, and a radio's ripple about 0.5
_LEAST_SIGMAS = 4.0  # noise passes this in one place of 16,000
_MISFIT = 0.06  # rms, over the edge's height, beyond what noise explains
_WIDTHS = (0.55, 2.1)  # over the plan's, which is to 0.5 or 1 dB and may have a narrow mode
_ALONE = 1.5  # and the most where another downlink may lie beside it
_CLEAR_HZ = (15e3, 35e3)  # from an edge: clear of its skirt, and of the notch between two downlinks
_USUAL_WIDTH = 1.08  # over the plan's: an edge's middle lies beyond the 0.5 or 1 dB point
_HEIGHTS = 2.5  # one edge's over the other's, at most
_FILTER_HZ = 1e3  # how far off centre a repeater's filter is taken to be
_SHAPE_ERROR = 0.03  # covers 19 in 20 of simulated filters, through passbands with 0.5 dB of ripple
_ONE_EDGE = 0.15  # of the plan's width: how far off the middle is taken to be, from one edge
_MIRROR_HZ = 2e3  # edges centred this near 0 Hz may be the radio's filter: twice _FILTER_HZ
_RADIO_DB = 10.0  # more than any station's repeater noise in Annex H
_CENTRED = 0.72  # of the plan's width: the furthest that a repeater is taken to reach on both sides of 0 Hz
_FLAT_PART = 0.32  # of the sample rate, each side, that any radio passes evenly


@dataclass(frozen=True)
class Passband:
    middle_hz: float
    noise_hz: float  # the rms error of that from noise,
    uncertainty_hz: float  # and the most from what is unknown of the filter
    height_db: float
    whole: bool  # or else one edge lies at or beyond the edge of the samples


@dataclass(frozen=True)
class _Edge:
    at_hz: float
    noise_hz: float
    step_db: float  # positive where the noise rises with frequency
    skirt_hz: float
    quality: float


def find_passbands(
    cells_hz: Reals,
    noise_db: Floats,
    error_db: float,
    width_hz: float,
    tuned_hz: float,
    rate_hz: float,
    spacing_hz: float | None = None,
) -> list[Passband]:
    """Those of about `width_hz`, clearest first. The radio has `tuned_hz` at its 0 Hz.

    Another downlink may lie `spacing_hz` away, so close that no edges show between the two."""
    levels_db = _without_bumps(noise_db, round(_BUMP_HZ / (cells_hz[1] - cells_hz[0]) / 2), 4 * error_db)
    edges = _edges(cells_hz, levels_db, error_db)
    if spacing_hz:
        own_edges = [edge for edge in edges if any(_mirrors(edge, other, tuned_hz) for other in edges)]
        flat = [e for e in edges if abs(e.at_hz - tuned_hz) < _FLAT_PART * rate_hz and e not in own_edges]
        if both := _side_by_side(cells_hz, levels_db, flat, width_hz, spacing_hz):
            return both
    # Far from 0 Hz the radio's own filter falls away, alike on both sides. A repeater lifts only one.
    inner_hz = _CENTRED * width_hz
    outer_hz = min(tuned_hz - cells_hz[0], cells_hz[-1] - tuned_hz) - _SHOULDER_HZ
    if inner_hz < outer_hz:
        lifted_db = np.maximum(levels_db - np.interp(2 * tuned_hz - cells_hz, cells_hz, levels_db), 0)
        outer = _edges(cells_hz, lifted_db, sqrt(2) * error_db)
        edges = [edge for edge in edges if not inner_hz < abs(edge.at_hz - tuned_hz) < outer_hz]
        edges += [edge for edge in outer if inner_hz < abs(edge.at_hz - tuned_hz) < outer_hz]

    def height_db(edge: _Edge) -> float:
        """Of the noise well within an edge, over that just beyond it."""
        into_hz = np.sign(edge.step_db) * (cells_hz - edge.at_hz)
        high = (edge.skirt_hz / 2 < into_hz) & (into_hz < edge.skirt_hz / 2 + width_hz / 4)
        low = (edge.skirt_hz / 2 < -into_hz) & (-into_hz < edge.skirt_hz / 2 + width_hz / 4)
        return float(np.median(levels_db[high]) - np.median(levels_db[low]))

    found: list[Passband] = []
    pairs = [(low, high) for low in edges for high in edges if _is_pair(low, high, width_hz)]
    if spacing_hz:
        floors = {
            edge: floor for edge in edges if (floor := _floor_db(cells_hz, levels_db, edge)) is not None
        }
        pairs = [
            (low, high)
            for low, high in pairs
            if high.at_hz - low.at_hz < _ALONE * width_hz
            and abs(floors.get(low, inf) - floors.get(high, -inf)) < 0.5 * max(low.step_db, 1)
        ]
        edges = list(floors)
    for low, high in sorted(pairs, key=lambda pair: -min(edge.quality for edge in pair)):
        middle_hz, span_hz = (low.at_hz + high.at_hz) / 2, high.at_hz - low.at_hz
        mean_db = (height_db(low) + height_db(high)) / 2
        # A radio's own filter is centred on its 0 Hz, and so may be a well tuned repeater.
        own = _mirrors(low, high, tuned_hz) and mean_db > _RADIO_DB
        free = all(abs(other.middle_hz - middle_hz) > span_hz for other in found)
        if free and not own and mean_db > _LEAST_DB and _stays_up(cells_hz, levels_db, low, high):
            # A radio's ripple moves a low, soft edge; and less is known of a filter unlike the plan's.
            soft_hz = (low.skirt_hz + high.skirt_hz) / max(mean_db, 1)
            uncertainty_hz = hypot(_FILTER_HZ, _SHAPE_ERROR * (span_hz - width_hz), _SHAPE_ERROR * soft_hz)
            noise_hz = hypot(low.noise_hz, high.noise_hz) / 2
            found.append(Passband(middle_hz, noise_hz, uncertainty_hz, mean_db, whole=True))
    for edge in edges:
        across_hz = copysign(_USUAL_WIDTH * width_hz, edge.step_db)
        cut_off = abs(edge.at_hz - tuned_hz) < _FLAT_PART * rate_hz < abs(edge.at_hz + across_hz - tuned_hz)
        own = any(_mirrors(edge, other, tuned_hz) for other in edges)
        # A lone edge must show most of the height in its own step, or a slope would pass for one.
        if not found and cut_off and not own and min(height_db(edge), 1.5 * abs(edge.step_db)) > _LEAST_DB:
            middle_hz, uncertainty_hz = edge.at_hz + across_hz / 2, _ONE_EDGE * width_hz
            found.append(Passband(middle_hz, edge.noise_hz, uncertainty_hz, height_db(edge), whole=False))
    return found


def _floor_db(cells_hz: Reals, levels_db: Reals, edge: _Edge) -> float | None:
    """The level beyond an edge. None where the noise rises again there, as it does beyond a notch."""
    into_hz = np.sign(edge.step_db) * (cells_hz - edge.at_hz)
    inside, beyond = ((_CLEAR_HZ[0] < hz) & (hz < _CLEAR_HZ[1]) for hz in (into_hz, -into_hz))
    if not (inside.any() and beyond.any()):
        return None
    floor_db = float(np.median(levels_db[beyond]))
    return (
        floor_db if np.median(levels_db[inside]) - floor_db > max(_LEAST_DB, abs(edge.step_db) / 2) else None
    )


def _side_by_side(
    cells_hz: Reals, levels_db: Reals, edges: list[_Edge], width_hz: float, spacing_hz: float
) -> list[Passband]:
    """Two passbands, from one or both of their outer edges: the noise stays up across both."""
    span_hz, found = spacing_hz + _USUAL_WIDTH * width_hz, []
    for edge in edges:
        if (floor_db := _floor_db(cells_hz, levels_db, edge)) is None:
            continue
        into_hz = np.sign(edge.step_db) * (cells_hz - edge.at_hz)
        parts = [
            levels_db[abs(into_hz - part * span_hz) < 0.07 * span_hz] for part in (0.15, 0.35, 0.65, 0.8)
        ]
        if all(len(part) and np.median(part) - floor_db > _LEAST_DB for part in parts):
            found.append((edge, float(np.median(parts[0])) - floor_db))
    middles_hz = [edge.at_hz + copysign(span_hz / 2, edge.step_db) for edge, _ in found]
    if not found or np.ptp(middles_hz) > width_hz / 2:
        return []
    has_both = len({edge.step_db > 0 for edge, _ in found}) > 1
    uncertainty_hz = (
        hypot(_FILTER_HZ, _SHAPE_ERROR * np.ptp(middles_hz)) if has_both else _ONE_EDGE * width_hz / 3
    )
    (edge, height_db), middle_hz = found[0], float(np.mean(middles_hz))
    return [
        Passband(middle_hz + side * spacing_hz / 2, edge.noise_hz, uncertainty_hz, height_db, whole=True)
        for side in (-1, 1)
    ]


def _without_bumps(levels_db: Floats, reach: int, slack_db: float) -> Reals:
    """Cut down to a morphological opening, which keeps steps and slopes; and a notch at 0 Hz filled in."""

    def around(values: NDArray[np.floating], reach: int) -> Reals:
        return sliding_window_view(np.pad(values.astype(float), reach, mode="edge"), 2 * reach + 1)

    smooth = np.sort(around(levels_db, 2), axis=1)[:, 2]
    opened = around(around(smooth, reach).min(axis=1), reach).max(axis=1)
    return np.asarray(np.where(np.abs(levels_db - opened) < slack_db, levels_db, opened))


def _edges(cells_hz: Reals, levels_db: Reals, error_db: float) -> list[_Edge]:
    """Clearest first."""
    cell_hz, candidates = float(cells_hz[1] - cells_hz[0]), []
    for skirt_hz in _SKIRTS_HZ:
        basis, step_norm, sharpness = _shapes(skirt_hz / cell_hz, max(_SHOULDER_HZ, skirt_hz / 2) / cell_hz)
        if len(basis) > len(levels_db):
            continue
        windows = sliding_window_view(levels_db, len(basis))
        parts = windows @ basis
        left = np.maximum(np.square(windows).sum(axis=1) - np.square(parts).sum(axis=1), 0) / len(basis)
        steps_db, shifts = parts[:, 2] / step_norm, parts[:, 3]
        # A window sees only part of a soft step, so half the height will do. Noise may be twice its mean.
        good = (np.abs(steps_db) > _LEAST_DB / 2) & (np.abs(parts[:, 2]) > _LEAST_SIGMAS * error_db)
        good &= left < 2 * error_db**2 + (_MISFIT * steps_db) ** 2
        # The step lies where no shift of it would fit better.
        moves = shifts / (sharpness * np.where(good, steps_db, 1))
        for n in np.flatnonzero(good[:-1] & good[1:] & (moves[:-1] > 0) & (moves[1:] <= 0)).tolist():
            at_hz = cells_hz[n + len(basis) // 2] + cell_hz * moves[n] / (moves[n] - moves[n + 1])
            noise_hz = cell_hz * error_db / (sharpness * abs(steps_db[n]))
            quality = abs(steps_db[n]) * sharpness / np.sqrt(left[n] + error_db**2)
            candidates.append(
                _Edge(float(at_hz), float(noise_hz), float(steps_db[n]), skirt_hz, float(quality))
            )
    edges: list[_Edge] = []
    for edge in sorted(candidates, key=lambda each: -each.quality):
        if all(abs(edge.at_hz - other.at_hz) > other.skirt_hz / 2 + _SHOULDER_HZ for other in edges):
            edges.append(edge)
    return edges


@lru_cache(maxsize=16)
def _shapes(skirt: float, shoulder: float) -> tuple[Reals, float, float]:
    """Orthonormal columns: a level, a slope, a step and its shift. Then the sizes of the last two."""
    reach = round(skirt / 2 + shoulder)
    cells = np.arange(-reach, reach + 1.0)
    step = np.sin(np.pi * np.clip(cells / skirt, -0.5, 0.5)) / 2
    basis, sizes = np.linalg.qr(np.array([np.ones(len(cells)), cells, step, -np.gradient(step)]).T)
    return basis * np.sign(np.diag(sizes)), abs(float(sizes[2, 2])), abs(float(sizes[3, 3]))


def _is_pair(low: _Edge, high: _Edge, width_hz: float) -> bool:
    alike = low.step_db > 0 and 1 / _HEIGHTS < -high.step_db / low.step_db < _HEIGHTS
    return alike and _WIDTHS[0] < (high.at_hz - low.at_hz) / width_hz < _WIDTHS[1]


def _mirrors(one: _Edge, other: _Edge, tuned_hz: float) -> bool:
    return one.step_db * other.step_db < 0 and abs((one.at_hz + other.at_hz) / 2 - tuned_hz) < _MIRROR_HZ


def _stays_up(cells_hz: Reals, levels_db: Reals, low: _Edge, high: _Edge) -> bool:
    """Whether the noise between the edges stays above the line that joins their middles."""
    ends_hz = [low.at_hz, high.at_hz]
    above_db = levels_db - np.interp(cells_hz, ends_hz, np.interp(ends_hz, cells_hz, levels_db))
    between = (low.at_hz < cells_hz) & (cells_hz < high.at_hz)
    # Ripple may take a quarter of it below that line, and the rest by a fifth of the step.
    return bool(np.quantile(above_db[between], 0.25) > -0.2 * low.step_db)
