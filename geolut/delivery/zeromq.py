"""Delivery to whoever is subscribed at the moment."""

from pathlib import Path

import zmq

from geolut.delivery.delivery import Delivery
from geolut.delivery.settings import ZeromqSettings
from geolut.errors import InputError

_LINGER_MS = 500


class Zeromq:
    """A PUB socket drops messages for a slow subscriber, so it never blocks."""

    def __init__(self, settings: ZeromqSettings) -> None:
        self.settings = settings
        file = Path(settings.bind.removeprefix("ipc://"))
        if settings.bind.startswith("ipc://") and file.exists() and not file.is_socket():
            raise InputError(f"publishing on {settings.bind} would delete that file; name another")
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.setsockopt(zmq.MAXMSGSIZE, 1024)  # all that comes in is subscriptions
        try:
            self._socket.bind(settings.bind)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"{settings.name} cannot publish on {settings.bind} ({zmq.strerror(error.errno or 0)}); "
                "set delivery.zeromq.bind to a free address of this host"
            ) from None

    def send(self, delivery: Delivery) -> None:
        self._socket.send_multipart([delivery.topic.encode(), delivery.body(self.settings.format)])

    def close(self) -> None:
        self._context.destroy(_LINGER_MS)
