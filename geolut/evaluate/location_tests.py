"""Doppler location: ICAO Circular 185's measures, and R.006's T-10 and O-7."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from geolut import earth
from geolut.earth import look
from geolut.evaluate.campaign import Effort, Steps
from geolut.evaluate.estimates import Share, percentile, rms, within
from geolut.evaluate.findings import Cell, Findings, Table, at_least, judge
from geolut.evaluate.limit_tests import TARGET
from geolut.evaluate.overflights import (
    BEACON,
    ELEMENTS,
    GEOLUT_ERROR_HZ,
    HALF_PASS_S,
    ORBIT,
    RECEIVER_ERROR_HZ,
    Conditions,
    Miss,
    Overflight,
    middle_hz,
    miss,
    vertical,
)
from geolut.evaluate.scenes import wandering
from geolut.events import Event, Location, Message
from geolut.location.arrivals import Record
from geolut.location.doppler.archived import locate_all
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.locator import Locator
from geolut.location.orbit import DAY_S
from geolut.plans import UPLINK
from geolut.receiver.references import Reference
from geolut.receiver.settings import Settings
from geolut.sim import Orbit, Place, Scenario, places, schedule, simulate
from geolut.sim.paths import Sent

Trial = Callable[[np.random.Generator], Miss | None]

EXACT = Conditions()
# Elements a day or two old, a clock on NTP behind a USB radio, and a beacon on a hill or adrift.
REALISTIC = Conditions(orbit_km=(1.0, 0.25, 0.12), clock_s=0.1, height_m=300.0, speed_m_per_s=0.3)

_ID, _SYSTEM_ID = "1C0000000000001", "9C0000000000002"
_SYSTEM_HZ = 406.022e6
_ICAO = "ICAO 185"
_COLUMNS = ("Located", "Right side", "Median (km)", "90 % (km)", "In the 50 % ellipse", "In the 95 %")
_WITHOUT_SAMPLES = (
    "No samples: each burst's time and frequency are the simulator's, with the receiver's measured error "
    f"of {RECEIVER_ERROR_HZ} Hz. One beacon a pass, 2-18° from the track, heard above 5°. "
    "Distances and ellipses are those of the solution on the true side."
)


def one_pass(conditions: Conditions, rng: np.random.Generator, *, system: bool = False) -> Miss | None:
    flight = any_pass(conditions, rng)
    place = flight.beside()
    records = flight.records(flight.relayed(flight.sent(), place), _ID)
    heard, known = _system_beacon(flight) if system else ([], {})
    return miss(_located(flight, [records + heard], known=known), place)


def two_passes(conditions: Conditions, rng: np.random.Generator, bursts: int | None = None) -> Miss | None:
    """The next pass within 18°, perhaps half a day later. Of each, only so many bursts are heard."""
    first = any_pass(conditions, rng)
    place = first.beside()
    later_s = np.arange(3000.0, DAY_S, 10.0)
    nearness = earth.unit(ORBIT.states(first.middle_s + later_s)[0]) @ vertical(place)
    enters = int(np.argmax(nearness > np.cos(np.radians(18))))
    second = Overflight(
        conditions, rng, first.after_s + later_s[enters + np.argmax(nearness[enters : enters + 60])]
    )
    records = [
        record
        for flight in (first, second)
        for record in flight.records(some_of(flight.relayed(flight.sent(), place), bursts, rng), _ID)
    ]
    return miss(_located(first, [records]), place)


def with_geolut(
    rng: np.random.Generator, bursts: int | None, *, frequency: bool = False, footprint: bool = False
) -> tuple[Location | None, Place]:
    """A system beacon is in the pass. The GEOLUT's satellite is anywhere that the beacon sees it above 5°."""
    while True:
        flight = any_pass(REALISTIC, rng)
        place, longitude = flight.beside(), rng.uniform(-180, 180)
        if look(place.latitude, place.longitude, longitude).elevation_deg > 5:
            break
    sent, (system, known) = flight.sent(), _system_beacon(flight)
    low = flight.records(some_of(flight.relayed(sent, place), bursts, rng), _ID)
    high: list[Record] = [
        {**each, "frequency_error_hz": GEOLUT_ERROR_HZ if frequency else None}
        for each in flight.records(sent, _ID, rng.normal(0, GEOLUT_ERROR_HZ))
    ]
    geolut = GroundStation(
        geostationary=True,
        satellite_longitude=longitude if footprint else None,
    )
    return _located(flight, [low + system, high], geolut, known=known), place


