"""Compiles inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from geolut.receiver.band.lean_import import import_without

import_without("numba.np.arraymath", "scipy.linalg.cython_blas")

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compiled at the first call, and kept on disk for later runs where there is a writable place."""
    try:
        return cast(_Function, njit(function, fastmath=True, error_model="numpy", nogil=True, cache=True))
    except RuntimeError:
        return cast(_Function, njit(function, fastmath=True, error_model="numpy", nogil=True))
