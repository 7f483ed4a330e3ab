"""A radio's audio on standard input, from a program such as rtl_fm, sox or arecord."""

import os
import re
import select
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from geolut.errors import InputError
from geolut.sources.files.wav import read_stream_header
from geolut.sources.formats import SampleDecoder, SampleFormat, parse_format
from geolut.sources.live.capture import Capture
from geolut.sources.live.clocks import HostClock
from geolut.sources.live.frame import State, WireFrame
from geolut.sources.radios.radio import READ_TIMEOUT_S, Chunk, Description, RadioError
from geolut.sources.radios.settings import RadioSettings
from geolut.stream import MIN_RATE_HZ, Block, Samples

STANDARD_INPUT = 0
_READ_BYTES = 1 << 16
_MOST_RATE_HZ = 384e3
_WAV = re.compile(rb"R(?:IFF|F64).{4}WAVE", re.DOTALL)
_PERHAPS_WAV = re.compile(rb"R(?:I?F?|(?:IFF|F6).{0,8})\Z", re.DOTALL)
_COMPRESSED = (b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04")
_PAUSED = "nothing comes on standard input; check the program that writes there, and turn off its squelch"
_ENDED = "standard input has ended; start the station again with the program that writes there"
# A writer fills a buffer of 4 or 8 kB first, hence the jitter.
_PIPE = Description(
    rate_hz=0.0, center_hz=0.0, jitter_s=0.5, pauses=True, has_full_scale=False, silence=_PAUSED
)


class AudioDecoder:
    """Raw samples, or any number of WAV files one after another, in bytes that may be cut anywhere.

    The length in a header is ignored, since a program that writes to a pipe cannot know it."""

    def __init__(self, settings: RadioSettings) -> None:
        self._settings, self._held = settings, b""
        self._decoder: SampleDecoder | None = None
        self._rate_hz = 0.0

    def decode(self, data: bytes) -> Iterator[tuple[Samples, float]]:
        """Samples, with their rate. What may be the start of a header is held back."""
        self._held += data
        while True:
            found = _WAV.search(self._held) or _PERHAPS_WAV.search(self._held)
            end = found.start() if found else len(self._held)
            data, self._held = self._held[:end], self._held[end:]
            if data and len(samples := (self._decoder or self._begin_raw(data)).decode(data)):
                yield samples, self._rate_hz
            if not _WAV.match(self._held):
                return
            data, self._held = self._held, b""  # so that a bad header is not met again
            if (header := read_stream_header(data, "standard input")) is None:
                self._held = data
                return
            sample_format, rate_hz, size = header
            self._begin(sample_format, rate_hz)
            self._held = data[size:]

    def _begin_raw(self, data: bytes) -> SampleDecoder:
        if data.startswith(_COMPRESSED):
            raise InputError("standard input is compressed sound; convert it to WAV with sox or ffmpeg")
        if self._settings.rate_hz is None:
            raise InputError("standard input is not WAV; give the rate of its samples, like --rate 24k")
        return self._begin(parse_format(self._settings.format or "s16"), self._settings.rate_hz)

    def _begin(self, sample_format: SampleFormat, rate_hz: float) -> SampleDecoder:
        if not MIN_RATE_HZ <= rate_hz <= _MOST_RATE_HZ:
            raise InputError(f"audio at {rate_hz:g} S/s is outside 4k to 384k; check --rate, or the header")
        self._decoder, self._rate_hz = SampleDecoder(sample_format.as_audio(sample_format.channels)), rate_hz
        return self._decoder


class AudioPipe:
    """Has the attributes and methods of Supervisor, and to its own capture loop those of a radio.

    A pipe cannot be reopened, so it is read in this process. After a pause, as from rtl_fm behind a closed
    squelch, the audio is a new stream that is dated afresh."""

    opened, clock_trouble = True, None

    def __init__(self, settings: RadioSettings) -> None:
        if os.isatty(STANDARD_INPUT):
            raise InputError("nothing is piped to standard input; pipe audio in, or name a sound card")
        self.trouble = _PAUSED
        self._clock = HostClock() if settings.check_clock else HostClock(lambda: None)
        self._decoder = AudioDecoder(settings)
        self._chunks: deque[tuple[Chunk, float]] = deque()  # with their rates
        self._capture: Iterator[Block | State] | None = None

    def receive(self, timeout_s: float) -> WireFrame | None:
        try:
            if self._capture is None and self._fill(timeout_s):
                self.description = replace(_PIPE, rate_hz=self._chunks[0][1])
                self._capture = Capture(self, self._clock, None).run(lambda: False)
            return WireFrame(next(self._capture)) if self._capture else None
        except RadioError as error:
            self._capture, self.trouble = None, str(error)
            if self._chunks:  # only the rate has changed
                return None
            time.sleep(timeout_s)  # a named pipe may get another writer
            return WireFrame(State({"radio_lost": self.trouble}))

    def read(self) -> Chunk | None:
        if not self._fill(READ_TIMEOUT_S):
            return None
        if self._chunks[0][1] != self.description.rate_hz:
            raise RadioError(_PAUSED)
        return self._chunks.popleft()[0]

    def _fill(self, timeout_s: float) -> bool:
        try:
            if not self._chunks and select.select([STANDARD_INPUT], [], [], timeout_s)[0]:
                if not (data := os.read(STANDARD_INPUT, _READ_BYTES)):
                    raise RadioError(_ENDED)
                now_s = time.monotonic()
                self._chunks += ((Chunk(part, now_s), rate) for part, rate in self._decoder.decode(data))
        except OSError as error:
            raise RadioError(f"standard input cannot be read ({error.strerror})") from None
        return bool(self._chunks)

    def reopen(self) -> None:
        """Audio is never judged to be stuck."""

    def close(self) -> None:
        """Standard input stays open."""
