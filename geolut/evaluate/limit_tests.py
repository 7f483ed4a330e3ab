"""geolut's own targets, which lie close to the physical limit."""

import math
from collections.abc import Mapping, Sequence

from geolut.evaluate import scenes
from geolut.evaluate.campaign import Effort, Scores, Steps, Wanted, total
from geolut.evaluate.channel_tests import conditions_table
from geolut.evaluate.estimates import Crossing, Share, capacity, mean, rms, threshold, within
from geolut.evaluate.findings import Cell, Findings, Mark, Plot, Series, Table, Verdict, at_least, judge
from geolut.evaluate.ideal import ideal_threshold_dbhz
from geolut.evaluate.scoring import Score
from geolut.evaluate.summaries import (
    CN0,
    PROBABILITY,
    anomaly_counts,
    anomaly_list,
    curve,
    detected,
    ideal_series,
    invented,
    valid_by_burst,
)
from geolut.evaluate.trial import Trial
from geolut.sim.oscillator import REALISTIC_WANDER_HZ

TARGET = "target"
DEFAULT_MESSAGES = 3000
_MOST_ROUNDS = 20
# By the number of bursts: with ideal oscillators, with realistic ones, and with worse.
_TARGETS_DBHZ = {1: (33.0, 33.5, 34.5), 6: (25.0, 26.0, 27.5), 20: (22.0, 22.5, 24.5)}
_NATIONAL_GAINS_DB = {1: 3.0, 6: 1.5}  # how far below those the national mode is tried


def by_wander(effort: Effort, ideal: float, realistic: float, worse: float) -> float:
    """Between the wanders that have a target, that of the next higher holds."""
    return ideal if effort.wander_hz == 0 else realistic if effort.wander_hz <= REALISTIC_WANDER_HZ else worse


def _weak(effort: Effort, bursts: int, levels: Sequence[float], national: bool = False) -> Wanted:
    def trials(level: float) -> list[Trial]:
        if bursts == 1:
            lone = scenes.lone_bursts(effort.pick(quick=40, full=250), level)
            return effort.trials(lone, 4, national=national)
        count, width_hz = effort.pick(quick=(10, 8e3), full=(100, scenes.BAND_HZ))
        runs = 4 if bursts <= 6 else 2
        return effort.trials(scenes.spread_out(count, level, bursts, width_hz), runs, national=national)

    return {level: trials(level) for level in levels}


def _around(effort: Effort, target_dbhz: float) -> list[float]:
    steps_db: Sequence[float] = effort.pick(quick=(-2, 0), full=(-1.5, -1, -0.5, 0))
    return [target_dbhz + step for step in steps_db]


def _table(label: str, scores: Mapping[float, Score], bursts: int) -> Table:
    rows: list[list[Cell]] = [
        [x, valid_by_burst(s, bursts), detected(s), s.false_bursts, s.messages, invented(s)]
        for x, s in scores.items()
    ]
    return Table(
        "Reception", [label, "Valid", "Bursts detected", "False bursts", "Valid messages", "Invented"], rows
    )


def _plot(title: str, label: str, series: list[Series], target: float, probability: float) -> Plot:
    return Plot("valid", title, label, PROBABILITY, series, [Mark(TARGET, target, probability)])


def _goal(bursts: int, probability: float) -> str:
    return f"{100 * probability:g} % valid " + (f"within {bursts} bursts" if bursts > 1 else "from one burst")


def sensitivity(bursts: int, probability: float, effort: Effort) -> Steps:
    target_dbhz = by_wander(effort, *_TARGETS_DBHZ[bursts])
    scores = yield _weak(effort, bursts, _around(effort, target_dbhz))
    shares, goal = curve(scores, valid_by_burst, bursts), _goal(bursts, probability)
    series = [
        Series("geolut", shares),
        ideal_series(shares, bursts),
        Series("bursts detected", curve(scores, detected)),
    ]
    overlap = "No bursts overlap." if bursts == 1 else "They start at random, so a few bursts overlap."
    return Findings(
        method=f"Long messages from beacons across the band, each anywhere within T.001's tolerances. "
        f"{overlap} The ideal receiver's beacons all have the nominal deviation.",
        figures={
            f"{goal} (dB-Hz)": threshold(shares, probability),
            "Ideal receiver (dB-Hz)": ideal_threshold_dbhz(probability, bursts),
        },
        verdicts=[at_least(TARGET, f"{goal} at {target_dbhz} dB-Hz", shares[target_dbhz], probability)],
        plots=[_plot(goal.split("% ")[1].capitalize(), CN0, series, target_dbhz, probability)],
        tables=[_table(CN0, scores, bursts)],
    )


