"""Downlink frequency plans. They follow general knowledge of C/S T.011 and are unchecked on air."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, NamedTuple

from geolut.beacon.band import BAND_CENTER_HZ, BAND_HALF_WIDTH_HZ
from geolut.errors import InputError
from geolut.text.tomlfile import read_toml

Kind = Literal["translated", "phase-modulated"]
OrbitKind = Literal["geostationary", "medium", "low"]

MEDIUM = "medium"  # in a list of satellites, every medium-orbit downlink that the samples hold
RADIO_ERROR = 60e-6  # the most that is searched for, beyond what the user gives
L_BAND_HZ = 1544.5e6
_MSG_TOLERANCE_HZ = 13.9e3  # C/S T.014 §J.6. It gives no more for any other satellite
_GOES_TOLERANCE_HZ = 3.9e3  # §J.5
_SARSAT_TOLERANCE_HZ = 3.2e3  # §J.2 and §J.3
# The fastest that a satellite nears the ground, over the speed of light. Sarsat's is §J.2's 36 kHz.
# GLONASS, the lowest of the medium orbits, reaches 0.95 km/s.
_DOPPLER = {"geostationary": 0.0, "medium": 3.2e-6, "low": 23.5e-6}


@dataclass(frozen=True)
class Plan:
    """Where a satellite puts the uplink band that is centred on `uplink_hz`.

    Translated: `uplink_hz` comes down at `downlink_hz`, and there is no carrier.
    Phase-modulated: the carrier is at `downlink_hz`, and `uplink_hz` lies at `baseband_hz` in its phase.
    """

    name: str
    kind: Kind
    downlink_hz: float
    uplink_hz: float = BAND_CENTER_HZ
    baseband_hz: float | None = None
    bandwidth_hz: float = 2 * BAND_HALF_WIDTH_HZ  # of the uplink band that is relayed
    tolerance_hz: float = _MSG_TOLERANCE_HZ  # how far the satellite itself may put its downlink off
    orbit: OrbitKind = "geostationary"  # "low" on the uplink plan: the samples were taken on board
    # Of a geostationary plan: the most that its satellites are inclined, and their catalogue numbers.
    inclination_deg: float = 10.0
    spacecraft: tuple[int, ...] = ()
    baseband_if_carrier_hz: float | None = None  # of a translated plan that may prove to be phase-modulated

    @property
    def relayed(self) -> bool:
        return self.downlink_hz != self.uplink_hz

    @property
    def translation_hz(self) -> float:
        return self.downlink_hz - self.uplink_hz

    @property
    def moving(self) -> bool:
        return self.orbit != "geostationary"

    @property
    def doppler_hz(self) -> float:
        """The most that motion shifts a translated beacon, or a carrier."""
        return _DOPPLER[self.orbit] * L_BAND_HZ if self.phase_modulated else self.beacon_doppler_hz

    @property
    def beacon_doppler_hz(self) -> float:
        """The most that it shifts a beacon's `frequency_hz`. A carrier takes the downlink's share out."""
        both_legs = self.relayed and not self.phase_modulated
        return _DOPPLER[self.orbit] * (self.uplink_hz + L_BAND_HZ * both_legs)

    @property
    def doppler_hz_per_s(self) -> float:
        """How fast that can fall, where it shows within a burst: 80 under Sarsat, and more if lower."""
        return 120.0 if self.orbit == "low" else 0.0

    @property
    def reach_hz(self) -> float:
        """How far off the downlink may be received. Behind a downconverter, the error is still L band's."""
        radio_hz = RADIO_ERROR * max(self.downlink_hz, L_BAND_HZ * self.relayed)
        return radio_hz + self.tolerance_hz + self.doppler_hz

    @property
    def half_width_hz(self) -> float:
        """How far the downlink reaches on each side of `downlink_hz`."""
        return self.doppler_hz + self.bandwidth_hz / 2 + (self.baseband_hz or 0.0)

    @property
    def conversion_hz(self) -> float:
        """How far off the band may lie in a carrier's phase, if one oscillator makes both."""
        return self.tolerance_hz * self.uplink_hz / max(self.downlink_hz, L_BAND_HZ)

    @property
    def phase_modulated(self) -> bool:
        return self.kind == "phase-modulated"

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.uplink_hz - self.bandwidth_hz / 2, self.uplink_hz + self.bandwidth_hz / 2

    def uplink_at_zero_hz(self, center_hz: float) -> float:
        """The uplink frequency at 0 Hz: of a radio tuned to `center_hz`, or of the demodulated phase."""
        if self.phase_modulated:
            return self.uplink_hz - self.required_baseband_hz()
        return self.uplink_hz + (center_hz - self.downlink_hz)

    def required_baseband_hz(self) -> float:
        if self.baseband_hz is None:
            raise InputError(
                f"the {self.name} downlink needs its baseband offset: "
                f"set baseband_hz under [plans.{self.name}] in the TOML file (replay: --plans FILE)"
            )
        return self.baseband_hz


