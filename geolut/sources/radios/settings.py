"""What a user can set on a live source. This is also the `[radio]` table of a station's TOML file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from geolut.errors import InputError
from geolut.sources.formats import parse_format
from geolut.sources.radios.address import check_login, split_source
from geolut.stream import MAX_RATE_HZ, MIN_RATE_HZ

RATE_LIMITS_HZ = (MIN_RATE_HZ, MAX_RATE_HZ)
MAX_CENTER_HZ = 1e11
_MAX_GAIN_DB = 200


@dataclass(frozen=True, kw_only=True)
class RadioSettings:
    """None leaves a choice to geolut or to the driver."""

    source: str | None = None  # a URL; None until a flag gives it
    rate_hz: float | None = None
    center_hz: float | None = None  # None tunes beside the downlink, away from the DC spike
    format: str | None = None  # of raw samples; None is cf32 from gnuradio://, and s16 from audio:-
    start: datetime | None = None  # UTC of the first sample, for a recording played through a live source

    gain_db: float | None = None  # overall; the driver shares it among its stages
    gains: Mapping[str, float] = field(default_factory=dict)  # dB by stage, set after gain_db
    agc: bool | None = None  # None: on only where no gain is given
    bias_tee: bool | None = None
    antenna: str | None = None
    bandwidth_hz: float | None = None  # of the analogue filter
    clock_source: str | None = None
    time_source: str | None = None  # one that brings a PPS disciplines time to it
    driver_settings: Mapping[str, str] = field(default_factory=dict)
    stream_args: Mapping[str, str] = field(default_factory=dict)
    check_clock: bool = True  # whether an unsynchronised host clock is an alarm

    curve_secret_key: Path | None = None  # this host's own
    curve_server_key: Path | None = None  # the public key of the publisher that zmq:// subscribes to
    curve_client_keys: tuple[Path, ...] = ()  # the public keys that a publisher admits

    username: str | None = None  # these four are of an mqtt:// source, as under [delivery.mqtt]
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        check_login(self.username, self.password, self.ca_file, tls=self.tls)
        if self.source is not None:
            split_source(self.source)
        if self.format is not None:
            parse_format(self.format)
        if self.rate_hz is not None and not RATE_LIMITS_HZ[0] <= self.rate_hz <= RATE_LIMITS_HZ[1]:
            raise InputError(f"rate_hz of {self.rate_hz:g} is outside 4k to 100M; write it like 1.024M")
        if self.center_hz is not None and not 0 < self.center_hz <= MAX_CENTER_HZ:
            raise InputError(f"center_hz of {self.center_hz:g} is no radio frequency; write it like 1544.3M")
        if self.bandwidth_hz is not None and not self.bandwidth_hz > 0:
            raise InputError(f"bandwidth_hz must be above 0, not {self.bandwidth_hz:g}")
        for gain_db in (self.gain_db or 0, *self.gains.values()):
            if not abs(gain_db) <= _MAX_GAIN_DB:
                raise InputError(f"a gain of {gain_db:g} dB is beyond any radio; write it like 40")
        if self.agc and self.has_gain:
            raise InputError("agc would override the gain that is given; remove one of the two")

    @property
    def has_gain(self) -> bool:
        return self.gain_db is not None or bool(self.gains)

    @property
    def kind(self) -> str:
        """soapy, zmq, gnuradio, rtl_tcp, audio, mqtt or sim."""
        return self._split()[0]

    @property
    def is_iq(self) -> bool:
        """Whether it brings a radio's I and Q, as opposed to audio or other stations' events."""
        return self.kind not in ("audio", "mqtt")

    @property
    def target(self) -> str:
        """The rest of the URL: device arguments, HOST:PORT, a scenario or a sound card."""
        return self._split()[1]

    def _split(self) -> tuple[str, str]:
        if self.source is None:
            raise InputError(
                "no source is given; use --source (like soapy:driver=rtlsdr, or sim:), "
                "or -c with a file that sets source under [radio]"
            )
        return split_source(self.source)
