"""Receives frames from a `geolut capture` that runs elsewhere."""

import time

import zmq

from geolut.sources.live import curve
from geolut.sources.live.frame import MAX_FRAME_BYTES, FrameError, WireFrame, decode
from geolut.sources.radios.address import parse_endpoint
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.sockets import network_socket, subscribe

_RECONNECT_S = 10.0


class Subscriber:
    """Has the same attributes and methods as Supervisor."""

    def __init__(self, settings: RadioSettings) -> None:
        self._endpoint = parse_endpoint(settings.target)
        self._keys = curve.client_keys(settings)
        self.opened = True
        self.trouble = self._usual_trouble = (
            "check that `geolut capture --publish` runs there, "
            f"with {'matching CURVE keys' if self._keys else 'no CURVE key'}"
        )
        self._context = zmq.Context()
        self._connect()

    def _connect(self) -> None:
        self._socket = network_socket(self._context, zmq.SUB, self._endpoint, MAX_FRAME_BYTES)
        if self._keys:
            self._socket.curve_serverkey, self._socket.curve_publickey, self._socket.curve_secretkey = (
                self._keys
            )
        subscribe(self._socket, self._endpoint)
        self._received_s = time.monotonic()

    def receive(self, timeout_s: float) -> WireFrame | None:
        if not self._socket.poll(round(timeout_s * 1000)):
            # ZeroMQ reconnects by itself, but not after a refused key or an oversized message.
            if time.monotonic() - self._received_s > _RECONNECT_S:
                self._socket.close()
                self._connect()
            return None
        self._received_s = time.monotonic()
        try:
            frame, self.trouble = decode(self._socket.recv()), self._usual_trouble
        except FrameError as error:
            frame, self.trouble = None, str(error)
        return frame

    def reopen(self) -> None:
        """The publisher sees the same samples, and reopens its radio."""

    def close(self) -> None:
        self._context.destroy()
