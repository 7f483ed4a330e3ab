"""SigMF archives: tar files, read in place with nothing unpacked."""

import io
import posixpath
import tarfile
from functools import partial

from geolut.errors import InputError
from geolut.sources.files.layout import CaptureSegment, FileLayout, layout_from_name
from geolut.sources.files.names import read_name
from geolut.sources.files.sigmf import MAX_METADATA_BYTES, Dataset, read_sigmf
from geolut.sources.files.storage import File
from geolut.sources.formats import SampleFormat
from geolut.text.plain import decode_text, unreadable

MAX_MEMBERS = 1000
MAX_HEADER_BYTES = 1 << 16


class _HeaderReader(io.BufferedReader):
    """tarfile reads an extended header whole, however large it claims to be."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or not 0 <= size <= MAX_HEADER_BYTES:
            raise tarfile.ReadError("oversized header")
        return super().read(size)


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def read_sigmf_archive(file: File, override: SampleFormat | None) -> dict[str, FileLayout]:
    """Each recording in the archive, by a name for people."""
    members, intact = _members(file)
    metas = [member for member in members.values() if member.name.lower().endswith(".sigmf-meta")]
    datasets = [member for member in members.values() if member.name.lower().endswith(".sigmf-data")]
    if not metas and not intact and len(datasets) == 1:
        return {str(file.path): _without_metadata(file, datasets[0])}
    if not metas:
        cause = "holds no .sigmf-meta file" if intact else "is cut short or is not a tar file"
        raise InputError(f"{file.path} {cause}; check that it is a whole SigMF archive")
    layouts = {}
    for meta in metas:
        name = f"{file.path}:{meta.name}" if len(metas) > 1 else str(file.path)
        data = file.peek(meta.offset_data, min(meta.size, MAX_METADATA_BYTES + 1))
        text = decode_text(data, f"{file.path}:{meta.name}", MAX_METADATA_BYTES)
        layouts[name] = read_sigmf(text, name, partial(_find_dataset, file, members, meta), override)
        if not intact:
            layouts[name].warnings.append("the archive is cut short or damaged; reading what is there")
    return layouts


def _without_metadata(file: File, data: tarfile.TarInfo) -> FileLayout:
    """The samples usually come first, so a cut takes the metadata. Flags can stand in for it."""
    named = read_name(posixpath.basename(data.name))
    size_bytes = min(data.size, file.size_bytes - data.offset_data)
    capture = CaptureSegment(data.offset_data, size_bytes, named.center_hz, named.time)
    warning = "the archive is cut short before its metadata"
    return layout_from_name(file, named, "SigMF", captures=[capture], warnings=[warning])


def _find_dataset(
    file: File, members: dict[str, tarfile.TarInfo], meta: tarfile.TarInfo, file_name: str | None
) -> Dataset:
    wanted = posixpath.join(posixpath.dirname(meta.name), file_name) if file_name else meta.name[:-4] + "data"
    member = members.get(wanted.lower())
    if member is None or member.issparse():
        raise InputError(f"its samples, {wanted}, are not a plain file in the archive; unpack it with tar")
    return Dataset(file, member.offset_data, min(member.size, file.size_bytes - member.offset_data))


def _members(file: File) -> tuple[dict[str, tarfile.TarInfo], bool]:
    """The regular files by lower-case name, and whether the archive could be read to its end."""
    members = {}
    try:
        raw = io.FileIO(file.path)
    except OSError as error:
        raise unreadable(file.path, error) from None
    try:
        with _HeaderReader(raw) as reader, tarfile.open(fileobj=reader, mode="r:") as archive:
            for count, member in enumerate(archive):
                if count == MAX_MEMBERS:
                    raise InputError(f"{file.path} holds over {MAX_MEMBERS:,} files; unpack it with tar")
                # macOS adds a "._" twin of every file.
                is_twin = posixpath.basename(member.name).startswith("._")
                if member.isfile() and member.size >= 0 and not is_twin:
                    members[member.name.lower()] = member
    except InputError:
        raise
    except (tarfile.TarError, ValueError, OverflowError, OSError, RecursionError, IndexError):
        return members, False
    return members, True
