"""SigMF metadata (version 1.2), for a pair of files or a member of an archive."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from geolut.errors import InputError
from geolut.sources.files.layout import CaptureSegment, FileLayout
from geolut.sources.files.names import read_name
from geolut.sources.files.recorders import sibling
from geolut.sources.files.storage import Storage, open_storage
from geolut.sources.formats import FORMATS, SampleFormat, parse_format
from geolut.sources.sigmf_writer import SATELLITE_KEY, SIMULATED_KEY
from geolut.text.plain import read_text
from geolut.text.units import parse_time

MAX_METADATA_BYTES = 32 << 20
MAX_CAPTURES = 100_000

Fields = dict[str, Any]


@dataclass(frozen=True)
class Dataset:
    """Where the samples' file lies within its storage."""

    storage: Storage
    offset_bytes: int
    size_bytes: int


def read_sigmf_pair(meta: Path, override: SampleFormat | None) -> FileLayout:
    def find_dataset(file_name: str | None) -> Dataset:
        path = meta.parent / file_name if file_name else sibling(meta, ".sigmf-data")
        if path is None or not path.is_file():
            raise InputError(
                f"its samples, {file_name or meta.stem + '.sigmf-data'}, are missing; put them beside it"
            )
        storage = open_storage(path)
        return Dataset(storage, 0, storage.size_bytes or 0)

    return read_sigmf(read_text(meta, MAX_METADATA_BYTES), str(meta), find_dataset, override)


def read_sigmf(
    text: str, name: str, find_dataset: Callable[[str | None], Dataset], override: SampleFormat | None
) -> FileLayout:
    """`override` replaces the stated datatype, on which the captures' byte offsets depend."""
    try:
        overall, captures = _parse(text)
        _refuse_unreadable(overall)
        sample_format = override or _sample_format(overall)
        dataset = find_dataset(_dataset_name(overall))
        named = read_name(Path(name).name)
        original = re.fullmatch("converted from (.{1,255})", str(overall.get("core:description")))
        if original and named.center_hz is None:  # SigMF's converter keeps nothing else of a WAV's name
            named = read_name(original[1])
        rate_hz = _number(overall, "core:sample_rate") or named.rate_hz
        layout = FileLayout("SigMF", dataset.storage, sample_format, rate_hz, [])
        layout.simulated = overall.get(SIMULATED_KEY) is True
        layout.satellite = (
            satellite[:60] if isinstance(satellite := overall.get(SATELLITE_KEY), str) else None
        )
        layout.sound_file = _is_real(overall)
        _add_captures(layout, overall, captures, dataset, sample_format.sample_bytes)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not any(capture.center_hz for capture in layout.captures):
        layout.captures[0] = replace(layout.captures[0], center_hz=named.center_hz)
    # The converter's time is when the WAV was last written, not when it began.
    if not any(capture.time for capture in layout.captures) or (original and named.time):
        layout.captures[0] = replace(layout.captures[0], time=named.time)
        layout.local_time = named.local_time
    return layout


def read_collection(path: Path) -> list[Path]:
    """The metadata of each recording that a `.sigmf-collection` lists."""
    text = read_text(path, MAX_METADATA_BYTES)
    try:
        document = _load(text)
        # Before version 1.2 a stream is a list of its name and hash.
        streams = document["collection"]["core:streams"]
        names = [each["name"] if isinstance(each, dict) else each[0] for each in streams]
        if not names or any(set(name) & set("\\\0") or ".." in name or name[0] == "/" for name in names):
            raise InputError("core:streams must name recordings in the collection's folder; correct it")
        return [path.parent / f"{name.removesuffix('.sigmf-meta')}.sigmf-meta" for name in names]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (LookupError, TypeError, AttributeError):
        raise InputError(f"{path} lists no core:streams; check that it is a SigMF collection") from None


def _load(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"the metadata is not valid JSON ({error.msg}, {where}); correct it") from None
    except (ValueError, RecursionError):
        raise InputError("the metadata is nested too deeply or holds an absurd number; correct it") from None


