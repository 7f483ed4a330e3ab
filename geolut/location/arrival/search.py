"""Which satellite relayed each copy, and roughly from where, from the measurements alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geolut import earth
from geolut.earth import Floats
from geolut.location.arrival.paths import Assignment, Paths
from geolut.location.arrival.reception import Ints

Complex = NDArray[np.complexfloating]


@dataclass(frozen=True)
class Gate:
    """How far a copy may lie from where a satellite should put it."""

    km: float
    hz: float


SLOW = Gate(100.0, 70.0)  # a ship's speed, and the radio's error between downlinks
FAST = Gate(60.0, 1000.0)  # an airliner's

_GRID_STEP = Gate(350.0, 60.0)  # what the distance to the nearest point of the grid adds
_HEIGHTS = 1 - (2 * np.arange(5700) + 1) / 5700  # points 300 km apart, on a spiral round the Earth
_AROUND = np.sqrt(1 - _HEIGHTS**2) * np.exp(2.399963j * np.arange(5700))
_GRID = np.column_stack([_AROUND.real, _AROUND.imag, _HEIGHTS])
_FARTHEST_COSINE = np.cos(np.radians(80))  # of the arc from under a satellite to the edge of its view
_MOST_POLISHED, _MOST_CANDIDATES = 60, 6
_SAME_PLACE_KM = 150.0
_STEPS, _LONGEST_STEP_KM = 5, 700.0


def assign(paths: Sequence[Paths], place: Floats, gate: Gate) -> Assignment:
    """The pairings that agree best at this place. A satellite relays a transmission only once."""
    pairings = []
    for each in paths:
        offsets = _offsets(each, place[None], gate)
        anchor = np.argmax(_agreement(each, offsets)[0])
        distances = abs(offsets[0] - offsets[0, anchor])
        chosen: list[int] = []
        for pairing in np.argsort(distances)[: np.count_nonzero(distances < 1)]:
            if (
                each.copy[pairing] not in each.copy[chosen]
                and each.satellite[pairing] not in each.satellite[chosen]
            ):
                chosen.append(pairing)
        pairings.append(np.sort(np.array(chosen, np.intp)))
    return Assignment.of(paths, pairings)


def candidates(seed: Paths, pairs: Sequence[Sequence[int]], others: Sequence[Paths], gate: Gate) -> Floats:
    """The likeliest places. Each explains one of these `pairs` of the seed's copies, and most of the rest."""
    coarse = Gate(gate.km + _GRID_STEP.km, gate.hz + _GRID_STEP.hz)
    places, anchors = _crossings(seed, pairs, coarse)
    if not len(places):
        return places
    chosen, distances = _nearest(seed, _offsets(seed, places, coarse), anchors)
    order = np.argsort(-_score(distances), kind="stable")
    # Neighbouring points give the same pairings, but so may a mirror image far away.
    alike = np.column_stack([np.where(distances < 1, chosen, -1), np.round(places * 4)])[order]
    best = order[np.sort(np.unique(alike, axis=0, return_index=True)[1])[:_MOST_POLISHED]]
    places, anchors = places[best], anchors[best]
    for step in range(_STEPS):
        places = _step(seed, places, anchors, gate, coarse if step < 2 else gate)
    chosen, distances = _nearest(seed, _offsets(seed, places, gate), anchors)
    chosen, counts = np.where(distances < 1, chosen, -1), (distances < 1).sum(1)
    scores = _score(distances) + sum(_agreement(each, _offsets(each, places, gate)).max(1) for each in others)
    kept: list[int] = []
    for at in np.argsort(-scores, kind="stable"):
        rival = counts[at] >= max(2, counts.max() - (counts.max() > 3))
        twins = (each for each in kept if (chosen[each] == chosen[at]).all())
        if rival and all(earth.distance_km(places[at], places[each]) > _SAME_PLACE_KM for each in twins):
            kept.append(at)
    return places[kept[:_MOST_CANDIDATES]]


