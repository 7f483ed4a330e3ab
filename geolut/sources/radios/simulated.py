"""sim: plays a scenario in real time, as a radio would deliver it. Only the capture process imports this."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import fields, replace

from geolut.plans import Plan, PlanSettings
from geolut.sim import Scenario, load_scenario, simulate
from geolut.sources.radios.radio import Chunk, Description
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.tuning import DownlinkList, span_hz

_CHUNK_S = 0.05
_RATE_MARGIN = 1.25
_PLATEAU_DB = 2.0


class SimulatedRadio:
    clock_trouble = None

    def __init__(self, settings: RadioSettings, downlinks: DownlinkList) -> None:
        scenario = _scenario(settings, downlinks)
        stream = scenario.stream
        names = downlinks.names(stream.center_hz, stream.rate_hz) or ",".join(
            each.name for each in scenario.downlinks
        )
        self.description = Description(rate_hz=stream.rate_hz, center_hz=stream.center_hz, satellite=names)
        self._true_rate_hz = stream.rate_hz * scenario.radio.clock_ratio
        blocks = simulate(scenario, max(1, round(stream.rate_hz * _CHUNK_S)))
        self._blocks = itertools.chain([next(blocks)], blocks)  # so that a bad scenario fails on opening
        self._start_s = time.monotonic()

    def read(self) -> Chunk:
        block = next(self._blocks)
        due_s = self._start_s + (block.first_sample + len(block.samples)) / self._true_rate_hz
        time.sleep(max(0.0, due_s - time.monotonic()))
        # Stamped as due: a host too slow to simulate in real time falls behind, but loses nothing.
        return Chunk(block.samples, due_s)

    def close(self) -> None:
        """There is nothing to release."""


def retuned(scenario: Scenario, plans: Sequence[Plan]) -> Scenario:
    """The same beacons through other satellites, at a rate that holds them."""
    if not plans or set(plans) == set(scenario.downlinks):
        return scenario
    tables = {
        plan.name: PlanSettings(**{f.name: getattr(plan, f.name) for f in fields(PlanSettings)})
        for plan in plans
    }
    rate_hz = max(scenario.rate_hz, _RATE_MARGIN * span_hz(plans))
    if len(plans) > 1 and not scenario.repeater.plateau_db:  # their noise shows the receiver where they lie
        scenario = replace(scenario, repeater=replace(scenario.repeater, plateau_db=_PLATEAU_DB))
    return replace(scenario, satellite=",".join(tables), plans=tables, center_hz=None, rate_hz=rate_hz)


def _scenario(settings: RadioSettings, downlinks: DownlinkList) -> Scenario:
    scenario = retuned(load_scenario(settings.target or "demo"), downlinks.plans)
    center_hz = settings.center_hz or scenario.center_hz
    if settings.rate_hz and len(downlinks.plans) > 1:
        center_hz = downlinks.center_hz(center_hz, settings.rate_hz)
    return replace(
        scenario, duration_s=None, rate_hz=settings.rate_hz or scenario.rate_hz, center_hz=center_hz
    )
