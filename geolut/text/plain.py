"""Text files as people save them, and foreign text on its way to a terminal."""

import codecs
import unicodedata
from pathlib import Path

from geolut.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path | str, limit_bytes: int) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, without its byte-order mark and with `\\n` line ends."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    return decode_text(data, str(path), limit_bytes)


def decode_text(data: bytes, name: str, limit_bytes: int) -> str:
    """As `read_text`, for bytes already read from the file called `name`."""
    if len(data) > limit_bytes:
        raise InputError(
            f"{name} is over the limit of {limit_bytes:,} bytes; check that it is the right file"
        )
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{name} is not UTF-8 text (at byte {error.start}); save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{name} holds NUL bytes, so it is not text; check that it is the right file")
    # Some editors end a file with Ctrl-Z, or add a mark to a file that already has one.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero half of its first character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def unreadable(path: Path | str, error: OSError) -> InputError:
    """The error to raise for a file that could not be opened or read."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist; check the path")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{path} is a folder; name a file in it")
    return InputError(
        f"{path} cannot be read ({error.strerror or error}); check the path and its permissions"
    )


def unaccented(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))


def folded(text: str) -> str:
    """For a search that ignores case and accents."""
    return unaccented(text).casefold()


def printable(text: str) -> str:
    """The text with control characters written as escapes, so that it cannot drive a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
