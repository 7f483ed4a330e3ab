"""The receivers of the Python API. Each is one input with a processor of its own."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial

from geolut.errors import InputError
from geolut.events import Event, Status
from geolut.pipeline.path import Pipeline
from geolut.processor.processor import Processor
from geolut.receiver.audio.input import AudioInput
from geolut.receiver.decoder import LoadShedding
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.radio.input import RadioInput
from geolut.receiver.report import DownlinkState
from geolut.receiver.settings import Settings
from geolut.stream import Block


class Receiver:
    """Blocks of samples in, events out. The events do not depend on how the stream is cut into blocks."""

    def __init__(self, settings: Settings | None = None, *, remembered_hz: float | None = None) -> None:
        """`remembered_hz` is the frequency offset that an earlier receiver found, with the same radio."""
        settings = settings or Settings()
        remembered = {} if remembered_hz is None else {settings.plan.name: remembered_hz}
        self._input = RadioInput(settings, remembered_hz=remembered)
        self._unreadable: Callable[..., Status] | None = None
        follower = None
        if settings.tle:
            from geolut.location.follower import Follower, orbits_for  # a GEOLUT imports no orbits

            try:
                follower = Follower(settings, orbits_for(settings))
            except InputError as error:
                self._unreadable = partial(
                    Status, level="warning", code="orbit_unreadable", text=str(error), origin=settings.origin
                )
        self._pipeline = Pipeline(self._input, Processor(settings, follower))

    @property
    def searched_hz(self) -> tuple[float, float] | None:
        """The part of the uplink band that the samples so far have held."""
        return next((each.held_hz for each in self.downlinks.values()), None)

    @property
    def now(self) -> datetime | None:
        """The end of the samples so far."""
        return self._input.now

    @property
    def spectrum(self) -> Spectrum | None:
        """The latest spectrum of the band. There is a new one every 0.64 s of signal."""
        return next((each.spectrum for each in self.downlinks.values()), None)

    @property
    def downlinks(self) -> Mapping[str, DownlinkState]:
        """The latest spectrum and frequency offset of each downlink, by name."""
        return self._pipeline.downlinks

    def shed(self, what: LoadShedding) -> None:
        """For a live stream that is not kept up with. The events then depend on when this is called."""
        self._input.shed(what)

    def process(self, block: Block) -> list[Event]:
        events = self._pipeline.process(block).events
        if self._unreadable and self.now:
            events, self._unreadable = [self._unreadable(time=block.stream.start), *events], None
        return events

    def finish(self) -> list[Event]:
        """The stream has ended: report the last bursts, and send what is unconfirmed."""
        return self._pipeline.finish().events


class AudioReceiver:
    """As `Receiver`, for blocks whose real part is audio, and whose imaginary part may be a second channel.

    Its events have no frequency and no C/N0."""

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._pipeline = Pipeline(AudioInput(settings), Processor(settings))

    def process(self, block: Block) -> list[Event]:
        return self._pipeline.process(block).events

    def finish(self) -> list[Event]:
        """The stream has ended: report the last bursts, and send what is unconfirmed."""
        return self._pipeline.finish().events
