"""The receiver: the pipeline, run on the samples the right way round."""

from collections.abc import Iterator
from dataclasses import replace

from geolut.events import Event, Message, Status
from geolut.monitor.spectrum import Spectrum
from geolut.pipeline import Pipeline
from geolut.settings import Settings
from geolut.stream import Block

_TRIAL_S = 600.0  # how long to try both ways round while nothing decodes
_STEP_S = 0.1


class Receiver:
    """Blocks of samples in, events out. The events do not depend on how the stream is cut into blocks.

    Swapped I and Q mirror the spectrum and invert every bit, so nothing decodes. Unless the settings say
    which it is, a second pipeline hears the mirrored samples until either one gives a valid message.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._pipeline = Pipeline(settings)
        self._swapped = bool(settings.swap_iq)
        self._mirror = Pipeline(settings) if settings.swap_iq is None else None
        self._held: list[Event] = []
        self._mirrored: list[Event] = []
        self._steps = 0

    @property
    def searched_hz(self) -> tuple[float, float] | None:
        """The part of the uplink band that the samples so far have held."""
        return self._pipeline.searched_hz

    @property
    def spectrum(self) -> Spectrum | None:
        """The latest spectrum of the band. There is a new one every 0.64 s of signal."""
        return self._pipeline.spectrum

    def process(self, block: Block) -> list[Event]:
        if self._mirror is None:
            return self._pipeline.process(_conjugate(block) if self._swapped else block)
        events, step = [], max(1, round(block.stream.rate_hz * _STEP_S))
        for piece in _cut_at_multiples(block, step):
            if self._mirror is None:
                events += self.process(piece)
                continue
            self._held += self._pipeline.process(piece)
            self._mirrored += self._mirror.process(_conjugate(piece))
            if (piece.first_sample + len(piece.samples)) % step == 0:
                events += self._judge(self._mirror)
        return events

    def finish(self) -> list[Event]:
        """The stream has ended: report the last bursts, and send what is unconfirmed."""
        self._held += self._pipeline.finish()
        if self._mirror is None:
            return self._release()
        self._mirrored += self._mirror.finish()
        return self._judge(self._mirror)

    def _judge(self, mirror: Pipeline) -> list[Event]:
        self._steps += 1
        if _first_message(self._held) or self._steps * _STEP_S > _TRIAL_S:
            self._mirror, self._mirrored = None, []
        elif message := _first_message(self._mirrored):
            text = "I and Q are swapped in these samples; corrected"
            self._held = [
                *(event for event in self._held if _is_gap(event)),
                Status(time=message.time, level="warning", code="iq_swapped", text=text),
                *(event for event in self._mirrored if not _is_gap(event)),
            ]
            self._pipeline, self._swapped, self._mirror, self._mirrored = mirror, True, None, []
        return self._release()

    def _release(self) -> list[Event]:
        events, self._held = self._held, []
        return events


def _first_message(events: list[Event]) -> Message | None:
    return next((event for event in events if isinstance(event, Message) and not event.national), None)


def _is_gap(event: Event) -> bool:
    """A gap is the same either way round, and is reported once."""
    return isinstance(event, Status) and event.code == "gap"


def _conjugate(block: Block) -> Block:
    return replace(block, samples=block.samples.conj())


def _cut_at_multiples(block: Block, step: int) -> Iterator[Block]:
    begin = 0
    while begin < len(block.samples):
        end = begin + step - (block.first_sample + begin) % step
        time = block.time if begin == 0 else None
        yield Block(block.stream, block.first_sample + begin, block.samples[begin:end], time)
        begin = end
