"""geolut's targets for second-generation beacons (T.018), with a receiver that listens for both."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from geolut.beacon.second.signal import CARRIER_HZ
from geolut.evaluate import scenes
from geolut.evaluate.campaign import Effort, Steps, total
from geolut.evaluate.estimates import threshold
from geolut.evaluate.findings import Cell, Findings, Plot, Series, Table, Verdict, at_least, judge
from geolut.evaluate.limit_tests import TARGET, by_wander
from geolut.evaluate.scenes import ANYWHERE, LEAD_S, scene
from geolut.evaluate.scoring import Score
from geolut.evaluate.summaries import (
    CN0,
    PROBABILITY,
    anomaly_counts,
    curve,
    detected,
    invented,
    valid_by_burst,
)
from geolut.evaluate.trial import Trial
from geolut.sim import Beacons, Normal, Scenario

_RATE_HZ = 128e3
_MOST_LOSS_DB = 0.5
# Ordinary traffic: a first-generation burst every second, or a second-generation one every three.
_FIRST_TRAFFIC = Beacons(count=50, cn0_dbhz=Normal(35, 3), **ANYWHERE)
_SECOND_TRAFFIC = Beacons(generation=2, count=10, cn0_dbhz=Normal(35, 3), period_s=(25.0, 35.0), **ANYWHERE)


def _beacons(count: int, cn0_dbhz: float, first_s: float, within_s: float, **more: Any) -> Beacons:
    usual = {"bursts": 1, "first_s": (LEAD_S + first_s, LEAD_S + first_s + within_s), **ANYWHERE}
    return Beacons(generation=2, count=count, cn0_dbhz=cn0_dbhz, **usual | more)


def _in_turn(count: int, cn0_dbhz: float) -> Scenario:
    groups = (_beacons(1, cn0_dbhz, 1.1 * n, 0.05, self_test=n % 4 == 3) for n in range(count))
    return scene(*groups, rate_hz=_RATE_HZ)


def _trials(effort: Effort, scenario: Scenario, full: int, traffic: tuple[Beacons, ...] = ()) -> list[Trial]:
    """Traffic is added after the seeds are drawn, so the scene's own beacons and noise stay the same."""
    busy = scenes.wandering(replace(scenario, beacons=scenario.beacons + traffic), effort.wander_hz)
    return [
        Trial(replace(busy, seed=trial.scenario.seed), generations="both")
        for trial in effort.trials(scenario, full)
    ]


def sensitivity(effort: Effort) -> Steps:
    target_dbhz = by_wander(effort, 31.0, 30.5, 33.0)
    single = effort.pick(quick=[target_dbhz], full=sorted({28.5, 29.0, 29.5, 30.0, 30.5, 31.0, target_dbhz}))
    summed = effort.pick(quick=(28.0,), full=(25.0, 26.0, 27.0, 28.0))
    lone, many = effort.pick(quick=(20, 5), full=(100, 25))
    repeated = {"bursts": 6, "period_s": effort.pick(quick=(4.8, 5.0), full=(25.0, 35.0))}
    scores = yield {(1, x): _trials(effort, _in_turn(lone, x), 2) for x in single} | {
        (6, x): _trials(effort, scene(_beacons(many, x, 0, many, **repeated), rate_hz=_RATE_HZ), 2)
        for x in summed
    }
    one, six = ({x: score for (n, x), score in scores.items() if n == bursts} for bursts in (1, 6))
    shares, sums = curve(one, valid_by_burst, 1), curve(six, valid_by_burst, 6)
    series = [
        Series("one burst", shares),
        Series("six bursts", sums),
        Series("detected", curve(six | one, detected)),
    ]
    return Findings(
        method="Beacons anywhere within T.018's tolerances of frequency and chip rate, with either chip "
        "shape. A quarter of the single bursts are self-tests. Over six bursts the rotating field counts "
        "minutes.",
        figures={
            "95 % valid from one burst (dB-Hz)": threshold(shares, 0.95),
            "95 % valid within 6 bursts (dB-Hz)": threshold(sums, 0.95),
        },
        verdicts=[
            at_least(TARGET, f"95 % valid from one burst at {target_dbhz:g} dB-Hz", shares[target_dbhz], 0.95)
        ],
        plots=[Plot("valid", "Second generation: valid messages", CN0, PROBABILITY, series)],
        tables=[anomaly_counts({f"{n} at {x:g} dB-Hz": score for (n, x), score in scores.items()}, "Bursts")],
    )


