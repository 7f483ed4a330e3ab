"""Whether a Doppler location's ellipse and probability hold for beacons that break its simplest model."""

from dataclasses import dataclass, replace
from datetime import timedelta
from math import exp, tau

import numpy as np
from sgp4.io import fix_checksum

from geolut import earth
from geolut.evaluate.campaign import Effort, Steps
from geolut.evaluate.estimates import Share, percentile
from geolut.evaluate.findings import Findings, Verdict, at_least, judge
from geolut.evaluate.limit_tests import TARGET
from geolut.evaluate.location_tests import REALISTIC, any_pass, generators, some_of, table
from geolut.evaluate.overflights import ELEMENTS, HALF_PASS_S, Miss, Overflight, miss, travelled
from geolut.events import Location
from geolut.location.arrivals import Record
from geolut.location.doppler.archived import locate_all
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.locator import Locator
from geolut.sim import Place
from geolut.sim.paths import Sent

_ID = "1C0000000000001"
_KNOT_M_PER_S = 0.5144
_ELSEWHERE_KM = 200.0  # On the wrong satellite's orbit, neither solution is on the right side.
_STILL_KM = {50: 1.03, 90: 2.09}  # the errors of a fit that takes every beacon to be warm and still


@dataclass(frozen=True, kw_only=True)
class PassKind:
    """Each range is drawn from evenly."""

    percent: int
    knots: tuple[float, float] = (0.0, 0.0)
    cold: bool = False
    short: bool = False
    handover: bool = False


KINDS = {
    "still": PassKind(percent=25),
    "drifting": PassKind(percent=10, knots=(0.5, 3)),
    "steaming": PassKind(percent=15, knots=(5, 15)),
    "cold": PassKind(percent=10, cold=True),
    "short": PassKind(percent=10, short=True),
    "short and cold": PassKind(percent=10, short=True, cold=True),
    "short and steaming": PassKind(percent=5, short=True, knots=(5, 15)),
    "handover": PassKind(percent=10, handover=True),
    "handover, cold and steaming": PassKind(percent=5, handover=True, cold=True, knots=(5, 15)),
}


def trial(kind: PassKind, rng: np.random.Generator) -> Miss | None:
    """The last location given, even if it was withdrawn afterwards."""
    flight = any_pass(REALISTIC, rng)
    place, course = flight.beside(), rng.uniform(0, tau)
    velocity = rng.uniform(*kind.knots) * _KNOT_M_PER_S * np.array([np.sin(course), np.cos(course)])
    site = (
        flight.beside(rng.uniform(-10, 10), rng.uniform(-150, 150)) if kind.handover else flight.beside(0.0)
    )
    sent, flights = flight.sent(), [flight]
    heard = some_of(
        flight.relayed(sent, place, velocity, site), int(rng.integers(3, 7)) if kind.short else None, rng
    )
    parts = [heard]
    if kind.handover:
        second, later, switch_s = _second_satellite(flight, sent, heard, place, velocity, site)
        parts = [[each for each in heard if each.start_s < switch_s], later]
        flights.append(second)
    if kind.cold:
        on_s = min(each.start_s for part in parts for each in part)
        offset_hz, decay_s = rng.choice([-1, 1]) * 10 ** rng.uniform(1, 2.3), rng.uniform(60, 300)
        parts = [
            [
                replace(b, frequency_hz=b.frequency_hz + offset_hz * exp((on_s - b.start_s) / decay_s))
                for b in part
            ]
            for part in parts
        ]
    records: list[Record] = [r for f, part in zip(flights, parts, strict=True) for r in f.records(part, _ID)]
    stations = [GroundStation(site=(site.latitude, site.longitude))]
    events = locate_all(Locator([each.elements() for each in flights], stations, {}), stations, [records])
    if not (locations := [each for each in events if isinstance(each, Location)]):
        return None
    last = locations[-1]
    middle = last.first_burst_time + (last.last_burst_time - last.first_burst_time) / 2
    return miss(
        last, travelled(place, velocity, (middle - flight.start) / timedelta(seconds=1) - HALF_PASS_S)
    )


def _second_satellite(
    first: Overflight, sent: list[Sent], heard: list[Sent], place: Place, velocity: earth.Floats, site: Place
) -> tuple[Overflight, list[Sent], float]:
    """One in a like orbit that the station turns to at any time, the bursts through it, and that time."""
    rng = first.rng
    while True:
        node, anomaly = 112 + rng.uniform(-25, 25), (18 + rng.uniform(-35, 10)) % 360
        lines = (
            ELEMENTS.replace("99001", "99002")
            .replace("112.0000", f"{node:8.4f}")
            .replace(" 18.0000", f"{anomaly:8.4f}")
        )
        second = replace(first, lines="\n".join(map(fix_checksum, lines.splitlines())))
        second.clock_s, switch_s = first.clock_s, rng.uniform(heard[0].start_s + 1, heard[-1].start_s + 50)
        after = [each for each in sent if each.start_s > switch_s]
        if after and (later := second.relayed(after, place, velocity, site)):
            return second, later, switch_s


def mixed(effort: Effort) -> Steps:
    yield {}
    names = [
        name for name, kind in KINDS.items() for _ in range(effort.pick(quick=1, full=20 * kind.percent))
    ]
    results: dict[str, list[Miss | None]] = {name: [] for name in KINDS}
    for name, rng in zip(names * effort.repeat, generators(effort, len(names)), strict=True):
        results[name].append(trial(KINDS[name], rng))
    every = [each for trials in results.values() for each in trials]
    worst = min(KINDS, key=lambda name: _held(results[name]).value if any(results[name]) else 1)
    sure = [each for each in every if each and each.probability > 0.99]
    wrong = Share(sum(not each.right_side or each.km > _ELSEWHERE_KM for each in sure), len(sure))
    return Findings(
        method="No samples, and realistic errors, as in icao-accuracy. "
        + ", ".join(f"{kind.percent} % {name}" for name, kind in KINDS.items())
        + ". Drifting is 0.5-3 knots and steaming 5-15. A cold beacon starts 10-200 Hz off at its first "
        "burst heard, with a time constant of 60-300 s. A short pass has 3-6 bursts. In a handover the "
        "station turns at any moment to a second satellite of the same height.",
        verdicts=[
            at_least(TARGET, "92 % inside the 95 % ellipse", _held(every), 0.92),
            at_least(TARGET, f"85 % inside it for the worst kind ({worst})", _held(results[worst]), 0.85),
            judge(
                TARGET,
                "Under 1 % on the wrong side, of those over 0.99",
                str(wrong),
                wrong.value < 0.01,
                not wrong.low < 0.01 < wrong.high,
            ),
            *(_still(results["still"], percent) for percent in _STILL_KM),
        ],
        tables=[table("Locations", results | {"all": every})],
    )


def _held(results: list[Miss | None]) -> Share:
    located = [each for each in results if each]
    return Share(sum(each.inside_95 for each in located), len(located))


def _still(results: list[Miss | None], percent: int) -> Verdict:
    limit_km, km = (
        1.2 * _STILL_KM[percent],
        percentile([each.km if each else None for each in results], percent),
    )
    requirement = f"{percent} % of still beacons within {limit_km:.2f} km"
    return judge(TARGET, requirement, f"{km or np.inf:.2f} km", km is not None and km <= limit_km)
