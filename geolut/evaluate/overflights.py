"""Passes of a low satellite over beacons, as events made from the simulator's schedule, without samples.

The frequencies and times come from the simulator's geometry, with the errors that the receiver is measured
to add. So thousands of passes take the time of one on samples.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from math import radians
from typing import Any

import numpy as np
from sgp4.api import WGS72, Satrec

from geolut import earth
from geolut.events import Burst, Location, to_json
from geolut.location.arrivals import Record
from geolut.location.elements import parse_orbits
from geolut.location.follower import low_orbits
from geolut.location.orbit import Sgp4Orbit
from geolut.plans import PLANS
from geolut.sim import Beacons, Place, Scenario, schedule
from geolut.sim import Orbit as SimulatedOrbit
from geolut.sim.orbit import Flight
from geolut.sim.paths import Sent, arrivals

# An invented satellite in Sarsat's kind of orbit.
ELEMENTS = """1 99001U          25001.00000000  .00000000  00000-0  00000+0 0    09
2 99001  98.7000 112.0000 0010000   0.0000  18.0000 14.19000000    04
"""
[ORBIT] = low_orbits(parse_orbits(ELEMENTS))
EPOCH = datetime(2025, 1, 1, tzinfo=UTC)
HALF_PASS_S = 480.0
RECEIVER_ERROR_HZ, RECEIVER_ERROR_S = 0.82, 11e-6  # rms at 38 dB-Hz, as the test on samples measures them
GEOLUT_ERROR_HZ = 3.0  # as its bursts state it
LEAST_ELEVATION_DEG = 5.0  # T.001 §2.3.3 asks nothing of an antenna below it
_MOST_DRIFT_HZ_PER_MIN, _MOST_SCATTER_HZ = 0.406, 1.218  # T.001 §2.3.1
# Its wander is near that limit, and takes some beyond it.
BEACON = Beacons(
    frequency_hz=(406.025e6, 406.04e6),
    cn0_dbhz=38.0,
    wander_hz=1.0,
    slope_hz_per_min=(-_MOST_DRIFT_HZ_PER_MIN, _MOST_DRIFT_HZ_PER_MIN),
    warm_up_hz=0.0,
)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """Errors are standard deviations, drawn once for a pass."""

    beacon: Beacons = BEACON
    scatter_hz: float = 0.0  # new at each burst, beyond the beacon's own wander
    orbit_km: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of the elements: along, across and up
    clock_s: float = 0.0
    offset_hz: float = 1e3  # of the repeater and the radio
    height_m: float = 0.0
    speed_m_per_s: float = 0.0  # each way
    off_track_deg: tuple[float, float] = (2.0, 18.0)


@dataclass
class Overflight:
    """One pass, whose closest approach is `after_s` from the elements' epoch."""

    conditions: Conditions
    rng: np.random.Generator
    after_s: float
    lines: str = ELEMENTS
    orbit: Sgp4Orbit = field(init=False)
    clock_s: float = field(init=False)
    offset_hz: float = field(init=False)

    def __post_init__(self) -> None:
        [self.orbit] = low_orbits(parse_orbits(self.lines))
        self.clock_s = self.rng.normal(0, self.conditions.clock_s)
        self.offset_hz = self.rng.normal(0, self.conditions.offset_hz)

    @property
    def middle_s(self) -> float:
        return EPOCH.timestamp() + self.after_s

    @property
    def start(self) -> datetime:
        return EPOCH + timedelta(seconds=self.after_s - HALF_PASS_S)

    def beside(self, off_track_deg: float | None = None, later_s: float = 0.0) -> Place:
        """On either side, if no angle is given."""
        if off_track_deg is None:
            off_track_deg = self.rng.uniform(*self.conditions.off_track_deg) * self.rng.choice([-1, 1])
        position, velocity = self.orbit.states(np.array([self.middle_s + later_s]))
        under, left = earth.unit(position[0]), earth.unit(np.cross(position[0], velocity[0]))
        angle = radians(off_track_deg)
        height_m = abs(self.rng.normal(0, self.conditions.height_m))
        return Place(*earth.degrees(under * np.cos(angle) + left * np.sin(angle)), height_m)

    def elements(self) -> Sgp4Orbit:
        """As the station has them."""
        true, radius_km = self.orbit.elements, 7200.0
        along, across, up = np.array(self.conditions.orbit_km) / radius_km
        tilt, swing, *stretch, ahead = self.rng.standard_normal(5) * (across, across, up, up, along)
        apse = true.ecco * np.exp(1j * true.argpo) + complex(*stretch)
        anomaly = true.mo + true.argpo - np.angle(apse) + ahead - swing / np.tan(true.inclo)
        (wrong := Satrec()).sgp4init(
            *(WGS72, "i", true.satnum, true.jdsatepoch + true.jdsatepochF - 2_433_281.5, 0.0, 0.0, 0.0),
            *(abs(apse), np.angle(apse), true.inclo + tilt, anomaly, true.no_kozai),
            true.nodeo + swing / np.sin(true.inclo),
        )
        return replace(self.orbit, elements=wrong)

    def sent(self, **changes: Any) -> list[Sent]:
        """Of a beacon that passes T.001 §2.3.1's test."""
        while True:
            bursts = self._drawn(replace(self.conditions.beacon, **changes))
            minutes, sent_hz = np.array([(each.start_s / 60, each.frequency_hz) for each in bursts]).T
            line = np.polyfit(minutes, sent_hz - sent_hz[0], 1)
            scatter_hz = np.std(sent_hz - np.polyval(line, minutes))
            if abs(line[0]) <= _MOST_DRIFT_HZ_PER_MIN and scatter_hz <= _MOST_SCATTER_HZ:
                return bursts

    def _drawn(self, beacon: Beacons) -> list[Sent]:
        scenario = Scenario(seed=int(self.rng.integers(2**32)), duration_s=2 * HALF_PASS_S, beacons=(beacon,))
        return [
            replace(each, frequency_hz=each.frequency_hz + self.rng.normal(0, self.conditions.scatter_hz))
            for each in schedule(scenario)
        ]

    def relayed(
        self,
        sent: Sequence[Sent],
        place: Place,
        velocity: earth.Floats | None = None,
        site: Place | None = None,
    ) -> list[Sent]:
        """To a `site`, by default under the middle of the pass. The beacon is at `place` then.

        Its `velocity` is east and north in m/s, and by default is drawn.
        """
        flight = Flight(SimulatedOrbit(self.lines), self.start, site or self.beside(0.0))
        velocity = self.rng.normal(0, self.conditions.speed_m_per_s, 2) if velocity is None else velocity
        positions_km = self.orbit.states(self.start.timestamp() + np.array([each.start_s for each in sent]))[
            0
        ]
        heard: list[Sent] = []
        for burst, satellite_km in zip(sent, positions_km, strict=True):
            if earth.elevation_deg(vertical(place), satellite_km) < LEAST_ELEVATION_DEG:
                continue
            now = travelled(place, velocity, burst.start_s - HALF_PASS_S)
            sight = earth.unit(satellite_km - earth.position_km(vertical(now)))
            closing_km_per_s = velocity @ earth.east_north(vertical(now)) @ sight / 1000
            shifted_hz = float(burst.frequency_hz * (1 + closing_km_per_s / earth.LIGHT_KM_PER_S))
            heard += arrivals(
                iter([replace(burst, frequency_hz=shifted_hz)]), now, [flight], PLANS["sarsat"], np.inf
            )
        return heard

    def records(self, bursts: Iterable[Sent], beacon_id: str, geolut_hz: float | None = None) -> list[Record]:
        """A burst and a message for each. A GEOLUT's have a right clock, and are `geolut_hz` too high."""
        records: list[Record] = []
        late_s, high_hz, error_hz = (self.clock_s, self.offset_hz, RECEIVER_ERROR_HZ)
        if geolut_hz is not None:
            late_s, high_hz, error_hz = 0.25, geolut_hz, 1.5
        for each in bursts:
            burst = Burst(
                time=self.start + timedelta(seconds=each.start_s + self.rng.normal(late_s, RECEIVER_ERROR_S)),
                hex=each.hex,
                frequency_hz=middle_hz(each) + self.rng.normal(high_hz, error_hz),
                cn0_dbhz=each.cn0_dbhz,
                bit_rate=400.0,
                self_test=False,
                origin="simulated",
                frequency_error_hz=None if geolut_hz is None else GEOLUT_ERROR_HZ,
            )
            record = to_json(burst)
            message = {"beacon_id": beacon_id, "kind": "distress", "burst_ids": [burst.burst_id]}
            records += [record, record | message | {"type": "message"}]
        return records


