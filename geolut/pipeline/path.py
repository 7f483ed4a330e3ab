"""The whole path, for a live station and a replay alike.

An input mends and times a radio's samples. Its chains find the bursts and messages of each downlink, and
report them. The processor takes the reports of all inputs, and decides on alerts and locations.
"""

from collections.abc import Iterable
from datetime import timedelta
from typing import NamedTuple

from geolut.events import Event
from geolut.processor.processor import Processor
from geolut.receiver.report import ChainReport, DownlinkState, Input
from geolut.stream import Block


class Results(NamedTuple):
    events: list[Event]
    reports: list[ChainReport]  # that they came from, with spectra and snippets


class Pipeline:
    def __init__(self, input: Input, processor: Processor, name: str = "") -> None:
        """Several pipelines may share a processor, each under its own `name`."""
        self._input, self._processor, self._name = input, processor, name
        self.downlinks: dict[str, DownlinkState] = {}  # the latest state of each, by name

    def process(self, block: Block, lead: timedelta = timedelta()) -> Results:
        """The processor's time is `lead` ahead of the samples'."""
        if follower := self._processor.follower:
            self._input.set_orbits(follower.geostationary, follower.lead_s - lead.total_seconds())
        return self._pass_on(self._input.process(block), lead)

    def flush(self, lead: timedelta = timedelta()) -> Results:
        """The samples have stopped for now, so the input reports the bursts that it still holds."""
        return self._pass_on(self._input.finish(), lead)

    def finish(self) -> Results:
        """The samples have ended, so what still waits for confirmation goes out too."""
        results = self.flush()
        if now := self._input.now:
            results.events.extend(self._processor.finish(now))
        return results

    def _pass_on(self, reports: Iterable[ChainReport], lead: timedelta) -> Results:
        results = Results([], list(reports))
        for report in results.reports:
            results.events.extend(self._processor.add(report, lead, self._name))
            if report.downlink:
                self.downlinks[report.downlink.name] = report.downlink
        return results
