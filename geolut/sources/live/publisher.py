"""Publishes a live source's frames, for receivers on other hosts."""

import socket as ip
import time
from types import SimpleNamespace

import zmq
from zmq.auth.thread import ThreadAuthenticator

from geolut.errors import InputError
from geolut.sources.live import curve
from geolut.sources.live.capture import STATE_INTERVAL_S
from geolut.sources.live.conditions import Notice
from geolut.sources.live.frame import State, WireFrame, encode
from geolut.sources.radios.address import Endpoint
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.sockets import network_socket
from geolut.stream import Block

_MAX_SUBSCRIPTION_BYTES = 4096


class Publisher:
    """Never waits for a subscriber: a slow one misses frames, and sees a gap."""

    def __init__(self, endpoint: Endpoint, settings: RadioSettings, sample_format: str) -> None:
        if settings.curve_client_keys and settings.curve_secret_key is None:
            raise InputError("client keys need the publisher's own key too; give --curve-secret-key")
        own = curve.read_key_pair(settings.curve_secret_key) if settings.curve_secret_key else None
        admitted = {curve.read_public_key(path) for path in settings.curve_client_keys}
        self._format = sample_format
        self._conditions: dict[str, str] = {}
        self._state_due_s = 0.0
        self._context = zmq.Context()
        self._authenticator: ThreadAuthenticator | None = None
        self._socket = network_socket(self._context, zmq.PUB, endpoint, _MAX_SUBSCRIPTION_BYTES)
        if own is not None:
            self._socket.curve_publickey, self._socket.curve_secretkey = own
            self._socket.curve_server = True
        if admitted:
            self._authenticator = ThreadAuthenticator(self._context)
            provider = SimpleNamespace(callback=lambda _domain, key: key in admitted)
            self._authenticator.configure_curve_callback("*", provider)
            self._authenticator.start()
        self._bind(endpoint)

    def _bind(self, endpoint: Endpoint) -> None:
        try:
            host = endpoint.host if endpoint.is_ipv6 else ip.gethostbyname(endpoint.host)
            self._socket.bind(f"tcp://{Endpoint(host, endpoint.port)}")
        except (OSError, zmq.ZMQError) as error:
            self.close()
            cause = str(error.strerror).split(" (addr=")[0]
            raise InputError(
                f"cannot publish on {endpoint} ({cause}); choose a free port and an address of this host"
            ) from None

    def send(self, item: Block | Notice | None, simulated: bool, satellite: str | None) -> None:
        """Pass on what `LiveSource.read` returned, None included: the state is repeated meanwhile."""
        if isinstance(item, Notice):
            self._conditions.pop(item.code, None)
            if item.active:
                self._conditions[item.code] = item.text
        if isinstance(item, Notice) or time.monotonic() >= self._state_due_s:
            self._socket.send(encode(WireFrame(State(self._conditions, satellite), simulated)))
            self._state_due_s = time.monotonic() + STATE_INTERVAL_S
        if isinstance(item, Block):
            self._socket.send(encode(WireFrame(item, simulated), self._format), copy=False)

    def close(self) -> None:
        self._socket.close()
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.term()