def _parse(text: str) -> tuple[Fields, list[Fields]]:
    document = _load(text)
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError('the metadata has no "global" object; check that it is a SigMF file')
    captures = document.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise InputError('"captures" is not a list of objects; correct it')
    if len(captures) > MAX_CAPTURES:
        raise InputError(f"it has more than the limit of {MAX_CAPTURES:,} captures; split the recording")
    return document["global"], captures


def _refuse_unreadable(overall: Fields) -> None:
    if overall.get("core:metadata_only") is True:
        raise InputError("it is marked core:metadata_only, so it has no samples; get the full recording")
    if (channels := _count(overall, "core:num_channels") or 1) > 1 + _is_real(overall):
        raise InputError(f"it interleaves {channels} channels (core:num_channels); save one of them alone")


def _is_real(overall: Fields) -> bool:
    return str(overall.get("core:datatype")).startswith(("rf", "ri", "ru"))


def _sample_format(overall: Fields) -> SampleFormat:
    datatype = overall.get("core:datatype")
    if not isinstance(datatype, str):
        raise InputError("core:datatype is missing; add it, or give --format")
    found = parse_format(datatype)
    return (
        FORMATS[f"c{found.name}"] if found.audio_channels and overall.get("core:num_channels") == 2 else found
    )


def _dataset_name(overall: Fields) -> str | None:
    name = overall.get("core:dataset")
    if name is None or (isinstance(name, str) and len(name) < 256 and not set(name) & set("/\\\0")):
        return name
    raise InputError("core:dataset must be the bare name of a file in the same folder; correct it")


def _add_captures(
    layout: FileLayout, overall: Fields, captures: list[Fields], dataset: Dataset, sample_bytes: int
) -> None:
    starts = _sample_starts(overall, captures)
    end = dataset.offset_bytes + dataset.size_bytes - (_count(overall, "core:trailing_bytes") or 0)
    skipped = dataset.offset_bytes  # all the bytes so far that are not samples
    lost_so_far: int | None = None
    if starts[0]:
        size = max(0, min(starts[0] * sample_bytes, end - skipped))
        layout.captures.append(CaptureSegment(skipped, size))
    for fields, start, stop in zip(captures, starts, [*starts[1:], None], strict=True):
        skipped += _count(fields, "core:header_bytes") or 0
        offset = skipped + start * sample_bytes
        if offset >= end and layout.captures:
            layout.warnings.append(
                f"the samples are cut short: they end before the capture at sample {start:,}"
            )
            break
        size = max(0, (end if stop is None else min(end, skipped + stop * sample_bytes)) - offset)
        lost = None
        if (index := _count(fields, "core:global_index")) is not None:
            if lost_so_far is not None and index - start >= lost_so_far:
                lost = index - start - lost_so_far
            lost_so_far = index - start
        elif lost_so_far is None:
            lost_so_far = 0
        layout.captures.append(
            CaptureSegment(offset, size, _number(fields, "core:frequency"), _time(fields), lost)
        )


def _sample_starts(overall: Fields, captures: list[Fields]) -> list[int]:
    starts = [_count(capture, "core:sample_start") or 0 for capture in captures]
    if starts != sorted(starts):
        raise InputError("its captures are not in order of core:sample_start; sort them")
    # Writers differ on whether sample_start counts from core:offset or from the start of the file.
    first = _count(overall, "core:offset") or 0
    return [start - first for start in starts] if starts[0] >= first else starts


def _number(fields: Fields, key: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1 << 63:
        raise InputError(
            f"{key} is {json.dumps(value)[:40]}; it must be a number, not negative, without quotes"
        )
    return value


def _count(fields: Fields, key: str) -> int | None:
    value = _number(fields, key)
    if value is not None and value != int(value):
        raise InputError(f"{key} is {value}; it must be a whole number")
    return None if value is None else int(value)


def _time(fields: Fields) -> datetime | None:
    value = fields.get("core:datetime")
    try:
        return parse_time(str(value)[:64]) if value else None
    except InputError as error:
        raise InputError(f"core:datetime {error}") from None
