"""WAV and RF64, with the sizes that recorders really leave in them."""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import islice

from geolut.errors import InputError
from geolut.sources.files.containers import read_container
from geolut.sources.files.layout import CaptureSegment, FileLayout
from geolut.sources.files.names import NameFacts
from geolut.sources.files.storage import Storage
from geolut.sources.formats import FORMATS, SampleFormat

MAX_CHUNKS = 256
MAX_CHUNK_BYTES = 1 << 16  # read of any chunk but the samples

_PCM, _FLOAT, _A_LAW, _MU_LAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_CHUNK_HEADER = re.compile(rb"[\w ]{4}.{4}", re.DOTALL)
_MOST_BETWEEN = 8  # the most chunks that may lie between two data chunks


def _a_law(byte: int) -> int:
    """Expand an A-law byte by ITU-T G.711, which also defines mu-law."""
    exponent, mantissa = divmod((byte ^ 0x55) & 0x7F, 16)
    size = (16 * mantissa + 264) << (exponent - 1) if exponent else 16 * mantissa + 8
    return size if byte & 0x80 else -size


def _mu_law(byte: int) -> int:
    exponent, mantissa = divmod(~byte & 0x7F, 16)
    size = ((8 * mantissa + 132) << exponent) - 132
    return size if byte & 0x80 else -size


_FORMATS = {
    (_A_LAW, 8): SampleFormat("A-law", "|u1", 2.0**15, levels=tuple(map(_a_law, range(256)))),
    (_MU_LAW, 8): SampleFormat("mu-law", "|u1", 2.0**15, levels=tuple(map(_mu_law, range(256)))),
    (_PCM, 8): SampleFormat("cu8", "|u1", 128, 128),
    (_PCM, 16): FORMATS["cs16"],
    (_PCM, 24): FORMATS["cs24"],
    (_PCM, 32): FORMATS["cs32"],
    (_FLOAT, 32): FORMATS["cf32"],
    (_FLOAT, 64): FORMATS["cf64"],
}


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


@dataclass
class _Chunks:
    bodies: dict[bytes, bytes] = field(default_factory=dict)
    data_offset: int | None = None
    data_bytes: int | None = None
    scattered: bool = False  # the samples go on in further data chunks
    warnings: list[str] = field(default_factory=list)


def read_wav(storage: Storage, name: str, named: NameFacts) -> FileLayout:
    chunks = _walk(storage)
    if chunks.data_offset is None or len(chunks.bodies.get(b"fmt ", b"")) < 16:
        raise InputError(
            f"{name} is a WAV file whose header is cut or damaged: no format and samples in its first "
            f"{MAX_CHUNKS} chunks; copy it again"
        )
    sample_format, rate_hz = _read_format(chunks.bodies[b"fmt "], name)
    if sample_format is None:
        return read_container(storage, name, named, "compressed WAV")
    center_hz, time = _read_auxi(chunks.bodies.get(b"auxi", b""))
    # Some recorders write local time in auxi, and UTC in the name.
    if time and named.time and not named.local_time and abs(time - named.time) > timedelta(minutes=14):
        time = None
    center_hz = center_hz or named.center_hz
    if chunks.scattered:
        storage, chunks.data_offset = DataChunks(storage, chunks.data_offset - 8), 0
    return FileLayout(
        kind=f"{named.recorder} WAV".strip(),
        storage=storage,
        format=sample_format,
        rate_hz=rate_hz or named.rate_hz,
        captures=[CaptureSegment(chunks.data_offset, chunks.data_bytes, center_hz, time or named.time)],
        local_time=named.local_time and not time,
        warnings=chunks.warnings,
        sound_file=True,
    )


def read_stream_header(head: bytes, name: str) -> tuple[SampleFormat, int, int] | None:
    """The format, the rate and the offset of the samples in a live stream. None until they have all come."""
    offset, body = 12, b""
    while offset + 8 <= len(head):
        tag, size = struct.unpack_from("<4sI", head, offset)
        offset += 8
        if tag == b"data" and len(body) >= 16:
            sample_format, rate_hz = _read_format(body, name)
            if sample_format is None:
                raise InputError(f"{name} is compressed WAV; send 16-bit samples")
            return sample_format, rate_hz, offset
        if tag == b"data" or offset + size > MAX_CHUNKS * MAX_CHUNK_BYTES:
            raise InputError(f"{name} has a damaged WAV header; check the program that writes it")
        if tag == b"fmt ":
            body = head[offset : offset + size]
        offset += size + size % 2
    return None


def _walk(storage: Storage) -> _Chunks:
    chunks = _Chunks()
    offset = 12
    for _ in range(MAX_CHUNKS):
        header = storage.peek(offset, 8)
        if len(header) < 8:
            break
        tag, size = struct.unpack("<4sI", header)
        offset += 8
        if tag == b"data" and chunks.data_offset is None:
            if len(ds64 := chunks.bodies.get(b"ds64", b"")) >= 16 and size in (0, _UNKNOWN_SIZE):
                size = int.from_bytes(ds64[8:16], "little")
            chunks.data_offset = offset
            if _more_data_follows(storage, offset + size + size % 2):
                chunks.scattered = True
                break
            chunks.data_bytes = _data_size(storage, offset, size, chunks.warnings)
            if chunks.data_bytes is None:
                break
            size = chunks.data_bytes
        elif tag in (b"fmt ", b"ds64", b"auxi"):
            chunks.bodies.setdefault(tag, storage.peek(offset, min(size, MAX_CHUNK_BYTES)))
        offset += size + size % 2
    return chunks


