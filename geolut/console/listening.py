"""The console's socket. It is opened first, so that a bad address stops a command before it starts."""

import os
import socket

from geolut.errors import InputError
from geolut.station.http import HttpSettings


def listen(settings: HttpSettings) -> socket.socket:
    host, port = settings.endpoint()
    try:
        return socket.create_server(
            (str(host), port), family=socket.AF_INET6 if host.version == 6 else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise InputError(
            f"the console cannot listen on {settings.address} ({cause}); give --http another address or port"
        ) from None


def announcement(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
    return f"Open {url} for the console."