def overlap(effort: Effort) -> Steps:
    spans_s = {"within half a second": 0.5, "at the same instant": 0.0}
    scores = yield {
        name: _trials(effort, scene(_beacons(10, 36.0, 0, span_s), rate_hz=_RATE_HZ), 20)
        for name, span_s in spans_s.items()
    }
    share, same_chip = (valid_by_burst(scores[name], 1) for name in spans_s)
    return Findings(
        method="Ten beacons at 36 dB-Hz send one burst each, on the same code and within ±1200 Hz. "
        "The target is for independent starts: on the same chip, spreading does not separate them.",
        figures={"Valid when all start on the same chip": same_chip},
        verdicts=[judge(TARGET, "10 overlapping bursts at 36 dB-Hz all valid", str(share), share.value == 1)],
        tables=[anomaly_counts(scores, "Starting")],
    )


def mistuned(effort: Effort) -> Steps:
    levels = effort.pick(quick=(42.0,), full=(34.0, 36.0, 38.0, 40.0, 42.0))
    count = effort.pick(quick=4, full=20)

    def astray(offset_hz: float, cn0_dbhz: float) -> Scenario:
        """On alternate sides, so that no burst leads the search to the next."""
        groups = (
            _beacons(1, cn0_dbhz, 1.5 * n, 0.05, frequency_hz=CARRIER_HZ + (-1) ** n * offset_hz)
            for n in range(count)
        )
        return scene(*groups, rate_hz=_RATE_HZ)

    scores = yield {(hz, x): _trials(effort, astray(hz, x), 1) for hz in (5e3, 20e3) for x in levels}
    rows: list[list[Cell]] = [[hz, x, valid_by_burst(score, 1)] for (hz, x), score in scores.items()]
    return Findings(
        method="Single bursts of either chip shape, beyond the range that is searched for weak ones.",
        tables=[Table("Valid from one burst", ["Hz from 406.05 MHz", CN0, "Valid"], rows, decimals=0)],
    )


def false_messages(effort: Effort) -> Steps:
    duration_s = effort.pick(quick=20.0, full=300.0)
    trials = _trials(effort, Scenario(duration_s=duration_s, rate_hz=_RATE_HZ, beacons=(_FIRST_TRAFFIC,)), 12)
    scores = yield {"first generation alone": trials}
    false = sum(len(each.hex) == 63 for each in total(scores.values()).anomalies)
    measured = f"{false} in {duration_s * len(trials):,.0f} s"
    return Findings(
        method="Noise, and a first-generation burst every second at 35 ±3 dB-Hz.",
        verdicts=[judge(TARGET, "No second-generation message from other signals", measured, not false)],
        tables=[anomaly_counts(scores)],
    )


def coexistence(effort: Effort) -> Steps:
    """Each generation on the steep part of its curve: alone, alone and half a dB weaker, and in traffic."""
    first, second = effort.pick(quick=(100, 20), full=(400, 100))
    subjects: dict[str, tuple[Callable[[float], Scenario], float, Beacons]] = {
        "First": (lambda x: replace(scenes.lone_bursts(first, x), rate_hz=_RATE_HZ), 31.0, _SECOND_TRAFFIC),
        "Second": (lambda x: _in_turn(second, x), 28.3, _FIRST_TRAFFIC),
    }
    wanted = {}
    for name, (make, level_dbhz, traffic) in subjects.items():
        alone = _trials(effort, make(level_dbhz), 4)
        weaker = scenes.wandering(make(level_dbhz - _MOST_LOSS_DB), effort.wander_hz)
        wanted[name, "alone"] = alone
        wanted[name, "weaker"] = [replace(t, scenario=replace(weaker, seed=t.scenario.seed)) for t in alone]
        wanted[name, "traffic"] = _trials(effort, make(level_dbhz), 4, (traffic,))
    scores = yield wanted
    shares = {
        (name, case): valid_by_burst(_of_generation(score, name), 1) for (name, case), score in scores.items()
    }
    verdicts: list[Verdict] = []
    for name in subjects:
        alone_share, weaker_share, busy = (shares[name, case] for case in ("alone", "weaker", "traffic"))
        slope = (alone_share.value - weaker_share.value) / _MOST_LOSS_DB
        loss = f"{(alone_share.value - busy.value) / slope:.2f} dB" if slope > 0 else "not measurable"
        requirement = f"{name} generation loses under {_MOST_LOSS_DB} dB to the other's traffic"
        verdicts.append(
            judge(TARGET, requirement, loss, busy.value > weaker_share.value, busy.low > weaker_share.value)
        )
    rows: list[list[Cell]] = [
        [f"{name} generation, {case}", share, invented(scores[name, case])]
        for (name, case), share in shares.items()
    ]
    return Findings(
        method="Single bursts near each generation's threshold, with the same noise three times: alone, "
        "0.5 dB weaker, and among 50 first-generation or 10 second-generation beacons at 35 ±3 dB-Hz.",
        verdicts=verdicts,
        tables=[Table("Valid from one burst", ["Scene", "Valid", "Invented"], rows)],
    )


def _of_generation(score: Score, name: str) -> Score:
    digits = 15 if name == "First" else 23
    return Score([outcome for outcome in score.outcomes if len(outcome.beacon_id) == digits])
