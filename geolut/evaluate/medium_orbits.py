"""Simulated skies of medium orbits, with the faults of real stations, and the errors of their locations."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from geolut import earth
from geolut.beacon.first import decode, frame
from geolut.beacon.second import frame as second_frame
from geolut.evaluate.overflights import EPOCH, Miss, middle_hz, miss
from geolut.evaluate.scenes import wandering
from geolut.events import Event, Location, Message
from geolut.location.elements import parse_orbits
from geolut.location.follower import Follower
from geolut.location.orbit import DAY_S, OrbitModel, nearest
from geolut.plans import PLANS
from geolut.processor.processor import Processor
from geolut.receiver.references import Reference
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Ephemeris, Orbit, Place, Radio, Scenario, places, schedule, simulate
from geolut.sim.constellation import DOWNLINKS, elements
from geolut.sim.paths import Sent

MASK_DEG, REACH_KM, LEAST_SATELLITES = 20.0, 2500.0, 4

_REPEATERS = {
    "galileo": (-2.4, 35e-6),
    "beidou": (5.0, 55e-6),
}  # BeiDou's frequency error and delay are invented


@dataclass(frozen=True, kw_only=True)
class Case:
    """The locator is told of none of these faults."""

    cn0_dbhz: float = 33.0
    bursts: int = 1
    generation: int = 1
    satellite: str = "galileo,beidou"
    beacon: dict[str, Any] = field(default_factory=dict)  # more fields of Beacons
    orbit_km: float = 1.0  # rms in all, shared among the axes as in Galileo's element sets
    clock_s: float = 0.0
    ppm: float = 2.0  # the most that the radio is off
    site_decimals: int = 4
    unlisted: int = 0  # satellites that relay, but are missing from the file
    silent: int = 0  # and those in the file that have no repeater
    manoeuvred_km: float = 0.0  # of one satellite
    reference: bool = False  # the first beacon's place is known
    flown: Sequence[OrbitModel] = ()  # the true orbits, in place of the invented ones
    given: Sequence[OrbitModel] = ()  # and what the locator then has
    # These are only for measurements made without samples.
    mismeasured: float = 0.0  # the share of copies whose errors are 20 times those stated
    most_copies: int = 99


@dataclass(frozen=True)
class LocationScore:
    miss: Miss | None
    times_95: float = 0.0  # how many times its 95 % ellipse would just hold the truth
    major_95_km: float = 0.0
    copies: int = 0
    misnamed: int = 0  # copies that were given the wrong satellite


class SkyTrial:
    """One station at a random place and time, and its beacons."""

    def __init__(self, case: Case, count: int, rng: np.random.Generator, wander_hz: float = 0.0) -> None:
        self.case, self._rng = case, rng
        epochs_s = [each.epoch_s for each in case.flown] or [EPOCH.timestamp(), EPOCH.timestamp() + DAY_S]
        relays: list[tuple[Orbit, OrbitModel]] = []
        while len(relays) < LEAST_SATELLITES:
            start_s = round(rng.uniform(*np.percentile(epochs_s, [5, 95])))
            station = earth.place_at(np.degrees(np.arcsin(rng.uniform(-0.9, 0.9))), rng.uniform(-180, 180))
            relays = self._in_view(station, start_s)
        relays = relays[case.silent :]
        self.orbits = list(case.given) or self._erroneous([model for _, model in relays])
        # A broadcast orbit and an element set name one satellite differently.
        given, then_s = nearest(self.orbits, start_s).values(), np.array([start_s])
        listed = {each.name: each.positions_km(then_s) for each in given}
        self._names = [
            next(
                (
                    name
                    for name, km in listed.items()
                    if np.linalg.norm(km - model.positions_km(then_s)) < 100
                ),
                "",
            )
            for _, model in relays
        ]
        beacons = tuple(self._beacon(station, number) for number in range(count))
        latitude, longitude = earth.degrees(station)
        scenario = Scenario(
            seed=int(rng.integers(2**32)),
            start=datetime.fromtimestamp(start_s, UTC),
            duration_s=2.5 + count * self._slot_s + (case.bursts - 1) * (52.5 if case.generation == 1 else 5),
            rate_hz=240e3 if "," in case.satellite else 128e3,
            center_hz=float(np.mean([PLANS[name].downlink_hz for name in case.satellite.split(",")])),
            # A downlink without an orbit would be simulated as standing still.
            satellite=",".join(sorted({orbit.downlink or "galileo" for orbit, _ in relays})),
            station=Place(latitude, longitude, rng.uniform(0, 500), MASK_DEG),
            orbits=tuple(orbit for orbit, _ in relays),
            radio=Radio(ppm=rng.uniform(-1, 1) * case.ppm),
            beacons=beacons,
        )
        self.scenario = wandering(scenario, wander_hz) if wander_hz else scenario
        self._sent = list(schedule(self.scenario))
        self._ids = {each.beacon: _beacon_id(each) for each in self._sent}
        known = [
            Reference(self._ids[0], latitude=each.latitude, longitude=each.longitude)
            for each in places(self.scenario)[: case.reference and 0 in self._ids]
        ]
        self.settings = Settings(
            satellite=case.satellite,
            site=(round(latitude, case.site_decimals), round(longitude, case.site_decimals)),
            references=tuple(known),
            generations="1" if case.generation == 1 else "2",
            swap_iq=False,
            threads=1,
            origin="simulated",
        )

    @property
    def _slot_s(self) -> float:
        return 0.3 if self.case.generation == 1 else 1.2

    def on_samples(self) -> list[LocationScore]:
        from geolut.pipeline.path import Pipeline  # slow to import
        from geolut.receiver.radio.input import RadioInput

        processor = Processor(self.settings, Follower(self.settings, self.orbits))
        pipeline, events = Pipeline(RadioInput(self.settings), processor), list[Event]()
        for block in simulate(self.scenario):
            stream = replace(block.stream, start=block.stream.start + timedelta(seconds=self.case.clock_s))
            events += pipeline.process(replace(block, stream=stream)).events
        self.events = events + pipeline.finish().events
        return self.outcomes(self.events)

    def without_samples(self) -> list[LocationScore]:
        follower, now = Follower(self.settings, self.orbits), self.scenario.start
        return self.outcomes([*follower.hear(list(self.messages()), now), *follower.finish(now)])

    def messages(self) -> Iterator[Message]:
        """One for each transmission, with the simulator's times and frequencies and the receiver's errors."""
        case, rng, heard = self.case, self._rng, list[list[Sent]]()
        for each in sorted(self._sent, key=lambda each: (each.beacon, each.start_s)):
            if not heard or each.beacon != heard[-1][0].beacon or each.start_s - heard[-1][0].start_s > 1:
                heard.append([])
            heard[-1].append(each)
        errors = np.array([12e-6 if case.generation == 1 else 0.5e-6, 0.04]) * 10 ** (
            (33 - case.cn0_dbhz) / 20
        )
        ratio = self.scenario.radio.clock_ratio
        for sent in sorted(heard, key=lambda each: each[0].start_s):
            first, copies = sent[0], []
            for each in sorted(sent, key=lambda each: each.orbit or 0)[: case.most_copies]:
                plan = self.scenario.downlinks[each.downlink]
                late_s, high_hz = rng.normal(0, errors * (20 if rng.random() < case.mismeasured else 1))
                copies.append(
                    {
                        "transmission": 0,
                        "downlink": plan.name,
                        "delay_s": (each.start_s + each.end_s - first.start_s - first.end_s) / 2 * ratio
                        + late_s,
                        "frequency_hz": self._heard_hz(each) + high_hz,
                        "cn0_dbhz": each.cn0_dbhz,
                        "time_error_s": errors[0],
                        "frequency_noise_hz": errors[1],
                        "burst_id": None,
                    }
                )
            time = self.scenario.start + timedelta(seconds=first.start_s + case.clock_s)
            yield Message(
                time=time,
                hex=first.hex,
                beacon_id=self._ids[first.beacon],
                complete=True,
                self_test=False,
                bursts=1,
                frequency_hz=first.frequency_hz,
                cn0_dbhz=first.cn0_dbhz,
                burst_times=(time,),
                copies=tuple(copies),
                site=self.settings.site,
                generation=case.generation,
                origin="simulated",
            )

    def outcomes(self, events: Iterable[Event]) -> list[LocationScore]:
        """For each beacon but the reference, by its last location, against where it was at its last burst."""
        last = {each.beacon_id: each for each in events if isinstance(each, Location)}
        results = []
        for number, place in list(enumerate(places(self.scenario)))[self.case.reference :]:
            if (location := last.get(self._ids.get(number, ""))) is None:
                results.append(LocationScore(None))
                continue
            then_s = (location.last_burst_time - self.scenario.start).total_seconds() - self.case.clock_s
            latitude, longitude, _ = (float(each[0]) for each in place.at(np.array([then_s])))
            found, ellipse = miss(location, Place(latitude, (longitude + 180) % 360 - 180)), location.ellipse
            assert found is not None
            named = [each for each in location.copies if each["satellite"]]
            misnamed = sum(self._relay_of(number, then_s, each) != each["satellite"] for each in named)
            scale = ellipse["scale_95"]
            results.append(
                LocationScore(
                    found, found.ellipses / scale, scale * ellipse["semi_major_km"], len(named), misnamed
                )
            )
        return results

    def _relay_of(self, beacon: int, last_s: float, copy: Mapping[str, Any]) -> str:
        """The satellite that truly relayed a copy: the nearest in hertz and milliseconds."""
        start_s = last_s - copy["seconds_before"] - (0.25 if self.case.generation == 1 else 0.5)
        heard = min(
            (each for each in self._sent if each.beacon == beacon),
            key=lambda each: (
                abs(self._heard_hz(each) - copy["frequency_hz"]) + 1e3 * abs(each.start_s - start_s)
            ),
        )
        return self._names[heard.orbit or 0]

    def _heard_hz(self, sent: Sent) -> float:
        plan = self.scenario.downlinks[sent.downlink]
        shift_hz = plan.downlink_hz - plan.uplink_hz
        return (middle_hz(sent) + shift_hz) / self.scenario.radio.clock_ratio - shift_hz

    def _in_view(self, station: earth.Floats, time_s: float) -> list[tuple[Orbit, OrbitModel]]:
        """In a random order."""
        true: list[tuple[Orbit, OrbitModel]] = [
            (_ephemeris(each), each) for each in nearest(self.case.flown, time_s).values()
        ]
        for number, downlink in enumerate(DOWNLINKS):
            if downlink in self.case.satellite and not self.case.flown:
                error_hz, delay_s = _REPEATERS[downlink]
                orbit = Orbit(
                    elements(number, EPOCH), 0.0, downlink, error_hz, self._rng.normal(delay_s, 0.2e-6)
                )
                true.append((orbit, parse_orbits(orbit.elements)[0]))
        return [
            true[at]
            for at in self._rng.permutation(len(true))
            if earth.elevation_deg(station, true[at][1].positions_km(np.array([time_s])))[0] > MASK_DEG
        ]

    def _erroneous(self, relays: Sequence[OrbitModel]) -> list[OrbitModel]:
        """The invented orbits, as a file would give them."""
        case, names, orbits = self.case, [each.name for each in relays], list[OrbitModel]()
        for number in range(len(DOWNLINKS)):
            errors_km = case.orbit_km * self._rng.normal(0, [0.8, 0.25, 0.25, 0.25, 0.25])
            name = elements(number, EPOCH).splitlines()[0]
            errors_km[0] += case.manoeuvred_km * (name == names[-1])
            if name not in names[: case.unlisted]:
                orbits += parse_orbits(elements(number, EPOCH, errors_km.tolist()))
        return orbits

    def _beacon(self, station: earth.Floats, number: int) -> Beacons:
        case, rng = self.case, self._rng
        arc_km = earth.MEAN_RADIUS_KM * np.tan(REACH_KM * np.sqrt(rng.random()) / earth.MEAN_RADIUS_KM)
        latitude, longitude = earth.degrees(earth.moved(station, arc_km * earth.unit(rng.normal(size=2))))
        # Beacons that send together lie far enough apart in frequency for their copies not to mix.
        low_hz = 406.02e6 + 15e3 * (number % 4)
        group = Beacons(
            cn0_dbhz=case.cn0_dbhz,
            generation=1 if case.generation == 1 else 2,
            frequency_hz=(low_hz, low_hz + 3e3) if case.generation == 1 else None,
            first_s=(1 + number * self._slot_s, 1.05 + number * self._slot_s),
            bursts=case.bursts,
            true_latitude=latitude,
            true_longitude=longitude,
        )
        return replace(group, **{} if case.reference and not number else case.beacon)


def _ephemeris(orbit: OrbitModel) -> Ephemeris:
    return Ephemeris(positions_m=lambda times_s: 1e3 * np.asarray(orbit.positions_km(times_s), float))


def _beacon_id(sent: Sent) -> str:
    if len(sent.hex) > 36:
        return second_frame.beacon_id(int(sent.hex, 16))
    return decode.beacon_id(frame.from_hex(sent.hex.ljust(36, "0")))
