"""The signal's path, from blocks of samples to events. Live and replay both run through here."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from geolut.beacon.frame import to_hex
from geolut.beacon.signal import BAND_CENTER_HZ, SHORT_BITS
from geolut.downlink.correction import Correction
from geolut.downlink.plans import UPLINK, Plan, find_plan
from geolut.downlink.tuning import Downlink, open_downlink
from geolut.dsp.band import Band
from geolut.dsp.channeliser import Channeliser, Frame
from geolut.dsp.demodulator import Measurement
from geolut.dsp.search import DUE_TICK, BurstSearch
from geolut.errors import InputError
from geolut.events import Burst, Event, Message, Status
from geolut.integration.decision import hard_frame
from geolut.integration.integrator import Integrator
from geolut.integration.track import to_evidence
from geolut.monitor.interference import InterferenceMonitor
from geolut.monitor.spectrum import Densities, Spectrum
from geolut.rules.alerts import AlertRules
from geolut.settings import Settings
from geolut.stream import Block, Samples
from geolut.timebase import Timebase

if TYPE_CHECKING:
    from geolut.second import SecondGeneration

_MAX_FILL_S = 2.0  # a shorter gap is filled with silence; after a longer one the search starts afresh
_PIECE = 1 << 17  # samples taken at once, whatever a block's size
_DOWNLINK_HZ = 1e9
_SECOND_REACH_HZ = 19.2e3  # half the chip rate each side of 406.05 MHz holds 70 % of a burst's power
_SEARCH_HZ = 1250.0  # T.018 §2.3.1.1 allows a beacon 1200
_WIDE_SEARCH_HZ = 6000.0  # and 3 ppm at L band adds 4600

_Heard = tuple[Burst, list[Message]]  # with the messages that it completes


class _Run:
    """The stages that need unbroken samples at one tuning."""

    def __init__(self, block: Block, settings: Settings, plan: Plan, start: datetime) -> None:
        self.stream = block.stream
        self.first_sample = self.next_sample = block.first_sample
        self.rate_hz = block.stream.rate_hz * (1 + settings.ppm * 1e-6)
        self.downlink = open_downlink(block.stream, plan, settings.ppm, wide=bool(settings.references))
        self.channeliser = Channeliser(self.downlink.band)
        self.search = BurstSearch()
        self.hears_second = _hears_second(self.downlink.band, settings)
        self.timebase = Timebase(start)
        self.monitor = InterferenceMonitor(self.timebase.utc)
        self.band_samples = 0

    def time_s(self, sample: int) -> float:
        return (sample - self.first_sample) / self.rate_hz

    @property
    def now(self) -> datetime:
        return self.timebase.utc(self.time_s(self.next_sample))


class Pipeline:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.frugal = False  # True leaves out the costly search for a radio's error
        self._run: _Run | None = None
        self._integrator = Integrator(settings.national)
        self._second: SecondGeneration | None = None
        self._rules = AlertRules(settings.system_beacons, settings.repeat_interval_s, settings.origin)
        self.searched_hz: tuple[float, float] | None = None
        self._plan = UPLINK if settings.satellite is None else find_plan(settings.satellite, settings.plans)
        self._correction = Correction(self._plan, settings.references)
        self._densities: tuple[Densities, datetime, Downlink] | None = None

    @property
    def spectrum(self) -> Spectrum | None:
        if self._densities is None:
            return None
        densities, time, downlink = self._densities
        offset_hz = self._correction.offset_hz(time)
        low_hz, high_hz = (edge_hz + offset_hz for edge_hz in self._plan.band_hz)
        return densities.within(low_hz, high_hz).to_spectrum(time, offset_hz, downlink.downlink_db())

    def process(self, block: Block) -> list[Event]:
        run, events = self._continue_to(block)
        if block.time is not None:
            run.timebase.anchor(run.time_s(block.first_sample), block.time)
        return events + self._feed(run, block.samples)

    def finish(self) -> list[Event]:
        if self._run is None:
            return []
        now = self._run.now
        return [*self._end_run(), *self._rules.finish(now)]

    def _continue_to(self, block: Block) -> tuple[_Run, list[Event]]:
        """The run that this block belongs to, and the events of any gap or retuning before it."""
        run, events = self._run, list[Event]()
        start = block.stream.start + timedelta(
            seconds=block.first_sample / block.stream.rate_hz / (1 + self._settings.ppm * 1e-6)
        )
        if run is not None and run.stream == block.stream and block.first_sample >= run.next_sample:
            lost = block.first_sample - run.next_sample
            if lost == 0:
                return run, events
            text = f"{lost} samples ({lost / run.rate_hz:.3f} s) are missing"
            events.append(Status(time=run.now, level="warning", code="gap", text=text))
            if lost / run.rate_hz <= _MAX_FILL_S:
                return run, events + self._feed(run, np.broadcast_to(np.complex64(0), lost))
            start = run.timebase.utc(run.time_s(block.first_sample))
        _require_plan(block, self._settings)
        following = _Run(block, self._settings, self._plan, block.time or start)
        events = self._end_run() + events
        self._run, band = following, following.downlink.band
        if following.hears_second:
            self._start_second()
        held_hz = np.clip([band.low_hz, band.high_hz], *self._plan.band_hz).tolist()
        self.searched_hz = (min(*held_hz, *self.searched_hz or ()), max(*held_hz, *self.searched_hz or ()))
        return following, events

    def _start_second(self) -> None:
        from geolut.second import SecondGeneration  # not even imported for the first generation alone

        self._second = self._second or SecondGeneration()
        self._second.restart()

    def _feed(self, run: _Run, samples: Samples) -> list[Event]:
        events = []
        for first in range(0, len(samples), _PIECE):
            events += self._take_band(run, run.downlink.process(samples[first : first + _PIECE]))
        run.next_sample += len(samples)
        return events

    def _end_run(self) -> list[Event]:
        run, self._run = self._run, None
        if run is None:
            return []
        events = self._take_band(run, run.downlink.finish())
        events += self._take_frames(run, run.channeliser.finish())
        return events + [self._correction.place(event) for event in run.monitor.finish()]

    def _take_band(self, run: _Run, pieces: Iterable[Samples]) -> list[Event]:
        events: list[Event] = []
        for piece in pieces:
            time_s = run.band_samples / run.downlink.band.rate_hz
            run.band_samples += len(piece)
            events += self._correction.follow(run.downlink, run.timebase.utc(time_s))
            if (clock_error := self._correction.clock_error) is not None:
                run.timebase.correct_clock(time_s, clock_error)
            events += self._take_frames(run, run.channeliser.process(piece))
        return events

    def _take_frames(self, run: _Run, frames: Iterable[Frame]) -> list[Event]:
        events: list[Event] = []
        for frame in frames:
            densities = Densities.of(frame)
            middle = run.timebase.utc(frame.first_tick * frame.tick_s + frame.duration_s / 2)
            self._densities = densities, middle, run.downlink
            for burst, messages in self._hear(run, frame, middle):
                events += self._report(burst, messages)
            events += [self._correction.place(event) for event in run.monitor.process(frame, densities)]
            settled_s = (frame.first_tick + DUE_TICK) * frame.tick_s
            events += self._rules.advance(run.timebase.utc(settled_s))
            run.timebase.forget_before(settled_s)
        return events

    def _hear(self, run: _Run, frame: Frame, time: datetime) -> list[_Heard]:
        # Integrators work on frequencies as heard, so that no change of calibration can split a beacon.
        heard = []
        for measurement in run.search.process(frame):
            burst = _burst(measurement, run.timebase)
            if not measurement.faint or self._integrator.expects(burst):
                heard.append((burst, self._integrator.add(burst, measurement.soft)))
        if self._second is not None and run.hears_second:
            offset_hz = self._correction.offset_hz(time)
            heard += self._second.process(frame, offset_hz, self._second_search_hz(), run.timebase)
        return sorted(heard, key=lambda each: each[0].time)

    def _second_search_hz(self) -> float:
        if self._settings.second_search_hz is not None:
            return self._settings.second_search_hz
        adrift = not self._plan.phase_modulated and self._plan.downlink_hz > _DOWNLINK_HZ
        known = self._settings.ppm != 0 or self._correction.clock_error is not None
        return _WIDE_SEARCH_HZ if adrift and not known and not self.frugal else _SEARCH_HZ

    def _report(self, burst: Burst, messages: list[Message]) -> list[Event]:
        changes: list[Event] = [status for each in messages for status in self._correction.observe(each)]
        if self._settings.generations == "2" and burst.generation == 1:
            return changes  # heard only to be subtracted, and to calibrate on
        events: list[Event] = [*self._rules.advance(burst.time), self._correction.correct(burst)]
        for message in messages:
            corrected = self._correction.correct(message)
            events += [corrected, *self._rules.add(corrected)]
        return events + changes


def _hears_second(band: Band, settings: Settings) -> bool:
    low_hz, high_hz = BAND_CENTER_HZ - _SECOND_REACH_HZ, BAND_CENTER_HZ + _SECOND_REACH_HZ
    held = band.low_hz <= low_hz and high_hz <= band.high_hz
    if settings.generations in ("2", "both") and not held:
        raise InputError(
            f"second-generation beacons need {low_hz / 1e6:.4f}-{high_hz / 1e6:.4f} MHz, and these samples "
            f"hold {band.low_hz / 1e6:.4f}-{band.high_hz / 1e6:.4f};\n"
            "raise the sample rate or retune, or use --generations 1"
        )
    return held and settings.generations != "1"


def _require_plan(block: Block, settings: Settings) -> None:
    if settings.satellite is None and block.stream.center_hz > _DOWNLINK_HZ:
        names = ", ".join(name for name in settings.plans if name != UPLINK.name)
        raise InputError(
            f"{block.stream.center_hz / 1e6:.3f} MHz is a satellite's downlink; "
            f"name it with --satellite: {names}"
        )


def _burst(measurement: Measurement, timebase: Timebase) -> Burst:
    bits = measurement.soft.best()
    if not measurement.is_long:
        bits[SHORT_BITS:] = 0  # nothing was sent there
    return Burst(
        time=timebase.utc(measurement.time_s),
        hex=to_hex(hard_frame(bits)),
        frequency_hz=round(measurement.frequency_hz, 2),
        cn0_dbhz=round(measurement.cn0_dbhz, 1),
        bit_rate=round(measurement.bit_rate, 2),
        self_test=bool(to_evidence(bits)[0] < 0),
    )