def middle_hz(burst: Sent) -> float:
    return burst.frequency_hz + burst.drift_hz_per_s * (burst.end_s - burst.start_s) / 2


def travelled(place: Place, velocity: earth.Floats, time_s: float) -> Place:
    return Place(*earth.degrees(earth.moved(vertical(place), velocity * time_s / 1000)), place.height_m)


def vertical(place: Place) -> earth.Floats:
    return earth.place_at(place.latitude, place.longitude)


@dataclass(frozen=True)
class Miss:
    """How a location stands to the truth, by the solution that is nearer to it."""

    km: float
    right_side: bool
    ellipses: float  # how many times its 50 % ellipse would just hold the truth
    inside_95: bool
    probability: float  # of the likelier solution
    major_95_km: float


def miss(location: Location | None, truth: Place) -> Miss | None:
    if location is None:
        return None
    record = to_json(location)
    solutions = [each for each in (record, record["image"]) if each]
    offsets = [
        earth.offset_km(earth.place_at(s["latitude"], s["longitude"]), vertical(truth)) for s in solutions
    ]
    nearer = int(np.argmin(np.linalg.norm(offsets, axis=1)))
    (east, north), ellipse = offsets[nearer], solutions[nearer]["ellipse"]
    turned = complex(north, east) * np.exp(-1j * radians(ellipse["azimuth_deg"]))
    size = float(np.hypot(turned.real / ellipse["semi_major_km"], turned.imag / ellipse["semi_minor_km"]))
    inside, major_km = size <= ellipse["scale_95"], ellipse["semi_major_km"] * ellipse["scale_95"]
    return Miss(float(abs(turned)), nearer == 0, size, inside, record["probability"], major_km)
