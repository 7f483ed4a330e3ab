"""The samples around each burst, cut from the frame that it was heard in."""

from collections import deque
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from geolut.beacon.durations import BURST_S
from geolut.events import Burst
from geolut.plans import Plan
from geolut.receiver.band.channeliser import TICKS, Frame
from geolut.stream import Samples

# By generation. About 8 and 80 kS/s, which hold all but a few per cent of a burst's power.
_BINS = {1: 16 * TICKS, 2: 160 * TICKS}
_FRAMES = 3  # a burst is reported up to two frames after the one that is most nearly centred on it


@dataclass(frozen=True)
class Snippet:
    """On the uplink's scale, whatever the downlink, and corrected as its burst's frequency was."""

    burst: Burst
    lead: timedelta  # from the first sample to the burst
    rate_hz: float
    center_hz: float
    samples: Samples
    moving_satellite: str | None = None  # its plan, since copies and Doppler shifts remain


class SnippetRecorder:
    def __init__(self) -> None:
        self._frames: deque[tuple[Frame, datetime]] = deque(maxlen=_FRAMES)

    def see(self, frame: Frame, start: datetime) -> None:
        """Call before anything is subtracted from it."""
        self._frames.append((replace(frame, spectrum=frame.spectrum.copy()), start))

    def cut(self, burst: Burst, uncorrected_hz: float, plan: Plan) -> Snippet | None:
        middle = burst.time + timedelta(seconds=BURST_S[burst.generation] / 2)

        def misfit(seen: tuple[Frame, datetime]) -> tuple[bool, float]:
            frame, start = seen
            outside = abs(uncorrected_hz - frame.band.center_hz) > frame.band.rate_hz / 2
            return outside, abs((middle - start).total_seconds() - frame.duration_s / 2)

        frame, start = min(self._frames, key=misfit)
        # It keeps within the frame's band: an empty part would mislead a receiver about the noise.
        bins = min(_BINS[burst.generation], len(frame.spectrum))
        spare = (len(frame.spectrum) - bins) // 2
        center_bin = min(
            max(frame.bin_of(uncorrected_hz), frame.middle_bin - spare), frame.middle_bin + spare
        )
        present, rate_hz = np.flatnonzero(frame.present), bins / frame.duration_s
        if not len(present):
            return None
        first, end = (int(tick) * bins // TICKS for tick in (present[0], present[-1] + 1))
        return Snippet(
            burst,
            burst.time - start - timedelta(seconds=first / rate_hz),
            rate_hz,
            frame.frequency_hz(center_bin) + burst.frequency_hz - uncorrected_hz,
            frame.channel(center_bin, bins)[first:end].copy(),
            plan.name if plan.moving else None,
        )
