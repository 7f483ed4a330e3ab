"""Moving satellites, against figures that do not come from the simulator."""

import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from geolut.errors import InputError
from geolut.sim import Beacons, Orbit, Place, Radio, join, load_scenario, places, schedule, simulate

SCENARIOS = Path(__file__).parents[2] / "configs" / "scenarios"
LOW, MEDIUM = (load_scenario(SCENARIOS / f"{name}.toml") for name in ("low-orbit", "medium-orbits"))
STEADY = Beacons(
    frequency_hz=406.03e6, wander_hz=0, warm_up_hz=0, first_s=0, period_s=10, latitude=45, longitude=0
)


def line_hz(samples, rate_hz, low_hz, high_hz):
    spectrum = np.abs(np.fft.fft(samples * np.hanning(len(samples)), 1 << 20))
    frequencies_hz = np.fft.fftfreq(len(spectrum), 1 / rate_hz)
    return frequencies_hz[np.argmax(spectrum * (frequencies_hz > low_hz) * (frequencies_hz < high_hz))]


def test_an_overhead_pass_has_the_textbook_curve():
    bursts = list(schedule(replace(LOW, satellite="uplink", center_hz=None, beacons=(STEADY,))))
    shifts_hz = [burst.frequency_hz - 406.03e6 for burst in bursts]
    # At 830 km and 7.44 km/s: vR/r along the line of sight at the horizon, and v²R/(rh) overhead.
    assert (shifts_hz[0], shifts_hz[-1]) == pytest.approx((8920, -8920), rel=0.02)
    assert min(burst.drift_hz_per_s for burst in bursts) == pytest.approx(-80, rel=0.04)
    assert bursts[0].start_s == pytest.approx(10 + 3350e3 / 3e8, abs=3e-4)
    assert 90 <= len(bursts) <= 94


def test_the_ground_lies_where_sidereal_time_puts_it():
    # At 2025-01-01T00:00Z, Greenwich is 100.90° east of the equinox. So a node at 112° is over 11.10° east.
    elements = LOW.orbits[0].elements.replace(" 18.0000", "  0.0000")
    delays_s = {
        longitude: replace(LOW, orbits=(Orbit(elements),), station=Place(0, longitude))
        .flights[0]
        .downlink(np.zeros(1))[0][0]
        for longitude in np.arange(10, 12, 0.05)
    }
    assert min(delays_s, key=delays_s.get) == pytest.approx(11.1, abs=0.06)


def test_the_carrier_and_its_sidebands_share_the_downlinks_shift():
    beacon = replace(STEADY, cn0_dbhz=55)
    start = LOW.start + timedelta(seconds=20)
    scenario = replace(LOW, start=start, duration_s=0.17, radio=Radio(), beacons=(beacon,))
    samples, (burst,) = join(simulate(scenario))[10_000:], schedule(scenario)
    carrier_hz = line_hz(samples, 400e3, -50e3, 50e3)
    assert carrier_hz == pytest.approx(8920 * 1544.5 / 406.03, rel=0.02)
    baseband_hz = (burst.frequency_hz - 406.05e6 + 88.46e3) * (1 + carrier_hz / 1544.5e6)
    assert line_hz(samples, 400e3, 80e3, 190e3) - carrier_hz == pytest.approx(baseband_hz, abs=0.8)


def test_nothing_arrives_from_below_the_horizon():
    assert not list(schedule(replace(LOW, station=Place(-45, 0))))
    assert np.std(join(simulate(replace(LOW, duration_s=0.1)))) == pytest.approx(0.05, rel=0.02)


def test_each_medium_orbit_gives_a_copy():
    copies = list(schedule(replace(MEDIUM, duration_s=5, beacons=(STEADY,))))
    assert sorted(copy.orbit for copy in copies) == [0, 1, 2]
    for copy, later in zip(copies, list(schedule(replace(MEDIUM, beacons=(STEADY,))))[3:6], strict=True):
        assert 2 * 23_222e3 < copy.start_s * 3e8 < 2 * 28_900e3
        nearing = (10 - (later.start_s - copy.start_s)) / 10 / 2  # on each of two equal legs
        assert copy.frequency_hz - 406.03e6 == pytest.approx(nearing * (406.03e6 + 1544.08e6), abs=5)


def test_places_are_drawn_for_each_beacon():
    assert len(set(places(LOW))) == 10
    assert all(35 <= place.latitude <= 55 for place in places(LOW))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"station": None}, "station"),
        ({"satellite": "msg"}, "geostationary"),
        ({"orbits": MEDIUM.orbits}, "one orbit"),
        ({"beacons": (Beacons(),)}, "true_latitude"),
        ({"orbits": (Orbit(LOW.orbits[0].elements.replace("14.19", "99.19")),)}, "no orbit"),
    ],
)
def test_mistakes_are_explained(change, words):
    with pytest.raises(InputError, match=words):
        replace(LOW, **change)


def test_a_scenario_without_orbits_does_not_import_sgp4():
    code = "import sys, geolut.sim as s; next(s.simulate(s.Scenario())); sys.exit('sgp4' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_endless_scenario_gives_up_on_a_beacon_that_is_never_in_view():
    far = replace(STEADY, latitude=-45, longitude=180, period_s=3000)
    assert not list(schedule(replace(LOW, duration_s=None, beacons=(far,))))
