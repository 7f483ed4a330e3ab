"""The signal's path, from blocks of samples to events. Live and replay both run through here."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from geolut.beacon.band import BAND_CENTER_HZ
from geolut.beacon.first.frame import to_hex
from geolut.beacon.first.signal import SHORT_BITS
from geolut.errors import InputError
from geolut.events import Burst, Event, Message, Status
from geolut.plans import UPLINK, Plan, find_plan
from geolut.receiver.alerts.rules import AlertRules
from geolut.receiver.band.channeliser import DUE_TICK, HOP_TICKS, TICKS, Frame
from geolut.receiver.band.filter import FLAT_MARGIN_HZ, Band, Range, hull
from geolut.receiver.downlink.correction import Correction
from geolut.receiver.downlink.placing import Placing
from geolut.receiver.downlink.references import named
from geolut.receiver.downlink.tuning import Downlink, open_downlink
from geolut.receiver.first.decision import hard_frame
from geolut.receiver.first.demodulator import Measurement
from geolut.receiver.first.integrator import Integrator
from geolut.receiver.first.search import BurstSearch
from geolut.receiver.first.track import to_evidence
from geolut.receiver.monitor.interference import InterferenceMonitor
from geolut.receiver.monitor.spectrum import Densities, Spectrum
from geolut.receiver.settings import Settings
from geolut.receiver.timebase import Timebase
from geolut.stream import Block, Samples

if TYPE_CHECKING:
    from geolut.receiver.second.listener import SecondGeneration

_MAX_FILL_S = 2.0  # a shorter gap is filled with silence; after a longer one the search starts afresh
_PIECE = 1 << 17  # samples taken at once, whatever a block's size
_DOWNLINK_HZ = 1e9
_SECOND_REACH_HZ = 19.2e3  # half the chip rate each side of 406.05 MHz holds 70 % of a burst's power

_Heard = tuple[Burst, list[Message]]  # with the messages that it completes


class _Run:
    """The stages that need unbroken samples at one tuning."""

    def __init__(self, block: Block, settings: Settings, plan: Plan, start: datetime) -> None:
        self.stream = block.stream
        self.first_sample = self.next_sample = block.first_sample
        self.rate_hz = block.stream.rate_hz * (1 + settings.ppm * 1e-6)
        self.downlink = open_downlink(block.stream, plan, settings.ppm)
        self.search = BurstSearch()
        self.hears_second = _hears_second(self.downlink.band, plan, settings)
        self.timebase = Timebase(start)
        self.monitor = InterferenceMonitor(self.timebase.utc)

    def time_s(self, sample: int) -> float:
        return (sample - self.first_sample) / self.rate_hz

    @property
    def now(self) -> datetime:
        return self.timebase.utc(self.time_s(self.next_sample))


class Pipeline:
    def __init__(self, settings: Settings, remembered_hz: float | None = None) -> None:
        self._settings = settings
        self.frugal = False  # True leaves out the costly search for a radio's error
        self._run: _Run | None = None
        self._integrator = Integrator(settings.national)
        self._second: SecondGeneration | None = None
        self._rules = AlertRules(settings.system_beacons, settings.repeat_interval_s, settings.origin)
        self._held_hz: Range | None = None
        self._plan = UPLINK if settings.satellite is None else find_plan(settings.satellite, settings.plans)
        self._known = settings.known_beacons
        listed = {reference.beacon_id for reference in settings.references}
        self._correction = Correction(self._plan, settings.ppm, self._known, listed, remembered_hz)
        self._densities: tuple[Densities, datetime, Downlink] | None = None
        self._spectrum: Spectrum | None = None  # made from them when asked for
        self.band_summary: str | None = None

    @property
    def placing(self) -> Placing:
        return self._correction.placing

    @property
    def searched_hz(self) -> Range | None:
        if self._held_hz is None:
            return None
        low_hz, high_hz = np.clip(
            np.subtract(self._held_hz, self.placing.offset_hz), *self._plan.band_hz
        ).tolist()
        return low_hz, high_hz

    @property
    def spectrum(self) -> Spectrum | None:
        if self._spectrum is None and self._densities is not None:
            (densities, time, downlink), offset_hz = self._densities, self.placing.offset_hz
            self._spectrum = densities.to_spectrum(time, offset_hz, downlink.downlink_db(offset_hz))
        return self._spectrum

    def process(self, block: Block) -> list[Event]:
        run, events = self._continue_to(block)
        if block.time is not None:
            run.timebase.anchor(run.time_s(block.first_sample), block.time)
        return self._named(events + self._feed(run, block.samples))

    def finish(self) -> list[Event]:
        if self._run is None:
            return []
        now = self._run.now
        return self._named([*self._end_run(), *self._rules.finish(now)])

    def _named(self, events: list[Event]) -> list[Event]:
        return [replace(named(event, self._known), origin=self._settings.origin) for event in events]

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
            self._start_second(following.downlink)
        self._held_hz = hull((band.low_hz, band.high_hz), *filter(None, [self._held_hz]))
        return following, events

    def _start_second(self, downlink: Downlink) -> None:
        from geolut.receiver.second.listener import (
            SecondGeneration,  # not even imported for the first generation alone
        )

        self._second = self._second or SecondGeneration(self._settings, self._plan)
        self._second.restart(downlink)

    def _feed(self, run: _Run, samples: Samples) -> list[Event]:
        events = []
        for first in range(0, len(samples), _PIECE):
            events += self._take(run, samples[first : first + _PIECE])
        run.next_sample += len(samples)
        return events

    def _end_run(self) -> list[Event]:
        run, self._run = self._run, None
        if run is None:
            return []
        events = self._take(run, None)
        self.band_summary = self._correction.summary(run.downlink)
        return events + [self._correction.place(event) for event in run.monitor.finish()]

    def _take(self, run: _Run, samples: Samples | None) -> list[Event]:
        """None ends the run."""
        events: list[Event] = []
        for start_s, tick_s in run.downlink.until_frames(samples):
            settled_s, middle_s = start_s + DUE_TICK * tick_s, start_s + TICKS / 2 * tick_s
            events += self._correction.follow(run.downlink, run.timebase.utc(max(middle_s, 0)))
            run.timebase.correct_clock(settled_s, self._correction.clock_error)
            frame = self._frame(run, settled_s, HOP_TICKS * tick_s)
            watched, ended = run.monitor.watch(frame, run.downlink.band.clip(self._band_hz()))
            events += [self._correction.place(event) for event in ended]
            densities = Densities.of(watched)
            self._densities, self._spectrum = (densities, run.timebase.utc(middle_s), run.downlink), None
            for burst, messages in self._hear(run, frame):
                events += self._report(burst, messages)
            events += [self._correction.place(event) for event in run.monitor.process(watched, densities)]
            events += self._rules.advance(run.timebase.utc(settled_s))
            run.timebase.forget_before(settled_s)
        return events

    def _frame(self, run: _Run, settled_s: float, hop_s: float) -> Frame:
        """As narrow as the band's placing allows, unless something stirs outside that.

        New bursts of the second generation start in the hop from `settled_s`, and of the first in the next.
        """
        placing, band, survey = self.placing, run.downlink.band, run.downlink.survey
        searched_hz = self._band_hz() if self.frugal and not placing.placed else placing.searched_hz
        starts_s = settled_s + hop_s, settled_s + 2 * hop_s
        outside = [(band.low_hz, searched_hz[0]), (searched_hz[1], band.high_hz)]
        if survey is None or any(survey.stirs(starts_s, each) for each in outside):
            searched_hz = band.low_hz, band.high_hz
        low_hz, high_hz = self._band_hz()
        also = [(low_hz + FLAT_MARGIN_HZ, high_hz - FLAT_MARGIN_HZ)]  # the monitor can use a frame's margins
        if self._second is not None and run.hears_second:
            also += self._second.aim(placing, (settled_s, settled_s + hop_s), self.frugal)
        return run.downlink.frame(searched_hz, hull(*also))

    def _band_hz(self) -> Range:
        """The plan's band, as it is heard."""
        low_hz, high_hz = self._plan.band_hz
        return low_hz + self.placing.offset_hz, high_hz + self.placing.offset_hz

    def _hear(self, run: _Run, frame: Frame) -> list[_Heard]:
        # Integrators work on frequencies as heard, so that no change of calibration can split a beacon.
        heard = []
        for measurement in run.search.process(frame):
            burst = _burst(measurement, run.timebase)
            if not measurement.faint or self._integrator.expects(burst):
                heard.append((burst, self._integrator.add(burst, measurement.soft)))
        if self._second is not None and run.hears_second:
            heard += self._second.process(frame, run.timebase)
        return sorted(heard, key=lambda each: each[0].time)

    def _report(self, burst: Burst, messages: list[Message]) -> list[Event]:
        changes: list[Event] = [*self._correction.observe(burst, messages)]
        if self._settings.generations == "2" and burst.generation == 1:
            return changes  # heard only to be subtracted, and to calibrate on
        events: list[Event] = [*self._rules.advance(burst.time), self._correction.correct(burst)]
        for message in messages:
            corrected = self._correction.correct(message)
            events += [corrected, *self._rules.add(corrected)]
        return events + changes


def _hears_second(band: Band, plan: Plan, settings: Settings) -> bool:
    low_hz, high_hz = BAND_CENTER_HZ - _SECOND_REACH_HZ, BAND_CENTER_HZ + _SECOND_REACH_HZ
    # A radio may be tuned away on purpose, to make up for its error.
    reach_hz = plan.reach_hz if plan.relayed and not plan.phase_modulated else 0.0
    held = max(band.low_hz - low_hz, -reach_hz) <= min(band.high_hz - high_hz, reach_hz)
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
