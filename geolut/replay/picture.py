"""A spectrogram with what the receiver found in it."""

from datetime import datetime
from itertools import product

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox

from geolut.display.band import CHANNELS_HZ
from geolut.display.beacon import Record
from geolut.events import Alert, Interference, Message
from geolut.receiver.monitor.spectrum import ROW_STEP_HZ
from geolut.replay.spectrogram import Spectrogram
from geolut.text.plain import printable
from geolut.text.units import parse_time

# The console's colours, with the legend's words.
_STYLES = {
    "distress": ("#ff6b73", "distress"),
    "test": ("#ffc857", "test"),
    "self-test": ("#6cc4ff", "self-test"),
    "system": ("#b9a4ff", "system"),
    "unknown": ("#c3ccd6", "burst in no valid message"),
    "interference": ("#62d696", "interference"),
}
_ORIGINS = {"simulated": "SIMULATED", "replay": "replayed", "live": ""}
_MOST_LABELS = 80
_MOST_KEPT_CLEAR = 150
_LABEL_STEPS = (0, 1, -1, 2, -2, 3, -3, 4, -4, 6, -6)  # up or down, in halves of its height
_GAP_PX = 8
_LEAST_BOX = 1 / 160  # of an axis


def titled_figure(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(14, 8), dpi=120, layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(printable(title)[-130:], loc="left", parse_math=False)
    return figure, axes


def draw(spectrogram: Spectrogram, title: str) -> Figure:
    spectrogram.finish()
    figure, axes = titled_figure(title)
    if (image := spectrogram.grid.image()) is None:
        axes.text(0.5, 0.5, "The recording holds no signal in the beacon band.", ha="center")
        return figure
    start, levels_db = image
    _draw_levels(axes, spectrogram, levels_db)
    axes.set(xlabel=f"Seconds from {start:%Y-%m-%d %H:%M:%S.%f}"[:-3] + " UTC", ylabel="MHz, on the uplink")
    _draw_channels(axes)
    bursts = spectrogram.table.bursts()
    boxes = [_box(axes, start, burst, _kind(burst["kind"])) for burst in bursts]
    noise = [mark for mark in spectrogram.marks if isinstance(mark, Interference)]
    for report in noise:
        _box(axes, start, vars(report) | {"time": report.time.isoformat()}, "interference")
    kinds = {_kind(burst["kind"]) for burst in bursts} | ({"interference"} if noise else set())
    _draw_legend(figure, kinds, f"{spectrogram.bursts:,} bursts", len(bursts) < spectrogram.bursts)
    figure.draw_without_rendering()  # labels are placed on the final layout
    figure.set_layout_engine("none")
    _draw_labels(axes, spectrogram, list(zip(bursts, boxes, strict=True)))
    return figure


def _kind(kind: str) -> str:
    return kind if kind in _STYLES else "unknown"


def _draw_levels(axes: Axes, spectrogram: Spectrogram, levels_db: "np.ndarray") -> None:
    held = np.flatnonzero(np.isfinite(levels_db).any(axis=0))
    low_hz, high_hz = spectrogram.grid.frequencies_hz[held[[0, -1]]]
    levels_db = levels_db[:, held[0] : held[-1] + 1]
    # The scale follows the noise's own spread, which is small where many transforms were averaged.
    spread_db = max(0.2, float(np.nanmedian(np.abs(levels_db))))
    top_db = float(np.clip(np.nanpercentile(levels_db, 99.99), 8 * spread_db, 20 * spread_db))
    duration_s = len(levels_db) * spectrogram.grid.row_s
    picture = axes.imshow(
        levels_db.T,
        origin="lower",
        aspect="auto",
        extent=(0, duration_s, (low_hz - ROW_STEP_HZ / 2) / 1e6, (high_hz + ROW_STEP_HZ / 2) / 1e6),
        cmap=colormaps["cividis"].with_extremes(bad="#303030"),
        vmin=0,
        vmax=top_db,
    )
    axes.figure.colorbar(picture, ax=axes, label="dB over the noise floor", pad=0.01, aspect=40)
    axes.ticklabel_format(useOffset=False)
    axes.autoscale(False)


def _draw_channels(axes: Axes) -> None:
    low, high = axes.get_ylim()
    shown = {letter: hz / 1e6 for letter, hz in CHANNELS_HZ.items() if low < hz / 1e6 < high}
    for frequency in shown.values():
        axes.axhline(frequency, color="white", alpha=0.12, linewidth=0.6)
    channels = axes.secondary_yaxis("right")
    channels.set_ticks(list(shown.values()), list(shown))
    channels.set_ylabel("T.012 channel")


def _box(axes: Axes, start: datetime, record: Record, kind: str) -> Rectangle:
    """A little larger than the signal, so as not to hide it."""
    margin_s, margin_mhz = (_LEAST_BOX * (high - low) for low, high in (axes.get_xlim(), axes.get_ylim()))
    width_s, height_mhz = record["duration_s"] + margin_s, record["bandwidth_hz"] / 1e6 + margin_mhz
    left_s = (parse_time(record["time"]) - start).total_seconds() - margin_s / 2
    box = Rectangle(
        (left_s, record["frequency_hz"] / 1e6 - height_mhz / 2),
        width_s,
        height_mhz,
        fill=False,
        edgecolor=_STYLES[kind][0],
        linestyle="--" if kind in ("unknown", "interference") else "-",
        in_layout=False,
    )
    axes.add_artist(box)
    return box


def _draw_legend(figure: Figure, kinds: set[str], count: str, some_left_out: bool) -> None:
    handles = [Line2D([], [], color=c, label=text) for kind, (c, text) in _STYLES.items() if kind in kinds]
    text = f"{count}; only the last are boxed" if some_left_out else count
    figure.legend(
        handles=[Line2D([], [], linestyle="", label=text), *handles],
        loc="outside lower center",
        ncols=len(handles) + 1,
        facecolor="#131b26",
        framealpha=1,
        labelcolor="white",
    )


def _draw_labels(axes: Axes, spectrogram: Spectrogram, boxed: list[tuple[Record, Rectangle]]) -> None:
    """One for each beacon, distress first, then for the other bursts while there is room."""
    alerts = {mark.beacon_id: mark for mark in spectrogram.marks if isinstance(mark, Alert)}
    messages = [mark for mark in spectrogram.marks if isinstance(mark, Message)]
    countries = {message.beacon_id: message.name or message.decoded.get("country") for message in messages}
    national = {message.time: message.beacon_id for message in messages if message.national}
    # A second-generation box spans most of the band, and a crowd leaves no room: labels may lie across those.
    narrow = [box for burst, box in boxed if burst["generation"] == 1]
    taken = [box.get_window_extent() for box in narrow] if len(narrow) <= _MOST_KEPT_CLEAR else []
    named, tries = set(), 0
    for burst, box in sorted(boxed, key=lambda pair: list(_STYLES).index(_kind(pair[0]["kind"]))):
        identifier, kind, level = burst["beacon_id"], _kind(burst["kind"]), f"{burst['cn0_dbhz']:.0f} dB-Hz"
        if (identifier, kind) in named or (tries := tries + 1) > _MOST_LABELS:
            continue
        if identifier is None:
            guess = national.get(parse_time(burst["time"]))
            text = f"{guess} NATIONAL, not T.009 valid\n{level}" if guess else level
        else:
            kind_text = f"{kind}, 2nd gen." if burst["generation"] == 2 else kind
            text = f"{identifier} {kind_text}\n{countries.get(identifier) or 'unknown country'}, {level}"
            if kind != "self-test" and (alert := alerts.get(identifier)):
                text += f"\n{_ORIGINS[alert.origin]} alert, {'' if alert.confirmed else 'un'}confirmed"
        if _place_label(axes, text, box, _STYLES[kind][0], taken) and identifier:
            named.add((identifier, kind))


def _place_label(axes: Axes, text: str, box: Rectangle, colour: str, taken: list[Bbox]) -> bool:
    """At the nearest place that is inside the picture and hides nothing. A line leads to one further off."""
    frame, target = axes.get_window_extent(), box.get_window_extent()
    label = axes.text(0, 0, text, va="center", color=colour, fontsize=8, parse_math=False)
    width, height = label.get_window_extent().size
    middle_x, middle_y = target.corners().mean(axis=0)
    right, left = target.x1 + _GAP_PX, target.x0 - _GAP_PX - width
    near = product(_LABEL_STEPS, (right, left, middle_x - width / 2))
    for step, x in (*near, *product(_LABEL_STEPS, (right + width / 2, left - width / 2))):
        y = middle_y + step * (height + _GAP_PX) / 2
        place = Bbox.from_bounds(x, y - height / 2, width, height).padded(_GAP_PX / 2)
        if frame.count_contains(place.corners()) == 4 and not place.count_overlaps(taken):
            break
    else:
        label.remove()
        return False
    to_data = axes.transData.inverted().transform
    label.set_position(tuple(to_data((x, y))))
    label.set_bbox({"facecolor": "#080c1a", "alpha": 0.75, "edgecolor": "none", "pad": 1.5})
    if step or x not in (right, left):
        start = np.clip((middle_x, middle_y), place.min, place.max)
        end = np.clip(place.corners().mean(axis=0), target.min, target.max)
        axes.add_artist(Line2D(*to_data([start, end]).T, color=colour, linewidth=0.8))
    taken.append(place)
    return True
