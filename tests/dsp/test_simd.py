import numpy as np
import pytest
from numba import njit

from geolut.dsp.simd import (
    PACKED,
    WIDTH,
    broadcast,
    load,
    scaled,
    store,
    store_totals,
)

FLOATS = np.random.default_rng(1).standard_normal(WIDTH * PACKED, np.float32)


def unpacked(floats):
    planes = floats.reshape(-1, 2, WIDTH)
    return planes[:, 0] + 1j * planes[:, 1]


@njit
def work(floats, results, totals):
    a, b = load(floats, 0, WIDTH), load(floats, 19, 50)
    c, d = a * b + broadcast(np.complex64(2 + 3j)), scaled(a + b, floats, 5)
    store(results, 0, c)
    store(results, PACKED, d)
    store_totals(totals, 0, a, b, c, d)


def test_vectors_do_what_numpy_does():
    floats, results, totals = FLOATS.copy(), np.zeros(2 * PACKED, np.float32), np.zeros(8, np.float32)
    work(floats, results, totals)

    a, b = unpacked(FLOATS)[0], FLOATS[19:27] + 1j * FLOATS[69:77]
    c, d = a * b + (2 + 3j), (a + b) * FLOATS[5:13]
    assert unpacked(results) == pytest.approx(np.array([c, d]), rel=1e-5)
    assert totals.view(np.complex64) == pytest.approx(np.sum([a, b, c, d], axis=1), rel=1e-5)
