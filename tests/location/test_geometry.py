"""The geometry against Skyfield, which shares only SGP4 with it, and against a published vector."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from geolut import earth
from geolut.evaluate.overflights import ELEMENTS, EPOCH, ORBIT
from geolut.location.arrivals import Arrival
from geolut.location.doppler.errors import GroundStation, SystematicErrors
from geolut.location.doppler.hypotheses import BeaconPrior
from geolut.location.doppler.solution import CandidateSatellite, PassSolver
from geolut.location.elements import parse_orbits
from geolut.sim import Orbit, Place
from geolut.sim.orbit import Flight

TIMESCALE = load.timescale(builtin=True)
SATELLITE = EarthSatellite(*ELEMENTS.splitlines(), ts=TIMESCALE)
LIGHT_KM_PER_S = 299_792.458


def sky_times(times_s):
    return TIMESCALE.from_datetimes([datetime.fromtimestamp(each, UTC) for each in times_s])


def best_pass(site):
    """The Unix time of the closest approach of the day's pass that is nearest 35° up."""
    times, kinds = SATELLITE.find_events(site, *sky_times([EPOCH.timestamp(), EPOCH.timestamp() + 86_400]))
    tops = times[kinds == 1]
    return (
        tops[np.argmin(abs((SATELLITE - site).at(tops).altaz()[0].degrees - 35))].utc_datetime().timestamp()
    )


@pytest.mark.parametrize(
    "place", [(48.4, -4.5), (-49.35, 70.26), (-16.5, 179.99), (0.0, -120.0), (89.9, 30.0)]
)
def test_a_beacon_is_found_from_skyfields_doppler(place):
    site = wgs84.latlon(*place)
    times_s = best_pass(site) + np.arange(-270.0, 300.0, 50.0)
    rates = (SATELLITE - site).at(sky_times(times_s)).frame_latlon_and_rates(site)[5].km_per_s
    sent_hz = 406.031e6 + 0.2 * (times_s - times_s.mean()) / 60
    heard_hz = sent_hz * (1 - rates / LIGHT_KM_PER_S)
    assert heard_hz[0] > sent_hz[0] + 3e3  # it is higher while the satellite comes nearer
    stations = [GroundStation(clock_error_s=0, delay_s=0, frequency_error_hz=0)]
    arrivals = [Arrival(*each, 40.0) for each in zip(times_s, heard_hz, strict=True)]
    candidate = CandidateSatellite(ORBIT, SystematicErrors.expected(stations, None), arrivals)
    best, image = PassSolver([candidate], stations, BeaconPrior()).solve(arrivals).fixes
    assert earth.distance_km(best.place, earth.place_at(*place)) < 0.15
    assert earth.distance_km(best.place, image.place) > 500
    assert best.frequency_hz == pytest.approx(406.031e6, abs=0.5)
    assert 0.05 < best.drift_hz_per_min < 0.25  # drawn a little towards none


def test_the_simulators_paths_are_skyfields():
    site = wgs84.latlon(-33.9, 151.2, 500)
    times_s = best_pass(site) + np.arange(-200.0, 201.0, 100.0)
    delays_s, seen = Flight(Orbit(ELEMENTS), EPOCH, None).uplink(
        Place(-33.9, 151.2, 500), times_s - EPOCH.timestamp()
    )
    assert seen.all()
    assert delays_s * LIGHT_KM_PER_S == pytest.approx(
        (SATELLITE - site).at(sky_times(times_s)).distance().km, abs=0.05
    )


def test_a_published_vector():
    """Vallado and others, "Revisiting Spacetrack Report #3" (2006): satellite 5, six hours on, in TEME."""
    [orbit] = parse_orbits(
        "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n"
        "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667"
    )
    [[x, y, z]], _ = orbit.states(np.array([orbit.epoch_s + 360 * 60]))
    assert (np.hypot(x, y), z) == pytest.approx(
        (np.hypot(-7154.03120202, -3783.17682504), -3536.19412294), abs=1e-3
    )
    assert not orbit.is_low


def test_passes_are_skyfields(geolut, tmp_path):
    (path := tmp_path / "orbit.tle").write_text(f"SARSAT 99\n{ELEMENTS}")
    done = geolut(
        "passes", "--tle", path, "--site", "-33.9,151.2", "--start", "2025-01-02", "--step", 60, "--json"
    )
    listed, site = list(map(json.loads, done.stdout.splitlines())), wgs84.latlon(-33.9, 151.2)
    day = TIMESCALE.from_datetimes([EPOCH + timedelta(days=1), EPOCH + timedelta(days=2)])
    times, _ = SATELLITE.find_events(site, *day, altitude_degrees=5)
    ours = [each[name] for each in listed for name in ("rise", "highest", "set")]
    assert len(ours) == len(times) >= 9
    for pointing, time in zip(ours, times, strict=True):
        assert abs((datetime.fromisoformat(pointing["time"]) - time.utc_datetime()).total_seconds()) < 1.5
    for pointing in ours + listed[0]["track"]:
        seen = (SATELLITE - site).at(TIMESCALE.from_datetime(datetime.fromisoformat(pointing["time"])))
        elevation, azimuth, _, _, _, rate = seen.frame_latlon_and_rates(site)
        assert (pointing["elevation_deg"], pointing["azimuth_deg"]) == pytest.approx(
            (elevation.degrees, azimuth.degrees), abs=0.05
        )
        assert pointing["doppler_hz"] == pytest.approx(-1544.5e6 * rate.km_per_s / LIGHT_KM_PER_S, abs=5)
    stale = geolut("passes", "--tle", path, "--site", "0,0", "--start", "2025-06-01")
    assert (stale.returncode, stale.stdout) == (2, "")
    assert "SARSAT 99 are of 2025-01-01, 151 days from 2025-06-01" in stale.stderr
