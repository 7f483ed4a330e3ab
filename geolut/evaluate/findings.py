"""What a test reports. The HTML, the JSON and the plot files are all made from these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from geolut.evaluate.estimates import Crossing, Share

Cell = str | int | float | Share | Crossing | None


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    decimals: int = 1


Columns = Mapping[str, Callable[[Any], Cell]]  # each heading, and what measures it


def tabulate(title: str, label: str, rows: Mapping[Any, Any], columns: Columns) -> Table:
    """A row for each key, which stands under `label`."""
    cells = [[key, *(measure(row) for measure in columns.values())] for key, row in rows.items()]
    return Table(title, [label, *columns], cells)


@dataclass(frozen=True)
class Series:
    label: str
    points: Mapping[float, Share] | Mapping[float, float] | Mapping[float, float | None]
    style: Literal["measured", "model", "bars"] = "measured"  # a model takes the last series' colour


@dataclass(frozen=True)
class Mark:
    """A requirement: a point, or a line where it has only one coordinate."""

    label: str
    x: float | None
    y: float | None


@dataclass(frozen=True)
class Plot:
    name: str  # of its file, after the test's
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    log_x: bool = False


@dataclass(frozen=True)
class Verdict:
    clause: str  # of T.009, or the name of one of geolut's own targets
    requirement: str
    measured: str
    result: Literal["pass", "fail", "not tested"]
    conclusive: bool = True  # whether the confidence interval lies wholly on that side


def judge(clause: str, requirement: str, measured: str, passed: bool, conclusive: bool = True) -> Verdict:
    return Verdict(clause, requirement, measured, "pass" if passed else "fail", conclusive)


def at_least(clause: str, requirement: str, share: Share, target: float) -> Verdict:
    return judge(clause, requirement, str(share), share.value >= target, not share.low < target <= share.high)


@dataclass(frozen=True, kw_only=True)
class Findings:
    method: str
    figures: Mapping[str, Cell] = field(default_factory=dict)
    verdicts: Sequence[Verdict] = ()
    plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    findings: Findings


@dataclass(frozen=True)
class Report:
    title: str
    run: Mapping[str, str | int | bool]  # what it takes to repeat it
    clauses: Sequence[Verdict]
    sections: Sequence[Section]