@dataclass(frozen=True)
class PlanSettings:
    """A `[plans.NAME]` table: a new plan, or changes to the built-in one of that name."""

    kind: Kind | None = None
    downlink_hz: float | None = None
    uplink_hz: float | None = None
    baseband_hz: float | None = None
    bandwidth_hz: float | None = None
    tolerance_hz: float | None = None
    orbit: OrbitKind | None = None
    inclination_deg: float | None = None
    spacecraft: tuple[int, ...] | None = None


# No satellite: samples on the uplink's own scale.
UPLINK = Plan("uplink", "translated", BAND_CENTER_HZ, tolerance_hz=0.0)


class Spacecraft(NamedTuple):
    plan: str
    number: int  # in the satellite catalogue
    name: str
    longitude_deg: float
    inclination_deg: float


# By the elements of July 2026. Operators move satellites, switch repeaters off, and let old ones incline.
SPACECRAFT = (
    Spacecraft("msg", 28912, "Meteosat-9", 45.5, 9.4),
    Spacecraft("msg", 38552, "Meteosat-10", 0.0, 4.8),
    Spacecraft("msg", 40732, "Meteosat-11", 9.5, 3.3),
    Spacecraft("mtg", 54743, "Meteosat-12", -0.3, 0.7),
    Spacecraft("electro-l", 41105, "Electro-L 2", -14.5, 6.8),
    Spacecraft("electro-l", 44903, "Electro-L 3", 76.0, 0.3),
    Spacecraft("electro-l", 67756, "Electro-L 5", 76.0, 0.2),
    Spacecraft("electro-l", 55506, "Electro-L 4", 165.8, 0.1),
    Spacecraft("louch", 39727, "Luch-5V", 95.0, 5.2),
    Spacecraft("louch", 37951, "Luch-5A", 167.0, 8.8),
    Spacecraft("goes-r", 60133, "GOES-19", -75.2, 0.02),
    Spacecraft("goes-r", 51850, "GOES-18", -137.0, 0.02),
    Spacecraft("goes", 36411, "GOES-15", 63.2, 1.4),
    Spacecraft("goes", 35491, "GOES-14", 119.3, 1.8),
    Spacecraft("insat", 41752, "INSAT-3DR", 74.0, 0.1),
    Spacecraft("insat", 58990, "INSAT-3DS", 82.0, 0.1),
    Spacecraft("insat", 42815, "GSAT-17", 93.5, 0.04),
    Spacecraft("insat", 39216, "INSAT-3D", 129.5, 2.0),
)


def fleet(name: str) -> list[Spacecraft]:
    return [each for each in SPACECRAFT if each.plan == name.removesuffix("-narrow")]


def _with_fleet(plan: Plan) -> Plan:
    if not (own := fleet(plan.name)):
        return plan
    most_deg = max(each.inclination_deg for each in own)
    # One that is not held in place gains nearly a degree a year.
    most_deg = most_deg + 1 if most_deg > 1 else 2 * most_deg
    return replace(plan, inclination_deg=round(most_deg, 2), spacecraft=tuple(each.number for each in own))


