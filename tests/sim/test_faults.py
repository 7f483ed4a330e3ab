"""Oscillators, the repeater and the converter, each measured from the samples."""

from dataclasses import replace

import numpy as np
import pytest

from geolut.errors import InputError
from geolut.plans import PLANS
from geolut.sim import Beacons, Carrier, Radio, Repeater, Scenario, join, schedule, simulate
from tests.sim.signals import CENTER_HZ, db, peak_hz, power_spectrum, samples

MSG = {"plan": PLANS["msg"], "center_hz": 1544.5e6}


def tone(offset_hz=0.0, cn0_dbhz=50.0):
    return [Carrier(frequency_hz=CENTER_HZ + offset_hz, cn0_dbhz=cn0_dbhz, wander_hz=0)]


def allan_hz(values, rate_hz):
    """Over 100 ms, along the last axis."""
    phases = np.unwrap(np.angle(values))[..., :: round(0.1 * rate_hz)]
    return np.sqrt(np.mean(np.diff(phases / (2 * np.pi * 0.1), 2) ** 2) / 2)


@pytest.mark.slow
def test_a_radios_wander_is_its_allan_deviation_and_has_no_seams():
    values = samples([], 4e3, 200, interferers=tone(), noise=False, radio=Radio(phase_wander_hz=1.5))
    assert allan_hz(values, 4e3) == pytest.approx(1.5, rel=0.06)
    assert np.abs(np.angle(values[101:] / values[100:-1])).max() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(("generation", "rate_hz", "count"), [(1, 4e3, 200), (2, 200e3, 50)])
def test_a_beacons_wander_is_its_allan_deviation(generation, rate_hz, count):
    beacon = Beacons(generation=generation, phase_wander_hz=3.0, bursts=count)
    ratios = []
    for burst in schedule(Scenario(beacons=(beacon,))):
        first_s, length = burst.start_s - 0.02, round((burst.end_s - burst.start_s + 0.04) * rate_hz)
        both = [b.envelope(first_s, rate_hz, length) for b in (burst, replace(burst, phase_wander_hz=0))]
        ratios.append((both[0] * both[1].conj())[round(0.025 * rate_hz) : -round(0.025 * rate_hz)])
    assert allan_hz(np.array(ratios), rate_hz) == pytest.approx(3.0, rel=0.12)


def test_wander_changes_no_other_draw():
    steady, wandering = (
        schedule(Scenario(duration_s=200, beacons=(Beacons(count=3, phase_wander_hz=hz),))) for hz in (0, 1)
    )
    assert [replace(burst, phase_wander_hz=0, wander_seed=0) for burst in wandering] == list(steady)


def test_a_scenario_that_names_no_fault_gives_the_samples_of_the_first_release():
    scenario = Scenario(seed=7, duration_s=1, rate_hz=100e3, beacons=(Beacons(first_s=0.2, cn0_dbhz=60),))
    values = join(simulate(scenario))[[10, 30_000, 60_000, 99_000]]
    assert values == pytest.approx(
        [-0.03702 - 0.01392j, 0.11265 - 0.08046j, -0.10288 - 0.11530j, -0.03614 + 0.03001j], abs=1e-4
    )


@pytest.mark.slow
def test_a_warming_radio_drifts_fast_and_then_settles():
    radio = Radio(warm_up_hz_per_s=15, warm_up_s=40)
    values = samples([], 4e3, 201, interferers=tone(), noise=False, radio=radio)
    for time_s in (2, 40, 200):
        part = values[round((time_s - 0.1) * 4e3) : round((time_s + 0.1) * 4e3)]
        assert peak_hz(part, 4e3) == pytest.approx(600 * (1 - np.exp(-time_s / 40)), abs=1)


@pytest.mark.parametrize("plateau_db", [1.0, 7.0])
def test_the_plateau_lies_where_the_satellite_puts_the_band_and_counts_in_cn0(plateau_db):
    repeater = Repeater(error_hz=13e3, plateau_db=plateau_db)
    values = samples([], 250e3, 3, interferers=tone(1e3, 60), repeater=repeater, **MSG)
    hz, powers = power_spectrum(values, 250e3)
    line, from_middle_hz = np.abs(hz - 14e3) < 50, np.abs(hz - 13e3)
    on, edges = (
        powers[(from_middle_hz < 50e3) & ~line].mean(),
        powers[abs(from_middle_hz - 47e3) < 3e3].mean(),
    )
    assert db(on / powers[from_middle_hz > 58e3].mean()) == pytest.approx(plateau_db, abs=0.05)
    assert db(edges / on) == pytest.approx(0, abs=0.1)
    assert db(powers[line].sum() / on / 3) == pytest.approx(60, abs=0.1)


def test_a_satellites_error_moves_its_carrier():
    options = {"plan": PLANS["goes"], "center_hz": 1544.5e6}
    values = samples([], 250e3, 0.2, repeater=Repeater(error_hz=-3900), **options)
    assert peak_hz(values, 250e3) == pytest.approx(-3900, abs=1)
    with pytest.raises(InputError, match="plateau_db"):
        samples([], 250e3, 0.2, repeater=Repeater(plateau_db=1), **options)


def test_an_image_mirrors_each_signal():
    values = samples([], 8e3, 1, interferers=tone(1e3), noise=False, radio=Radio(image_db=-30))
    hz, powers = power_spectrum(values, 8e3)
    assert db(powers[hz == -1e3] / powers[hz == 1e3]) == pytest.approx(-30, abs=0.1)


def test_the_converter_rounds_and_clips():
    parts = samples([], 8e3, 1, interferers=tone(1001, 75), radio=Radio(bits=4)).view(np.float32)
    assert np.unique(parts * 16).tolist() == list(range(-15, 16, 2))
    assert np.mean(np.abs(parts) == 15 / 16) > 0.5
