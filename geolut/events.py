"""What the receiver reports, and its JSON form."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from hashlib import blake2b, sha256
from typing import Any, ClassVar, Literal, TypeVar

from geolut.text.units import format_time

Origin = Literal["live", "replay", "simulated"]
Reason = Literal["activation", "update", "repeat", "cancellation"]
Level = Literal["info", "warning", "alarm"]
# None in events from audio, and never in those from IQ. Any spares the latter a check, as in typeshed.
Measured = float | Any


@dataclass(frozen=True, kw_only=True)
class Burst:
    """One transmission, decodable or not (T.009 §3.8 a-c)."""

    type: ClassVar[str] = "burst"
    time: datetime  # start of the carrier, 160 ms before bit 1
    hex: str  # as received, uncorrected
    frequency_hz: Measured
    cn0_dbhz: Measured
    bit_rate: float
    self_test: bool
    origin: Origin = "replay"
    calibrated: bool = False  # `frequency_error_hz` is under 2 Hz (T.009 §5.2)
    frequency_error_hz: float | None = None  # the standard error, with all that is unknown in it
    generation: int = 1
    carrier_s: float | None = None  # the unmodulated carrier's length, where the burst is strong enough
    out_of_tolerance: tuple[str, ...] = ()  # "bit_rate" and "carrier_s", where they clearly break T.001 §2.2
    time_error_s: float | None = None  # the standard error of the measurement, without the clock's
    frequency_noise_hz: float | None = None  # the standard error of the measurement, without the radio's
    station: str | None = None
    downlink: str | None = None  # the name of its plan, or "audio"
    burst_id: str = ""  # made from the first measurement, and kept through every correction

    def __post_init__(self) -> None:
        if not self.burst_id:
            heard = f"{self.time.timestamp():.6f} {self.frequency_hz} {self.hex}"
            object.__setattr__(self, "burst_id", blake2b(heard.encode(), digest_size=8).hexdigest())


@dataclass(frozen=True, kw_only=True)
class Message:
    """An integration that ended in a valid message (T.009 §4.2.4)."""

    type: ClassVar[str] = "message"
    time: datetime  # start of its last burst
    hex: str  # after T.009 §4.2.3
    beacon_id: str
    complete: bool
    self_test: bool
    bursts: int
    frequency_hz: Measured
    cn0_dbhz: Measured
    burst_times: tuple[datetime, ...] = ()
    burst_ids: tuple[str, ...] = ()  # in the same order
    copies: tuple[Mapping[str, Any], ...] = ()  # through medium orbits; see docs/orbits.md
    site: tuple[float, float] | None = None  # of the station, with `copies`: they locate nothing without it
    national: bool = False  # recovered outside T.009's validity rule (§4.2.9): never a standard alert
    origin: Origin = "replay"
    calibrated: bool = False
    frequency_error_hz: float | None = None
    generation: int = 1
    name: str | None = None  # of a listed system or reference beacon
    unprotected_log_odds: tuple[float, ...] = ()  # of a one in each of bits 107-112, where no code has them
    station: str | None = None
    downlink: str | None = None  # of its strongest copy
    decoded: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Alert:
    """What goes to the MCC (T.009 §4.2.5-4.2.7)."""

    type: ClassVar[str] = "alert"
    time: datetime  # when the rule fired
    hex: str
    beacon_id: str
    confirmed: bool
    complete: bool
    integrations: int
    frequency_hz: Measured
    cn0_dbhz: Measured
    origin: Origin = "replay"
    calibrated: bool = False
    frequency_error_hz: float | None = None
    generation: int = 1
    name: str | None = None
    reason: Reason | None = None  # "activation" in the first alert since the beacon was switched on
    early: bool = False  # sent without waiting for confirmation (T.009 §4.2.9)
    message_time: datetime | None = None  # of the message in `hex`, and so of the position
    position_confirmed: bool | None = None  # None without a position
    previous_position: Mapping[str, Any] | None = None  # an earlier alert's, where this has none or a coarser
    previous_position_time: datetime | None = None
    station: str | None = None  # and downlink, of the beacon's latest message
    downlink: str | None = None
    stations: tuple[str, ...] = ()  # all that have heard the beacon in the last hour
    decoded: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Interference:
    """An interferer that ended, or has lasted another minute (T.009 §3.8 f)."""

    type: ClassVar[str] = "interference"
    time: datetime  # start of the period reported
    duration_s: float
    frequency_hz: float
    bandwidth_hz: float
    cn0_dbhz: float
    pattern: Literal["continuous", "intermittent", "pulsed"]
    duty_cycle: float
    period_s: float | None  # None where it does not repeat regularly
    spectrum_start_hz: float
    spectrum_step_hz: float
    spectrum_db: tuple[float, ...]  # power density over the noise floor
    origin: Origin = "replay"
    downlink: str | None = None


@dataclass(frozen=True, kw_only=True)
class Status:
    """A state or an alarm changed (T.009 §3.5)."""

    type: ClassVar[str] = "status"
    time: datetime
    level: Level
    code: str
    text: str
    origin: Origin = "replay"
    input: str | None = None  # and downlink, that it concerns, where a station has several
    downlink: str | None = None


@dataclass(frozen=True, kw_only=True)
class Acknowledgement(Status):
    """An operator has seen an alert at the console."""

    beacon_id: str
    alert_id: str  # its `delivery_id`


@dataclass(frozen=True, kw_only=True)
class Location:
    """Where its signal puts a beacon. It is never a position that the beacon sent. See docs/location.md."""

    type: ClassVar[str] = "location"
    time: datetime  # when it was worked out
    beacon_id: str
    latitude: float
    longitude: float
    probability: float  # that this is the right one of the two solutions
    ellipse: Mapping[
        str, float
    ]  # holds half of all beacons: semi_major_km, semi_minor_km, azimuth_deg, scale_95
    image: Mapping[str, Any] | None  # the other solution, with those four fields. None under the track
    bursts: int
    first_burst_time: datetime
    last_burst_time: datetime
    satellite: str
    method: Literal["doppler", "arrival"] = "doppler"
    satellites: tuple[str, ...] = ()  # all that it rests on
    frequency_hz: float  # without Doppler, at the middle of the pass
    drift_hz_per_min: Measured  # None by arrival
    residual_hz: float
    copies: tuple[Mapping[str, Any], ...] = ()  # by arrival: each with the satellite that relayed it
    height_m: float | None = None  # these three are by arrival, where the copies show them
    speed_m_per_s: float | None = None
    course_deg: float | None = None
    flags: tuple[str, ...] = ()  # reasons for caution
    resolved_by: tuple[str, ...] = ()  # what else speaks for one solution: "second_pass", "footprint"
    corrected_by: tuple[str, ...] = ()  # beacons of known place
    geolut_bursts: int = 0  # whose frequency a geostationary station gave
    known_error_km: float | None = None  # of a beacon of known place
    encoded_distance_km: float | None = None  # from the position that it sent
    origin: Origin = "replay"
    generation: int = 1
    name: str | None = None
    kind: str | None = None
    beacon_type: str | None = None
    identity: str | None = None
    country_code: int | None = None
    country: str | None = None


Event = Burst | Message | Alert | Interference | Status | Location
E = TypeVar("E", bound=Event)


def retimed(event: E, convert: Callable[[datetime], datetime]) -> E:
    """The event with all its times converted."""
    changes: dict[str, Any] = {}
    for name, value in vars(event).items():
        if isinstance(value, datetime):
            changes[name] = convert(value)
        elif isinstance(value, tuple) and value and isinstance(value[0], datetime):
            changes[name] = tuple(map(convert, value))
    return replace(event, **changes)


def to_json(event: Event) -> dict[str, Any]:
    """The event as plain JSON values. Decoded fields stand beside the event's own and never replace one."""
    record = {"type": event.type} | {f.name: _plain(getattr(event, f.name)) for f in fields(event)}
    decoded = event.decoded if isinstance(event, Message | Alert) else {}
    record.pop("decoded", None)
    return record | {name: value for name, value in decoded.items() if name not in record}


def decoded_fields(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the beacon itself said, out of the JSON form of a message or an alert."""
    own = {"type", *(each.name for each in fields(Alert if record["type"] == "alert" else Message))}
    return {name: value for name, value in record.items() if name not in own}


def delivery_id(record: Mapping[str, Any]) -> str:
    """Hash the event's JSON form alone, so that an event made again after a crash has the same ID."""
    return sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return format_time(value)
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value