PLANS: Mapping[str, Plan] = {
    plan.name: _with_fleet(plan)
    for plan in (
        Plan("msg", "translated", 1544.5e6),
        Plan("mtg", "translated", 1544.5e6),
        # T.014 Annex H gives Electro-L a modulation loss, as for GOES, whose baseband is assumed.
        Plan("electro-l", "translated", 1544.5e6, baseband_if_carrier_hz=50e3),
        Plan("louch", "translated", 1544.5e6, baseband_if_carrier_hz=50e3),
        Plan("goes-r", "translated", 1544.55e6, tolerance_hz=_GOES_TOLERANCE_HZ),
        Plan("goes", "phase-modulated", 1544.5e6, BAND_CENTER_HZ, 50e3, 90e3, _GOES_TOLERANCE_HZ),
        Plan("goes-narrow", "phase-modulated", 1544.5e6, 406.025e6, 25e3, 40e3, _GOES_TOLERANCE_HZ),
        Plan("insat", "phase-modulated", 4507.0e6, bandwidth_hz=90e3),
        Plan("galileo", "translated", 1544.1e6, bandwidth_hz=90e3, orbit="medium"),
        Plan("beidou", "translated", 1544.21e6, bandwidth_hz=90e3, orbit="medium"),
        Plan("glonass", "translated", 1544.9e6, bandwidth_hz=90e3, orbit="medium"),
        Plan(
            "sarsat", "phase-modulated", 1544.5e6, BAND_CENTER_HZ, 88.46e3, 90e3, _SARSAT_TOLERANCE_HZ, "low"
        ),
        Plan(
            "sarsat-1", "phase-modulated", 1544.5e6, BAND_CENTER_HZ, 170e3, 90e3, _SARSAT_TOLERANCE_HZ, "low"
        ),
        UPLINK,
    )
}


def with_user_plans(settings: Mapping[str, PlanSettings]) -> dict[str, Plan]:
    """The built-in plans, changed and extended by the user's."""
    plans = dict(PLANS)
    for name, table in settings.items():
        plans[name.lower()] = _user_plan(name.lower(), table)
    return plans


@dataclass(frozen=True)
class _PlansFile:
    plans: Mapping[str, PlanSettings]


def read_plans(path: str) -> dict[str, Plan]:
    """The built-in plans with those of a file that holds only `[plans.NAME]` tables."""
    return with_user_plans(read_toml(path, _PlansFile).plans)


def find_plan(name: str, plans: Mapping[str, Plan] = PLANS) -> Plan:
    plan = plans.get(name.strip().lower())
    if plan is None:
        raise InputError(f"unknown satellite {name!r}; choose one of {', '.join(plans)}")
    if plan.phase_modulated:
        plan.required_baseband_hz()
    return plan


def find_plans(names: str, plans: Mapping[str, Plan] = PLANS) -> tuple[Plan, ...]:
    """The downlinks of one radio, from names with commas between them. `medium` stands for all that are."""
    found: dict[str, Plan] = {}
    for name in names.split(","):
        if name.strip().lower() == MEDIUM and MEDIUM not in plans:
            found |= {each.name: each for each in plans.values() if each.orbit == "medium" and each.relayed}
        else:
            plan = find_plan(name, plans)
            found[plan.name] = plan
    for one, other in combinations(found.values(), 2):
        if overlap(one, other):
            raise InputError(
                f"the {one.name} and {other.name} downlinks overlap, so one radio cannot tell them apart; "
                "name the one that its antenna points at"
            )
    return tuple(found.values())


def overlap(one: Plan, other: Plan) -> bool:
    return abs(one.downlink_hz - other.downlink_hz) < one.half_width_hz + other.half_width_hz


def _user_plan(name: str, table: PlanSettings) -> Plan:
    base = PLANS.get(name)
    if base is None:
        if table.kind is None or table.downlink_hz is None:
            raise InputError(f"plans.{name} is a new plan, so it needs both kind and downlink_hz")
        base = Plan(name, table.kind, table.downlink_hz)
    given = {key: value for key, value in vars(table).items() if value is not None}
    for key, value in given.items():
        if key == "inclination_deg" and not 0 <= value <= 20:
            raise InputError(f"plans.{name}.{key} must be from 0 to 20, not {value:g}")
        if key.endswith("_hz") and not value > 0 and (key, value) != ("tolerance_hz", 0):
            raise InputError(f"plans.{name}.{key} must be above 0, not {value:g}")
    plan = replace(base, **given)
    if (if_carrier_hz := plan.baseband_if_carrier_hz) and table.kind is None:
        return replace(plan, baseband_hz=None, baseband_if_carrier_hz=table.baseband_hz or if_carrier_hz)
    if if_carrier_hz:
        baseband_hz = table.baseband_hz or (if_carrier_hz if plan.phase_modulated else None)
        plan = replace(plan, baseband_hz=baseband_hz, baseband_if_carrier_hz=None)
    if plan.baseband_hz is None:
        return plan
    if not plan.phase_modulated:
        raise InputError(f"plans.{name}.baseband_hz applies only to a phase-modulated plan; remove it")
    # The band cannot reach below 0 Hz of the baseband.
    return replace(plan, bandwidth_hz=min(plan.bandwidth_hz, 2 * plan.baseband_hz))
