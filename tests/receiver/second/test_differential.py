import numpy as np
import pytest

from geolut.beacon.second.signal import spreading_code, symbol_levels
from geolut.dsp.cores import ThreadPool
from geolut.receiver.second.differential import LEAD_SAMPLES, RATE_HZ, SAMPLES, correlate, peaks
from geolut.sim import schedule, simulate
from tests.beacon.second.examples import EXAMPLE, second
from tests.scenes import CENTER_HZ, of_type, receive, scene

STARTS, LAGS = 49_000, {False: 24, True: 12}


def noise():
    return np.random.default_rng(1).standard_normal(2 * SAMPLES, np.float32).view(np.complex64) * 0.5**0.5


@pytest.mark.parametrize(("start", "offset_hz"), [(9, 0.0), (20_002, -11_900.0), (48_987, 4321.0)])
@pytest.mark.parametrize("self_test", [False, True])
def test_the_highest_peak_is_the_burst_whatever_its_data(start, offset_hz, self_test):
    chips = spreading_code(self_test) * symbol_levels(int(EXAMPLE, 16)).repeat(256, axis=1)
    burst, samples = (chips.T * [1, 1j]).ravel(), noise()
    burst *= (10**3.2 / RATE_HZ) ** 0.5 * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(len(burst)))
    samples[LEAD_SAMPLES + start :][: len(burst)] += burst
    found = correlate(samples, STARTS, LAGS, ThreadPool(1))
    sample, found_hz, sigmas = np.array(peaks(found[self_test], 12e3, 3.5))[:, 0]
    assert sample == pytest.approx(LEAD_SAMPLES + start, abs=2)
    assert found_hz == pytest.approx(offset_hz, abs=600)
    assert sigmas > 8 > 6 > peaks(found[not self_test], 12e3, 3.5)[2][0]


def test_silence_has_no_peak():
    found = correlate(np.zeros(SAMPLES, np.complex64), STARTS, LAGS, ThreadPool(1))
    assert not len(peaks(found[False], 12e3, 3.5)[0])


@pytest.mark.slow
@pytest.mark.parametrize("strong_dbhz", [38.0, 55.0])
def test_a_strong_copy_at_one_end_of_the_doppler_range_hides_no_weak_one_at_the_other(strong_dbhz):
    strong = second(0.3, strong_dbhz, frequency_hz=CENTER_HZ + 7e3)
    weak = second(0.33, 32.0, frequency_hz=CENTER_HZ - 7e3)
    scenario = scene(strong, weak, duration_s=1.5, rate_hz=128e3, satellite="galileo")
    events = receive(simulate(scenario), generations="2", satellite="galileo")
    assert sorted(m.hex for m in of_type(events, "message")) == sorted(b.hex for b in schedule(scenario))
    assert len(of_type(events, "burst")) == 2


def test_bursts_that_start_on_one_chip_are_told_apart_by_frequency():
    beacons = (
        second(0.3, 36.0, frequency_hz=CENTER_HZ + hz, chip_rate=38_400.0) for hz in range(-1200, 1201, 400)
    )
    events = receive(simulate(scene(*beacons, duration_s=1.5, rate_hz=128e3)), generations="2")
    assert len(of_type(events, "message")) == 7