def crowded(effort: Effort) -> Steps:
    target = 150
    loads: Sequence[int] = effort.pick(quick=(50, target), full=(25, 50, 100, target, 200, 250, 300, 400))
    scores = yield {load: effort.trials(scenes.crowded(load), math.ceil(600 / load)) for load in loads}
    shares, label, goal = curve(scores, valid_by_burst, 6), "Active beacons in the channel", _goal(6, 0.95)
    series = [Series("valid within 6 bursts", shares), Series("bursts detected", curve(scores, detected))]
    return Findings(
        method="One channel, with C/N0 of 33 dB-Hz spread by 2 dB rms, and carriers spread by 300 Hz rms.",
        figures={f"{goal} (beacons)": capacity(shares, 0.95)},
        verdicts=[at_least(TARGET, f"{goal}, {target} beacons in a channel", shares[target], 0.95)],
        plots=[_plot("A crowded channel", label, series, target, 0.95)],
        tables=[_table(label, scores, 6)],
    )


def look_alikes(effort: Effort) -> Steps:
    scores = yield {"look-alikes": effort.trials(scenes.look_alikes(), 16)}
    score = scores["look-alikes"]
    shares = {float(bursts): valid_by_burst(score, bursts) for bursts in range(1, 13)}
    return Findings(
        method="25 beacons of 24-29 dB-Hz on exactly one frequency and bit rate. Their messages differ only "
        "within 5 bits of the ID, and in BCH-1.",
        verdicts=[
            at_least(TARGET, f"{_goal(12, 0.9)}, 25 look-alikes", shares[12], 0.9),
            _none_invented(score, "look-alikes"),
        ],
        plots=[_plot("Look-alikes", "Bursts sent", [Series("valid", shares)], 12, 0.9)],
        tables=[anomaly_counts(scores), anomaly_list(score)],
    )


def accuracy(effort: Effort) -> Steps:
    target_dbhz = 32.0
    scores = yield _weak(
        effort, 1, effort.pick(quick=(target_dbhz,), full=(26.0, 29.0, target_dbhz, 36.0, 45.0))
    )
    frequency_hz = round(0.2 + effort.wander_hz / 2, 2)  # wander moves a burst's mean by 0.44 of itself
    limits = {"Time, rms (ms)": 0.1, "Frequency, rms (Hz)": frequency_hz, "C/N0, bias (dB)": 0.2}
    errors = {
        level: [
            rms(1e3 * each for each in s.time_errors_s),
            rms(s.frequency_errors_hz),
            mean(s.cn0_errors_db),
        ]
        for level, s in scores.items()
    }
    verdicts = [
        judge(
            TARGET,
            f"{name} within {limit} at {target_dbhz} dB-Hz",
            "no burst detected"
            if error is None
            else f"{error:.3f} in {detected(scores[target_dbhz]).count:,} bursts",
            error is not None and abs(error) <= limit,
        )
        for (name, limit), error in zip(limits.items(), errors[target_dbhz], strict=True)
    ]
    rows: list[list[Cell]] = [
        [f"{level:.1f}", detected(scores[level]), *row] for level, row in errors.items()
    ]
    return Findings(
        method="Each burst event against the burst sent. It counts as that burst within 60 ms and 10 Hz, so "
        "a slip of several bits is an error here, not a miss.",
        verdicts=verdicts,
        tables=[Table("Errors of one burst", [CN0, "Detected", *limits], rows, decimals=3)],
    )


def _none_invented(score: Score, where: str) -> Verdict:
    measured = f"{invented(score)} in {score.messages:,} valid messages"
    return judge(TARGET, f"No invented message among {where}", measured, not invented(score))


