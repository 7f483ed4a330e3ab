"""An RTL-SDR behind an rtl_tcp server. Nothing can be read back from it, so the settings are checked here."""

import socket
import struct
import time

from geolut.errors import InputError
from geolut.plans import Plan
from geolut.sources.formats import FORMATS, SampleDecoder
from geolut.sources.live.address import parse_endpoint
from geolut.sources.live.radio import READ_TIMEOUT_S, Chunk, Description, RadioError
from geolut.sources.live.settings import RadioSettings
from geolut.sources.live.tuning import choose_center_hz

_DEFAULT_RATE_HZ = 1.024e6
_RATE_RANGES_HZ = ((225_001, 300_000), (900_001, 3_200_000))
_MAX_CENTER_HZ = 2.2e9  # of the best tuner
_GREETING_BYTES = 12
_CONNECT_S = 5.0
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _BIAS_TEE = 1, 2, 3, 4, 14
_UNSUPPORTED = ("gains", "antenna", "bandwidth_hz", "clock_source", "time_source", "driver_settings")


class RtlTcpRadio:
    clock_trouble = None

    def __init__(self, settings: RadioSettings, plan: Plan | None) -> None:
        self.description = describe(settings, plan)
        self._decoder = SampleDecoder(FORMATS["cu8"])
        endpoint = parse_endpoint(settings.target)
        try:
            self._socket = socket.create_connection((endpoint.host, endpoint.port), _CONNECT_S)
            if not self._greeting().startswith(b"RTL0"):
                raise InputError(f"{endpoint} does not answer as an rtl_tcp server; check the port")
            self._socket.sendall(_commands(settings, self.description))
        except OSError as error:
            raise InputError(
                f"cannot reach rtl_tcp at {endpoint} ({error.strerror or error}); "
                "check that it runs there and has no other client"
            ) from None
        self._socket.settimeout(READ_TIMEOUT_S)

    def _greeting(self) -> bytes:
        data = b""
        while len(data) < _GREETING_BYTES and (more := self._socket.recv(_GREETING_BYTES - len(data))):
            data += more
        return data

    def read(self) -> Chunk | None:
        try:
            data = self._socket.recv(1 << 18)
        except TimeoutError:
            return None
        except OSError as error:
            raise RadioError(f"the connection to rtl_tcp broke ({error.strerror})") from None
        arrived_s = time.monotonic()
        if not data:
            raise RadioError("the rtl_tcp server closed the connection")
        samples = self._decoder.decode(data)
        return Chunk(samples, arrived_s) if len(samples) else None

    def close(self) -> None:
        self._socket.close()


def describe(settings: RadioSettings, plan: Plan | None) -> Description:
    """The tuning to ask for. The server never says that it refused one, so its limits are checked here."""
    rate_hz = round(settings.rate_hz or _DEFAULT_RATE_HZ)
    center_hz = round(choose_center_hz(settings.center_hz, plan, rate_hz))
    if not any(low <= rate_hz <= high for low, high in _RATE_RANGES_HZ):
        raise InputError(f"an RTL-SDR cannot sample at {rate_hz} S/s; use 226k to 300k, or 901k to 3.2M")
    if center_hz > _MAX_CENTER_HZ:
        raise InputError(f"an RTL-SDR cannot tune to {center_hz / 1e6:g} MHz; check --center and --satellite")
    for key in _UNSUPPORTED:
        if getattr(settings, key):
            raise InputError(f"rtl_tcp cannot set {key}; it takes a rate, a centre, one gain and a bias tee")
    return Description(rate_hz=rate_hz, center_hz=center_hz, networked=True)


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
    return b"".join(struct.pack(">BI", code, value & 0xFFFFFFFF) for code, value in commands)
