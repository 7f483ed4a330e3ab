"""Runs the capture process, and replaces it when it fails, dies or hangs."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import zmq

from geolut.errors import GeolutError, InputError
from geolut.sources.live.child import CLOSE_S, CaptureConfig
from geolut.sources.live.frame import State, WireFrame, decode
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.sockets import QUEUE_FRAMES, Context
from geolut.sources.radios.tuning import DownlinkList

_COMMAND = (sys.executable, "-P", "-c", "from geolut.sources.live.child import main; main()")
_OPEN_S = 60.0  # a USRP loads its FPGA first
_HUNG_S = 5.0  # without a frame, though a state is due every second
_BACK_OFF_S = (0.5, 1.0, 2.0, 4.0, 8.0)
_HEALTHY_S = 30.0  # of running, after which the back-off starts again
_MAX_TEMP_PATH = 60  # a socket's whole path must fit in about 100 bytes
_STANDARD_ERROR = 2


class _Child:
    """One capture process. Only the thread that made it may use it, and the process ends with that thread."""

    def __init__(self, context: Context, settings: RadioSettings, downlinks: DownlinkList) -> None:
        # The folder is private, so no other user can reach the socket.
        short = len(os.fsencode(tempfile.gettempdir())) <= _MAX_TEMP_PATH
        self._folder = Path(tempfile.mkdtemp(prefix="geolut-", dir=None if short else "/tmp"))
        config = CaptureConfig(settings, downlinks, self._folder / "frames")
        self._socket = context.socket(zmq.PULL)
        self._socket.rcvhwm, self._socket.linger = QUEUE_FRAMES, 0
        try:
            self._socket.bind(f"ipc://{config.socket_path}")
            self._process = subprocess.Popen(
                _COMMAND,
                stdin=subprocess.PIPE,
                stdout=_STANDARD_ERROR,  # what a driver prints must not get among the events
                bufsize=0,
                start_new_session=True,  # Ctrl-C is for the parent
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        except BaseException:
            self._release()
            raise
        assert self._process.stdin is not None
        self._stdin = self._process.stdin
        with suppress(BrokenPipeError):
            self._stdin.write(pickle.dumps(config))
        self.started_s = self._received_s = time.monotonic()
        self._connected = False

    def receive(self, timeout_s: float) -> WireFrame | None:
        """The next frame. Death and hanging come as a state with `radio_lost`, like any other failure."""
        status = self._process.poll()  # first, so that its last frames are not missed
        if self._socket.poll(round(timeout_s * 1000)):
            if not self._connected:  # connected, so a kill -9 from now on leaves nothing behind
                shutil.rmtree(self._folder, ignore_errors=True)
            self._connected, self._received_s = True, time.monotonic()
            return decode(self._socket.recv())
        if status is not None:
            how = f"by signal {-status}" if status < 0 else f"with status {status}"
            return _lost(f"the capture process ended {how}; check the radio's driver")
        if time.monotonic() - self._received_s > (_HUNG_S if self._connected else _OPEN_S):
            return _lost("the radio's driver hangs; if this goes on, plug the radio in again")
        return None

    def wait(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(CLOSE_S)
        return None

    def stop(self) -> None:
        self._stdin.close()
        if self.wait() is None:
            self._process.kill()
            self.wait()  # not for ever: a process can be stuck in the kernel
        self._release()

    def _release(self) -> None:
        self._socket.close()
        shutil.rmtree(self._folder, ignore_errors=True)


class Supervisor:
    """Unless it is `patient`, a radio that fails to open at first raises an error."""

    def __init__(self, settings: RadioSettings, downlinks: DownlinkList, patient: bool) -> None:
        if os.name != "posix":
            raise InputError("a live source needs Linux or another Unix; here, record a file and replay it")
        self._settings, self._downlinks, self._patient = settings, downlinks, patient
        self.opened = False  # until the settings have proved good
        # The likeliest cause, should no samples come.
        self.trouble = (
            "check that the flowgraph runs and has a ZMQ PUB sink there"
            if settings.kind == "gnuradio"
            else "the radio does not answer"
        )
        self._context = zmq.Context()
        self._child: _Child | None = _Child(self._context, settings, downlinks)
        self._failures = 0
        self._restart_s: float | None = None  # set from a failure to the next start

    def receive(self, timeout_s: float) -> WireFrame | None:
        if self._restart_s is not None:
            return self._restart(self._restart_s, timeout_s)
        assert self._child is not None
        frame = self._child.receive(timeout_s)
        if frame is None:
            return None
        if isinstance(frame.content, State) and (cause := frame.content.conditions.get("radio_lost")):
            if not (self.opened or self._patient):
                raise (InputError if self._child.wait() == 2 else GeolutError)(cause)
            if time.monotonic() - self._child.started_s > _HEALTHY_S:
                self._failures = 0
            self._back_off(cause)
        self.opened = True
        return frame

    def reopen(self) -> None:
        if self._settings.kind != "gnuradio":  # subscribing again would only lose samples
            self._restart_s = time.monotonic()

    def _back_off(self, cause: str) -> None:
        self.trouble = cause
        self._restart_s = time.monotonic() + _BACK_OFF_S[min(self._failures, len(_BACK_OFF_S) - 1)]
        self._failures += 1

    def _restart(self, due_s: float, timeout_s: float) -> WireFrame | None:
        self._stop_child()
        if time.monotonic() < due_s:
            time.sleep(timeout_s)
            return None
        try:
            self._child, self._restart_s = _Child(self._context, self._settings, self._downlinks), None
        except (OSError, zmq.ZMQError) as error:  # out of memory or disk, perhaps not for long
            self._back_off(f"cannot start the capture process ({error})")
            return _lost(self.trouble)
        return None

    def _stop_child(self) -> None:
        if self._child is not None:
            self._child.stop()
            self._child = None

    def close(self) -> None:
        self._stop_child()
        self._context.destroy()


def _lost(cause: str) -> WireFrame:
    return WireFrame(State({"radio_lost": cause}))