def _crossings(seed: Paths, pairs: Sequence[Sequence[int]], gate: Gate) -> tuple[Floats, Ints]:
    """Points of the grid at which two satellites explain a pair of copies, with the first copy's pairing."""
    nearness = _GRID @ earth.unit(seed.states[0, np.unique(seed.satellite)]).T
    grid = _GRID[(nearness > _FARTHEST_COSINE).sum(1) > 1]
    offsets = np.ascontiguousarray(_offsets(seed, grid, gate).T, np.complex64)
    hits = np.zeros(offsets.shape, bool)
    for first, second in pairs:
        for one in np.flatnonzero(seed.copy == first):
            rest = offsets[(seed.copy == second) & (seed.satellite != seed.satellite[one])] - offsets[one]
            hits[one] |= (rest.real**2 + rest.imag**2 < 1).any(0)
    anchors, points = np.nonzero(hits)
    return grid[points], anchors


def _offsets(paths: Paths, places: Floats, gate: Gate) -> Complex:
    """Range and frequency as one number, in units of the gate. A pairing out of view agrees with no other."""
    range_km, hz = paths.offsets(places)
    apart = 1e3 * (1 + np.arange(len(paths.copy)))
    return np.asarray(np.where(np.isfinite(range_km), range_km / gate.km, apart) + 1j * (hz / gate.hz))


def _agreement(paths: Paths, offsets: Complex) -> Floats:
    """For each place and pairing, how well the other copies can agree with it."""
    distances = abs(offsets[:, :, None] - offsets[:, None, :])
    distances[:, (paths.satellite[:, None] == paths.satellite) & (paths.copy[:, None] != paths.copy)] = np.inf
    return _score(np.minimum.reduceat(distances, paths.starts, axis=2))


def _score(distances: Floats) -> Floats:
    return np.asarray(np.where(distances < 1, 1 - distances / 2, 0).sum(-1))


def _nearest(paths: Paths, offsets: Complex, anchors: Ints) -> tuple[Ints, Floats]:
    """For each place and copy, the pairing that is nearest to the place's anchor, and its distance."""
    rows = np.arange(len(anchors))
    distances = abs(offsets - offsets[rows, anchors, None])
    distances[paths.satellite == paths.satellite[anchors, None]] = np.inf
    distances[rows, anchors] = 0
    parts = np.split(distances, paths.starts[1:], axis=1)
    chosen = paths.starts + np.column_stack([part.argmin(1) for part in parts])
    return chosen, np.take_along_axis(distances, chosen, 1)


def _step(paths: Paths, places: Floats, anchors: Ints, gate: Gate, admitted: Gate) -> Floats:
    """One step of Gauss-Newton for every place at once, on the copies that agree within `admitted`."""
    chosen, distances = _nearest(paths, _offsets(paths, places, admitted), anchors)
    east = earth.unit(np.cross([1e-9, 0, 1], places))
    axes = np.array([east, np.cross(places, east)]) / earth.MEAN_RADIUS_KM
    probes = earth.unit(np.concatenate([places, *(places + axes)]))
    offsets = np.take_along_axis(_offsets(paths, probes, gate).reshape(3, len(places), -1), chosen[None], 2)
    used = (distances < 1) & (abs(offsets - offsets[0]) < 1).all(0)  # one may set between the probes
    offsets = used * (offsets - (offsets * used).sum(2, keepdims=True) / np.maximum(1, used.sum(1))[:, None])
    slopes = (offsets[1:] - offsets[0]).transpose(1, 0, 2)
    information = (slopes.conj() @ slopes.transpose(0, 2, 1)).real + 1e-8 * np.eye(2)
    steps_km = -np.linalg.solve(information, (slopes.conj() @ offsets[0, :, :, None]).real)[..., 0]
    steps_km /= np.maximum(1, np.linalg.norm(steps_km, axis=1) / _LONGEST_STEP_KM)[:, None]
    return earth.unit(places + np.einsum("pa,apx->px", steps_km, axes))
