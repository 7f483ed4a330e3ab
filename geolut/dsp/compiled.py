"""Compiles inner loops with numba, and keeps them on disk."""

import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

from geolut.dsp.lean_import import import_without

import_without("numba.np.arraymath", "scipy.linalg.cython_blas")

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Compiled at the first call, and kept on disk for later runs where there is a writable place.

    Pass it every array that it needs: each kind of allocation takes longer to compile than most loops."""
    loop: Any = njit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError):  # no place is writable
        cache: Any = FunctionCache(function)
        name, stamp = f"{cache._impl.filename_base}.checked", cache._impl.locator.get_source_stamp()
        cache._cache_file = _CheckedFiles(cache.cache_path, name, stamp)
        loop._cache = cache
    return cast(_Function, loop)


def inner(function: _Function) -> _Function:
    """For what only compiled functions call. It is compiled once, and not again for each constant given."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba's cache files, each with a checksum at its end. A damaged one counts as missing.

    numba itself raises on a file that a power cut left short, and runs the code in one left with holes."""

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk must not stop the receiver
            super().save(key, ((self._source_stamp, key), data))

    def load(self, key: Any) -> Any:
        """The index is written first, so it may name a file that still holds other code."""
        label, data = super().load(key) or (None, None)
        return data if label == (self._source_stamp, key) else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return len(content) > 4 and content[-4:] == _checksum(content[:-4])


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)