def _more_data_follows(storage: Storage, offset: int) -> bool:
    return any(header[:4] == b"data" for _, header in islice(_headers(storage, offset), _MOST_BETWEEN))


def _headers(storage: Storage, offset: int) -> Iterator[tuple[int, bytes]]:
    """Follow a chain of chunks, up to and including the first place that holds no chunk header."""
    while True:
        yield offset, (header := storage.peek(offset, 8))
        if not _CHUNK_HEADER.fullmatch(header):
            return
        size = int.from_bytes(header[4:], "little")
        offset += 8 + size + size % 2


@dataclass(frozen=True)
class DataChunks(Storage):
    """The bodies of all the data chunks from `start_bytes` on. KiwiSDR puts a time between each two."""

    whole: Storage
    start_bytes: int
    size_bytes = None

    def peek(self, offset: int, size: int) -> bytes:
        head = self.whole.peek(self.start_bytes, 2 * (offset + size) + MAX_CHUNK_BYTES)
        return b"".join(self._bodies([head]))[offset : offset + size]

    def chunks(self, offset: int, size: int | None, chunk_bytes: int) -> Iterator[bytes]:
        assert (offset, size) == (0, None)  # it is one capture
        return self._bodies(self.whole.chunks(self.start_bytes, None, chunk_bytes))

    @staticmethod
    def _bodies(pieces: Iterable[bytes]) -> Iterator[bytes]:
        held, wanted, unwanted = b"", 0, 0  # what is left of the current chunk
        for piece in pieces:
            held, at, bodies = held + piece, 0, []
            while at < len(held):
                if wanted:
                    bodies.append(held[at : at + wanted])
                    at, wanted = at + len(bodies[-1]), wanted - len(bodies[-1])
                elif unwanted:
                    skipped = min(unwanted, len(held) - at)
                    at, unwanted = at + skipped, unwanted - skipped
                elif len(held) - at < 8:
                    break
                elif _CHUNK_HEADER.match(held, at):
                    tag, size = struct.unpack_from("<4sI", held, at)
                    at, wanted = at + 8, size if tag == b"data" else 0
                    unwanted = size + size % 2 - wanted
                else:  # damage: go on from the next chunk of samples
                    found = held.find(b"data", at)
                    at = found if found >= 0 else len(held) - 3
            held = held[at:]
            yield b"".join(bodies)


def _data_size(storage: Storage, offset: int, stated: int, warnings: list[str]) -> int | None:
    """The stated size where it ends at the end of the file or at more chunks; otherwise all that follows."""
    if storage.size_bytes is None:
        return None
    present = storage.size_bytes - offset
    # The 32-bit size wraps every 4 GiB.
    for size in range(stated, present + 1, 1 << 32):
        if (size or not present) and _only_chunks_follow(storage, offset + size, storage.size_bytes):
            if size != stated:
                warnings.append(f"the WAV header's size has wrapped past 4 GiB; reading all {size:,} bytes")
            return size
    cause = "the file is cut short" if present < stated != _UNKNOWN_SIZE else "the WAV header's size is wrong"
    warnings.append(f"{cause}: it states {stated:,} bytes of samples; reading the {present:,} that are there")
    return None


def _only_chunks_follow(storage: Storage, offset: int, end: int) -> bool:
    # Samples can look like one chunk header by chance, but not like a chain that ends with the file.
    # The last pad byte is often left out.
    return any(abs(end - at) <= 1 for at, _ in islice(_headers(storage, offset), MAX_CHUNKS))


def _read_format(body: bytes, name: str) -> tuple[SampleFormat | None, int]:
    tag, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if tag == _EXTENSIBLE and len(body) >= 26:
        (tag,) = struct.unpack_from("<H", body, 24)
    if channels not in (1, 2):
        raise InputError(f"{name} has {channels} channels; save one receiver's I and Q, or its audio, alone")
    pair = _FORMATS.get((tag, (bits + 7) // 8 * 8))
    return pair.as_audio(1) if pair and channels == 1 else pair, rate_hz


def _read_auxi(body: bytes) -> tuple[float | None, datetime | None]:
    """The centre and start time: XML from SDR Console, binary from the others."""
    text = body.replace(b"\0", b"")  # the XML may be UTF-16
    if b"<?xml" in text[:16] or b"RadioCenterFreq" in text:
        center_hz, seconds = _attribute(text, b"RadioCenterFreq"), _attribute(text, b"UTCSeconds")
        return center_hz, datetime.fromtimestamp(seconds, UTC) if seconds and seconds < 1 << 32 else None
    if len(body) < 36:
        return None, None
    year, month, _, day, hour, minute, second, millisecond, center_hz = struct.unpack_from("<8H16xI", body)
    try:
        time = datetime(year, month, day, hour, minute, second, 1000 * millisecond, UTC)
    except ValueError:
        return center_hz, None
    return center_hz, time if 1970 <= year < 2200 else None


def _attribute(xml: bytes, name: bytes) -> float | None:
    match = re.search(name + rb"""\s*=\s*["'](\d{1,15}(?:\.\d+)?)["']""", xml)
    return float(match[1]) if match else None