def accuracy(effort: Effort) -> Steps:
    yield {}
    steady, white = replace(BEACON, wander_hz=0.2), replace(BEACON, wander_hz=0.0)
    many, some = effort.pick(quick=(20, 4), full=(1000, 200))
    cases: dict[str, tuple[int, Trial]] = {
        "exact orbit": (many, lambda rng: one_pass(EXACT, rng)),
        "realistic errors": (many, lambda rng: one_pass(REALISTIC, rng)),
        "exact, 1.2 Hz new at each burst": (
            some,
            lambda rng: one_pass(Conditions(beacon=white, scatter_hz=1.2), rng),
        ),
        "realistic, a beacon 5 times steadier": (
            some,
            lambda rng: one_pass(replace(REALISTIC, beacon=steady), rng),
        ),
        "realistic, within 2° of the track": (
            some,
            lambda rng: one_pass(replace(REALISTIC, off_track_deg=(0, 2)), rng),
        ),
        "realistic, a system beacon": (some, lambda rng: one_pass(REALISTIC, rng, system=True)),
        "the same, clock 20 s out": (
            some,
            lambda rng: one_pass(replace(REALISTIC, clock_s=20), rng, system=True),
        ),
        "realistic, two passes": (some, lambda rng: two_passes(REALISTIC, rng)),
        "the same, 3 bursts of each": (some, lambda rng: two_passes(REALISTIC, rng, 3)),
    }
    results = {name: list(map(trial, generators(effort, count))) for name, (count, trial) in cases.items()}
    exact, real = results["exact orbit"], results["realistic errors"]
    inside = within([each.ellipses for each in real if each], 1)
    return Findings(
        method=f"{_WITHOUT_SAMPLES} Beacons wander and drift as T.001 allows. Realistic errors are "
        "1 km along the track, 0.25 across, 0.12 up, 0.1 s of clock, 300 m of height and 0.3 m/s adrift.",
        verdicts=[
            at_least(TARGET, "90 % within 1 km, with an exact orbit", _near(exact, 1), 0.9),
            at_least(TARGET, "95 % on the right side, with an exact orbit", _sided(exact), 0.95),
            judge(
                TARGET,
                "45-55 % inside the 50 % ellipse, with realistic errors",
                str(inside),
                0.45 <= inside.value <= 0.55,
                0.45 <= inside.low <= inside.high <= 0.55 or inside.high < 0.45 or inside.low > 0.55,
            ),
            at_least(_ICAO, "90 % within 3 km, with realistic errors", _near(real, 3), 0.9),
            at_least(_ICAO, "Ambiguity resolution of 95 %, with realistic errors", _sided(real), 0.95),
        ],
        tables=[table("Locations", results)],
    )


def combined(effort: Effort) -> Steps:
    yield {}
    results = {
        f"{bursts or 'all'} bursts, {'with' if frequency else 'without'}": [
            miss(*with_geolut(rng, bursts, frequency=frequency))
            for rng in generators(effort, effort.pick(quick=3, full=150))
        ]
        for bursts in (2, 3, None)
        for frequency in (False, True)
    }
    return Findings(
        method=f"{_WITHOUT_SAMPLES} Errors are realistic, and a system beacon gives the low satellite's "
        "frequency scale. The bursts kept are consecutive. "
        f"The GEOLUT is {GEOLUT_ERROR_HZ:g} Hz rms out, and 1.5 more a burst.",
        tables=[table("With and without the GEOLUT's frequency", results)],
    )


