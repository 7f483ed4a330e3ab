"""An RTL-SDR behind an rtl_tcp server. Nothing can be read back from it, so the settings are checked here."""

import socket
import struct
import sys
import time
from contextlib import suppress
from typing import NamedTuple

from geolut.errors import InputError
from geolut.sources.formats import FORMATS, SampleDecoder
from geolut.sources.radios.address import parse_endpoint
from geolut.sources.radios.radio import NETWORK_JITTER_S, READ_TIMEOUT_S, Chunk, Description, RadioError
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.tuning import DownlinkList

_DEFAULT_RATE_HZ = 1.024e6
_RATE_RANGES_HZ = ((225_001, 300_000), (900_001, 3_200_000))
_GREETING = struct.Struct(">4sII")  # RTL0, the tuner, and the count of its gains
_CONNECT_S = 5.0
_CLOSE_WAIT_S = 0.3  # the server drops a command that it has not read when the connection ends
_RESTART = "restart rtl_tcp, which never finds a dongle that was plugged in again"
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _BIAS_TEE = 1, 2, 3, 4, 14
_UNSUPPORTED = ("gains", "antenna", "bandwidth_hz", "clock_source", "time_source", "driver_settings")


class _Tuner(NamedTuple):
    name: str
    ranges_mhz: tuple[tuple[float, float], ...]
    gain_db: tuple[float, float]  # librtlsdr's list, rounded outwards


_ANY_TUNER = _Tuner("an RTL-SDR", ((0, 2200),), (-10, 50))
_R828D = 6
# By librtlsdr's number. Direct sampling and upconverters reach below each, so no lower end is held to.
_TUNERS = {
    1: _Tuner("this dongle's E4000 tuner", ((0, 1100), (1250, 2200)), (-1, 42)),
    2: _Tuner("this dongle's FC0012 tuner", ((0, 948.6),), (-10, 20)),
    3: _Tuner("this dongle's FC0013 tuner", ((0, 1100),), (-10, 20)),
    4: _Tuner("this dongle's FC2580 tuner", ((0, 308), (438, 924)), (0, 0)),
    5: _Tuner("this dongle's R820T tuner", ((0, 1766),), (0, 50)),
    _R828D: _Tuner("this dongle's R828D tuner", ((0, 1766),), (0, 50)),
}


class RtlTcpRadio:
    clock_trouble = None

    def __init__(self, settings: RadioSettings, downlinks: DownlinkList) -> None:
        self.description = describe(settings, downlinks)
        self._decoder = SampleDecoder(FORMATS["cu8"])
        endpoint = parse_endpoint(settings.target)
        self._bias_tee = bool(settings.bias_tee)
        try:
            self._socket = socket.create_connection((endpoint.host, endpoint.port), _CONNECT_S)
            magic, tuner, _ = _GREETING.unpack(self._greeting().ljust(_GREETING.size, b"\0"))
            if magic != b"RTL0":
                raise InputError(f"{endpoint} does not answer as an rtl_tcp server; check the port")
            _check_tuner(_TUNERS.get(tuner, _ANY_TUNER), self.description.center_hz, settings.gain_db)
            self._socket.sendall(_commands(settings, self.description))
        except OSError as error:
            raise InputError(
                f"cannot reach rtl_tcp at {endpoint} ({error.strerror or error}); "
                "check that it runs there and has no other client"
            ) from None
        self._socket.settimeout(READ_TIMEOUT_S)
        if tuner == _R828D:  # only a hint: the greeting tells neither the model nor the library
            hint = "if this is an RTL-SDR Blog V4, rtl_tcp needs librtlsdr 2.0 or later to tune it"
            with suppress(OSError):
                print(f"warning: {hint}", file=sys.stderr)

    def _greeting(self) -> bytes:
        data = b""
        while len(data) < _GREETING.size and (more := self._socket.recv(_GREETING.size - len(data))):
            data += more
        return data

    def read(self) -> Chunk | None:
        try:
            data = self._socket.recv(1 << 18)
        except TimeoutError:
            return None
        except OSError as error:
            raise RadioError(
                f"the connection to rtl_tcp broke ({error.strerror}); if this lasts, {_RESTART}"
            ) from None
        arrived_s = time.monotonic()
        if not data:
            raise RadioError(f"the server closed the connection; if this lasts, {_RESTART}")
        samples = self._decoder.decode(data)
        return Chunk(samples, arrived_s) if len(samples) else None

    def close(self) -> None:
        if self._bias_tee:
            with suppress(OSError, RadioError):
                self._socket.sendall(_pack(_BIAS_TEE, 0))
                end_s = time.monotonic() + _CLOSE_WAIT_S
                while time.monotonic() < end_s:
                    self.read()
        self._socket.close()


def describe(settings: RadioSettings, downlinks: DownlinkList) -> Description:
    """The tuning to ask for. The server never says that it refused one, so its limits are checked here."""
    rate_hz = round(settings.rate_hz or downlinks.rate_hz(_DEFAULT_RATE_HZ))
    center_hz = round(downlinks.center_hz(settings.center_hz, rate_hz))
    if not any(low <= rate_hz <= high for low, high in _RATE_RANGES_HZ):
        raise InputError(f"an RTL-SDR cannot sample at {rate_hz} S/s; use 226k to 300k, or 901k to 3.2M")
    _check_tuner(_ANY_TUNER, center_hz, settings.gain_db)
    for key in _UNSUPPORTED:
        if getattr(settings, key):
            raise InputError(f"rtl_tcp cannot set {key}; it takes a rate, a centre, one gain and a bias tee")
    silence = f"the server answers but sends nothing; {_RESTART}"
    return Description(rate_hz=rate_hz, center_hz=center_hz, jitter_s=NETWORK_JITTER_S, silence=silence)


def _check_tuner(tuner: _Tuner, center_hz: float, gain_db: float | None) -> None:
    if not any(low <= center_hz / 1e6 <= high for low, high in tuner.ranges_mhz):
        reach = " and ".join(
            f"{low:g} to {high:g}" if low else f"up to {high:g}" for low, high in tuner.ranges_mhz
        )
        raise InputError(
            f"{tuner.name} cannot tune to {center_hz / 1e6:g} MHz, only {reach} MHz; "
            "check --center and --satellite, or use another radio"
        )
    low_db, high_db = tuner.gain_db
    if gain_db is not None and not low_db <= gain_db <= high_db:
        raise InputError(f"{tuner.name} has no gain of {gain_db:g} dB; use {low_db:g} to {high_db:g} dB")


def _commands(settings: RadioSettings, tuning: Description) -> bytes:
    manual = settings.has_gain or settings.agc is False
    commands = [
        (_RATE, round(tuning.rate_hz)),
        (_FREQUENCY, round(tuning.center_hz)),
        (_MANUAL_GAIN, int(manual)),
    ]
    if settings.gain_db is not None:
        commands.append((_GAIN, round(settings.gain_db * 10)))
    if settings.bias_tee is not None:
        commands.append((_BIAS_TEE, int(settings.bias_tee)))
    return b"".join(_pack(*command) for command in commands)


def _pack(code: int, value: int) -> bytes:
    return struct.pack(">BI", code, value & 0xFFFFFFFF)
