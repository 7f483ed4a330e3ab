"""The station's end of its console.

The server is another process, so no request competes with the receiver for the interpreter. Only this
module's thread can wait for that process, and what piles up meanwhile is bounded.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Self

from geolut.console.updates import ConsoleOptions, ConsoleUpdate
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.station.snapshot import StationSnapshot

_SEND_EVERY_S = 0.1
_RESTART_S = 2.0
_MOST_SPECTRA = 2000
_STANDARD_ERROR = 2


class Relay:
    """While entered, keeps a server running on `listener`. Call `note_spectrum` after each step."""

    def __init__(
        self,
        snapshot: StationSnapshot,
        options: ConsoleOptions,
        listener: socket.socket,
        warn: Callable[[str], None],
    ) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._snapshot, self._options, self._listener, self._warn = snapshot, options, listener, warn
        self._feed = snapshot.subscribe()
        self._spectra: deque[tuple[tuple[str, str], Spectrum]] = deque(maxlen=_MOST_SPECTRA)
        self._noted: dict[tuple[str, str], datetime] = {}
        self._stop, self._starting = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._run, name="console", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._starting:
            self._stop.set()
            if self.process:
                self.process.kill()  # it writes no file, and may be stuck
        self._thread.join()
        self._snapshot.unsubscribe(self._feed)

    def note_spectrum(self) -> None:
        for key, spectrum in self._snapshot.spectra.items():
            if spectrum.time != self._noted.get(key):
                self._noted[key] = spectrum.time
                self._spectra.append((key, spectrum))

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._serve_once()
            except OSError as error:
                if not self._stop.wait(_RESTART_S):
                    with suppress(OSError):
                        self._warn(f"the console's server stopped ({error.strerror}); starting it again")

    def _serve_once(self) -> None:
        with self._starting:
            if self._stop.is_set():
                return
            reading, writing = os.pipe()
            threading.Thread(target=self._receive, args=(reading,), name="console inbox", daemon=True).start()
            try:
                process = self.process = self._start(writing)
            finally:
                os.close(writing)
        with process:
            try:
                self._send(process, self._options)
                while not self._stop.wait(_SEND_EVERY_S):
                    spectra = [self._spectra.popleft() for _ in range(len(self._spectra))]
                    self._send(process, ConsoleUpdate(self._snapshot.health, self._feed.take(), spectra))
            finally:
                process.kill()

    def _receive(self, descriptor: int) -> None:
        """Pass the server's acknowledgements to the station, until that process ends."""
        with open(descriptor, "rb") as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._snapshot.inbox.append(pickle.load(pipe))

    def _start(self, replies: int) -> "subprocess.Popen[bytes]":
        descriptor = self._listener.fileno()
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "geolut.console.server", str(descriptor), str(replies)],
            stdin=subprocess.PIPE,
            stdout=_STANDARD_ERROR,  # standard output is for events
            pass_fds=[descriptor, replies],
            start_new_session=True,  # Ctrl-C is for the station
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )

    @staticmethod
    def _send(process: "subprocess.Popen[bytes]", item: ConsoleOptions | ConsoleUpdate) -> None:
        assert process.stdin is not None
        process.stdin.write(pickle.dumps(item))
        process.stdin.flush()
