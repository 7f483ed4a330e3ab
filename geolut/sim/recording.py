"""A scenario as a SigMF recording, with the truth as its annotations."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from geolut.errors import InputError
from geolut.sim.first_burst import Transmission
from geolut.sim.scenario import Scenario
from geolut.sim.schedule import places, schedule, simulate
from geolut.sim.second_burst import SpreadTransmission
from geolut.sources.sigmf_writer import SATELLITE_KEY, SigmfWriter

_BURST_BANDWIDTH_HZ = {Transmission: 3e3, SpreadTransmission: 60e3}  # of the box that a viewer draws


def record(
    scenario: Scenario,
    path: Path | str,
    sample_format: str = "cs16",
    *,
    overwrite: bool = False,
    progress: Callable[[int], object] = lambda samples: None,
) -> SigmfWriter:
    """Write the recording and return its closed writer. If interrupted, what was written stays valid."""
    if scenario.duration_s is None:
        raise InputError("the scenario never ends; set duration_s in it, or give --duration")
    blocks = simulate(scenario)
    writer = SigmfWriter(
        path,
        sample_format,
        description=scenario.description,
        simulated=True,
        extra={
            "geolut:seed": scenario.seed,
            SATELLITE_KEY: ",".join(plan.name for plan in scenario.downlinks),
            "geolut:radio": asdict(scenario.radio),
            "geolut:repeater": asdict(scenario.repeater),
            "geolut:places": [asdict(place) for place in places(scenario)],
        },
        overwrite=overwrite,
    )
    try:
        for block in blocks:
            writer.write(block)
            progress(len(block.samples))
    finally:
        writer.close(annotations(scenario, writer.samples_written))
    return writer


def annotations(scenario: Scenario, total_samples: int) -> Iterator[dict[str, Any]]:
    """One for each burst and each interferer that overlaps the samples in time."""
    rate_hz = scenario.rate_hz * scenario.radio.clock_ratio
    end_s = total_samples / rate_hz
    plans = scenario.downlinks

    def box(
        begin_s: float, until_s: float, frequency_hz: float, width_hz: float, downlink: int = 0
    ) -> dict[str, Any]:
        first, last = (round(min(max(time_s, 0), end_s) * rate_hz) for time_s in (begin_s, until_s))
        entry: dict[str, Any] = {"core:sample_start": first, "core:sample_count": last - first}
        if not (plan := plans[downlink]).phase_modulated:
            downlink_hz = frequency_hz - plan.uplink_hz + plan.downlink_hz
            entry["core:freq_lower_edge"] = round(downlink_hz - width_hz / 2)
            entry["core:freq_upper_edge"] = round(downlink_hz + width_hz / 2)
        return entry

    def truth(label: str, source: Any) -> dict[str, Any]:
        return {"core:label": label} | {f"geolut:{name}": value for name, value in asdict(source).items()}

    bursts = (
        box(each.start_s, each.end_s, each.frequency_hz, _BURST_BANDWIDTH_HZ[type(each)], each.downlink)
        | truth("burst", each)
        for each in itertools.takewhile(lambda burst: burst.start_s < end_s, schedule(scenario))
    )
    interferers = (
        box(each.start_s, each.end_s, each.frequency_hz, each.bandwidth_hz)
        | truth(type(each).__name__.lower(), each)
        for each in sorted(scenario.interferers, key=lambda source: source.start_s)
    )
    merged = heapq.merge(interferers, bursts, key=lambda entry: entry["core:sample_start"])
    return (entry for entry in merged if entry["core:sample_count"])
