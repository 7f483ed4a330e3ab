"""A station's standard output, which must never make the receiver wait."""

import os
import sys
import threading
from collections import deque
from contextlib import suppress

import click

from geolut.cli.output import Output

MAX_BYTES = 16 << 20
_CLOSE_WAIT_S = 2.0  # on closing, for a reader that takes nothing


class LiveOutput(Output):
    """A thread writes the lines. Past MAX_BYTES of them unread, the oldest are dropped."""

    def __init__(self, *, as_json: bool, verbose: bool) -> None:
        super().__init__(as_json=as_json, verbose=verbose)
        self._descriptor = sys.stdout.fileno()
        self._coloured = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        self._lines: deque[bytes] = deque()
        self._bytes = self._dropped = 0
        self._writing = False
        self._changed = threading.Condition()
        threading.Thread(target=self._work, name="standard output", daemon=True).start()

    def close(self) -> None:
        """Wait for as long as the reader keeps taking lines."""
        with self._changed:
            while (self._lines or self._writing) and self._changed.wait(_CLOSE_WAIT_S):
                pass

    def _print(self, line: str) -> None:
        text = line if self._coloured else click.unstyle(line)
        with self._changed:
            self._lines.append(f"{text}\n".encode(sys.stdout.encoding, "backslashreplace"))
            self._bytes += len(self._lines[-1])
            while self._bytes > MAX_BYTES:
                self._bytes -= len(self._lines.popleft())
                self._dropped += 1
            self._changed.notify_all()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                line, dropped = self._lines.popleft(), self._dropped
                self._bytes, self._dropped, self._writing = self._bytes - len(line), 0, True
            if dropped:
                text = (
                    f"warning: standard output was not read, so {dropped:,} events are only in the archive\n"
                )
                with suppress(OSError):
                    os.write(sys.stderr.fileno(), text.encode())
            self._write(line)

    def _write(self, line: bytes) -> None:
        """Bypass Python's buffer, since a blocked thread that held its lock would keep the program alive."""
        try:
            while line:
                line = line[os.write(self._descriptor, line) :]
        except BrokenPipeError:
            self.closed = True
        except OSError:
            return  # a log on a full disk must not stop alerts
