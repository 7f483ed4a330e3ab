"""GNU Radio's ZMQ PUB sink, with or without "pass tags"."""

import struct
import time

import zmq

from geolut.errors import InputError
from geolut.sources.formats import SampleDecoder, parse_format
from geolut.sources.radios.address import parse_endpoint
from geolut.sources.radios.radio import NETWORK_JITTER_S, READ_TIMEOUT_S, Chunk, Description, RadioError
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.sockets import network_socket, subscribe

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
        jitter_s=NETWORK_JITTER_S,
        has_full_scale=not parse_format(settings.format or _DEFAULT_FORMAT).is_float,
        silence=None,  # ZeroMQ reconnects
    )


class GnuRadio:
    clock_trouble = None

    def __init__(self, settings: RadioSettings) -> None:
        self.description = describe(settings)
        self._decoder = SampleDecoder(parse_format(settings.format or _DEFAULT_FORMAT))
        self._previous: tuple[int, int] | None = None  # the last message's first item, and its bytes
        self._item_bytes = 0  # until two messages have shown it
        self._lost: int | None = 0  # since the last chunk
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
        # Integers have no complex type, so I and Q may be an item each, and a message may end between them.
        value_bytes = sample_format.sample_bytes // 2
        first_item, payload = split_message(message, value_bytes)
        whole = sample_format.is_float and first_item is None
        if len(payload) % (sample_format.sample_bytes if whole else value_bytes):
            raise RadioError(
                f"its messages are not whole {sample_format.name} samples; check the sink's type"
            )
        lost = 0 if first_item is None else self._follow(first_item, payload)
        self._lost = None if lost is None or self._lost is None else self._lost + lost
        samples = self._decoder.decode(payload)
        if not len(samples):
            return None
        lost, self._lost = self._lost, 0
        return Chunk(samples, arrived_s, lost)

    def _follow(self, first_item: int, payload: bytes) -> int | None:
        """The samples lost before this message. The header counts items, and does not give their size."""
        previous, self._previous = self._previous, (first_item, len(payload))
        if previous is None:
            return 0
        (last_item, last_bytes), sample_bytes = previous, self._decoder.format.sample_bytes
        if first_item < last_item:  # another run of the flowgraph
            self._item_bytes = 0
            return None
        # A loss can only make items seem smaller.
        size, rest = divmod(last_bytes, max(first_item - last_item, 1))
        if not rest and (2 * size == sample_bytes or size % sample_bytes == 0):
            self._item_bytes = max(self._item_bytes, size)
        if not self._item_bytes:
            return None
        first_sample, begun_bytes = divmod(first_item * self._item_bytes, sample_bytes)
        lost = first_sample - (last_item * self._item_bytes + last_bytes) // sample_bytes
        if lost or len(self._decoder.pending) != begun_bytes:
            self._decoder.pending = payload[:begun_bytes]  # stands in for the I value that was lost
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
