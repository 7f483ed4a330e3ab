"""sim: plays a scenario in real time, as a radio would deliver it. Only the capture process imports this."""

import itertools
import time
from dataclasses import replace

from geolut.plans import Plan, PlanSettings
from geolut.sim import Scenario, load_scenario, simulate
from geolut.sources.radios.radio import Chunk, Description
from geolut.sources.radios.settings import RadioSettings

_CHUNK_S = 0.05
_RATE_MARGIN = 1.25


class SimulatedRadio:
    clock_trouble = None

    def __init__(self, settings: RadioSettings, plan: Plan | None) -> None:
        scenario = _scenario(settings, plan)
        stream = scenario.stream
        self.description = Description(
            rate_hz=stream.rate_hz, center_hz=stream.center_hz, satellite=scenario.satellite.lower()
        )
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


def _scenario(settings: RadioSettings, plan: Plan | None) -> Scenario:
    scenario = replace(load_scenario(settings.target or "demo"), duration_s=None)
    if plan is not None and plan != scenario.plan:
        table = PlanSettings(plan.kind, plan.downlink_hz, plan.uplink_hz, plan.baseband_hz, plan.bandwidth_hz)
        rate_hz = max(scenario.rate_hz, 2 * _RATE_MARGIN * plan.half_width_hz)
        scenario = replace(
            scenario, satellite=plan.name, plans={plan.name: table}, center_hz=None, rate_hz=rate_hz
        )
    return replace(
        scenario,
        rate_hz=settings.rate_hz or scenario.rate_hz,
        center_hz=settings.center_hz or scenario.center_hz,
    )
