"""ZeroMQ sockets that cross a network."""

import zmq

from geolut.errors import InputError
from geolut.sources.radios.address import Endpoint

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

QUEUE_FRAMES = 64  # at each end of a connection: 2.5 s or more


def network_socket(context: Context, kind: int, endpoint: Endpoint, max_bytes: int) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.sndhwm = socket.rcvhwm = QUEUE_FRAMES
    socket.maxmsgsize = max_bytes
    socket.ipv6 = endpoint.is_ipv6
    # A subscriber sends nothing, so without these it would wait for ever on a peer that lost power.
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 5
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 2, 3
    return socket


def subscribe(socket: Socket, endpoint: Endpoint) -> None:
    socket.subscribe(b"")
    try:
        socket.connect(f"tcp://{endpoint}")
    except zmq.ZMQError as error:
        raise InputError(f"cannot connect to {endpoint} ({error.strerror}); check the address") from None
