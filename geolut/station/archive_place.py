"""Where a station's archive is, and that no other station writes to it."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from geolut.errors import InputError

if TYPE_CHECKING:  # slow to import, and `geolut archive` needs none
    from geolut.station.config import Config


@contextmanager
def claim_archive(config: "Config", config_path: Path | None) -> Iterator[Path]:
    with ExitStack() as stack:
        path = config.archive.path
        if config.archive_is_temporary:
            path = Path(stack.enter_context(TemporaryDirectory(prefix="geolut-"))) / "simulation.db"
        elif path is None:
            path = default_path(config, config_path)
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                cause = f"{path.parent} cannot be made ({error.strerror})"
                raise InputError(f"{cause}; name a file with --archive") from None
        _lock(path, stack)
        yield path


def spare_recovery(archive_path: Path) -> Path:
    """For when the archive's whole disk fails."""
    digest = hashlib.sha256(os.fsencode(archive_path.absolute())).hexdigest()[:16]
    return _state_folder() / f"{digest}.reserve"


def _state_folder() -> Path:
    home_state = os.path.expanduser("~/.local/state")  # noqa: PTH111 - Path's raises for an unknown user
    state = Path(os.environ.get("XDG_STATE_HOME") or home_state)
    return Path(os.environ.get("STATE_DIRECTORY") or state / "geolut")  # the first is systemd's


def default_path(config: "Config", config_path: Path | None) -> Path:
    sources = sorted(str(each.radio.source) for each in config.each_input().values())
    name = config_path.stem if config_path else " ".join(sources)
    stem = re.sub(r"[^\w.]+", "-", name).strip("-.")[:100]
    return _state_folder() / f"{stem}.db"


def is_claimed(path: Path) -> bool:
    """Whether a station is running with this archive."""
    if not Path(f"{path.resolve()}.lock").exists():
        return False
    with suppress(InputError), without_station(path):
        return False
    return True


@contextmanager
def without_station(path: Path) -> Iterator[None]:
    """No station is running with this archive, and none can start meanwhile."""
    with ExitStack() as stack:
        try:
            if os.name == "posix":
                _lock(path, stack)
        except InputError:
            raise InputError(f"a station is running with the archive {path}; stop it first") from None
        yield


def _lock(path: Path, stack: ExitStack) -> None:
    """Two stations would each deliver the other's outbox. The lock ends with the process, however it ends."""
    try:
        import fcntl  # here, so that every other command works without it
    except ImportError:
        raise InputError("a station needs Linux or another Unix; here, record a file and replay it") from None
    if path.is_dir():
        return
    lock = Path(f"{path.resolve()}.lock")
    try:
        try:
            file = stack.enter_context(lock.open("a"))
        except PermissionError:  # another user made it, as with `sudo geolut archive restore`
            file = stack.enter_context(lock.open())
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"another station is running with the archive {path}; stop it, or give this one its own --archive"
        ) from None
    except OSError:
        return  # opening the archive will name the cause, if it is one that matters
