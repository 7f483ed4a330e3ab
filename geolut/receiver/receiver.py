"""The receiver: the pipeline, run on the samples the right way round."""

from collections.abc import Iterator
from dataclasses import replace

from geolut.events import Event, Message, Status
from geolut.receiver.downlink.placing import Placing
from geolut.receiver.monitor.repeats import RepeatGuard
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.receiver.pipeline import Pipeline
from geolut.receiver.settings import Settings
from geolut.stream import Block

_STEP_S = 0.1
_SURE_BEACONS = 3  # that decode only when swapped; one faulty beacon must not deafen a station
_SURE_AFTER_S = 600.0  # or so long with fewer
_MAX_HELD = 2000


class _Way:
    """A pipeline that hears the samples one way round."""

    def __init__(self, settings: Settings, swapped: bool, remembered_hz: float | None) -> None:
        self.pipeline = Pipeline(settings, remembered_hz)
        self.swapped = swapped
        self.held: list[Event] = []
        self.cn0s_dbhz: dict[str, float] = {}  # the best of each beacon, while on trial

    def process(self, block: Block) -> list[Event]:
        return self.pipeline.process(replace(block, samples=block.samples.conj()) if self.swapped else block)

    def hold(self, events: list[Event]) -> None:
        del self.held[:-_MAX_HELD]
        self.held += events
        for event in events:
            if isinstance(event, Message) and not event.national:
                self.cn0s_dbhz[event.beacon_id] = max(event.cn0_dbhz, self.cn0s_dbhz.get(event.beacon_id, 0))

    def beacons_over(self, other: "_Way") -> int:
        """How many beacons it hears better. A radio's image of a strong burst decodes the wrong way round."""
        return sum(cn0 >= other.cn0s_dbhz.get(name, 0) for name, cn0 in self.cn0s_dbhz.items())


class Receiver:
    """Blocks of samples in, events out. The events do not depend on how the stream is cut into blocks.

    Swapped I and Q mirror the spectrum and invert every bit, so nothing decodes. Unless the settings say
    which it is, a second pipeline hears the mirrored samples until valid messages show which is right.
    """

    def __init__(self, settings: Settings | None = None, *, remembered_hz: float | None = None) -> None:
        """`remembered_hz` is how much too high an earlier receiver heard the band, with the same radio."""
        settings = settings or Settings()
        self._way = _Way(settings, bool(settings.swap_iq), remembered_hz)
        self._rival = _Way(settings, True, remembered_hz) if settings.swap_iq is None else None
        self._swapped_steps = 0
        self._repeats = RepeatGuard()
        if self._rival:
            self._rival.pipeline.frugal = True

    @property
    def searched_hz(self) -> tuple[float, float] | None:
        """The part of the uplink band that the samples so far have held."""
        return self._way.pipeline.searched_hz

    @property
    def placing(self) -> Placing:
        """Where the band is heard, and what shows it."""
        return self._way.pipeline.placing

    @property
    def band_summary(self) -> str | None:
        """After `finish`, where the band was found and whether the samples held it."""
        return self._way.pipeline.band_summary

    @property
    def spectrum(self) -> Spectrum | None:
        """The latest spectrum of the band. There is a new one every 0.64 s of signal."""
        return self._way.pipeline.spectrum

    def process(self, block: Block) -> list[Event]:
        events: list[Event] = []
        for item in self._repeats.screen(block):
            events += [item] if isinstance(item, Status) else self._process(item)
        return events

    def _process(self, block: Block) -> list[Event]:
        if self._rival is None:
            return self._way.process(block)
        events, step = [], max(1, round(block.stream.rate_hz * _STEP_S))
        for piece in _cut_at_multiples(block, step):
            if self._rival is None:
                events += self._process(piece)
                continue
            for way in (self._way, self._rival):
                way.hold(way.process(piece))
            if (piece.first_sample + len(piece.samples)) % step == 0:
                events += self._judge(self._rival)
        return events

    def finish(self) -> list[Event]:
        """The stream has ended: report the last bursts, and send what is unconfirmed."""
        if self._rival is None:
            return self._way.pipeline.finish()
        for way in (self._way, self._rival):
            way.hold(way.pipeline.finish())
        return self._judge(self._rival)

    def _judge(self, rival: _Way) -> list[Event]:
        self._swapped_steps += self._way.swapped
        straight, swapped = (rival, self._way) if self._way.swapped else (self._way, rival)
        for_straight, for_swapped = straight.beacons_over(swapped), swapped.beacons_over(straight)
        events, self._way.held = self._way.held, []
        if rival is (swapped if for_swapped and not for_straight else straight):
            events = [*filter(_is_gap, events), *_turn_to(rival)]
            self._way, self._rival, rival.held = rival, self._way, []
            self._way.pipeline.frugal, self._rival.pipeline.frugal = False, True
        if for_straight or for_swapped >= _SURE_BEACONS or self._swapped_steps * _STEP_S > _SURE_AFTER_S:
            self._rival = None
        return events


def _turn_to(way: _Way) -> list[Event]:
    """Word of the change, and what that pipeline has heard meanwhile."""
    time = max(event.time for event in way.held if isinstance(event, Message))
    if way.swapped:
        text = "I and Q are swapped in these samples; corrected"
    else:
        text = "I and Q are not swapped after all: what was heard before had inverted modulation"
    status = Status(time=time, level="warning" if way.swapped else "info", code="iq_swapped", text=text)
    return [replace(status, origin=way.held[0].origin), *(event for event in way.held if not _is_gap(event))]


def _is_gap(event: Event) -> bool:
    """A gap is the same either way round, and is reported once."""
    return isinstance(event, Status) and event.code == "gap"


def _cut_at_multiples(block: Block, step: int) -> Iterator[Block]:
    begin = 0
    while begin < len(block.samples):
        end = begin + step - (block.first_sample + begin) % step
        time = block.time if begin == 0 else None
        yield Block(block.stream, block.first_sample + begin, block.samples[begin:end], time)
        begin = end
