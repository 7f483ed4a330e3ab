"""R.014 T-1, T-2, T-3 and T-7, which all draw on Annex B's scripts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

from geolut.earth import ground_angle_deg
from geolut.evaluate import scripts
from geolut.evaluate.campaign import Effort, Steps, Wanted, total
from geolut.evaluate.estimates import Crossing, deviation, mean, percentile, threshold, within
from geolut.evaluate.findings import Cell, Columns, Findings, Mark, Plot, Series, Table, at_least, judge
from geolut.evaluate.scenes import LEAD_S, scene
from geolut.evaluate.scoring import Score
from geolut.evaluate.summaries import (
    ALERT_COLUMNS,
    ALERT_METHOD,
    CN0,
    PROBABILITY,
    alert_cells,
    complete,
    confirmed,
    curve,
    ideal_series,
    valid,
)
from geolut.planning import link
from geolut.sim import Scenario

ByEirp = Mapping[int, Score]

_MSG = link.REPEATERS["msg"]
REQUIRED_EIRP_DBM = round(_MSG.weakest_eirp_dbm)
REQUIRED_DBHZ = scripts.cn0_dbhz(REQUIRED_EIRP_DBM)
_REQUIRED_MARK = Mark("T.009 §5.1", REQUIRED_DBHZ, 0.95)
_TIMES = {"valid": "ATVM", "complete": "ATCM", "confirmed": "ATCCM"}  # with R.014's name for the mean
_QUICK_BURSTS = {26: 20, 28: 14, 29: 12, 32: 8, 37: 3}  # by EIRP. Stopping early can only lower a result
_FREQUENCY_LIMIT_HZ = 2.0
_ELEVATIONS_DEG = (0, 2, 4, 5, 10, 20, 30, 45, 60, 75, 90)


def _annex_b(effort: Effort) -> Wanted:
    """R.014 stops at 28 dBm. The sweep goes on down, to find the threshold of a receiver that is better."""

    def script(eirp_dbm: int, bursts: int) -> Scenario:
        groups = (replace(each, bursts=bursts) for each in scripts.annex_b(eirp_dbm, LEAD_S))
        return scene(*groups, rate_hz=8e3, center_hz=scripts.CHANNEL_HZ)

    levels = effort.pick(quick=_QUICK_BURSTS, full=dict.fromkeys(range(23, 38), scripts.THRESHOLD_BURSTS))
    return {eirp_dbm: effort.trials(script(eirp_dbm, bursts), 4) for eirp_dbm, bursts in levels.items()}


def _by_cn0(scores: ByEirp) -> dict[float, Score]:
    return {scripts.cn0_dbhz(eirp): score for eirp, score in sorted(scores.items())}


def _table(title: str, rows: Mapping[int, Any], columns: Columns, decimals: int = 1) -> Table:
    """A row for each EIRP."""
    cells = [
        [eirp, scripts.cn0_dbhz(eirp), *(f(rows[eirp]) for f in columns.values())] for eirp in sorted(rows)
    ]
    return Table(title, ["EIRP (dBm)", CN0, *columns], cells, decimals)


def _margin_db(level_dbhz: float, needed: Crossing) -> Crossing:
    if needed.bound:
        return Crossing(level_dbhz - needed.value, "at least" if needed.bound == "at most" else "under")
    return Crossing(level_dbhz - needed.value)


def threshold_findings(scores: ByEirp) -> Findings:
    levels = _by_cn0(scores)
    ever, in_time = curve(levels, valid), curve(levels, valid, 5)
    needed = threshold(ever, 0.99)
    # A pass with a weaker beacon than the one required also shows the clause; a failure does not.
    eirp = max((eirp for eirp in scores if eirp <= REQUIRED_EIRP_DBM), default=None)
    verdicts = []
    if eirp is not None and (eirp == REQUIRED_EIRP_DBM or valid(scores[eirp], 5).value >= 0.95):
        level = f"{eirp} dBm on MSG ({scripts.cn0_dbhz(eirp)} dB-Hz)"
        requirement = f"95 % valid within 5 minutes of the first burst at {level}"
        verdicts.append(at_least("5.1", requirement, valid(scores[eirp], 5), 0.95))
    valid_series = [
        Series("in the whole event", ever),
        ideal_series(levels, scripts.THRESHOLD_BURSTS),
        Series("within 5 minutes", in_time),
        ideal_series(levels, 6),
    ]
    complete_series = [
        Series("complete", curve(levels, complete)),
        Series("confirmed", curve(levels, confirmed)),
    ]
    events: Columns = {"Beacon events": lambda s: len(s.outcomes)}
    valid_columns: Columns = {
        "Valid": valid,
        "Valid within 5 min": lambda s: valid(s, 5),
        "Alert sent within 5 min": lambda s: within((each.alert_s for each in s.outcomes), 300),
    }
    complete_columns: Columns = {"Complete": complete, "Confirmed complete": confirmed}
    return Findings(
        method="Beacon events that do not overlap, at each EIRP. Annex B's script has 50, each of 20 bursts "
        "50 s apart; a quick run has few levels, and stops the stronger ones early. "
        "C/N0 is calculated from T.009 Annex A's MSG link, where the weakest beacon of §5.1 "
        f"arrives at {REQUIRED_DBHZ} dB-Hz, as it does on GOES. Times run from the first burst.",
        figures={
            "Processing threshold, 99 % valid (dB-Hz)": needed,
            "System margin at 37 dBm (dB)": _margin_db(scripts.cn0_dbhz(link.NOMINAL_EIRP_DBM), needed),
            "95 % valid within 5 minutes (dB-Hz)": threshold(in_time, 0.95),
        },
        verdicts=verdicts,
        plots=[
            Plot("valid", "Valid message", CN0, PROBABILITY, valid_series, [_REQUIRED_MARK]),
            Plot("complete", "Complete long message", CN0, PROBABILITY, complete_series),
        ],
        tables=[
            _table("R.014 Table 3-1: valid messages", scores, {**events, **valid_columns}),
            _table("R.014 Table 3-1: complete messages", scores, {**events, **complete_columns}),
        ],
    )


def _time(
    kind: str, measure: Callable[[list[float | None]], float | None]
) -> Callable[[Score], float | None]:
    return lambda score: measure([getattr(outcome, f"{kind}_s") for outcome in score.outcomes])


def time_findings(scores: ByEirp) -> Findings:
    levels, percentiles = _by_cn0(scores), {f"{n}th": partial(percentile, percent=n) for n in (95, 98)}

    def plot(name: str, title: str, *marks: Mark) -> Plot:
        measure = percentiles.get(name, mean)
        series = [Series(kind, {x: _time(kind, measure)(s) for x, s in levels.items()}) for kind in _TIMES]
        return Plot(name, title, CN0, "Time (s)", series, marks)

    mean_columns = {
        heading: _time(kind, measure)
        for kind, name in _TIMES.items()
        for heading, measure in ((name, mean), (f"σ of {name}", deviation))
    }
    alert_columns = {heading: itemgetter(n) for n, heading in enumerate(ALERT_COLUMNS)}
    rank_columns = {f"{nth}, {kind}": _time(kind, f) for nth, f in percentiles.items() for kind in _TIMES}
    return Findings(
        method="From T-1's beacon events. Times of messages run from the start of the first burst to the end "
        "of the one that gave the message. A mean covers the events that succeeded; a percentile covers all, "
        f"and is N/A where too few did. {ALERT_METHOD}",
        plots=[
            plot("mean", "Mean time"),
            plot("95th", "95th percentile", Mark("T.009 §5.1, valid", REQUIRED_DBHZ, 300)),
            plot("98th", "98th percentile"),
        ],
        tables=[
            _table("R.014 Table 3-2: mean time (s)", scores, mean_columns),
            _table("R.014 Table 3-2: percentiles (s)", scores, rank_columns),
            _table("Alerts", {eirp: alert_cells(s) for eirp, s in scores.items()}, alert_columns),
        ],
    )


def _errors_hz(score: Score) -> list[float]:
    return [each.frequency_error_hz for each in score.outcomes if each.frequency_error_hz is not None]


def frequency_findings(scores: ByEirp) -> Findings:
    errors_hz = {eirp: _errors_hz(score) for eirp, score in scores.items()}
    required = total(score for eirp, score in scores.items() if eirp >= REQUIRED_EIRP_DBM)
    verdicts = []
    if judged_hz := _errors_hz(required):
        worst_hz = max(map(abs, judged_hz))
        requirement = f"Frequency within {_FREQUENCY_LIMIT_HZ:g} Hz, from {REQUIRED_EIRP_DBM} dBm up"
        measured = f"{worst_hz:.2f} Hz at worst, in {len(judged_hz):,} beacon events"
        verdicts.append(judge("5.2", requirement, measured, worst_hz <= _FREQUENCY_LIMIT_HZ))
    series = [
        Series(label, {scripts.cn0_dbhz(eirp): measure(errors) for eirp, errors in errors_hz.items()})
        for label, measure in (("mean", mean), ("standard deviation", deviation))
    ]
    columns: Columns = {"Messages": len, "Mean": mean, "Standard deviation": deviation}
    columns = {**columns, "Largest": lambda errors: max(map(abs, errors), default=None)}
    return Findings(
        method="The frequency of each first valid message in T-1, less the frequency sent. No measurement is "
        "discarded. A simulated radio has no oscillator error; a real one adds its own.",
        verdicts=verdicts,
        plots=[Plot("error", "Frequency error", CN0, "Error (Hz)", series, [Mark("T.009 §5.2", None, 2)])],
        tables=[_table("R.014 Table 3-3: frequency error (Hz)", errors_hz, columns, decimals=2)],
    )


def _coverage_findings(scores: ByEirp) -> Findings:
    needed = threshold(curve(_by_cn0(scores), valid, 5), 0.95)
    cases = {
        f"{name.upper()}, {eirp_dbm:g} dBm": {
            float(angle): link.budget(repeater, eirp_dbm, beacon_elevation_deg=angle).cn0_dbhz
            for angle in _ELEVATIONS_DEG
        }
        for name, repeater in link.REPEATERS.items()
        for eirp_dbm in (link.NOMINAL_EIRP_DBM, repeater.weakest_eirp_dbm)
    }
    rows: list[list[Cell]] = [
        [angle, ground_angle_deg(angle), *(_margin_db(levels[angle], needed) for levels in cases.values())]
        for angle in _ELEVATIONS_DEG
    ]
    series = [
        Series(name, {x: y - needed.value for x, y in levels.items()}) for name, levels in cases.items()
    ]
    elevation = "Satellite's elevation at the beacon (°)"
    return Findings(
        method="T.009 Annex A's link at each elevation, less the C/N0 at which T-1 found 95 % valid within 5 "
        "minutes. Only the range changes. EIRP is towards the satellite, so a beacon antenna's null overhead "
        "and reflections near the horizon come off these margins.",
        figures={"C/N0 needed (dB-Hz)": needed},
        plots=[Plot("margin", "Margin", elevation, "Margin (dB)", series, [Mark("no margin", None, 0)])],
        tables=[
            Table("Margin (dB)", ["Elevation (°)", "Arc from the sub-satellite point (°)", *cases], rows)
        ],
    )


def _test(findings: Callable[[ByEirp], Findings], effort: Effort) -> Steps:
    return findings((yield _annex_b(effort)))


t1, t2 = partial(_test, threshold_findings), partial(_test, time_findings)
t3, t7 = partial(_test, frequency_findings), partial(_test, _coverage_findings)
