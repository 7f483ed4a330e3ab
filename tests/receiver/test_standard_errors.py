"""A burst's stated errors, against what was sent."""

import numpy as np
import pytest

from geolut.evaluate.scenes import wandering
from geolut.sim import schedule, simulate
from tests.scenes import CENTER_HZ, in_turn, of_type, receive, scene, seconds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generation", "cn0_dbhz", "wander_hz", "count"),
    [(1, 26, 0, 40), (1, 26, 1.7, 40), (1, 45, 0, 25), (1, 45, 1.7, 25), (2, 26, 0, 20), (2, 45, 1.7, 15)],
)
def test_standard_errors_are_honest_within_30_percent(generation, cn0_dbhz, count, wander_hz):
    near_hz = (CENTER_HZ - 50, CENTER_HZ + 50)
    beacons = in_turn(count, generation=generation, cn0_dbhz=cn0_dbhz, frequency_hz=near_hz)
    scenario = scene(*beacons, duration_s=1.5 * count + 1, rate_hz={1: 10e3, 2: 80e3}[generation])
    scenario = wandering(scenario, wander_hz)
    events = receive(simulate(scenario), generations=str(generation), second_search_hz=100)
    ratios = np.array(
        [
            (late_s / burst.time_error_s, (burst.frequency_hz - sent.frequency_hz) / burst.frequency_noise_hz)
            for sent in schedule(scenario)
            for burst in of_type(events, "burst")
            if abs(late_s := seconds(burst, scenario) - sent.start_s) < 1e-3  # a slipped bit is far more
        ]
    )
    assert len(ratios) >= 0.7 * count
    assert np.sqrt(np.square(ratios).mean(axis=0)) == pytest.approx([1, 1], abs=0.3)
