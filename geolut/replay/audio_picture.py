"""A spectrogram of audio, with the bursts that were found in it."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

import numpy as np
from matplotlib.figure import Figure

from geolut.beacon.first.signal import BIT_RATE_BPS, CARRIER_S, LONG_BITS
from geolut.events import Burst, Message
from geolut.pipeline.path import Results
from geolut.receiver.monitor.spectrum import ROW_STEP_HZ
from geolut.replay.picture import titled_figure
from geolut.replay.spectrogram import MOST_MARKED, PowerGrid
from geolut.stream import Block

_TOP_HZ = 4000.0
_ROW_S = 0.02
_MOST_LABELS = 12


class AudioPicture:
    """Pass the blocks through `watch`, and `note` the events that they give."""

    def __init__(self) -> None:
        self._grid = PowerGrid((0.0, _TOP_HZ))
        self._marks: list[Burst | Message] = []

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            rate_hz = block.stream.rate_hz
            size = round(2 * rate_hz / ROW_STEP_HZ)
            window, frequencies_hz = np.hanning(size), np.fft.rfftfreq(size, 1 / rate_hz).astype(float)
            for first in range(0, len(block.samples) - size, round(_ROW_S * rate_hz)):
                part = block.samples[first : first + size]
                time = block.stream.start + timedelta(seconds=(block.first_sample + first) / rate_hz)
                part = (part - part.mean()) * window
                powers = np.abs(np.fft.rfft([part.real, part.imag])) ** 2
                self._grid.add(time, frequencies_hz, powers.sum(axis=0))
            yield block

    def note(self, results: Results) -> None:
        marks = [event for event in results.events if isinstance(event, Burst | Message)]
        self._marks += marks[: MOST_MARKED - len(self._marks)]

    def draw(self, title: str) -> Figure:
        figure, axes = titled_figure(title)
        if (image := self._grid.image()) is None:
            axes.text(0.5, 0.5, "The recording holds no sound.", ha="center")
            return figure
        start, levels_db = image
        extent = (0, len(levels_db) * self._grid.row_s, 0, _TOP_HZ)
        picture = axes.imshow(levels_db.T, origin="lower", aspect="auto", extent=extent, cmap="cividis")
        figure.colorbar(picture, ax=axes, label="dB over the median", pad=0.01, aspect=40)
        axes.set(xlabel=f"Seconds from {start:%Y-%m-%d %H:%M:%S} UTC", ylabel="Hz, in the audio")
        axes.autoscale(False)
        named: set[str] = set()
        for mark in self._marks:
            at_s = (mark.time - start).total_seconds()
            if isinstance(mark, Burst):
                end_s = at_s + CARRIER_S + LONG_BITS / BIT_RATE_BPS
                axes.axvspan(at_s, end_s, 0.02, 0.98, fill=False, edgecolor="#ff6b73", linewidth=2)
            elif mark.beacon_id not in named and len(named) < _MOST_LABELS and not mark.national:
                named.add(mark.beacon_id)
                text = f"{mark.beacon_id} {'self-test' if mark.self_test else mark.decoded['kind']}"
                height_hz = _TOP_HZ * (1 - 0.05 * len(named))
                axes.text(max(at_s, 0), height_hz, text, color="white", backgroundcolor="#080c1a")
        return figure
