"""The capture process. Its configuration comes on standard input, and it ends when that closes."""

import ctypes
import os
import pickle
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import zmq

from geolut.errors import GeolutError, InputError
from geolut.sources.live.backlog import can_wait
from geolut.sources.live.capture import Capture
from geolut.sources.live.clocks import HostClock
from geolut.sources.live.frame import State, WireFrame, encode
from geolut.sources.radios.gnuradio import GnuRadio
from geolut.sources.radios.radio import RadioDriver
from geolut.sources.radios.rtl_tcp import RtlTcpRadio
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.soapy import SoapyRadio
from geolut.sources.radios.sockets import QUEUE_FRAMES
from geolut.sources.radios.sound_card import SoundCard
from geolut.sources.radios.tuning import DownlinkList
from geolut.stream import Block

CLOSE_S = 1.5  # how long a radio may take to close
_SEND_TIMEOUT_MS = 500
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class CaptureConfig:
    settings: RadioSettings
    downlinks: DownlinkList
    socket_path: Path  # alone in a folder that only this user can enter


def main() -> None:
    try:
        config: CaptureConfig = pickle.load(sys.stdin.buffer)
    except EOFError:
        return
    # This ends even a process whose interpreter is wedged, but would leave a bias tee on.
    if sys.platform == "linux" and not (config.settings.bias_tee or config.settings.driver_settings):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    # A service manager signals the whole group, and the parent then stops us in order.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    stop = threading.Event()
    threading.Thread(target=_watch_parent, args=(config, stop), daemon=True).start()
    context = zmq.Context()
    with context.socket(zmq.PUSH) as socket:
        socket.sndhwm, socket.sndtimeo, socket.linger = QUEUE_FRAMES, _SEND_TIMEOUT_MS, _SEND_TIMEOUT_MS
        socket.connect(f"ipc://{config.socket_path}")

        def send(content: Block | State) -> None:
            while isinstance(content, Block) and can_wait(content) and not stop.is_set():
                if socket.poll(_SEND_TIMEOUT_MS, zmq.POLLOUT):
                    break
            with suppress(zmq.Again):  # the sample index will show the loss
                socket.send(encode(WireFrame(content, config.settings.kind == "sim")), copy=False)

        status = _capture(config, stop, send)
    context.term()
    os._exit(status)  # without the drivers' exit handlers, which can hang


def _watch_parent(config: CaptureConfig, stop: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)
    stop.set()
    shutil.rmtree(config.socket_path.parent, ignore_errors=True)
    time.sleep(CLOSE_S)
    os._exit(1)


def _capture(config: CaptureConfig, stop: threading.Event, send: Callable[[Block | State], None]) -> int:
    """Returns the exit status. A failure is reported before the radio is closed, since that may hang."""
    settings, radio = config.settings, None
    try:
        radio = _open_radio(settings, config.downlinks)
        satellite = config.downlinks.names(radio.description.center_hz, radio.description.rate_hz)
        clock = HostClock() if settings.check_clock and settings.kind != "sim" else HostClock(lambda: None)
        for content in Capture(radio, clock, satellite).run(stop.is_set):
            send(content)
        return 0
    except Exception as error:
        text = str(error) if isinstance(error, GeolutError) else f"{type(error).__name__}: {error}"
        send(State({"radio_lost": text}))
        return 2 if isinstance(error, InputError) else 1
    finally:
        if radio is not None:
            radio.close()


def _open_radio(settings: RadioSettings, downlinks: DownlinkList) -> RadioDriver:
    if settings.kind == "sim":
        from geolut.sources.radios.simulated import SimulatedRadio

        return SimulatedRadio(settings, downlinks)
    if settings.kind == "rtl_tcp":
        return RtlTcpRadio(settings, downlinks)
    if settings.kind == "gnuradio":
        return GnuRadio(settings)
    if settings.kind == "audio":
        return SoundCard(settings)
    return SoapyRadio(settings, downlinks)
