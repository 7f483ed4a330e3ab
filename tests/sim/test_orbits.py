"""Moving satellites, against figures that do not come from the simulator."""

import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from geolut.errors import InputError
from geolut.location.elements import parse_orbits
from geolut.sim import (
    Beacons,
    Ephemeris,
    Orbit,
    Place,
    Radio,
    Scenario,
    join,
    load_scenario,
    places,
    schedule,
    simulate,
)

SCENARIOS = Path(__file__).parents[2] / "configs" / "scenarios"
LOW, MEDIUM = (load_scenario(SCENARIOS / f"{name}.toml") for name in ("low-orbit", "medium-orbits"))
STEADY = Beacons(
    frequency_hz=406.03e6, wander_hz=0, warm_up_hz=0, first_s=0, period_s=10, latitude=45, longitude=0
)
JULY = datetime(2026, 7, 23, tzinfo=UTC)
METEOSAT_9 = Orbit("""METEOSAT-9 (MSG-2)
1 28912U 05049B   26203.95837882  .00000120  00000+0  00000+0 0  9994
2 28912   9.4401  53.8093 0002491   0.9883 276.6377  1.00276551  7354""")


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


def test_an_inclined_geostationary_satellite_shifts_a_beacon_through_the_day():
    beacon = replace(STEADY, period_s=1800, latitude=60, longitude=45)
    day = Scenario(satellite="msg", start=JULY, duration_s=86164, station=Place(0, 45), beacons=(beacon,))
    shifts_hz = [each.frequency_hz - 406.03e6 for each in schedule(replace(day, orbits=(METEOSAT_9,)))]
    # It swings north at up to v sin i, or 504 m/s. From 60° N, R sin 60° / range of that is along the path.
    assert np.ptp(shifts_hz) / 2 == pytest.approx(504 * 0.14 * 406.03e6 / 3e8, rel=0.3)


def test_an_ephemeris_gives_what_the_same_elements_do():
    def ephemeris(orbit):
        (parsed,) = parse_orbits(orbit.elements)
        return Ephemeris(positions_m=lambda times_s: 1e3 * parsed.states(times_s)[0])

    scenario = replace(MEDIUM, duration_s=5, beacons=(STEADY,))
    given = replace(scenario, orbits=tuple(map(ephemeris, scenario.orbits)))
    for one, other in zip(schedule(scenario), schedule(given), strict=True):
        assert one.start_s == pytest.approx(other.start_s, abs=1e-9)
        assert one.frequency_hz == pytest.approx(other.frequency_hz, abs=0.01)


def test_one_radio_holds_several_downlinks():
    first, second, _ = MEDIUM.orbits
    orbits = first, replace(second, downlink="beidou", error_hz=300)
    changes = {"rate_hz": 600e3, "center_hz": None, "duration_s": 0.34, "radio": Radio(), "orbits": orbits}
    beacons = (replace(STEADY, cn0_dbhz=45, first_s=-0.1),)
    scenario = replace(MEDIUM, satellite="galileo,beidou,goes", beacons=beacons, **changes)
    copies = sorted(schedule(scenario), key=lambda copy: copy.downlink)
    assert [(copy.downlink, copy.orbit) for copy in copies] == [(0, 0), (1, 1), (2, 0)]
    samples = join(simulate(scenario))
    for copy, zero_hz in zip(copies, (-200e3, -90e3, 250e3), strict=True):
        expected_hz = copy.frequency_hz - 406.05e6 + zero_hz
        assert line_hz(samples, 600e3, zero_hz - 45e3, zero_hz + 45e3) == pytest.approx(expected_hz, abs=3)


def test_places_are_drawn_for_each_beacon():
    assert len(set(places(LOW))) == 10
    assert all(35 <= place.latitude <= 55 for place in places(LOW))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"station": None}, "station"),
        ({"satellite": "msg"}, "geostationary"),
        ({"satellite": "sarsat,sarsat"}, "once"),
        ({"orbits": (replace(LOW.orbits[0], downlink="beidou"),)}, "add it to satellite"),
        ({"orbits": MEDIUM.orbits}, "one orbit"),
        ({"beacons": (Beacons(),)}, "true_latitude"),
        ({"orbits": (Orbit(LOW.orbits[0].elements.replace("14.19", "99.19")),)}, "no orbit"),
    ],
)
def test_mistakes_are_explained(change, words):
    with pytest.raises(InputError, match=words):
        replace(LOW, **change)


@pytest.mark.slow
def test_a_scenario_without_orbits_does_not_import_sgp4():
    code = "import sys, geolut.sim as s; next(s.simulate(s.Scenario())); sys.exit('sgp4' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_endless_scenario_gives_up_on_a_beacon_that_is_never_in_view():
    far = replace(STEADY, latitude=-45, longitude=180, period_s=3000)
    assert not list(schedule(replace(LOW, duration_s=None, beacons=(far,))))
