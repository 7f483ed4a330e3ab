"""Both generations in one frame."""

import pytest

from geolut.sim import Beacons, simulate
from tests.scenes import CENTER_HZ, of_type, receive, scene


@pytest.mark.parametrize("later_s", [-0.35, -0.1, 0.1, 0.25, 0.45, 0.7])
@pytest.mark.parametrize("second_dbhz", [46.0, 56.0])
def test_a_second_generation_burst_is_subtracted_from_the_first_generations_signal(later_s, second_dbhz):
    second = Beacons(generation=2, cn0_dbhz=second_dbhz, first_s=1.45 - later_s, bursts=1)
    first = Beacons(frequency_hz=CENTER_HZ + 2500, cn0_dbhz=35.0, first_s=1.45, bursts=1)
    events = receive(simulate(scene(first, second, duration_s=3.2, rate_hz=128e3)), generations="both")
    assert sorted(message.generation for message in of_type(events, "message")) == [1, 2]
    (burst,) = [burst for burst in of_type(events, "burst") if burst.generation == 1]
    assert burst.cn0_dbhz == pytest.approx(35, abs=0.8)
