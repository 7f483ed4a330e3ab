"""One downlink's way from frames to bursts and messages."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from geolut.events import Event
from geolut.receiver.band.channeliser import FrameTiming
from geolut.receiver.band.filter import hull
from geolut.receiver.band.steady import SteadyCarriers
from geolut.receiver.calibration.corrector import FrequencyCorrector
from geolut.receiver.decoder import DecodeResult, LoadShedding
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.generations import Generations
from geolut.receiver.monitor.monitor import Monitor
from geolut.receiver.monitor.spectrum import spectrogram_rows
from geolut.receiver.references import named
from geolut.receiver.report import ChainReport, DownlinkState, ReportOptions
from geolut.receiver.settings import Settings
from geolut.receiver.snippets import Snippet, SnippetRecorder
from geolut.receiver.timebase import Timebase


class Chain:
    """After `start`, each frame takes `calibrate`, `search`, `decode` and `report`, in that order."""

    def __init__(self, settings: Settings, options: ReportOptions, remembered_hz: float | None) -> None:
        """`remembered_hz` is the frequency offset that an earlier run found."""
        self.plan, self.decoders = settings.plan, Generations(settings)
        self._settings, self._options, self._known = settings, options, settings.known_beacons
        listed = {each.beacon_id for each in settings.references}
        self._new_corrector = partial(
            FrequencyCorrector, self.plan, settings.ppm, self._known, listed, remembered_hz
        )
        self._corrector = self._new_corrector()
        self._recorder = SnippetRecorder() if options.snippets else None
        self._events: list[Event] = []  # for the next report

    def start(self, downlink: Downlink, timebase: Timebase, swapped: bool, *, afresh: bool = False) -> None:
        """Frames come from there now. `afresh` discards the calibration."""
        self._downlink, self._timebase, self._swapped = downlink, timebase, swapped
        self._monitor, self._carriers = Monitor(timebase.utc), SteadyCarriers()
        self._corrector = self._new_corrector() if afresh else self._corrector
        self._corrector.start(downlink)
        self.decoders.start(downlink)

    def calibrate(self, timing: FrameTiming) -> float:
        """Returns the error of the radio's sample clock, as far as this downlink shows it."""
        self._timing = timing
        self._events += self._corrector.follow(self._downlink, self._timebase.utc(timing.middle_s))
        return self._corrector.clock_error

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

    def report(self, results: Iterable[DecodeResult]) -> ChainReport:
        """Frequencies are corrected only now, so that no change of calibration can split an integration."""
        snippets: dict[str, Snippet] = {}
        for uncorrected, messages in results:
            statuses = self._corrector.observe(uncorrected, messages)
            if uncorrected.generation in self._settings.reported_generations:
                burst = self._corrector.correct(uncorrected)
                self._events += [burst, *map(self._corrector.correct, messages)]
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
        labelled = (replace(named(event, self._known), origin=self._settings.origin) for event in events)
        return ChainReport(events=tuple(labelled), downlink=state)
