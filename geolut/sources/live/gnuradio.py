"""GNU Radio's ZMQ PUB sink, with or without "pass tags"."""

import struct
import time

import zmq

from geolut.errors import InputError
from geolut.sources.formats import SampleDecoder, parse_format
from geolut.sources.live.address import parse_endpoint
from geolut.sources.live.radio import READ_TIMEOUT_S, Chunk, Description, RadioError
from geolut.sources.live.settings import RadioSettings
from geolut.sources.live.sockets import network_socket, subscribe

_DEFAULT_FORMAT = "cf32"
_TAGGED = b"\xf0\x5f\x01"  # the magic number and version 1
_HEADER = struct.Struct("<3sQQ")  # those, the first item's index, and the count of tags
_MAX_MESSAGE_BYTES = 1 << 26
_QUEUE_MESSAGES = 1000  # they are a few kilobytes each
_MAX_GAP_S = 60.0  # a longer jump of the index is another run of the flowgraph

# Serialised PMTs, by their first byte.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _UNIFORM_VECTOR = 0x02, 0x0A
_PAIRS, _LISTS = (0x07, 0x09), (0x08, 0x0C)
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of a uniform vector: u8, s8, ... f32, f64, c32, c64


def describe(settings: RadioSettings) -> Description:
    if settings.rate_hz is None or settings.center_hz is None:
        raise InputError("a gnuradio:// stream does not say its rate or centre; give --rate and --center")
    return Description(
        rate_hz=settings.rate_hz,
        center_hz=settings.center_hz,
        networked=True,
        has_full_scale=not parse_format(settings.format or _DEFAULT_FORMAT).is_float,
        reopen_when_silent=False,  # ZeroMQ reconnects
    )


class GnuRadio:
    clock_trouble = None

    def __init__(self, settings: RadioSettings) -> None:
        self.description = describe(settings)
        self._decoder = SampleDecoder(parse_format(settings.format or _DEFAULT_FORMAT))
        self._next_item: int | None = None
        endpoint = parse_endpoint(settings.target)
        self._context = zmq.Context()
        self._socket = network_socket(self._context, zmq.SUB, endpoint, _MAX_MESSAGE_BYTES)
        self._socket.rcvhwm = _QUEUE_MESSAGES
        subscribe(self._socket, endpoint)

    def read(self) -> Chunk | None:
        if not self._socket.poll(round(READ_TIMEOUT_S * 1000)):
            return None
        message = self._socket.recv_multipart()[-1]  # a key would come first
        arrived_s, sample_format = time.monotonic(), self._decoder.format
        if message.startswith(b"GLUT\x01\x00"):
            raise RadioError("that is a stream from `geolut capture`; use zmq:// for it")
        first_item, payload = split_message(message, sample_format.sample_bytes)
        if len(payload) % sample_format.sample_bytes:
            raise RadioError(
                f"its messages are not whole {sample_format.name} samples; check the sink's type"
            )
        samples = self._decoder.decode(payload)
        return Chunk(samples, arrived_s, self._lost(first_item, len(samples))) if len(samples) else None

    def _lost(self, first_item: int | None, count: int) -> int | None:
        expected, self._next_item = self._next_item, None if first_item is None else first_item + count
        if first_item is None or expected is None:
            return 0
        lost = first_item - expected
        return lost if 0 <= lost <= _MAX_GAP_S * self.description.rate_hz else None

    def close(self) -> None:
        self._context.destroy()


def split_message(message: bytes, item_bytes: int) -> tuple[int | None, bytes]:
    """The index of the first item, where the message has a tag header, and the items."""
    if not message.startswith(_TAGGED):
        return None, message
    try:
        _, first_item, tags = _HEADER.unpack_from(message)
        position = _HEADER.size
        for _ in range(tags):
            position = _skip_pmts(message, position + 8, 3)  # an offset, then key, value and source
    except (struct.error, IndexError, KeyError):
        return None, message  # samples that only began like a header
    if position > len(message) or (len(message) - position) % item_bytes:
        return None, message
    return first_item, message[position:]


def _skip_pmts(data: bytes, position: int, count: int) -> int:
    while count:
        kind, position, count = data[position], position + 1, count - 1
        if kind == _SYMBOL:
            position += 2 + struct.unpack_from(">H", data, position)[0]
        elif kind in _PAIRS:
            count += 2
        elif kind in _LISTS:
            count += struct.unpack_from(">I", data, position)[0]
            position += 4
        elif kind == _UNIFORM_VECTOR:
            item, length, padding = struct.unpack_from(">BIB", data, position)
            position += 6 + padding + length * _ITEM_BYTES[item & 0x7F]
        else:
            position += _FIXED_BYTES[kind]
    return position