def footprints(effort: Effort) -> Steps:
    yield {}
    rows: list[list[Cell]] = []
    for bursts in (3, None):
        trials = [
            with_geolut(rng, bursts, footprint=True)
            for rng in generators(effort, effort.pick(quick=4, full=200))
        ]
        located = [(location, miss(location, place)) for location, place in trials if location]
        resolved = [each for location, each in located if "footprint" in location.resolved_by]
        rows.append([str(bursts or "all"), Share(len(resolved), len(located)), _sided(resolved)])
    return Findings(
        method=f"{_WITHOUT_SAMPLES} Beacons are anywhere that sees the geostationary satellite above 5°. "
        "R.006 §3.3.7.3 warns that the ratio depends on the service area.",
        tables=[Table("Images outside the footprint", ["Bursts", "RELLAG", "Of those, right"], rows)],
    )


def in_view(effort: Effort) -> Steps:
    yield {}
    count, passes = effort.pick(quick=(4, 1), full=(90, 2))
    results: dict[str, list[Miss | None]] = {}
    errors_hz, errors_s = list[float](), list[float]()
    for number, rng in enumerate(generators(effort, passes), 1):
        scenario = wandering(crowd(count, rng, effort.pick(quick=150.0, full=HALF_PASS_S)), effort.wander_hz)
        events = _received(scenario)
        results[f"pass {number}"] = misses(scenario, events)
        for error_hz, error_s in _receiver_errors(scenario, events):
            errors_hz.append(error_hz)
            errors_s.append(error_s)
    every = list(chain(*results.values()))
    return Findings(
        method=f"The whole chain on samples taken on board, with an exact orbit. {count} beacons at "
        "38 dB-Hz share the channels at 406.025 and 406.028 MHz, 2-18° from the track, in view together.",
        figures={
            "Bursts decoded": len(errors_hz),
            "Their frequency error, rms (Hz)": rms(errors_hz),
            "Their time error, rms (µs)": rms(1e6 * each for each in errors_s),
        },
        verdicts=[
            at_least(
                _ICAO, f"Location probability of 98 %, with {count} in view", _near(every, np.inf), 0.98
            ),
            at_least(_ICAO, "90 % within 3 km", _near(every, 3), 0.9),
            at_least(_ICAO, "Ambiguity resolution of 95 %", _sided(every), 0.95),
            at_least(TARGET, "90 % within 1 km", _near(every, 1), 0.9),
        ],
        tables=[table("Locations", results | {"all": every})],
    )


def crowd(count: int, rng: np.random.Generator, half_s: float = HALF_PASS_S) -> Scenario:
    """A pass as it is sampled on board."""
    flight = any_pass(EXACT, rng)
    beacons = tuple(
        replace(
            BEACON, frequency_hz=(hz - 500, hz + 500), true_latitude=at.latitude, true_longitude=at.longitude
        )
        for hz in rng.choice([406.025e6, 406.028e6], count).tolist()
        for at in [flight.beside(later_s=rng.uniform(-0.2, 0.2) * half_s)]
    )
    return Scenario(
        seed=int(rng.integers(2**32)),
        start=replace(flight, after_s=flight.after_s + HALF_PASS_S - half_s).start,
        duration_s=2 * half_s,
        rate_hz=32e3,
        center_hz=406.0265e6,
        orbits=(Orbit(ELEMENTS),),
        beacons=beacons,
    )


def misses(scenario: Scenario, events: Sequence[Event]) -> list[Miss | None]:
    """For each of its beacons."""
    locator = Locator([ORBIT], [GroundStation(clock_error_s=0, delay_s=0)], {}, exact_orbit=True)
    news = [*locator.hear(events, scenario.start), *locator.finish()]
    last = {each.beacon_id: each for each in news if isinstance(each, Location)}
    ids = {each.hex[6:26]: each.beacon_id for each in events if isinstance(each, Message)}
    found = {sent.beacon: last.get(ids.get(sent.hex[6:26], "")) for sent in schedule(scenario)}
    return [miss(found.get(number), place) for number, place in enumerate(places(scenario))]


