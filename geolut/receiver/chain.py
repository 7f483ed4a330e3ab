"""One downlink's way from frames to bursts and messages."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from geolut.events import Burst, Event, Interference, Message, Status
from geolut.plans import Plan
from geolut.receiver.band.channeliser import FrameTiming
from geolut.receiver.band.filter import hull
from geolut.receiver.band.steady import SteadyCarriers
from geolut.receiver.calibration.corrector import FrequencyCorrector
from geolut.receiver.calibration.measurements import RadioOffset
from geolut.receiver.calibration.motion import OrbitStates, SatelliteMotion
from geolut.receiver.decoder import DecodeResult, LoadShedding
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.generations import Combiners, Generations
from geolut.receiver.monitor.monitor import Monitor
from geolut.receiver.monitor.spectrum import spectrogram_rows
from geolut.receiver.references import named
from geolut.receiver.report import ChainReport, DownlinkState, ReportOptions
from geolut.receiver.settings import Settings
from geolut.receiver.snippets import Snippet, SnippetRecorder
from geolut.receiver.timebase import Timebase


class Chain:
    """After `start`, each frame takes `calibrate`, `search`, `decode` and `report`, in that order."""

    def __init__(
        self,
        settings: Settings,
        plan: Plan,
        options: ReportOptions,
        remembered_hz: float | None,
        combiners: Combiners,
    ) -> None:
        """`remembered_hz` is the frequency offset that an earlier run found."""
        self._plans = {each.name: each for each in settings.downlinks}
        self._alone = len(self._plans) == 1
        settings = settings if self._alone else replace(settings, satellite=plan.name)
        self.plan, self.decoders = plan, Generations(settings, combiners)
        self._settings, self._options, self._known = settings, options, settings.known_beacons
        listed = {each.beacon_id for each in settings.references}
        self._motion = SatelliteMotion(plan, settings.site, settings.clock_error_s or 0.0)
        self._new_corrector = partial(
            FrequencyCorrector, plan, settings.ppm, self._known, listed, motion=self._motion
        )
        self._remembered_hz, self._radio = remembered_hz, RadioOffset()
        self._corrector = self._new_corrector(remembered_hz)
        self._recorder = SnippetRecorder() if options.snippets else None
        self._events: list[Event] = []  # for the next report

    def start(self, downlink: Downlink, timebase: Timebase, swapped: bool, *, afresh: bool = False) -> None:
        """Frames come from there now. `afresh` discards the calibration."""
        self._downlink, self._timebase, self._swapped = downlink, timebase, swapped
        self._monitor, self._carriers = Monitor(timebase.utc), SteadyCarriers()
        if afresh:
            self._corrector, self._radio = self._new_corrector(self._remembered_hz), RadioOffset()
        self._corrector.start(downlink)
        self.decoders.start(downlink)

    def set_orbits(self, orbits: Iterable[OrbitStates], lead_s: float) -> None:
        self._motion.set_orbits(orbits, lead_s)

    def interrupt(self, time: datetime) -> None:
        """Samples are missing there, but frames go on."""
        self._corrector.interrupt(time)

    def calibrate(self, timing: FrameTiming, radio: RadioOffset) -> None:
        self._timing = timing
        self._follow_radio(radio)
        self._events += self._corrector.follow(self._downlink, self._timebase.utc(timing.middle_s), radio)

    @property
    def clock_error(self) -> float:
        """Of the radio's sample clock, as far as this downlink shows it."""
        return self._corrector.clock_error

    def _follow_radio(self, radio: RadioOffset) -> None:
        if radio.revision > self._radio.revision:  # the calibration may rest on another downlink's signals
            self._corrector = self._new_corrector(None)
            self._corrector.start(self._downlink)
        self._radio = radio

    def search(self, shedding: LoadShedding) -> None:
        """Each decoder subtracts what it finds from the frame, so that weaker bursts show."""
        estimate, timing = self._corrector.estimate, self._timing
        wanted = [decoder.search_range(estimate, timing, shedding) for decoder in self.decoders]
        watched = self._monitor.search_range(self._corrector.uncorrected_hz)
        self._frame = frame = self._downlink.frame(hull(watched, *filter(None, wanted)))
        start = self._timebase.utc(timing.start_s)
        self._rows = tuple(spectrogram_rows(frame, start)) if self._options.spectrogram else ()
        if self._recorder:
            self._recorder.see(frame, start)
        self._monitor.look(frame, estimate.offset_hz, self._downlink)
        self._cancelled = self._carriers.cancel(frame)
        for decoder in self.decoders:
            decoder.search(frame)

    def decode(self) -> list[DecodeResult]:
        results = [each for decoder in self.decoders for each in decoder.decode(self._frame, self._timebase)]
        return sorted(results, key=lambda each: each.burst.time)

    def report(self, results: Iterable[DecodeResult], radio: RadioOffset) -> ChainReport:
        """Frequencies are corrected only now, so that no change of calibration can split an integration."""
        self._follow_radio(radio)
        snippets: dict[str, Snippet] = {}
        for uncorrected, messages in results:
            is_own = radio.plan_at(uncorrected.frequency_hz, self.plan) == self.plan
            statuses = self._corrector.observe(uncorrected, messages) if is_own else []
            if uncorrected.generation in self._settings.reported_generations:
                burst, corrected = self._corrected(uncorrected, messages)
                self._events += [burst, *corrected]
                if self._recorder and (cut := self._recorder.cut(burst, uncorrected.frequency_hz, self.plan)):
                    snippets[burst.burst_id] = cut
            self._events += statuses
        for carrier in self._cancelled:  # they are interference, which the monitor reports
            self._frame.add(carrier, +1)
        self._events += map(self._corrector.place, self._monitor.report())
        settled = self._timebase.utc(self._timing.settled_s)
        return replace(self._take_report(), complete_until=settled, snippets=snippets, spectrogram=self._rows)

    def finish(self) -> ChainReport:
        """The frames have ended, and with them any interference."""
        self._events += map(self._corrector.place, self._monitor.finish())
        return self._take_report()

    def _corrected(self, burst: Burst, messages: list[Message]) -> tuple[Burst, list[Message]]:
        """A beacon that came through a neighbouring downlink is reported too, and on that one's scale."""
        plan, station = self._radio.plan_at(burst.frequency_hz, self.plan), self._settings.station
        burst, messages = self._corrector.correct(burst, messages, plan)
        messages = [
            replace(
                each, station=station, downlink=plan.name, copies=tuple(map(self._relabelled, each.copies))
            )
            for each in messages
        ]
        return replace(burst, station=station, downlink=plan.name), messages

    def _relabelled(self, copy: Mapping[str, Any]) -> Mapping[str, Any]:
        """The same for a copy. It is never calibrated, or the differences between downlinks would suffer."""
        searched = self._plans[copy["downlink"]]
        radio_hz = copy["frequency_hz"] + searched.translation_hz
        plan = self._radio.plan_at(radio_hz - self.plan.translation_hz, searched)
        return {**copy, "downlink": plan.name, "frequency_hz": round(radio_hz - plan.translation_hz, 3)}

    def _labelled(self, event: Event) -> Event:
        if isinstance(event, Interference):
            event = replace(event, downlink=self.plan.name)
        elif isinstance(event, Message) and event.copies:
            event = replace(event, site=self._settings.site)
        elif isinstance(event, Status) and not self._alone:
            event = replace(event, downlink=self.plan.name, text=f"{self.plan.name}: {event.text}")
        return replace(named(event, self._known), origin=self._settings.origin)

    def _take_report(self) -> ChainReport:
        events, self._events, corrector = self._events, [], self._corrector
        state = DownlinkState(
            name=self.plan.name,
            spectrum=self._monitor.spectrum,
            estimate=corrector.estimate,
            offset=corrector.found,
            held_hz=corrector.held_hz,
            summary=corrector.summary(),
            mirror_hz=self._downlink.band.tuned_hz if self._swapped else None,
        )
        return ChainReport(events=tuple(map(self._labelled, events)), downlink=state)
