"""numba's cache, as a power cut or a full disk leaves it."""

import errno
import os

import numba
import pytest

from geolut.dsp.compiled import compiled


def double(value):
    return 2 * value


def compiles(value=21):
    """Whether a new start has to compile."""
    loop = compiled(double)
    assert loop(value) == 2 * value
    return not loop.stats.cache_hits


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "hole": lambda data: data[:200] + bytes(100) + data[300:],
}


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, pattern, damage):
    assert compiles()
    [path] = tmp_path.rglob(pattern)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_code_for_other_types_is_not_run(tmp_path):
    assert [compiles(21), compiles(0.25)] == [True, True]
    first, second = sorted(tmp_path.rglob("*.nbc"))
    first.replace(second)
    assert compiles(0.25)


def test_a_full_disk_only_costs_the_cache(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [compiles(), compiles()] == [True, True]
