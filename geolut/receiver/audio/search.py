"""The bursts in a stream of audio, frame by frame."""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha1

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.signal import CARRIER_S, LONG_BITS, SHORT_BITS
from geolut.beacon.first.validation import validate
from geolut.dsp.fft import Floats, Reals
from geolut.receiver.audio.equaliser import read_bits
from geolut.receiver.audio.sync import find_timings, split_lobes
from geolut.receiver.audio.views import RATE_HZ, has_tone, views
from geolut.receiver.first.decision import hard_frame
from geolut.receiver.first.timing import SYNC_BITS
from geolut.stream import Samples

# A frame reports the bursts whose 17th bit lies in its hop. It looks a message's length further, since a
# better reading of the same burst may begin there.
_LEAD_S, _HOP_S, _LOOK_AHEAD_S, _FRAME_S = 0.25, 1.0, 0.35, 2.0
_DATA_BITS = (SYNC_BITS, SHORT_BITS - SYNC_BITS)  # a stretch that every message has
_FINGERPRINT_S = 0.02


@dataclass(frozen=True)
class AudioBurst:
    channel: int
    time_s: float  # of the carrier's start
    bit_rate: float
    bits: Floats
    tone_hz: float | None  # None in FM
    beacon_id: str | None  # where it is valid alone
    score: float
    fingerprint: bytes  # the same in an exact copy of the audio

    @property
    def is_long(self) -> bool:
        return bool(self.bits[SYNC_BITS] > 0)

    @property
    def end_s(self) -> float:
        """When its data ends, less a few bits by which two demodulations may differ."""
        return self.time_s + ((LONG_BITS if self.is_long else SHORT_BITS) - 4) / self.bit_rate

    def excludes(self, other: "AudioBurst") -> bool:
        """Only in SSB can a radio hear two beacons at once."""
        if self.channel != other.channel:
            return False
        both = all(each.tone_hz and each.beacon_id for each in (self, other))
        apart = both and self.tone_hz != other.tone_hz and self.beacon_id != other.beacon_id
        return not apart and self.time_s < other.end_s and other.time_s < self.end_s


class AudioSearch:
    """The samples' real and imaginary parts are two channels, each searched on its own.

    Times count from the first sample. The result does not depend on how the audio is cut."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._size, self.hop = round(_FRAME_S * rate_hz), round(_HOP_S * rate_hz)
        self._first = -round(_LEAD_S * rate_hz)  # the sample at which `_buffer` begins
        self._buffer: NDArray[np.complex128] = np.zeros(-self._first, complex)
        self._reported: list[AudioBurst] = []
        self.stereo = False  # whether the second channel has had a sound of its own

    @property
    def settled_s(self) -> float:
        """No burst will now be found that began before this."""
        return self._first / self._rate_hz

    def process(self, audio: Floats | Samples) -> Iterator[AudioBurst]:
        for first in range(0, len(audio), self.hop):
            self._buffer = np.concatenate([self._buffer, audio[first : first + self.hop]])
            if len(self._buffer) >= self._size:
                yield from self._search(self._buffer[: self._size])
                self._buffer, self._first = self._buffer[self.hop :], self._first + self.hop

    def finish(self) -> Iterator[AudioBurst]:
        return self.process(np.zeros(self._size, np.float32))

    def _search(self, frame: NDArray[np.complex128]) -> list[AudioBurst]:
        kept = list(self._reported)
        left, right = frame.real, frame.imag
        readings = list(self._readings(left, 0)) if np.ptp(left) else []
        if np.ptp(right) and np.ptp(right - left):
            self.stereo = True
            readings += self._readings(right, 1)
        for found in sorted(readings, key=lambda each: (each.beacon_id is None, -each.score)):
            if not any(found.excludes(other) for other in kept):
                kept.append(found)
        # Bit 1 comes 40 ms before bit 17, so the hops overlap and no burst is left by both frames.
        limit_s = self.settled_s + _HOP_S + _LEAD_S - CARRIER_S
        new = sorted((f for f in kept[len(self._reported) :] if f.time_s < limit_s), key=lambda f: f.time_s)
        self._reported = new
        return new

    def _readings(self, frame: Reals, channel: int) -> Iterator[AudioBurst]:
        duration_s = len(frame) / self._rate_hz
        pivots = range(round(_LEAD_S * RATE_HZ), round((_LEAD_S + _HOP_S + _LOOK_AHEAD_S) * RATE_HZ))
        for tone_hz, view in views(frame, duration_s):
            sample_s = duration_s / len(view)
            for timing in find_timings(split_lobes(view), pivots):
                centres_s, bit_s = timing.centres() * sample_s, timing.step * sample_s
                first, last = (round(centres_s[bit] * self._rate_hz) for bit in _DATA_BITS)
                if self._has_signal(frame[first:last], tone_hz) and (reading := read_bits(view, timing)):
                    valid = validate(hard_frame(reading.bits))
                    yield AudioBurst(
                        channel=channel,
                        time_s=self.settled_s + float(centres_s[0]) - bit_s / 2 - CARRIER_S,
                        bit_rate=1 / bit_s,
                        bits=reading.bits,
                        tone_hz=tone_hz,
                        beacon_id=beacon_id(valid.frame) if valid else None,
                        score=reading.score,
                        fingerprint=self._fingerprint(frame[first:], last - first),
                    )

    def _has_signal(self, audio: Reals, tone_hz: float | None) -> bool:
        """In silence, or without its tone, a view holds only filters' ringing, with the rhythm of bits."""
        if not all(np.ptp(part) for part in np.array_split(audio, 4)):
            return False
        return tone_hz is None or has_tone(audio, self._rate_hz, tone_hz)

    def _fingerprint(self, audio: Reals, count: int) -> bytes:
        """Hash the samples after the peak of the first `count`, which any cut of the stream finds again."""
        part = audio[int(audio[:count].argmax()) :][: round(_FINGERPRINT_S * self._rate_hz)]
        return sha1(part.tobytes(), usedforsecurity=False).digest()