def anomalies(effort: Effort) -> Steps:
    goal = effort.messages or effort.pick(quick=120, full=DEFAULT_MESSAGES)
    size = effort.pick(quick=1, full=4)
    kinds = {
        "weak": scenes.spread_out(10 * size, (22, 27), 20, 4e3 * size),
        "crowded": scenes.crowded(effort.pick(quick=50, full=150)),
        "look-alike": scenes.look_alikes(),
    }
    scores: Scores = {name: Score() for name in kinds}
    runs = dict.fromkeys(kinds, 0)
    for _ in range(_MOST_ROUNDS):
        more = {name: _runs_needed(goal / len(kinds), scores[name].messages, runs[name]) for name in kinds}
        if not any(more.values()):
            break
        results = yield {
            name: [effort.trials(kinds[name], first=runs[name] + n)[0] for n in range(count)]
            for name, count in more.items()
        }
        for name, result in results.items():
            scores[name].add(result)
            runs[name] += more[name]
    overall = total(scores.values())
    bound = Share(invented(overall), overall.messages).upper_bound
    return Findings(
        method=f"Weak (22-27 dB-Hz), crowded and look-alike scenes run until each has given a third of "
        f"{goal:,} valid messages. It takes 30,000 with none invented to show a rate under 1 in 10,000.",
        figures={
            "Valid messages": overall.messages,
            "Invented": invented(overall),
            "Rate is under (95 % sure)": f"{bound:.2e}",
        },
        verdicts=[_none_invented(overall, "weak, crowded and look-alike beacons")],
        tables=[anomaly_counts(scores), anomaly_list(overall)],
    )


def _runs_needed(goal: float, messages: int, runs: int) -> int:
    """One run shows the yield. A scene that yields nothing is given up."""
    if not messages:
        return 0 if runs else 1
    return max(0, min(math.ceil((goal - messages) * runs / messages), 100 * runs))


def interference(effort: Effort) -> Steps:
    count, width_hz = effort.pick(quick=(15, 24e3), full=(100, scenes.BAND_HZ))
    conditions = scenes.interfered(scenes.spread_out(count, 30, 6, width_hz))
    scores = yield {name: effort.trials(conditions[name], 4) for name in ("none", "all three")}
    score = scores["all three"]
    return Findings(
        method="Beacons of 30 dB-Hz across the band, among a wandering 55 dB-Hz carrier, keyed 45 dB-Hz FM "
        "voice and 1 ms pulses 30 dB over the noise.",
        verdicts=[
            at_least(TARGET, f"{_goal(6, 0.95)} at 30 dB-Hz in interference", valid_by_burst(score, 6), 0.95),
            _none_invented(score, "interferers"),
        ],
        tables=[conditions_table("Interference", scores), anomaly_list(score)],
    )


def national(effort: Effort) -> Steps:
    figures: dict[str, Cell] = {}
    verdicts, plots, tables, overall = [], [], [], Score()
    for bursts, gain_db in _NATIONAL_GAINS_DB.items():
        usual_dbhz = by_wander(effort, *_TARGETS_DBHZ[bursts])
        standard = curve((yield _weak(effort, bursts, _around(effort, usual_dbhz))), valid_by_burst, bursts)
        target_dbhz = usual_dbhz - gain_db
        scores = yield _weak(effort, bursts, _around(effort, target_dbhz), national=True)
        either = {x: within((each.national_bursts for each in s.outcomes), bursts) for x, s in scores.items()}
        title = "One burst" if bursts == 1 else f"Within {bursts} bursts"
        figures[f"{title}: gain at 95 % (dB)"] = _gain_db(standard, either, 0.95)
        if bursts == 1:
            goal = f"{_goal(1, 0.95)} at {target_dbhz} dB-Hz in national mode"
            verdicts.append(at_least(TARGET, goal, either[target_dbhz], 0.95))
        series = [Series("standard", standard), ideal_series(standard, bursts), Series("national", either)]
        plots.append(Plot(f"{bursts}-bursts", title, CN0, PROBABILITY, series))
        rows: list[list[Cell]] = [
            [x, either[x], s.national_messages, s.count("message", "not sent", national=True)]
            for x, s in scores.items()
        ]
        tables.append(Table(title, [CN0, "With national", "National messages", "Invented"], rows))
        overall.add(total(scores.values()))
    false = Share(overall.count("message", "not sent", national=True), overall.national_messages)
    return Findings(
        method="The sensitivity scenes with national mode (T.009 §4.2.9) off and on. With it on, a beacon "
        "counts once it has a right message of either kind. A gain is N/A where a curve does not cross "
        "within the sweep.",
        figures=figures | {"National messages invented": false},
        verdicts=verdicts,
        plots=plots,
        tables=[*tables, anomaly_list(overall)],
    )


def _gain_db(standard: Mapping[float, Share], better: Mapping[float, Share], share: float) -> Crossing | None:
    before, after = threshold(standard, share), threshold(better, share)
    if before.bound == "at most" or after.bound == "over":
        return None
    return Crossing(before.value - after.value, "at least" if before.bound or after.bound else "")
