"""A Report as files: one HTML page that needs nothing else, JSON, and the plots on their own."""

import base64
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from geolut.evaluate.estimates import Share
from geolut.evaluate.findings import Cell, Plot, Report, Series
from geolut.evaluate.plots import draw

VERSION = 1


def write_report(report: Report, folder: Path, plot_formats: tuple[str, ...] = ()) -> Path:
    """Returns the page's path."""
    (folder / "report.json").write_text(json.dumps({"version": VERSION} | plain(report), indent=1) + "\n")
    for image_format in plot_formats:
        for section in report.sections:
            for plot in section.findings.plots:
                (folder / f"{section.name}-{plot.name}.{image_format}").write_bytes(draw(plot, image_format))
    page = folder / "report.html"
    page.write_text(to_html(report), "utf-8")
    return page


def plain(value: Any) -> Any:
    """Convert a report, or any part of one, to JSON values."""
    if isinstance(value, Share):
        estimate = {"value": value.value, "low": value.low, "high": value.high}
        return {"count": value.count, "total": value.total} | plain(estimate)
    if isinstance(value, Series):
        return {"label": value.label, "style": value.style, "points": plain(sorted(value.points.items()))}
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return round(value, 8) if isinstance(value, float) else value


def cell_text(cell: Cell, decimals: int = 1) -> str:
    if cell is None or (isinstance(cell, Share) and not cell.total):
        return "N/A"
    if isinstance(cell, float):
        return f"{cell:z,.{decimals}f}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)


def to_html(report: Report) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"text": cell_text, "image": _data_uri}
    environment.tests["share"] = lambda cell: isinstance(cell, Share) and cell.total > 0
    template = resources.files("geolut.evaluate").joinpath("report.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(report=report)


def _data_uri(plot: Plot) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(draw(plot, 'svg')).decode()}"
