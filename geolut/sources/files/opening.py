"""From a path and flags to a recording that is ready to read."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from geolut.errors import InputError
from geolut.sources.files import plausibility, recorders, wav
from geolut.sources.files.containers import SOUND_SUFFIX, Decoded, container_of, read_container
from geolut.sources.files.joining import join_recordings
from geolut.sources.files.layout import FileLayout, layout_from_name
from geolut.sources.files.names import NameFacts, read_name
from geolut.sources.files.plausibility import MOST_AUDIO_RATE_HZ, is_sound
from geolut.sources.files.recording import Recording, Span
from geolut.sources.files.sigmf import read_collection, read_sigmf_pair
from geolut.sources.files.sigmf_archive import is_tar, read_sigmf_archive
from geolut.sources.files.storage import File, Storage, open_storage, standard_input
from geolut.sources.formats import AUDIO_FORMATS, COMMON_FORMATS, SampleFormat, parse_format
from geolut.stream import MAX_RATE_HZ, MIN_RATE_HZ
from geolut.text.plain import unreadable

MAX_CENTER_HZ = 1e12

_PROBE_BYTES = 3 << 14
_COMPRESSED = {
    b"\x1f\x8b\x08": "gzip",
    b"PK\x03\x04": "zip",
    b"\xfd7zXZ\0": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"7z\xbc\xaf\x27\x1c": "7z",
}


def open_recording(
    path: Path | str,
    *,
    format: str | None = None,
    rate_hz: float | None = None,
    center_hz: float | None = None,
    start: datetime | None = None,
    audio: bool = False,
) -> Recording:
    """Open a file, or standard input for `-`. Each argument overrides what the file says.

    The recordings of a SigMF archive or collection that holds several are joined."""
    recordings = open_recordings(path, format=format, rate_hz=rate_hz, center_hz=center_hz, audio=audio)
    return join_recordings(recordings).starting_at(start)


def open_recordings(
    path: Path | str,
    *,
    format: str | None = None,
    rate_hz: float | None = None,
    center_hz: float | None = None,
    piece: bool = False,
    audio: bool = False,
) -> list[Recording]:
    """Every recording in a file: more than one only in a SigMF archive or collection.

    `piece` says that the file is to be joined to others, and `audio` that it is not IQ."""
    override = parse_format(format) if format else None
    try:
        layouts = _read_layouts(str(path), override)
    except OSError as error:
        raise unreadable(path, error) from None
    for layout in layouts.values():
        layout.audio = audio or (layout.audio and center_hz is None)
    return [_complete(name, layout, override, rate_hz, center_hz, piece) for name, layout in layouts.items()]


def without_repeats(names: Sequence[str]) -> list[str]:
    """Drop what a shell's `*` names twice: a sidecar beside its samples, and a collection's members."""
    paths, members = {Path(name) for name in names}, set()
    for collection in filter(_is_collection, paths):
        with suppress(InputError):  # it is reported when it is opened
            members |= {meta.with_suffix("") for meta in read_collection(collection)}

    def is_sidecar(path: Path) -> bool:
        if path.suffix.lower() in (".sigmf-meta", ".sigmf-data") and path.with_suffix("") in members:
            return True
        is_meta = path.suffix.lower() == ".sigmf-meta"
        return (recorders.sibling(path, ".sigmf-data") if is_meta else _portapack_samples(path)) in paths

    return [name for name in names if not is_sidecar(Path(name))]


def _is_collection(path: Path) -> bool:
    return path.suffix.lower() == ".sigmf-collection"


def _read_layouts(name: str, override: SampleFormat | None) -> dict[str, FileLayout]:
    if name == "-":
        return {"standard input": _read_layout(standard_input(), "standard input", NameFacts())}
    path = Path(name)
    if _is_collection(path):
        return {str(meta): read_sigmf_pair(meta, override) for meta in read_collection(path)}
    if meta := _sigmf_metadata(path):
        return {name: read_sigmf_pair(meta, override)}
    path = _portapack_samples(path) or path
    storage, suffix, named = open_storage(path), path.suffix.lower(), read_name(path.name)
    head = storage.peek(0, 512)
    if isinstance(storage, File) and head and (suffix == ".sigmf" or is_tar(head)):
        return read_sigmf_archive(storage, override)
    if head and suffix in recorders.PORTAPACK_SUFFIXES:
        return {name: recorders.read_portapack(storage, path, named)}
    if head and suffix == ".sdriq":
        return {name: recorders.read_sdriq(storage, name, named)}
    layout = _read_layout(storage, name, named)
    if layout.headerless and override is None:
        if suffix == ".wav":
            raise InputError(
                f"{name} has no whole WAV header; if it holds raw samples, give --format and --rate"
            )
        if SOUND_SUFFIX.fullmatch(suffix):
            layout = read_container(storage, name, named, suffix[1:].upper())
    layout.audio |= named.audio
    if named.warning and not layout.captures[0].time:
        layout.warnings.append(named.warning)
    if suffix == ".sigmf-data":
        layout.warnings.append(f"its metadata, {path.stem}.sigmf-meta, is missing")
    return {name: layout}


def _sigmf_metadata(path: Path) -> Path | None:
    """The metadata of a SigMF pair, named by either file or by their stem."""
    if path.suffix.lower() == ".sigmf-meta":
        return path
    if path.suffix.lower() == ".sigmf-data":
        return recorders.sibling(path, ".sigmf-meta")
    stem = str(path).removesuffix(".")
    return None if path.exists() else recorders.sibling(Path(f"{stem}.x"), ".sigmf-meta")


def _portapack_samples(path: Path) -> Path | None:
    found = (recorders.sibling(path, suffix) for suffix in recorders.PORTAPACK_SUFFIXES)
    return next(filter(None, found), None) if path.suffix.lower() == ".txt" else None


def _read_layout(storage: Storage, name: str, named: NameFacts) -> FileLayout:
    """The layout that the first bytes show."""
    head = storage.peek(0, 512)
    if not head:
        raise InputError(f"{name} is empty; check that the recorder wrote samples")
    if wav.is_wav(head):
        return wav.read_wav(storage, name, named)
    if head.startswith(b"ZIQ_"):
        return recorders.read_ziq(storage, name, named)
    if recorders.is_sdriq(head):
        return recorders.read_sdriq(storage, name, named)
    for magic, tool in _COMPRESSED.items():
        if head.startswith(magic):
            raise InputError(f"{name} is compressed with {tool}; unpack it first")
    if kind := container_of(storage):
        return read_container(storage, name, named, kind)
    return layout_from_name(storage, named, named.recorder or "raw", headerless=True)


def _sample_format(
    layout: FileLayout, override: SampleFormat | None, has_center: bool
) -> SampleFormat | None:
    """Raw audio has one channel, unless --format names pairs. Two channels may be I and Q, or sound."""
    if override and isinstance(layout.storage, Decoded):
        layout.warnings.append("--format is for raw samples, and is not used")
        override = None
    found = override or layout.format
    if layout.audio and layout.headerless and not (override and not override.audio_channels):
        return (found or AUDIO_FORMATS["s16"]).as_audio(1)
    if not found or found.audio_channels:
        return found
    sound = layout.audio or (layout.sound_file and is_sound(layout, found, has_center))
    return found.as_audio(2) if sound else found


def _complete(
    name: str,
    layout: FileLayout,
    override: SampleFormat | None,
    rate_hz: float | None,
    center_hz: float | None,
    piece: bool,
) -> Recording:
    rate_hz = layout.rate_hz if rate_hz is None else rate_hz
    stated_center_hz = next((capture.center_hz for capture in layout.captures if capture.center_hz), None)
    center_hz = stated_center_hz if center_hz is None else center_hz
    sample_format = _sample_format(layout, override, center_hz is not None)
    probe = _probe(layout, sample_format.sample_bytes if sample_format else 8)
    if audio := bool(sample_format and sample_format.audio_channels):
        center_hz = 0.0
    elif sample_format:
        _check_samples(name, layout, sample_format, probe, piece)
    if sample_format is None or rate_hz is None or center_hz is None:
        raise _missing(name, layout, probe, sample_format, rate_hz, center_hz)
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name}: a sample rate of {rate_hz:g} S/s is not between 4k and 100M; give --rate, like 2.4M"
        )

    # A flag moves every capture's centre by the same amount, so that retunes survive it.
    shift_hz = center_hz - (stated_center_hz or 0)
    spans: list[Span] = []
    for capture in layout.captures:
        center_hz = capture.center_hz + shift_hz if capture.center_hz and not audio else center_hz
        if not audio and not 0 < center_hz < MAX_CENTER_HZ:
            raise InputError(
                f"{name}: {center_hz:g} Hz is not a radio frequency; give --center, like 1544.5M"
            )
        spans.append(
            Span(
                storage=layout.storage,
                capture=capture,
                format=sample_format,
                rate_hz=float(rate_hz),
                center_hz=float(center_hz),
                time=capture.time,
                starts_file=not spans,
                headerless=layout.headerless,
            )
        )
    recording = Recording(
        name, layout.kind, spans, layout.simulated, layout.local_time, layout.warnings, layout.satellite
    )
    recording.may_be_audio = layout.sound_file and not audio and rate_hz <= MOST_AUDIO_RATE_HZ
    if recording.time_came_twice:
        recording.warn("its local time came twice, as summer time ended; if it is an hour out, give --start")
    return recording


def _probe(layout: FileLayout, sample_bytes: int) -> bytes:
    """Some bytes of the longest capture: from its middle, away from any leading silence."""
    capture = max(layout.captures, key=lambda capture: capture.size_bytes or 0)
    size = capture.bytes_in(layout.storage)
    if size is None:
        return layout.storage.peek(capture.offset_bytes, _PROBE_BYTES)
    skip = max(0, size - _PROBE_BYTES) // 2 // sample_bytes * sample_bytes
    return layout.storage.peek(capture.offset_bytes + skip, min(size, _PROBE_BYTES))


def _check_samples(
    name: str, layout: FileLayout, sample_format: SampleFormat, probe: bytes, piece: bool
) -> None:
    """Refuse what is certainly wrong. Integers get only a warning, since any bytes are valid ones."""
    # A piece of a split file may start in mid-sample.
    shifts = range(sample_format.sample_bytes // 2 if layout.headerless and piece else 1)
    if not any(plausibility.fits(probe[shift:], sample_format) for shift in shifts):
        likely = plausibility.likely_format(probe)
        remedy = f"they look like {likely}, so try --format {likely}" if likely else "check --format"
        if sample_format.is_float:
            raise InputError(f"{name}: the samples do not fit the format {sample_format.name}; {remedy}")
        remedy = remedy if likely else f"{remedy}, or lower the radio's gain if it is overloaded"
        layout.warnings.append(f"the samples do not seem to fit the format {sample_format.name}; {remedy}")
    elif plausibility.is_one_signal(probe, sample_format):
        layout.warnings.append("I and Q carry one signal; if this is audio, give --audio")


def _missing(
    name: str,
    layout: FileLayout,
    probe: bytes,
    sample_format: SampleFormat | None,
    rate_hz: float | None,
    center_hz: float | None,
) -> InputError:
    """One error that names every flag needed, so that the second try works."""
    flags = {}
    notes = layout.warnings[:1]
    if sample_format is None:
        flags["sample format"] = f"--format {'|'.join(COMMON_FORMATS)}"
        if likely := plausibility.likely_format(probe):
            notes.append(f"the samples look like {likely}")
    if rate_hz is None:
        flags["sample rate"] = "--rate HZ"
    if center_hz is None:
        flags["centre frequency"] = "--center HZ"
        if (layout.sound_file or layout.headerless) and (rate_hz or 0) <= MOST_AUDIO_RATE_HZ:
            notes.append("it may be audio, not IQ: then give --audio")
    second_line = f"\nNote: {'; '.join(notes)}." if notes else ""
    return InputError(f"{name}: unknown {', '.join(flags)}; give {' '.join(flags.values())}{second_line}")
