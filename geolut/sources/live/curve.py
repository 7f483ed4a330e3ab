"""CURVE key files, in ZeroMQ's own certificate format."""

import os
import re
from pathlib import Path

import zmq

from geolut.errors import InputError
from geolut.sources.radios.settings import RadioSettings
from geolut.text.plain import read_text

_LIMIT_BYTES = 1 << 16
_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"


def make_keys(name: Path) -> tuple[Path, Path]:
    """Write NAME.key, to hand out, and NAME.key_secret, which only its owner can read."""
    _require_curve()
    public, secret = (key.decode() for key in zmq.curve_keypair())
    paths = Path(f"{name}.key"), Path(f"{name}.key_secret")
    shared = f'curve\n    public-key = "{public}"\n'
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists; choose another name, or remove it first")
    for path, text, mode in (
        (paths[1], f'{shared}    secret-key = "{secret}"\n', 0o600),
        (paths[0], shared, 0o644),
    ):
        try:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"cannot write {path} ({error.strerror}); check the folder") from None
    return paths


def read_public_key(path: Path) -> bytes:
    return _read_key(path, "public", ".key")


def read_key_pair(path: Path) -> tuple[bytes, bytes]:
    """The public and the secret key."""
    secret = _read_key(path, "secret", ".key_secret")
    return zmq.curve_public(secret), secret


def client_keys(settings: RadioSettings) -> tuple[bytes, bytes, bytes] | None:
    """A subscriber's keys: the server's, then its own public and secret one. None for no encryption."""
    if settings.curve_server_key is None:
        if settings.curve_secret_key is not None:
            raise InputError(
                "a CURVE secret key needs the publisher's public key too; give --curve-server-key"
            )
        return None
    server = read_public_key(settings.curve_server_key)
    own = read_key_pair(settings.curve_secret_key) if settings.curve_secret_key else zmq.curve_keypair()
    return server, *own


def _read_key(path: Path, kind: str, suffix: str) -> bytes:
    _require_curve()
    text = read_text(path.expanduser(), _LIMIT_BYTES)
    match = re.search(rf"""^[ \t]*{kind}-key[ \t]*=[ \t]*(["'])({_Z85_KEY})\1""", text, re.MULTILINE)
    if match is None:
        raise InputError(
            f"{path} holds no CURVE {kind} key; give the {suffix} file from `geolut capture --make-keys`"
        )
    return match[2].encode()


def _require_curve() -> None:
    if not zmq.has("curve"):
        raise InputError("this ZeroMQ was built without CURVE; install pyzmq from its wheel")
