"""What a command may write over: text and pictures, but no archive, no recording and not its own input."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from geolut.archive.backup import SQLITE_PARTS
from geolut.errors import InputError

ARCHIVE_PARTS = (*SQLITE_PARTS, ".lock", ".reserve")  # the suffixes of the files beside an archive
_SQLITE = b"SQLite format 3\0"
# Pictures, and a CSV export that a spreadsheet has saved in an encoding of its own.
_OUTPUTS = (b"\x89PNG", b"%PDF", b"type,time", b"type;time", "\ufefftype".encode("utf-16-le"))
_HEAD_BYTES = 4096


def refuse_to_destroy(outputs: Iterable[Path], inputs: Iterable[Path], remedy: str) -> None:
    existing = [path for path in inputs if path.is_file()]
    for output in filter(Path.is_file, outputs):
        if what := "this command's input" if any(map(output.samefile, existing)) else _protected_kind(output):
            raise InputError(f"{output} is {what}, and was left as it is; {remedy}")


def is_database(path: Path) -> bool:
    return path.is_file() and _head(path).startswith(_SQLITE)


def _protected_kind(path: Path) -> str | None:
    path, head = path.resolve(), _head(path)
    if head.startswith(_SQLITE):
        return "an archive or another database"
    wholes = (Path(str(path).removesuffix(part)) for part in ARCHIVE_PARTS)
    if any(map(is_database, wholes)):
        return "part of an archive"
    if path.suffix.lower().startswith(".sigmf"):
        return "a recording"
    return None if head.startswith(_OUTPUTS) or _is_text(head) else "a recording or other binary data"


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path} exists and cannot be read ({error.strerror}); name another file") from None


def _is_text(head: bytes) -> bool:
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(head)  # its last character may be cut
    except UnicodeDecodeError:
        return False
    return not re.search(r"[\0-\x08\x0e-\x1a\x7f]", text)
