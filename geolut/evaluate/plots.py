"""A Plot as an image."""

import io
import math
from itertools import pairwise
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from geolut.evaluate.estimates import Share
from geolut.evaluate.findings import Mark, Plot, Series

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9")  # safe for colour-blind readers
_MARKERS = "os^Dv"
_REQUIREMENT = "#b3261e"
_STYLE: Any = {
    "svg.hashsalt": "geolut",  # so that the same numbers give the same file
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
}


def draw(plot: Plot, image_format: str) -> bytes:
    """Render the plot as "svg" or "png"."""
    with rc_context(_STYLE):
        figure = Figure(figsize=(5.6, 4.0), layout="constrained")
        axes = figure.subplots()
        bars = [series for series in plot.series if series.style == "bars"]
        number = -1
        for series in plot.series:
            number += series.style != "model"
            if series.style == "bars":
                _draw_bars(axes, series, number, bars)
            else:
                _draw_line(axes, series, number)
        for mark in plot.marks:
            _draw_mark(axes, mark)
        _label(axes, plot)
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8.5, columnspacing=1.2)
        image = io.BytesIO()
        figure.savefig(image, format=image_format, dpi=160, metadata={"Date": None})
    return image.getvalue()


def _draw_line(axes: Axes, series: Series, number: int) -> None:
    xs = sorted(series.points)
    values = [series.points[x] for x in xs]
    ys = [each.value if isinstance(each, Share) else math.nan if each is None else each for each in values]
    colour = _COLOURS[number % len(_COLOURS)]
    if series.style == "model":
        axes.plot(xs, ys, "--", color=colour, linewidth=1, label=series.label)
        return
    # Each series is drawn thinner than the last, so that one does not hide another that it coincides with.
    marker, size = _MARKERS[number % len(_MARKERS)], max(3, 7.5 - 1.5 * number)
    axes.plot(xs, ys, color=colour, marker=marker, markersize=size, linewidth=size / 4, label=series.label)
    if shares := [each for each in values if isinstance(each, Share)]:
        errors = [[s.value - s.low for s in shares], [s.high - s.value for s in shares]]
        axes.errorbar(xs, ys, errors, fmt="none", ecolor=colour, elinewidth=0.8, capsize=2.5, alpha=0.7)
        axes.set_ylim(-0.02, 1.03)


def _draw_bars(axes: Axes, series: Series, number: int, all_bars: list[Series]) -> None:
    places = sorted({x for each in all_bars for x in each.points})
    width = 0.8 * min((b - a for a, b in pairwise(places)), default=1) / len(all_bars)
    xs = [x + width * (number - (len(all_bars) - 1) / 2) for x in series.points]
    heights: list[Any] = list(series.points.values())
    axes.bar(xs, heights, width, color=_COLOURS[number % len(_COLOURS)], label=series.label)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _draw_mark(axes: Axes, mark: Mark) -> None:
    label = mark.label if mark.x is None or mark.y is None else None
    if mark.y is not None:
        axes.axhline(mark.y, color=_REQUIREMENT, linewidth=0.8, linestyle=":", label=label)
    if mark.x is not None and mark.y is not None:
        axes.plot(mark.x, mark.y, "*", color=_REQUIREMENT, markersize=11, label=mark.label, zorder=5)
    elif mark.x is not None:
        axes.axvline(mark.x, color=_REQUIREMENT, linewidth=0.8, linestyle=":", label=label)


def _label(axes: Axes, plot: Plot) -> None:
    axes.set_title(plot.title, loc="left", fontweight="bold")
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.grid(color="#e4e7eb", linewidth=0.6)
    if plot.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
