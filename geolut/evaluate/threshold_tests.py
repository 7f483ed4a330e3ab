"""R.014 T-1, T-2, T-3 and T-7, which all draw on Annex B's scripts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from geolut.evaluate import scripts
from geolut.evaluate.campaign import Effort, Steps, Wanted, total
from geolut.evaluate.estimates import Crossing, deviation, mean, percentile, threshold, within
from geolut.evaluate.findings import Cell, Findings, Mark, Plot, Series, Table, at_least, judge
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
from geolut.planning.geometry import ground_angle_deg
from geolut.sim import Scenario

ByEirp = Mapping[int, Score]

_MSG = link.REPEATERS["msg"]
REQUIRED_EIRP_DBM = round(_MSG.weakest_eirp_dbm)
REQUIRED_DBHZ = scripts.cn0_dbhz(REQUIRED_EIRP_DBM)
_LEVEL = ["EIRP (dBm)", CN0]
_TIMES = {"valid": "valid_s", "complete": "complete_s", "confirmed": "confirmed_s"}
_QUICK_BURSTS = {26: 20, 28: 14, 29: 12, 32: 8, 37: 3}  # by EIRP. Stopping early can only lower a result
_FREQUENCY_LIMIT_HZ = 2.0
_ELEVATIONS_DEG = (0, 2, 4, 5, 10, 20, 30, 45, 60, 75, 90)


def t1(effort: Effort) -> Steps:
    return threshold_findings((yield _annex_b(effort)))


def t2(effort: Effort) -> Steps:
    return time_findings((yield _annex_b(effort)))


def t3(effort: Effort) -> Steps:
    return frequency_findings((yield _annex_b(effort)))


def t7(effort: Effort) -> Steps:
    return _coverage_findings((yield _annex_b(effort)))


def _annex_b(effort: Effort) -> Wanted:
    """R.014 stops at 28 dBm. The sweep goes on down, to find the threshold of a receiver that is better."""

    def script(eirp_dbm: int, bursts: int) -> Scenario:
        groups = (replace(each, bursts=bursts) for each in scripts.annex_b(eirp_dbm, LEAD_S))
        return scene(*groups, rate_hz=8e3, center_hz=scripts.CHANNEL_HZ)

    levels = effort.pick(quick=_QUICK_BURSTS, full=dict.fromkeys(range(23, 38), scripts.THRESHOLD_BURSTS))
    return {eirp_dbm: effort.trials(script(eirp_dbm, bursts), 4) for eirp_dbm, bursts in levels.items()}


def _by_cn0(scores: ByEirp) -> dict[float, Score]:
    return {scripts.cn0_dbhz(eirp): score for eirp, score in sorted(scores.items())}


def _table(title: str, columns: list[str], rows: Mapping[int, Sequence[Cell]], decimals: int = 1) -> Table:
    cells = [[eirp, scripts.cn0_dbhz(eirp), *row] for eirp, row in sorted(rows.items())]
    return Table(title, [*_LEVEL, *columns], cells, decimals)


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
            Plot(
                "valid",
                "Valid message",
                CN0,
                PROBABILITY,
                [
                    Series("in the whole event", ever),
                    ideal_series(levels, scripts.THRESHOLD_BURSTS),
                    Series("within 5 minutes", in_time),
                    ideal_series(levels, 6),
                ],
                [Mark("T.009 §5.1", REQUIRED_DBHZ, 0.95)],
            ),
            Plot(
                "complete",
                "Complete long message",
                CN0,
                PROBABILITY,
                [Series("complete", curve(levels, complete)), Series("confirmed", curve(levels, confirmed))],
            ),
        ],
        tables=[
            _table(
                "R.014 Table 3-1: valid messages",
                ["Beacon events", "Valid", "Valid within 5 min", "Alert sent within 5 min"],
                {
                    eirp: [
                        len(s.outcomes),
                        valid(s),
                        valid(s, 5),
                        within((o.alert_s for o in s.outcomes), 300),
                    ]
                    for eirp, s in scores.items()
                },
            ),
            _table(
                "R.014 Table 3-1: complete messages",
                ["Beacon events", "Complete", "Confirmed complete"],
                {eirp: [len(s.outcomes), complete(s), confirmed(s)] for eirp, s in scores.items()},
            ),
        ],
    )


def _times_s(score: Score, kind: str) -> list[float | None]:
    return [getattr(outcome, _TIMES[kind]) for outcome in score.outcomes]


def time_findings(scores: ByEirp) -> Findings:
    levels = _by_cn0(scores)

    def plot(name: str, title: str, percent: int | None, *marks: Mark) -> Plot:
        def measure(times_s: list[float | None]) -> float | None:
            return mean(times_s) if percent is None else percentile(times_s, percent)

        series = [Series(kind, {x: measure(_times_s(s, kind)) for x, s in levels.items()}) for kind in _TIMES]
        return Plot(name, title, CN0, "Time (s)", series, marks)

    return Findings(
        method="From T-1's beacon events. Times of messages run from the start of the first burst to the end "
        "of the one that gave the message. A mean covers the events that succeeded; a percentile covers all, "
        f"and is N/A where too few did. {ALERT_METHOD}",
        plots=[
            plot("mean", "Mean time", None),
            plot("95th", "95th percentile", 95, Mark("T.009 §5.1, valid", REQUIRED_DBHZ, 300)),
            plot("98th", "98th percentile", 98),
        ],
        tables=[
            _table(
                "R.014 Table 3-2: mean time (s)",
                [name for kind in ("ATVM", "ATCM", "ATCCM") for name in (kind, f"σ of {kind}")],
                {
                    eirp: [measure(_times_s(s, kind)) for kind in _TIMES for measure in (mean, deviation)]
                    for eirp, s in scores.items()
                },
            ),
            _table(
                "R.014 Table 3-2: percentiles (s)",
                [f"{percent}th, {kind}" for percent in (95, 98) for kind in _TIMES],
                {
                    eirp: [percentile(_times_s(s, kind), percent) for percent in (95, 98) for kind in _TIMES]
                    for eirp, s in scores.items()
                },
            ),
            _table("Alerts", [*ALERT_COLUMNS], {eirp: alert_cells(s) for eirp, s in scores.items()}),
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
    return Findings(
        method="The frequency of each first valid message in T-1, less the frequency sent. No measurement is "
        "discarded. A simulated radio has no oscillator error; a real one adds its own.",
        verdicts=verdicts,
        plots=[Plot("error", "Frequency error", CN0, "Error (Hz)", series, [Mark("T.009 §5.2", None, 2)])],
        tables=[
            _table(
                "R.014 Table 3-3: frequency error (Hz)",
                ["Messages", "Mean", "Standard deviation", "Largest"],
                {
                    eirp: [len(errors), mean(errors), deviation(errors), max(map(abs, errors), default=None)]
                    for eirp, errors in errors_hz.items()
                },
                decimals=2,
            )
        ],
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
