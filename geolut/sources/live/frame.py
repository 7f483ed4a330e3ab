"""The frames that carry a stream over ZeroMQ, one to a message. docs/capture.md gives the layout."""

import json
import struct
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta

from geolut.errors import GeolutError
from geolut.sources.formats import FORMATS, SampleDecoder
from geolut.sources.live.conditions import CONDITIONS
from geolut.sources.radios.settings import MAX_CENTER_HZ, RATE_LIMITS_HZ
from geolut.sources.sigmf_writer import encode_samples
from geolut.stream import Block, Stream
from geolut.text.plain import printable
from geolut.text.units import from_microseconds, to_microseconds

VERSION = 1
MAX_FRAME_BYTES = 1 << 24

_MAGIC = b"GLUT"
_PREFIX = struct.Struct("<4sHBB")  # magic, version, kind, flags
_SAMPLES_HEADER = struct.Struct("<QddqqI4s")  # first sample, rate, centre, start, time, count, format
_SAMPLES, _STATE = 1, 2
_SIMULATED = 1
_FORMAT_NAMES = {name.encode().ljust(4, b"\0"): name for name in ("cu8", "cs8", "cs16", "cf32")}
_MAX_SPAN_S = 1e10  # of a stream: keeps every time that is counted from it within the calendar
_MAX_STATE_BYTES = 1 << 16
_MAX_TEXT = 500


class FrameError(GeolutError):
    """A message that is not a frame we can read."""


@dataclass(frozen=True)
class State:
    """The sender's conditions. They are repeated, so that a late subscriber learns them too."""

    conditions: Mapping[str, str] = field(default_factory=dict)  # the text of each active one, by code
    satellite: str | None = None


@dataclass(frozen=True)
class WireFrame:
    content: Block | State
    simulated: bool = False


def from_ns(time_ns: int) -> datetime:
    return from_microseconds(time_ns // 1000)


def encode(frame: WireFrame, sample_format: str = "cf32") -> bytes:
    content, flags = frame.content, _SIMULATED if frame.simulated else 0
    if isinstance(content, State):
        return _PREFIX.pack(_MAGIC, VERSION, _STATE, flags) + json.dumps(asdict(content)).encode()
    stream = content.stream
    time = content.time or stream.start + timedelta(seconds=content.first_sample / stream.rate_hz)
    header = _SAMPLES_HEADER.pack(
        content.first_sample,
        stream.rate_hz,
        stream.center_hz,
        1000 * to_microseconds(stream.start),
        1000 * to_microseconds(time),
        len(content.samples),
        sample_format.encode(),
    )
    payload, _ = encode_samples(content.samples, sample_format)
    return _PREFIX.pack(_MAGIC, VERSION, _SAMPLES, flags) + header + payload


def decode(data: bytes) -> WireFrame | None:
    """Parse a frame. Return None for a kind that a later release has added."""
    if len(data) < _PREFIX.size or not data.startswith(_MAGIC):
        raise FrameError("its messages are not geolut frames; for a GNU Radio sink use gnuradio://")
    _, version, kind, flags = _PREFIX.unpack_from(data)
    if version != VERSION:
        raise FrameError(
            f"its frames have version {version} and this geolut reads {VERSION}; run one release at both ends"
        )
    if kind not in (_SAMPLES, _STATE):
        return None
    try:
        content = _decode_block(data) if kind == _SAMPLES else _decode_state(data)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, struct.error):
        raise FrameError("a frame is damaged; check the program that sends it") from None
    return WireFrame(content, bool(flags & _SIMULATED))


def _decode_block(data: bytes) -> Block:
    first, rate_hz, center_hz, start_ns, time_ns, count, name = _SAMPLES_HEADER.unpack_from(
        data, _PREFIX.size
    )
    sample_format = FORMATS[_FORMAT_NAMES[name]]
    payload = data[_PREFIX.size + _SAMPLES_HEADER.size :]
    if not (
        RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]
        and 0 <= center_hz <= MAX_CENTER_HZ
        and first / rate_hz < _MAX_SPAN_S
        and len(payload) == count * sample_format.sample_bytes > 0
    ):
        raise ValueError
    samples = SampleDecoder(sample_format).decode(payload)
    return Block(Stream(rate_hz, center_hz, from_ns(start_ns)), first, samples, from_ns(time_ns))


def _decode_state(data: bytes) -> State:
    if len(data) > _MAX_STATE_BYTES:
        raise ValueError
    record = json.loads(data[_PREFIX.size :])
    conditions = {code: _clean(text) for code, text in record["conditions"].items() if code in CONDITIONS}
    satellite = record.get("satellite")
    return State(conditions, None if satellite is None else _clean(satellite))


def _clean(text: object) -> str:
    return printable(str(text)[:_MAX_TEXT])
