"""Sound files other than plain WAV. libsndfile decodes some, and for the rest the error gives a command."""

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geolut.errors import InputError
from geolut.sources.files.layout import FileLayout, layout_from_name
from geolut.sources.files.names import NameFacts
from geolut.sources.files.storage import File, Storage
from geolut.sources.formats import FORMATS
from geolut.text.plain import unreadable

_SIGNATURES = {
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS\0",
    "MP3": rb"ID3[\x02-\x04]\0",
    "AIFF": rb"FORM....AIF[FC]",
    "AU": rb"\.snd\0",
    "CAF": rb"caff\0",
    "Wave64": rb"riff\x2e\x91\xcf\x11",
    "big-endian WAV": rb"RIFX....WAVE",
    "MP4": rb"\0...(ftyp|moov|mdat|wide)",
    "Matroska or WebM": rb"\x1a\x45\xdf\xa3",
    "WMA": rb"\x30\x26\xb2\x75\x8e\x66",
    "AMR": rb"#!AMR",
    "AVI": rb"RIFF....AVI ",
    "FLV": rb"FLV\x01[\x01\x04\x05]",
    "WavPack": rb"wvpk",
    "Monkey's Audio": rb"MAC .[\x0e-\x10]",
    "MPEG": rb"\0\0\x01\xba[\x21-\x7f]|\x47\x40[\0\x11][\x10-\x3f].{184}\x47.{187}\x47",
}
SOUND_SUFFIX = re.compile(r"\.(mp[23]|m4a|aac|ac3|wma|amr|aiff?|flac|ogg|opus)")
_LOSSY = ("MPEG", "VORBIS", "OPUS", "GSM")  # no recorder keeps IQ so

_HEAD_BYTES, _LONGEST_FRAME_BYTES = 1 << 14, 2048
_CHAINED_FRAMES = 6  # raw samples may look like one frame's header, but not like so many in their places
_KBPS = {  # by whether it is MPEG-1, and by layer (ISO 11172-3 and 13818-3)
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    **dict.fromkeys([(False, 2), (False, 3)], (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}
_READ_FRAMES = 4096  # few, since a read that meets damage gives nothing
_MOST_TAG_BYTES = 1 << 12  # that may follow the sound unremarked


def container_of(storage: Storage) -> str | None:
    head = storage.peek(0, _HEAD_BYTES)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    # Bare frames have no signature, and a piece of a stream begins anywhere in one.
    for sync in re.finditer(rb"\xff(?=[\xe2-\xfd])", head[:_LONGEST_FRAME_BYTES]):
        at, bodies = sync.start(), set[bytes]()
        for _ in range(_CHAINED_FRAMES):
            if not (size := _frame_bytes(head[at : at + 6])) or head[at + 1] != head[sync.end()]:
                break
            bodies.add(head[at + 6 : at + size])
            at += size
        else:
            if len(bodies) > 1 or not sync.start():  # a steady tone's samples repeat exactly
                return "MP3" if head[sync.end()] & 6 else "AAC"
    return None


def _frame_bytes(header: bytes) -> int:
    """The length of a frame of MPEG audio's layer 2 or 3, or of AAC in ADTS. Zero where it is neither."""
    if len(header) < 6 or header[0] != 0xFF:
        return 0
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    if layer == 4:
        size = int.from_bytes(header[3:]) >> 5 & 0x1FFF
        return size if version > 1 and header[2] >> 2 & 15 < 12 and 7 < size < _LONGEST_FRAME_BYTES else 0
    speed, rate, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer == 1 or speed in (0, 15) or rate == 3:
        return 0
    rate_hz = (44100, 48000, 32000)[rate] >> (2, 0, 1, 0)[version]
    samples = 576 if layer == 3 and version != 3 else 1152
    return samples * 125 * _KBPS[version == 3, layer][speed - 1] // rate_hz + padding


def read_container(storage: Storage, name: str, named: NameFacts, kind: str) -> FileLayout:
    if not isinstance(storage, File):
        raise InputError(
            f"{name} is {kind}, which is not read from a pipe; name the file, or {_convert('-')}"
        )
    try:
        with _opened(storage.path) as (sound, _):
            channels, rate_hz, coding = sound.channels, sound.samplerate, sound.subtype
    except RuntimeError:
        raise InputError(f"{name} is {kind} that geolut cannot decode; {_convert(name)}") from None
    if channels > 2:
        raise InputError(f"{name} has {channels} channels; save one receiver's I and Q, or its audio, alone")
    sample_format = FORMATS["cf32"].as_audio(1) if channels == 1 else FORMATS["cf32"]
    header = {"format": sample_format, "rate_hz": rate_hz, "audio": coding.startswith(_LOSSY)}
    return layout_from_name(Decoded(storage.path), named, kind, sound_file=True, **header)


def _convert(name: str) -> str:
    return f"convert it: ffmpeg -i {shlex.quote(name)} -f wav - | geolut replay -"


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, int]]:
    import soundfile  # slow to import

    class Forwards(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Otherwise soundfile seeks after each read, which garbles MP3 and fails in unsized FLAC."""
            return False

    try:
        # Given a name, soundfile would trust its extension. libsndfile closes the copy, even if it fails.
        with path.open("rb", buffering=0) as file, Forwards(os.dup(file.fileno())) as sound:
            yield sound, file.fileno()
    except OSError as error:
        raise unreadable(path, error) from None


@dataclass(frozen=True)
class Decoded(Storage):
    """A sound file's samples, as 32-bit floats."""

    path: Path
    size_bytes = None  # the header's figure may be a guess

    def peek(self, offset: int, size: int) -> bytes:
        head = bytearray()
        with suppress(InputError):  # damage is reported once all before it has been heard
            for data in self._pieces():
                head += data
                if len(head) >= offset + size:
                    break
        return bytes(head[offset : offset + size])

    def chunks(self, offset: int, size: int | None, chunk_bytes: int) -> Iterator[bytes]:
        assert (offset, size) == (0, None)  # it is one capture
        held = bytearray()
        try:
            for data in self._pieces():
                held += data
                if len(held) >= chunk_bytes:
                    yield bytes(held)
                    held.clear()
        except InputError:
            yield bytes(held)
            raise
        yield bytes(held)

    def _pieces(self) -> Iterator[bytes]:
        done_s = 0.0
        with suppress(RuntimeError), _opened(self.path) as (sound, descriptor):
            while len(values := sound.read(_READ_FRAMES, "float32")):
                done_s += len(values) / sound.samplerate
                yield values.astype("<f4").tobytes()
            # libsndfile stops at the first of several streams, and at its own guess of an MP3's length.
            left_bytes = os.fstat(descriptor).st_size - os.lseek(descriptor, 0, os.SEEK_CUR)
            if sound.format not in ("MP3", "OGG") or left_bytes <= _MOST_TAG_BYTES:
                return
        raise InputError(
            f"{self.path} cannot be decoded after {done_s:.1f} s; for the rest, {_convert(str(self.path))}"
        )
