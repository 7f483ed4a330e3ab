"""Watches each frame before and after its bursts are cancelled, for the spectrum and for interferers."""

from geolut.events import Interference
from geolut.receiver.band.channeliser import TICKS, Frame
from geolut.receiver.band.filter import FLAT_MARGIN_HZ, Range
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.monitor.activity import Clock
from geolut.receiver.monitor.interference import InterferenceMonitor
from geolut.receiver.monitor.spectrum import Densities, Spectrum

_MOVED_HZ = 2e3  # less is still within a frame's flat margin


class Monitor:
    """`search_range`, `look` and `report` are called for each frame, in that order."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.spectrum: Spectrum | None = None
        self._ended: list[Interference] = []
        self.forget()

    def forget(self) -> None:
        self._interference = InterferenceMonitor(self._clock)
        self._watched_hz: Range | None = None

    def search_range(self, band_hz: Range) -> Range:
        """What the frame must hold, to watch that band. Its flat margins will do."""
        self._band_hz = band_hz
        return band_hz[0] + FLAT_MARGIN_HZ, band_hz[1] - FLAT_MARGIN_HZ

    def look(self, frame: Frame, offset_hz: float, downlink: Downlink) -> None:
        """With the bursts still in it. Where the band has moved, all that was seen there is ended."""
        band_hz, before_hz = downlink.band.clip(self._band_hz), self._watched_hz
        if before_hz is None or max(abs(a - b) for a, b in zip(band_hz, before_hz, strict=True)) > _MOVED_HZ:
            self._ended = self.finish()
            self._watched_hz = before_hz = _on_bin(frame, band_hz[0]), _on_bin(frame, band_hz[1])
        self._frame = frame.within(before_hz)
        self._densities = densities = Densities.of(self._frame)
        time = self._clock(max((frame.first_tick + TICKS / 2) * frame.tick_s, 0))
        self.spectrum = densities.to_spectrum(time, offset_hz, downlink.downlink_db(offset_hz))

    def report(self) -> list[Interference]:
        ended, self._ended = self._ended, []
        return ended + self._interference.process(self._frame, self._densities)

    def finish(self) -> list[Interference]:
        events = self._interference.finish()
        self.forget()
        return events


def _on_bin(frame: Frame, frequency_hz: float) -> float:
    return frame.frequency_hz(frame.bin_of(frequency_hz))
