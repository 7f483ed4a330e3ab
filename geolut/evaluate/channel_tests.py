"""R.014 T-4, T-5 and T-6, and T.009's fading clause."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geolut.evaluate import scenes, scripts
from geolut.evaluate.campaign import Effort, Scores, Steps, total
from geolut.evaluate.estimates import Crossing, capacity
from geolut.evaluate.findings import Columns, Findings, Mark, Plot, Series, Table, at_least, tabulate
from geolut.evaluate.scenes import LEAD_S, scene
from geolut.evaluate.scoring import Score
from geolut.evaluate.summaries import (
    PROBABILITY,
    anomaly_counts,
    anomaly_list,
    capacity_verdict,
    confirmed,
    curve,
    detected,
    invented,
    mean_time_s,
    valid,
)
from geolut.evaluate.threshold_tests import REQUIRED_DBHZ
from geolut.evaluate.trial import Trial
from geolut.planning.capacity import Model
from geolut.sim import Beacons, Normal, Scenario

REFERENCE_CHANNEL_HZ = 406.022e6
_REQUIRED_LOAD = 20  # T.009 §5.3
_R014_LOADS = (15, 20, 25)
_FURTHER_LOADS = (35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1100, 1600)
_NOMINAL, _ANNEX_C = "nominal conditions", "Annex C's scripts"
_KERGUELEN_ID = "9C7FEC2AACD3590"  # R.014 §3.2.6.1 prints it one digit short
_KERGUELEN_HZ = 406_021_856.0


def t4(effort: Effort) -> Steps:
    scores: dict[str, Scores] = {_NOMINAL: {}, _ANNEX_C: {}}
    further: tuple[int, ...] = () if effort.quick else _FURTHER_LOADS
    wanted = effort.pick(
        quick=[(_NOMINAL, _REQUIRED_LOAD), (_NOMINAL, 50), (_ANNEX_C, _R014_LOADS[0])],
        full=[(kind, load) for kind in scores for load in _R014_LOADS],
    )
    while wanted:
        results = yield {(kind, load): _load_trials(effort, kind, load) for kind, load in wanted}
        for (kind, load), score in results.items():
            scores[kind][load] = score
        holding = [kind for kind in scores if channel_capacity(scores[kind]).bound == "at least"]
        wanted = [(kind, further[0]) for kind in holding if further]
        further = further[1:]
    return Findings(
        method=f"Beacons at 34 dBm ({scripts.cn0_dbhz(scripts.CAPACITY_EIRP_DBM)} dB-Hz) send 18 bursts in "
        "one channel, and the load rises until under 95 % are valid in 5 minutes or under 98 % in 10. R.014 "
        "gives two scripts. Its §3.2.4.1 asks for T.012's nominal conditions, with random periods and "
        "carriers spread by 300 Hz, and those decide §5.3. Its Annex C has one frequency and a fixed "
        "period, so that beacons that collide once always do. Times run from the first burst."
        + " A quick run tries only three loads."
        * effort.quick,
        figures={f"Capacity, {kind}": channel_capacity(each) for kind, each in scores.items()}
        | {"Capacity, T.012's model": Model().capacity()},
        verdicts=[capacity_verdict(_REQUIRED_LOAD, scores[_NOMINAL][_REQUIRED_LOAD])],
        plots=[_load_plot("nominal", _NOMINAL, scores), _load_plot("annex-c", _ANNEX_C, scores)],
        tables=[load_table(f"R.014 Table 3-4: {kind}", each) for kind, each in scores.items()],
    )


def _load_trials(effort: Effort, kind: str, load: int) -> list[Trial]:
    """R.014's ten scripts, or fewer where that would be over 500 beacon events."""
    trials = []
    for script in range(1, 1 + effort.pick(quick=1, full=max(1, min(10, 500 // load))) * effort.repeat):
        starts_s = np.random.default_rng([effort.seed, load, script]).uniform(0, scripts.PERIOD_S, load)
        printed = (kind, load, script) == (_ANNEX_C, len(scripts.TABLE_C1_STARTS_S), 1)
        groups = scripts.annex_c(scripts.TABLE_C1_STARTS_S if printed else starts_s.tolist(), script, LEAD_S)
        if kind == _NOMINAL:
            groups = tuple(map(_as_a_real_beacon, groups))
        trials += effort.trials(scene(*groups, rate_hz=8e3, center_hz=scripts.CHANNEL_HZ))[:1]
    return trials


def _as_a_real_beacon(scripted: Beacons) -> Beacons:
    kept = {name: getattr(scripted, name) for name in ("hex", "cn0_dbhz", "first_s", "bursts")}
    return Beacons(frequency_hz=Normal(scripts.CHANNEL_HZ, 300), **kept)


def channel_capacity(scores: Mapping[int, Score]) -> Crossing:
    """The lower of R.014 §3.2.4.2's two crossings."""
    both = (capacity(curve(scores, valid, 5), 0.95), capacity(curve(scores, valid, 10), 0.98))
    lower = min(both, key=lambda each: (each.value, each.bound != "under", bool(each.bound)))
    return replace(lower, value=int(lower.value))


def load_table(title: str, scores: Mapping[int, Score]) -> Table:
    columns = {f"Valid within {minutes} min": partial(valid, minutes=minutes) for minutes in (5, 10, 15)}
    columns["Confirmed within 15 min"] = partial(confirmed, minutes=15)
    return tabulate(title, "Active beacons", dict(sorted(scores.items())), columns)


def _load_plot(name: str, kind: str, scores: Mapping[str, Scores]) -> Plot:
    loads = scores[kind]
    model = {float(load): Model().probability(load) for load in range(10, max(loads) + 1)}
    series = [
        Series("valid within 5 min", curve(loads, valid, 5)),
        Series("T.012's model, 5 min", model, "model"),
        Series("valid within 10 min", curve(loads, valid, 10)),
        Series("valid within 15 min", curve(loads, valid, 15)),
        Series("confirmed within 15 min", curve(loads, confirmed, 15)),
    ]
    marks = [Mark("T.009 §5.3", _REQUIRED_LOAD, 0.95)]
    return Plot(name, f"Capacity, {kind}", "Active beacons in the channel", PROBABILITY, series, marks, True)


def conditions_table(label: str, scores: Mapping[Any, Score]) -> Table:
    columns: Columns = {
        "Valid within 5 min": lambda s: valid(s, 5),
        "Mean time (s)": mean_time_s,
        "Bursts detected": detected,
        "Valid messages": lambda s: s.messages,
        "Invented": invented,
        "False bursts": lambda s: s.false_bursts,
        "Interference reports": lambda s: s.interference_reports,
    }
    return tabulate("Reception", label, scores, columns)


def t5(effort: Effort) -> Steps:
    count, width_hz = effort.pick(quick=(20, 16e3), full=(50, 40e3))
    conditions = scenes.interfered(scenes.spread_out(count, REQUIRED_DBHZ, 6, width_hz))
    names = effort.pick(quick=["none", "all three"], full=list(conditions))
    scores = yield {name: effort.trials(conditions[name], 4) for name in names}
    return Findings(
        method=f"R.014 waits for real interference. Here the same {count} beacons at {REQUIRED_DBHZ} dB-Hz, "
        f"spread over {width_hz / 1e3:g} kHz, are received without it and then with it among them.",
        tables=[conditions_table("Interference", scores)],
    )


def reference_beacons(cn0_dbhz: float) -> tuple[Beacons, ...]:
    """Kerguelen and three orbitography beacons, each sending every 30 s without end."""
    steady: dict[str, Any] = {"cn0_dbhz": cn0_dbhz, "warm_up_hz": 0.0, "wander_hz": 0.1, "period_s": 30.0}
    return (
        Beacons(hex=scripts.long_message(_KERGUELEN_ID), frequency_hz=_KERGUELEN_HZ, **steady),
        Beacons(count=3, protocol="orbitography", frequency_hz=Normal(REFERENCE_CHANNEL_HZ, 100), **steady),
    )


def t6(effort: Effort) -> Steps:
    duration_s = effort.pick(quick=300, full=3600)
    watched = {
        f"reference beacons at {level} dB-Hz": Scenario(
            beacons=reference_beacons(level),
            duration_s=duration_s,
            rate_hz=8e3,
            center_hz=REFERENCE_CHANNEL_HZ,
        )
        for level in effort.pick(quick=(24, 33), full=(22, 24, 27, 30, 33, 45))
    }
    for name, carrier_s in (("short", 0.1575), ("long", 0.1625)):
        count = effort.pick(quick=15, full=100)
        watched[f"carrier one bit {name}"] = scenes.spread_out(
            count, (24, 34), 6, 400 * count, carrier_s=carrier_s
        )
    scores = yield {name: effort.trials(each, 4) for name, each in watched.items()}
    overall = total(scores.values())
    shifted = sum(a.type == "message" and bool(a.source_id and a.shift_bits) for a in overall.anomalies)
    return Findings(
        method="The reference channel is watched for messages that no beacon sent. Beacons whose carrier is "
        "one bit short or long then invite a slip in bit synchronisation, which BCH-1 alone may not catch. "
        "Each anomaly is compared with shifted copies of every message sent, and put down to one that 80 % "
        "of its bits match.",
        figures={
            "Bursts sent": overall.bursts_sent,
            "Invented messages": invented(overall),
            "Of them bit-shifted": shifted,
            "Per million bursts": 1e6 * invented(overall) / overall.bursts_sent,
        },
        tables=[anomaly_counts(scores), anomaly_list(overall)],
    )


def fading(effort: Effort) -> Steps:
    count, judged_db = effort.pick(quick=30, full=100), 2
    scores = yield {
        depth_db: effort.trials(
            scenes.spread_out(count, REQUIRED_DBHZ, 6, 600 * count, fading_db=depth_db), 3
        )
        for depth_db in effort.pick(quick=(judged_db,), full=(0, 1, judged_db, 4, 6))
    }
    requirement = f"§5.1 still holds in fading, taken as {judged_db} dB rms"
    return Findings(
        method=f"Beacons at a median of {REQUIRED_DBHZ} dB-Hz, with log-normal fading from burst to burst. "
        f"§5.5 leaves the fading to Annex A, which gives none, so the {judged_db} dB judged here is "
        "geolut's choice.",
        verdicts=[at_least("5.5", requirement, valid(scores[judged_db], 5), 0.95)],
        tables=[conditions_table("Fading (dB rms)", scores)],
    )
