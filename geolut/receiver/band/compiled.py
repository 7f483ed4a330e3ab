"""Compiles inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

from geolut.receiver.band.lean_import import import_without

import_without("numba.np.arraymath", "scipy.linalg.cython_blas")

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compiled at the first call, and kept on disk for later runs where there is a writable place.

    Pass it every array that it needs: each kind of allocation takes longer to compile than most loops."""
    try:
        return cast(_Function, njit(function, nogil=True, cache=True, **_OPTIONS))
    except RuntimeError:
        return cast(_Function, njit(function, nogil=True, **_OPTIONS))


def inner(function: _Function) -> _Function:
    """For what only compiled functions call. It is compiled once, and not again for each constant given."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))
