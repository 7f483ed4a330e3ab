"""Location through medium orbits: geolut's own targets, and whether its ellipses can be believed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geolut.evaluate.campaign import Effort, Steps
from geolut.evaluate.estimates import Share, percentile, within
from geolut.evaluate.findings import Columns, Findings, Verdict, at_least, judge, tabulate
from geolut.evaluate.limit_tests import TARGET
from geolut.evaluate.medium_orbits import LEAST_SATELLITES, MASK_DEG, REACH_KM, Case, LocationScore, SkyTrial
from geolut.location.elements import read_orbits
from geolut.location.rinex import BroadcastOrbit

_JUDGED = 10  # locations, below which a case's share says nothing
_SHIP = {"speed_m_per_s": 6.17}
_RAFT = {"speed_m_per_s": (0, 1), "swell_m_per_s": (0.7, 1.5)}
_AIRCRAFT = {"speed_m_per_s": (50, 250), "height_m": (500, 11e3)}
_BROADCAST, _ELEMENTS = (
    "Galileo as it flew, given the broadcast file",
    "Galileo as it flew, given element sets",
)

# With each case, the share that must lie within so many km.
TARGETS: dict[str, tuple[Case, tuple[float, float] | None]] = {
    "one burst at 33 dB-Hz": (Case(), (0.9, 5)),
    "six bursts at 26, Galileo alone": (Case(cn0_dbhz=26, bursts=6, satellite="galileo"), (0.9, 5)),
    "second generation, one burst at 31": (Case(cn0_dbhz=31, generation=2), (0.95, 2)),
    "a ship at 12 knots, four bursts": (Case(bursts=4, beacon=_SHIP), (0.85, 10)),
    _BROADCAST: (Case(cn0_dbhz=34, satellite="galileo"), (0.9, 5)),
    _ELEMENTS: (Case(cn0_dbhz=34, satellite="galileo"), (0.9, 15)),
    "a raft in a swell": (Case(beacon=_RAFT), None),
    "an aircraft": (Case(beacon=_AIRCRAFT), None),
    "a mountain top": (Case(beacon={"height_m": (3e3, 6e3)}), None),
    "a clock 2 s out": (Case(clock_s=2), None),
}
_THREE = Case(satellite="galileo", most_copies=3)
FAULTS = {
    "three copies": _THREE,
    "three copies, a raft": replace(_THREE, beacon=_RAFT),
    "three copies, a ship": replace(_THREE, beacon={"speed_m_per_s": (1, 10)}),
    "three copies, a ship, six bursts": replace(_THREE, bursts=6, beacon={"speed_m_per_s": (1, 10)}),
    "three copies, an aircraft": replace(_THREE, beacon=_AIRCRAFT),
    "three copies, one of a satellite not in the file": replace(_THREE, unlisted=1),
    "two copies, eight bursts": replace(_THREE, most_copies=2, bursts=8),
    "two satellites not in the file, and one silent": Case(unlisted=2, silent=1),
    "one satellite 30 km off its orbit": Case(manoeuvred_km=30),
    "orbits 5 km out": Case(orbit_km=5),
    "one copy in ten mismeasured": Case(mismeasured=0.1),
    "a radio up to 60 ppm out": Case(ppm=60),
    "a clock 40 s out": Case(clock_s=40),
    "a clock an hour out": Case(clock_s=3600),
    "a site rounded to 0.1°": Case(site_decimals=1),
    "a reference beacon, a clock 20 s out, three bursts": Case(reference=True, clock_s=20, bursts=3),
}
_SCENES = (
    f"Each station is at a random place and time, with {LEAST_SATELLITES} or more satellites above "
    f"{MASK_DEG:g}°, of 24 Galileo and 6 BeiDou whose elements are 1 km out. Beacons are within "
    f"{REACH_KM:,g} km, and are judged by their last location. Shares within a distance are of all "
    "beacons, and those in an ellipse are of the located."
)


def targets(effort: Effort) -> Steps:
    yield {}
    scenes, beacons = effort.pick(quick=(1, 2), full=(9, 6))
    cases, results = dict(TARGETS), {}
    orbits = read_orbits(effort.orbit_files)
    flown = [each for each in orbits if isinstance(each, BroadcastOrbit) and each.name.startswith("E")]
    for name, given in (
        (_BROADCAST, flown),
        (_ELEMENTS, [each for each in orbits if not isinstance(each, BroadcastOrbit)]),
    ):
        cases[name] = (replace(cases[name][0], flown=flown, given=given), cases[name][1])
        if not (flown and given):
            del cases[name]
    for number, name in enumerate(TARGETS):
        if name in cases:
            case = cases[name][0]
            # A long scene costs as much with few beacons as with many.
            count, each_has = (
                (scenes, beacons) if case.bursts == 1 or effort.quick else (scenes // 3, 2 * beacons)
            )
            trials = (
                SkyTrial(
                    case, each_has, np.random.default_rng([effort.seed, number, scene]), effort.wander_hz
                )
                for scene in range(count * effort.repeat)
            )
            results[name] = [outcome for trial in trials for outcome in trial.on_samples()]
    verdicts = [
        at_least(
            TARGET,
            f"{name}: {100 * target[0]:g} % within {target[1]} km",
            near(results[name], target[1]),
            target[0],
        )
        if name in results
        else Verdict(
            TARGET, name, "it needs --orbits, with a RINEX file and element sets of one day", "not tested"
        )
        for name, (_, target) in TARGETS.items()
        if target
    ]
    return _findings(f"On samples, through the whole chain. {_SCENES}", results, verdicts)


def faults(effort: Effort) -> Steps:
    yield {}
    results = {
        name: [
            outcome
            for scene in range(effort.pick(quick=1, full=50) * effort.repeat)
            for outcome in SkyTrial(
                case, 2, np.random.default_rng([effort.seed, number, scene])
            ).without_samples()
        ]
        for number, (name, case) in enumerate(FAULTS.items())
    }
    method = (
        "No samples: copies have the simulator's times and frequencies, with errors of 12 µs and 0.04 Hz."
    )
    return _findings(f"{method} {_SCENES}", results, [])


def near(outcomes: Sequence[LocationScore], limit_km: float) -> Share:
    return within([each.miss.km if each.miss else None for each in outcomes], limit_km)


def held(outcomes: Sequence[LocationScore], times: float = 1) -> Share:
    """By so many times the 95 % ellipse."""
    return within([each.times_95 for each in outcomes if each.miss], times)


def _findings(
    method: str, results: Mapping[str, Sequence[LocationScore]], verdicts: list[Verdict]
) -> Findings:
    every = [each for outcomes in results.values() for each in outcomes]
    shares = {name: share for name, outcomes in results.items() if (share := held(outcomes)).total >= _JUDGED}
    if held(every).total:
        shares["all together"] = held(every)
        worst = min(shares, key=lambda name: shares[name].value)
        far = held(every, 3).total - held(every, 3).count
        verdicts += [
            at_least(
                TARGET,
                f"The 95 % ellipse holds 90 % in every case, of which the worst is {worst}",
                shares[worst],
                0.9,
            ),
            judge(
                TARGET, "None lies beyond three times that ellipse", f"{far} of {held(every).total}", not far
            ),
        ]
    columns: Columns = {
        "Located": lambda row: near(row, np.inf),
        **{f"Within {km} km": lambda row, km=km: near(row, km) for km in (2, 5, 10, 15)},
        "Median (km)": lambda row: percentile([each.miss.km for each in row if each.miss], 50),
        "In the 50 % ellipse": lambda row: within([each.miss.ellipses for each in row if each.miss], 1),
        "In the 95 %": held,
        "Worst, in 95 % ellipses": lambda row: max(
            (each.times_95 for each in row if each.miss), default=None
        ),
        "Median 95 % semi-major axis (km)": lambda row: percentile(
            [e.major_95_km for e in row if e.miss], 50
        ),
        "Copies given the right satellite": lambda row: Share(
            sum(each.copies - each.misnamed for each in row), sum(each.copies for each in row)
        ),
    }
    return Findings(
        method=method, verdicts=verdicts, tables=[tabulate("Locations", "Case", results, columns)]
    )