def _received(scenario: Scenario) -> list[Event]:
    from geolut.pipeline.api import Receiver  # slow to import

    plans = {UPLINK.name: replace(UPLINK, orbit="low")}
    receiver = Receiver(Settings(plans=plans, swap_iq=False, generations="1", origin="simulated"))
    return [event for block in simulate(scenario) for event in receiver.process(block)] + receiver.finish()


def _receiver_errors(scenario: Scenario, events: Sequence[Event]) -> Iterable[tuple[float, float]]:
    sent = {(each.hex[6:26], round(each.start_s / 10)): each for each in schedule(scenario)}
    for message in (each for each in events if isinstance(each, Message)):
        time_s = (message.time - scenario.start).total_seconds()
        if burst := sent.get((message.hex[6:26], round(time_s / 10))):
            yield message.frequency_hz - middle_hz(burst), time_s - burst.start_s


def generators(effort: Effort, count: int) -> Iterable[np.random.Generator]:
    return (np.random.default_rng([effort.seed, number]) for number in range(count * effort.repeat))


def any_pass(conditions: Conditions, rng: np.random.Generator) -> Overflight:
    """At any latitude, northward or southward."""
    return Overflight(conditions, rng, rng.uniform(DAY_S, 2 * DAY_S))


def _system_beacon(flight: Overflight) -> tuple[list[Record], dict[str, Reference]]:
    """Its oscillator is in an oven."""
    place = flight.beside(later_s=flight.rng.uniform(-200, 200))
    sent = flight.sent(frequency_hz=_SYSTEM_HZ, wander_hz=0.1, slope_hz_per_min=0.0, period_s=30.0)
    known = Reference(_SYSTEM_ID, _SYSTEM_HZ, latitude=place.latitude, longitude=place.longitude)
    return flight.records(flight.relayed(sent, place, np.zeros(2)), _SYSTEM_ID), {_SYSTEM_ID: known}


def some_of(bursts: list[Sent], count: int | None, rng: np.random.Generator) -> list[Sent]:
    first = rng.integers(max(1, len(bursts) - (count or 0) + 1))
    return bursts if count is None else bursts[first : first + count]


def _located(
    flight: Overflight,
    streams: list[list[Record]],
    *more: GroundStation,
    known: Mapping[str, Reference] | None = None,
) -> Location | None:
    """The last. The locator is told nothing of the errors, unless there are none."""
    exact = not any(flight.conditions.orbit_km)
    stations = [GroundStation(clock_error_s=0.0) if exact else GroundStation(), *more]
    locator = Locator([flight.elements()], stations, known or {}, exact_orbit=exact)
    news = locate_all(
        locator, stations, [sorted(each, key=lambda record: record["time"]) for each in streams]
    )
    return [None, *(each for each in news if isinstance(each, Location) and each.beacon_id == _ID)][-1]


def _near(results: Sequence[Miss | None], limit_km: float) -> Share:
    return within([each.km if each else None for each in results], limit_km)


def _sided(results: Sequence[Miss | None]) -> Share:
    located = [each for each in results if each]
    return Share(sum(each.right_side for each in located), len(located))


def table(title: str, results: Mapping[str, Sequence[Miss | None]]) -> Table:
    rows: list[list[Cell]] = []
    for name, trials in results.items():
        located = [each for each in trials if each]
        distances_km = [percentile([each.km for each in located], percent) for percent in (50, 90)]
        half = within([each.ellipses for each in located], 1)
        most = Share(sum(each.inside_95 for each in located), len(located))
        rows.append([name, _near(trials, np.inf), _sided(trials), *distances_km, half, most])
    return Table(title, ["Case", *_COLUMNS], rows, decimals=2)
