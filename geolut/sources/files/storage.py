"""Where a recording's bytes are: a file, a compressed file or a pipe."""

import os
import select
import stat
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from geolut.errors import InputError
from geolut.text.plain import unreadable

_PIPE_HEAD_BYTES = 1 << 16
_PIPE_WAIT_S = 0.1


class Storage(ABC):
    size_bytes: int | None  # None where it is not known before reading

    def peek(self, offset: int, size: int) -> bytes:
        """Up to `size` bytes, without using them up."""
        return next(self.chunks(offset, size, size), b"")

    @abstractmethod
    def chunks(self, offset: int, size: int | None, chunk_bytes: int) -> Iterator[bytes]:
        """`size` bytes from `offset`, or all the rest."""


@dataclass(frozen=True)
class File(Storage):
    path: Path
    size_bytes: int

    def chunks(self, offset: int, size: int | None, chunk_bytes: int) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                file.seek(min(offset, self.size_bytes))
                yield from _chunks(file, size, chunk_bytes)
        except OSError as error:
            raise unreadable(self.path, error) from None


class Pipe(Storage):
    """Can be read once. Its first bytes are kept, for headers and for checking the format."""

    size_bytes = None

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._head = b""
        while len(self._head) < _PIPE_HEAD_BYTES and (data := file.read(_PIPE_HEAD_BYTES - len(self._head))):
            self._head += data

    def peek(self, offset: int, size: int) -> bytes:
        return self._head[offset : offset + size]

    def chunks(self, offset: int, size: int | None, chunk_bytes: int) -> Iterator[bytes]:
        left = sys.maxsize if size is None else size
        with self._file:
            data = self._head[offset:] or self._read(chunk_bytes)
            while data:
                if left:  # past that, keep reading, so that the writer sees no broken pipe
                    yield data[:left]
                left -= min(left, len(data))
                data = self._read(chunk_bytes)

    def _read(self, size: int) -> bytes:
        """A full chunk while bytes keep coming; what there is as soon as the writer pauses."""
        parts = []
        while size and (data := self._file.read(size)):
            parts.append(data)
            size -= len(data)
            if os.name == "posix" and not select.select([self._file], [], [], _PIPE_WAIT_S)[0]:
                break
        return b"".join(parts)


@dataclass(frozen=True)
class Zstandard(Storage):
    """The decompressed form of a file's bytes from `start_bytes` on."""

    path: Path
    start_bytes: int
    size_bytes = None

    def chunks(self, offset: int, size: int | None, chunk_bytes: int) -> Iterator[bytes]:
        import zstandard

        try:
            with self.path.open("rb") as file:
                file.seek(self.start_bytes)
                reader = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)
                reader.seek(offset)
                yield from _chunks(reader, size, chunk_bytes)
        except OSError as error:
            raise unreadable(self.path, error) from None
        except zstandard.ZstdError as error:
            raise InputError(f"{self.path} is damaged ({error}); copy it again") from None


def _chunks(file: BinaryIO, size: int | None, chunk_bytes: int) -> Iterator[bytes]:
    left = sys.maxsize if size is None else size
    while data := file.read(min(chunk_bytes, left)):
        left -= len(data)
        yield data


def open_storage(path: Path) -> File | Pipe:
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            return File(path, status.st_size)
        return Pipe(path.open("rb", buffering=0))
    except OSError as error:
        raise unreadable(path, error) from None


def standard_input() -> Pipe:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input; pipe samples in, or name a file")
    return Pipe(os.fdopen(sys.stdin.fileno(), "rb", buffering=0, closefd=False))
