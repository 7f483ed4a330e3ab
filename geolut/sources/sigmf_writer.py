"""Write a stream of blocks as a SigMF recording."""

import json
from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np

from geolut.errors import InputError
from geolut.sources.formats import FORMATS
from geolut.stream import Block, Samples, Stream
from geolut.text.units import format_time

SIMULATED_KEY = "geolut:simulated"
SATELLITE_KEY = "geolut:satellite"
_EXTENSION = {"name": "geolut", "version": "1.0.0", "optional": True}
_BETWEEN_LISTS = '\n],\n"annotations": ['
_END = "\n]\n}\n"
_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")

_DATATYPES = {"cu8": "cu8", "cs8": "ci8", "cs16": "ci16_le", "cf32": "cf32_le"}


def encode_samples(samples: Samples, sample_format: str) -> tuple[bytes, int]:
    """Interleaved little-endian I and Q, where 1 is full scale, and how many samples were clipped."""
    values = np.ascontiguousarray(samples, "<c8").view("<f4")
    stored = FORMATS[sample_format]
    if stored.is_float:
        return values.tobytes(), 0
    scaled = np.rint(values * stored.full_scale + stored.zero)
    limited = np.clip(scaled, np.iinfo(stored.dtype).min, np.iinfo(stored.dtype).max)
    # Each pair of flags, I and Q, is read as one number.
    clipped = np.count_nonzero((limited != scaled).view(np.uint16))
    return np.nan_to_num(limited, copy=False, nan=stored.zero).astype(stored.dtype).tobytes(), int(clipped)


def recording_paths(path: Path | str) -> tuple[Path, Path]:
    """The metadata and data files of a recording named with or without a SigMF extension."""
    path = Path(path)
    stem = path.with_suffix("") if path.suffix.lower() in _SUFFIXES else path
    return Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")


def require_writable(path: Path | str, overwrite: bool) -> None:
    for file in recording_paths(path):
        if not file.parent.is_dir():
            raise InputError(f"the folder {file.parent} does not exist; create it, or choose another")
        if file.exists() and not overwrite:
            raise InputError(f"{file} exists; choose another name, or replace it with --force")


class SigmfWriter:
    """Lost samples and retuning each begin a new capture.

    The metadata is complete JSON after every entry, so a recording that is cut short stays readable.
    """

    def __init__(
        self,
        path: Path | str,
        sample_format: str = "cf32",
        *,
        description: str = "",
        simulated: bool = False,
        extra: Mapping[str, Any] | None = None,
        overwrite: bool = False,
    ) -> None:
        if sample_format not in _DATATYPES:
            raise InputError(f"cannot write {sample_format!r} samples; use one of {', '.join(_DATATYPES)}")
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder; name the recording, like {Path(path) / 'recording'}")
        self.meta_path, self.data_path = recording_paths(path)
        self.samples_written = 0
        self.samples_clipped = 0
        self._format = sample_format
        self._global: dict[str, Any] = {
            "core:datatype": _DATATYPES[sample_format],
            "core:version": "1.2.0",
            "core:recorder": "geolut",
            "core:extensions": [_EXTENSION],
            **({"core:description": description} if description else {}),
            **({SIMULATED_KEY: True} if simulated else {}),
            **(extra or {}),
        }
        self._meta_bytes = 0  # up to the end of its last entry
        self._expected: tuple[Stream, int] | None = None
        require_writable(path, overwrite)
        try:
            self._data = self.data_path.open("wb")
            self.meta_path.write_bytes(b"")
        except OSError as error:
            raise InputError(
                f"cannot write {error.filename} ({error.strerror}); check the folder and its permissions"
            ) from None

    def write(self, block: Block) -> None:
        if not len(block.samples):
            return
        if self._expected != (block.stream, block.first_sample):
            self._begin_capture(block)
        data, clipped = encode_samples(block.samples, self._format)
        self._data.write(data)
        self._data.flush()
        self.samples_written += len(block.samples)
        self.samples_clipped += clipped
        self._expected = (block.stream, block.first_sample + len(block.samples))

    def close(self, annotations: Iterable[Mapping[str, Any]] = ()) -> None:
        """Finish the recording. The annotations come in order of `core:sample_start`."""
        if self._data.closed:
            return
        self._data.close()
        self._append(("" if self._meta_bytes else self._header()) + _BETWEEN_LISTS, _END)
        for index, annotation in enumerate(annotations):
            self._append(f"{',' if index else ''}\n  {json.dumps(annotation)}", _END)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin_capture(self, block: Block) -> None:
        stream = block.stream
        rate_hz = self._global.setdefault("core:sample_rate", stream.rate_hz)
        if rate_hz != stream.rate_hz:
            raise InputError(
                f"the sample rate changed from {rate_hz:g} to {stream.rate_hz:g}, "
                "and a SigMF recording has only one; start a new recording"
            )
        time = block.time or stream.start + timedelta(seconds=block.first_sample / rate_hz)
        capture = {
            "core:sample_start": self.samples_written,
            "core:global_index": block.first_sample,
            "core:frequency": stream.center_hz,
            "core:datetime": format_time(time),
        }
        before = "," if self._meta_bytes else self._header()
        self._append(f"{before}\n  {json.dumps(capture)}", _BETWEEN_LISTS + _END)

    def _header(self) -> str:
        return f'{{\n"global": {json.dumps(self._global, indent=2)},\n"captures": ['

    def _append(self, text: str, ending: str) -> None:
        """Add to the metadata in place, so that neither memory nor time grows with the count of entries."""
        with self.meta_path.open("r+b") as file:
            file.seek(self._meta_bytes)
            file.write((text + ending).encode("ascii"))
        self._meta_bytes += len(text)
