"""Headerless files, and the small headers and sidecars of SDRangel, SatDump and PortaPack."""

import struct
import zlib
from datetime import datetime
from pathlib import Path

from geolut.errors import InputError
from geolut.sources.files.layout import CaptureSegment, FileLayout, layout_from_name
from geolut.sources.files.names import NameFacts
from geolut.sources.files.storage import File, Storage, Zstandard
from geolut.sources.formats import FORMATS, SampleFormat
from geolut.text.plain import read_text
from geolut.text.units import from_microseconds, parse_hz

MAX_SIDECAR_BYTES = 1 << 16
MAX_ZIQ_ANNOTATION_BYTES = 1 << 20
PORTAPACK_SUFFIXES = (".c16", ".c8")

_SDRIQ_HEADER = struct.Struct("<IQQIII")
_SDRIQ_FORMATS = {16: FORMATS["cs16"], 24: SampleFormat("cs32", "<i4", 2.0**23)}
_ZIQ_HEADER = struct.Struct("<4s?BQQ")
_ZIQ_FORMATS = {8: FORMATS["cs8"], 16: FORMATS["cs16"], 32: FORMATS["cf32"]}


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same stem with this suffix, in whichever case it was saved."""
    if not path.name:
        return None
    for spelling in (suffix, suffix.upper(), suffix.title(), suffix.replace("sigmf", "SigMF")):
        if path.with_suffix(spelling).is_file():
            return path.with_suffix(spelling)
    return None


def read_portapack(storage: Storage, path: Path, named: NameFacts) -> FileLayout:
    """A damaged sidecar is a warning, since flags can stand in for it."""
    layout = layout_from_name(storage, named, "PortaPack", headerless=True)
    sidecar = sibling(path, ".txt")
    if sidecar is None:
        layout.warnings.append(f"its sidecar {path.stem}.TXT, which gives the rate and centre, is missing")
        return layout
    try:
        lines = read_text(sidecar, MAX_SIDECAR_BYTES).splitlines()
        values = {key.strip().lower(): value for key, _, value in (line.partition("=") for line in lines)}
        if "sample_rate" in values:
            layout.rate_hz = parse_hz(values["sample_rate"][:40])
        if "center_frequency" in values:
            layout.captures = [
                CaptureSegment(center_hz=parse_hz(values["center_frequency"][:40]), time=named.time)
            ]
    except InputError as error:
        layout.warnings.append(f"its sidecar {sidecar.name} is unusable: {error}")
    return layout


def is_sdriq(head: bytes) -> bool:
    """Whether these bytes start with an SDRangel header whose checksum holds."""
    return len(head) >= 32 and zlib.crc32(head[:28]) == int.from_bytes(head[28:32], "little")


def read_sdriq(storage: Storage, name: str, named: NameFacts) -> FileLayout:
    head = storage.peek(0, 64)
    if len(head) < _SDRIQ_HEADER.size:
        raise InputError(f"{name} is cut short inside its SDRangel header; copy it again")
    rate_hz, center_hz, stamp, bits, filler, _ = _SDRIQ_HEADER.unpack_from(head)
    offset, warnings = 32, []
    if is_sdriq(head):
        offset = 64 if is_sdriq(head[32:]) else 32  # some versions wrote the header twice
    elif bits in _SDRIQ_FORMATS and filler == 0:
        warnings.append("its SDRangel header fails its checksum; check the rate, centre and start")
    else:
        # The oldest header is a padded C structure, and its samples are always 16-bit.
        rate_hz, center_hz, stamp = struct.unpack_from("<I4xQQ", head)
        offset, bits = 24, 16 if rate_hz < 1e9 and center_hz < 1e11 and stamp < 1 << 32 else 0
        warnings.append(
            "its SDRangel header is the old kind with no checksum; check the rate, centre and start"
        )
    if bits not in _SDRIQ_FORMATS:
        raise InputError(f"{name} has a damaged SDRangel header; repair it with SDRangel's rescuesdriq")
    capture = CaptureSegment(offset, None, center_hz or None, _sdriq_time(stamp) or named.time)
    return FileLayout(
        "SDRangel", storage, _SDRIQ_FORMATS[bits], rate_hz or None, [capture], warnings=warnings
    )


def _sdriq_time(stamp: int) -> datetime | None:
    milliseconds = stamp * 1000 if stamp < 1 << 32 else stamp  # seconds before SDRangel 6.16.2
    if not 0 < milliseconds < 1000 << 32:
        return None
    return from_microseconds(1000 * milliseconds)


def read_ziq(storage: Storage, name: str, named: NameFacts) -> FileLayout:
    head = storage.peek(0, _ZIQ_HEADER.size)
    if len(head) < _ZIQ_HEADER.size:
        raise InputError(f"{name} is cut short inside its ZIQ header; copy it again")
    _, compressed, bits, rate_hz, annotation_bytes = _ZIQ_HEADER.unpack(head)
    if bits not in _ZIQ_FORMATS or annotation_bytes > MAX_ZIQ_ANNOTATION_BYTES:
        raise InputError(f"{name} has a damaged ZIQ header; copy it again")
    if not isinstance(storage, File):
        raise InputError(f"{name} is a ZIQ file, which cannot be piped; name the file instead")
    offset = _ZIQ_HEADER.size + annotation_bytes
    if compressed:
        storage, offset = Zstandard(storage.path, offset), 0
    capture = CaptureSegment(offset, None, named.center_hz, named.time)
    return FileLayout("SatDump ZIQ", storage, _ZIQ_FORMATS[bits], rate_hz or named.rate_hz, [capture])
