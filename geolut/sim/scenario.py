"""What to simulate. These classes are also the schema of a scenario's TOML file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Literal, cast

from geolut.beacon.second.signal import CARRIER_HZ, CARRIER_TOLERANCE_HZ
from geolut.errors import InputError
from geolut.plans import Plan, PlanSettings, find_plan, with_user_plans
from geolut.sim.checks import CN0_LIMITS_DBHZ, RATE_LIMITS_HZ, UPLINK_LIMITS_HZ, require_hex, require_within
from geolut.sim.distribution import Spread, extremes
from geolut.sim.first_burst import SHAPE_LIMITS
from geolut.sim.interference import Carrier, Interferer, Pulses, Voice
from geolut.sim.messages import MAX_LOOK_ALIKE_BITS, PROTOCOLS_WITH_POSITION, SECOND_BEACON_TYPES, Protocol
from geolut.sim.orbit import HEIGHT_LIMITS_M, POSITION_LIMITS, Flight, Orbit, Place
from geolut.sim.oscillator import WANDER_LIMITS_HZ
from geolut.sim.phase_modulation import Modulation
from geolut.sim.radio import Radio
from geolut.sim.repeater import Repeater
from geolut.sim.second_burst import CHIP_LIMITS, Pulse
from geolut.stream import Stream
from geolut.text.tomlfile import parse_toml, read_toml

BUILT_IN = ("demo",)
MAX_BEACONS = 10_000


@dataclass(frozen=True, kw_only=True)
class Update:
    """From this burst on, the beacon sends a new position, or any other message."""

    burst: int  # counted from 1
    latitude: Spread | None = None
    longitude: Spread | None = None
    hex: str | None = None
    cancel: bool = False  # second generation only: send the cancellation message

    def __post_init__(self) -> None:
        require_within(self, burst=(1, math.inf), **POSITION_LIMITS)
        _check_message(self)


@dataclass(frozen=True, kw_only=True)
class Beacons:
    """One beacon, or `count` of them. Each draws its own value of a Spread; the defaults span T.001 §2."""

    count: int = 1
    generation: Literal[1, 2] = 1
    frequency_hz: Spread | None = None  # None is anywhere that the generation's beacons may be
    cn0_dbhz: Spread = 35.0

    hex: str | None = None  # the whole message, in place of the protocol, country and position
    protocol: Protocol = "epirb"
    country_code: int | None = None  # None draws one
    latitude: Spread | None = None  # None sends the default: no position yet
    longitude: Spread | None = None
    self_test: bool = False
    look_alike_bits: int | None = None  # the beacons' IDs differ only within so many bits
    updates: tuple[Update, ...] = ()
    true_latitude: Spread | None = None  # where it is, for a scenario with orbits. None is where it says
    true_longitude: Spread | None = None
    height_m: Spread = 0.0
    speed_m_per_s: Spread = 0.0  # along a great circle, from that place at time 0
    course_deg: Spread = (0.0, 360.0)
    swell_m_per_s: Spread = 0.0

    first_s: Spread | None = None  # None is anywhere in the first period
    period_s: Spread | None = None  # drawn for every burst. None follows the protocol (§2.2.1)
    bursts: int | None = None  # None is for ever
    missed: tuple[int, ...] = ()  # bursts that do not arrive, counted from 1
    miss_probability: float = 0.0
    fading_db: float = 0.0  # standard deviation of C/N0 from burst to burst

    bit_rate: Spread = (396.0, 404.0)
    deviation_rad: Spread = (1.0, 1.2)
    rise_time_s: Spread = (50e-6, 250e-6)
    carrier_s: Spread = (0.1584, 0.1616)
    power_ramp_s: Spread = (0.2e-3, 5e-3)
    asymmetry: Spread = (-0.05, 0.05)

    # Second generation only. The defaults span T.018 §2.3.
    pulse: Pulse | None = None  # None draws one
    chip_rate: Spread = (38_399.4, 38_400.6)
    chip_rate_drift: Spread = 0.0  # chips/s², within each burst
    q_amplitude: Spread = (0.87, 1.15)

    wander_hz: float = 1.0  # rms change of frequency from one burst to the next
    slope_hz_per_min: Spread = 0.0
    warm_up_hz: Spread = (-5.0, 5.0)  # the first burst's offset, which then dies away
    warm_up_s: float = 120.0  # with this time constant
    drift_hz_per_s: Spread = 0.0  # within each burst only
    phase_wander_hz: Spread = 0.0  # within each burst: Allan deviation over 100 ms

    def __post_init__(self) -> None:
        require_within(self, **SHAPE_LIMITS | CHIP_LIMITS, **POSITION_LIMITS)
        require_within(
            self,
            count=(0, MAX_BEACONS),
            true_latitude=POSITION_LIMITS["latitude"],
            true_longitude=POSITION_LIMITS["longitude"],
            height_m=HEIGHT_LIMITS_M,
            speed_m_per_s=(0, 1000),
            course_deg=(-360, 360),
            swell_m_per_s=(0, 10),
            frequency_hz=UPLINK_LIMITS_HZ,
            cn0_dbhz=CN0_LIMITS_DBHZ,
            country_code=(0, 1023),
            look_alike_bits=(1, MAX_LOOK_ALIKE_BITS),
            first_s=(-1e4, 1e9),
            period_s=(0.55, 1e9),
            bursts=(0, math.inf),
            miss_probability=(0, 0.99),
            fading_db=(0, 20),
            wander_hz=(0, 1e4),
            phase_wander_hz=WANDER_LIMITS_HZ,
            slope_hz_per_min=(-1e4, 1e4),
            warm_up_hz=(-1e4, 1e4),
            warm_up_s=(1, 1e6),
        )
        if self.hex is not None and self.country_code is not None:
            raise InputError("hex fixes the whole message; remove it, or the country_code")
        _check_message(self)
        self._check_generation()
        self._check_population()
        self._check_positions()

    @property
    def frequencies_hz(self) -> Spread:
        if self.frequency_hz is not None:
            return self.frequency_hz
        if self.generation == 2:
            return CARRIER_HZ - CARRIER_TOLERANCE_HZ, CARRIER_HZ + CARRIER_TOLERANCE_HZ
        return 406.01e6, 406.09e6

    @property
    def place(self) -> tuple[Spread, Spread]:
        if self.true_latitude is not None and self.true_longitude is not None:
            return self.true_latitude, self.true_longitude
        said = self.latitude, self.longitude
        if self.true_latitude is self.true_longitude is None and all(
            isinstance(n, int | float) for n in said
        ):
            return cast(tuple[float, float], said)
        raise InputError("with orbits, every beacon needs a place; give true_latitude and true_longitude")

    def _check_generation(self) -> None:
        for text in (self.hex, *(update.hex for update in self.updates)):
            require_hex(text, self.generation)
        if self.generation == 1:
            if self.pulse or any(update.cancel for update in self.updates):
                raise InputError("pulse and cancel are for second-generation beacons; set generation = 2")
        elif self.protocol not in SECOND_BEACON_TYPES:
            choices = ", ".join(SECOND_BEACON_TYPES)
            raise InputError(f"protocol {self.protocol} is not in generation 2; choose from {choices}")
        elif self.period_s is not None and extremes(self.period_s)[0] < 1.01:
            raise InputError("a second-generation burst lasts a second; make period_s at least 1.01")

    def _check_population(self) -> None:
        if self.look_alike_bits is not None and self.count > 1 << self.look_alike_bits:
            raise InputError(f"look_alike_bits of {self.look_alike_bits} cannot tell {self.count} IDs apart")
        given = self.hex is not None or any(update.hex for update in self.updates)
        if given and self.count > 1 and self.look_alike_bits is None:
            raise InputError("hex would give every beacon the same ID; set look_alike_bits, or count = 1")

    def _check_positions(self) -> None:
        messages: list[Beacons | Update] = [self, *self.updates]
        if all(message.latitude is None for message in messages):
            return
        if self.hex is not None:
            raise InputError("hex fixes the whole message, so give each update as hex too")
        if self.protocol not in PROTOCOLS_WITH_POSITION:
            raise InputError(
                f"protocol {self.protocol} has no position; choose from {', '.join(PROTOCOLS_WITH_POSITION)}"
            )


@dataclass(frozen=True, kw_only=True)
class Scenario:
    description: str = ""
    seed: int = 0
    duration_s: float | None = None  # None never ends
    rate_hz: float = 128e3
    center_hz: float | None = None  # None is the middle of the downlinks
    start: datetime = datetime(2025, 1, 1, tzinfo=UTC)
    satellite: str = "uplink"  # a plan's name, or several with commas
    plans: Mapping[str, PlanSettings] = field(default_factory=dict)
    modulation: Modulation = field(default_factory=Modulation)
    repeater: Repeater = field(default_factory=Repeater)
    repeaters: Mapping[str, Repeater] = field(default_factory=dict)  # by downlink, in place of `repeater`
    radio: Radio = field(default_factory=Radio)
    orbits: tuple[Orbit, ...] = ()  # a downlink that has none comes from a satellite that stands still
    station: Place | None = None
    beacons: tuple[Beacons, ...] = ()
    carriers: tuple[Carrier, ...] = ()
    voices: tuple[Voice, ...] = ()
    pulses: tuple[Pulses, ...] = ()

    def __post_init__(self) -> None:
        require_within(
            self, seed=(0, 2**64), duration_s=(1e-3, 1e9), rate_hz=RATE_LIMITS_HZ, center_hz=(1, 1e11)
        )
        if sum(group.count for group in self.beacons) > MAX_BEACONS:
            raise InputError(f"beacons number more than the limit of {MAX_BEACONS:,}; lower a count")
        names = [plan.name for plan in self.downlinks]
        if len(set(names)) < len(names) or (names[1:] and not all(plan.relayed for plan in self.downlinks)):
            raise InputError("satellite must name each downlink once, and uplink only by itself")
        for name in {*self.repeaters, *(orbit.downlink for orbit in self.orbits)} - {*names, None}:
            raise InputError(f"{name!r} is not one of the downlinks; add it to satellite")
        if self.orbits:
            self._check_orbits()

    def _check_orbits(self) -> None:
        if self.plan.relayed and self.station is None:
            raise InputError("orbits need the place of the radio; add [station] with latitude and longitude")
        for plan in self.downlinks:
            flights = self.flights_of(plan)
            if plan.relayed and not plan.moving and not all(each.geostationary for each in flights):
                raise InputError(f"{plan.name} is geostationary; give such an orbit, or another satellite")
            if len(flights) > 1 and (plan.phase_modulated or not plan.relayed):
                raise InputError(f"{plan.name} is received from one satellite at a time; give one orbit")
        _ = [group.place for group in self.beacons]

    @property
    def flights(self) -> list[Flight]:
        """On the uplink plan, the radio is on board."""
        plan = self.plan
        orbits = (replace(each, downlink=each.downlink or plan.name) for each in self.orbits)
        return [Flight(each, self.start, self.station if plan.relayed else None) for each in orbits]

    def flights_of(self, plan: Plan) -> list[Flight]:
        return [each for each in self.flights if each.orbit.downlink == plan.name]

    @property
    def downlinks(self) -> list[Plan]:
        plans = with_user_plans(self.plans)
        return [find_plan(name, plans) for name in self.satellite.split(",")]

    @property
    def plan(self) -> Plan:
        """The first downlink's."""
        return self.downlinks[0]

    @property
    def stream(self) -> Stream:
        """The rate and tuning as the radio reports them, without its oscillator's error."""
        middles_hz = [plan.downlink_hz for plan in self.downlinks]
        return Stream(self.rate_hz, self.center_hz or (min(middles_hz) + max(middles_hz)) / 2, self.start)

    @property
    def heard_band_hz(self) -> tuple[float, float]:
        """The uplink frequencies that the samples hold."""
        plan = self.plan
        if plan.phase_modulated:
            return plan.uplink_hz - plan.bandwidth_hz / 2, plan.uplink_hz + plan.bandwidth_hz / 2
        zero_hz = plan.uplink_at_zero_hz(
            self.stream.center_hz * self.radio.clock_ratio - self.repeater.error_hz
        )
        return zero_hz - self.rate_hz / 2, zero_hz + self.rate_hz / 2

    @property
    def interferers(self) -> tuple[Interferer, ...]:
        return (*self.carriers, *self.voices, *self.pulses)


def load_scenario(source: Path | str) -> Scenario:
    """The built-in scenario of that name, or else a TOML file."""
    if source in BUILT_IN:
        text = resources.files("geolut.sim").joinpath(f"{source}.toml").read_text("utf-8")
        return parse_toml(text, str(source), Scenario)
    return read_toml(source, Scenario)


def _check_message(message: Beacons | Update) -> None:
    if (message.latitude is None) != (message.longitude is None):
        raise InputError("latitude and longitude go together; give both or neither")
    if message.hex is not None and message.latitude is not None:
        raise InputError("hex fixes the whole message; remove it, or the latitude and longitude")
