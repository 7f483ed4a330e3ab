"""Standard streams that are closed or failing, as a script, a service manager or a full disk leaves them."""

import errno
import io
import os
import sys
from contextlib import suppress
from typing import Any

import click

from geolut.text.plain import printable


def mend_standard_streams() -> None:
    """A closed stream becomes the null device, for child processes too.

    Its descriptor would otherwise go to the next file or socket opened, which would get what is printed."""
    for descriptor, (name, mode) in enumerate((("stdin", "r"), ("stdout", "w"), ("stderr", "w"))):
        if getattr(sys, name) is None:
            null = os.open(os.devnull, os.O_RDWR)  # the lowest that is free
            os.set_inheritable(null, True)
            stream = os.fdopen(null, mode, encoding="utf-8", errors="backslashreplace", closefd=False)
            setattr(sys, name, stream)
            setattr(sys, f"__{name}__", stream)
        elif mode == "w" and _is_read_only(descriptor):
            discard(descriptor)
    if os.name == "posix" and sys.stderr is sys.__stderr__ and sys.stderr is not None:
        notes = _BestEffortFile(sys.stderr.fileno(), "w", closefd=False)
        sys.stderr = io.TextIOWrapper(notes, sys.stderr.encoding, "backslashreplace", line_buffering=True)


def note(text: str) -> None:
    """Write one line to standard error. A log on a full disk must not stop the work."""
    with suppress(OSError):
        click.echo(printable(text), err=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def discard(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, descriptor)
    os.close(null)


def _is_read_only(descriptor: int) -> bool:
    """A wrapper script that is started with a stream closed leaves its own file there."""
    try:
        os.write(descriptor, b"")
    except OSError as error:
        return error.errno == errno.EBADF
    return False


class _BestEffortFile(io.FileIO):
    """A note that cannot be written must not stop the work that it is about."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)
