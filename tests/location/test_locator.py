import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.io import fix_checksum

from geolut import earth
from geolut.delivery.delivery import wrap
from geolut.evaluate import location_tests
from geolut.evaluate.overflights import ELEMENTS, ORBIT, miss, vertical
from geolut.events import to_json
from geolut.location.doppler.errors import GroundStation
from geolut.location.doppler.locator import Locator
from geolut.location.elements import parse_orbits
from geolut.receiver.references import Reference
from geolut.sim import Place
from geolut.text.locations import CAUTIONS
from geolut.text.units import format_time, parse_time
from tests.location.passes import ID, SYSTEM_ID, Pass, located, shifted

ORBIT_S = 86_400 / 14.19


def other_satellite(anomaly):
    lines = ELEMENTS.replace("99001", "99002").replace(" 18.0000", f"{anomaly:8.4f}").splitlines()
    return parse_orbits("\n".join(map(fix_checksum, lines)))[0]


def test_a_whole_pass_gives_one_location_once_the_beacon_has_set():
    overhead = Pass()
    [location] = overhead.locate(overhead.records())
    error = miss(location, overhead.place)
    assert (error.km < 1, error.right_side, location.bursts) == (True, True, len(overhead.heard))
    assert location.probability + location.image["probability"] == pytest.approx(1)
    assert 0.95 < location.probability < 1
    assert location.time - location.last_burst_time == timedelta(seconds=160)
    assert location.flags == ("clock_unchecked", "satellite_unchecked")
    assert location.origin == "simulated"


@pytest.mark.slow
def test_the_ellipse_and_the_side_over_many_passes():
    """Loosely, for speed. `geolut evaluate icao-accuracy` has the figures."""
    trials = [location_tests.one_pass(location_tests.REALISTIC, np.random.default_rng(n)) for n in range(100)]
    assert 38 <= sum(each.ellipses <= 1 for each in trials) <= 62
    assert sum(each.inside_95 for each in trials) >= 89
    assert sum(each.right_side for each in trials) >= 95
    assert sum(each.km < 3 for each in trials) >= 90


def test_three_bursts_are_flagged_and_two_are_refused():
    overhead = Pass()
    [location] = overhead.locate(overhead.records(slice(6, 9)))
    assert {"three_bursts", "ambiguous"} <= set(location.flags) <= set(CAUTIONS)
    assert miss(location, overhead.place).inside_95
    [status] = overhead.locate(overhead.records(slice(6, 8)))
    assert status.code == "no_location"
    assert f"{ID}: only 2 bursts" in status.text


@pytest.mark.parametrize(("number", "by_hz"), [(0, 3000), (5, -200), (7, 9000)])
def test_a_false_burst_is_left_out(number, by_hz):
    overhead = Pass()
    [location] = overhead.locate(shifted(overhead.records(), number, by_hz))
    assert "bursts_dropped" in location.flags
    assert miss(location, overhead.place).km < 1.5


@pytest.mark.parametrize("sign", [0, -1], ids=["heard directly", "mirrored"])
def test_a_curve_that_no_place_gives_is_refused(sign):
    overhead = Pass()
    records = [
        r | {"frequency_hz": 406.03e6 + sign * (r["frequency_hz"] - 406.03e6)} for r in overhead.records()
    ]
    [status] = overhead.locate(records)
    assert "fit no place" in status.text


@pytest.mark.parametrize("change", [{"self_test": True}, {"national": True}])
def test_only_valid_messages_of_a_beacon_that_is_on_are_used(change):
    overhead = Pass()
    assert not overhead.locate(overhead.records(**change))


def test_a_location_says_that_the_beacon_has_cancelled():
    overhead = Pass()
    records = overhead.records()
    [location] = overhead.locate([*records[:-1], records[-1] | {"cancellation": True}])
    text = wrap(location, "location", "station", "live", 1).body("text").decode()
    assert "cancelled" in location.flags
    assert "BY THE BEACON: CANCELLED DISTRESS BEACON" in text


def test_bursts_that_were_summed_count_each():
    overhead = Pass()
    records = overhead.records()
    message = records[-1] | {"burst_ids": [each["burst_id"] for each in records[::2]]}
    assert overhead.locate([*records[::2], message]) == overhead.locate(records)


def test_a_simulated_beacon_is_kept_apart_from_the_real_one():
    overhead = Pass()
    news = overhead.locate(overhead.records(slice(0, 6), origin="live") + overhead.records(slice(6, None)))
    assert [(each.origin, each.bursts) for each in news] == [
        ("live", 6),
        ("simulated", len(overhead.heard) - 6),
    ]


def test_a_second_pass_resolves_the_ambiguity_and_a_poor_one_spoils_nothing():
    first = Pass()
    second = Pass(first.flight.after_s + ORBIT_S, place=first.place, seed=2)
    before, after = first.locate(first.records(slice(6, 9)) + second.records(slice(3, 6)))
    assert before.probability < 0.9 < 0.99 < after.probability
    assert (after.resolved_by, miss(after, first.place).right_side) == (("second_pass",), True)
    [poor] = first.locate(second.records(slice(0, 3)))
    _, kept = first.locate(first.records() + second.records(slice(0, 3)))
    assert kept.ellipse["semi_major_km"] < 5 < poor.ellipse["semi_major_km"]


def test_a_beacon_that_has_moved_is_flagged_and_not_held_back():
    first = Pass()
    moved = Place(first.place.latitude + 6, first.place.longitude - 6)
    second = Pass(first.flight.after_s + ORBIT_S, place=moved, seed=2)
    _, after = first.locate(first.records() + second.records())
    assert "disagrees_with_earlier_pass" in after.flags
    assert miss(after, moved).km < 2


@pytest.mark.parametrize("late_s", [-45.0, 2.0])
def test_a_system_beacon_corrects_the_clock_and_shows_the_true_error(late_s):
    overhead = Pass(late_s=late_s)
    news = overhead.locate(overhead.records() + overhead.system_records())
    location, [system] = located(news)[-1], located(news, SYSTEM_ID)
    assert (location.corrected_by, location.flags) == (("Post",), ())
    assert miss(location, overhead.place).km < 1.5
    assert system.known_error_km == pytest.approx(6.6 * abs(late_s), rel=0.15)
    [warning] = [each for each in news if each.type == "status"]
    assert f"{abs(late_s):.1f} s {'fast' if late_s > 0 else 'slow'}" in warning.text


def test_a_wrong_clock_is_remembered_for_the_next_pass():
    first = Pass(late_s=10.0)
    second = Pass(first.flight.after_s + 3 * ORBIT_S, late_s=10.0, seed=2)
    location = located(first.locate(first.system_records() + second.records()))[-1]
    assert miss(location, second.place).km < 10 < location.ellipse["semi_major_km"]


def test_a_system_beacon_that_comes_later_improves_a_location():
    overhead = Pass(late_s=3.0)
    system = overhead.system_records(later_s=300.0)[-12:]
    before, after = located(overhead.locate(overhead.records(slice(0, 5)) + system))
    assert miss(before, overhead.place).km > 10 > miss(after, overhead.place).km


def test_a_system_beacon_in_the_wrong_place_is_not_believed():
    overhead = Pass()
    records = overhead.records() + overhead.system_records()
    known = overhead.known[SYSTEM_ID]
    overhead.known[SYSTEM_ID] = replace(known, longitude=known.longitude + 2)
    [location] = located(overhead.locate(records))
    assert "system_beacon_disagrees" in location.flags
    assert miss(location, overhead.place).km < 1.5


def test_the_stations_sky_tells_satellites_apart():
    overhead = Pass()
    under = overhead.flight.beside(0.0)
    stations = [GroundStation(site=(under.latitude, under.longitude))]

    def result(*orbits):
        [event] = overhead.locate(overhead.records(), stations=stations, orbits=orbits)
        return event

    location = result(other_satellite(198), ORBIT)
    assert (location.satellite, location.flags) == (ORBIT.name, ("clock_unchecked",))
    assert "no satellite of the orbit file was above" in result(other_satellite(198)).text
    either = result(other_satellite(19), ORBIT)
    assert {"ambiguous", "satellite_uncertain"} <= set(either.flags)
    assert (len(either.satellites), miss(either, overhead.place).inside_95) == (2, True)


def test_old_elements_are_flagged_and_stale_ones_refused():
    old, stale = Pass(10 * 86_400.0), Pass(40 * 86_400.0)
    [location], [status] = old.locate(old.records()), stale.locate(stale.records())
    assert "old_orbit" in location.flags
    assert location.ellipse["semi_major_km"] > 3
    assert "40 days from" in status.text


def test_two_stations_with_their_own_errors_share_a_pass():
    overhead = Pass()
    early = overhead.records(slice(0, 7))
    overhead.flight.offset_hz, overhead.flight.clock_s = 700.0, 0.1
    [location] = overhead.locate(early, overhead.records(slice(5, None)))
    assert location.bursts == len(overhead.heard)
    assert miss(location, overhead.place).km < 1.5


def test_a_geoluts_frequency_locates_from_two_bursts_where_the_scale_is_known():
    overhead = Pass()
    stations = [GroundStation(), GroundStation(geostationary=True)]
    two, steady = overhead.records(slice(6, 8)), overhead.flight.records(overhead.sent, ID, geolut_hz=2.0)
    [status] = overhead.locate(two, steady, stations=stations)
    assert "frequency scale" in status.text
    two += overhead.system_records()
    [location] = located(overhead.locate(two, steady, stations=stations))
    assert ("two_bursts" in location.flags, miss(location, overhead.place).km < 5) == (True, True)
    uncalibrated = [each | {"frequency_error_hz": None} for each in steady]
    assert not located(overhead.locate(two, uncalibrated, stations=stations))


@pytest.mark.parametrize(("towards_image_deg", "resolved_by"), [(0, ()), (-76, ("footprint",))])
def test_a_footprint_rules_out_an_image(towards_image_deg, resolved_by):
    overhead = Pass()
    records = overhead.records(slice(6, 9))
    east = np.sign(earth.offset_km(vertical(overhead.place), vertical(overhead.flight.beside(0.0)))[0])
    geolut = GroundStation(
        geostationary=True, satellite_longitude=overhead.place.longitude + east * towards_image_deg
    )
    [location] = overhead.locate(
        records, overhead.flight.records(overhead.sent, ID, 0.0), stations=[GroundStation(), geolut]
    )
    assert location.resolved_by == resolved_by
    assert (location.probability > 0.99 and miss(location, overhead.place).right_side) == bool(resolved_by)


def test_the_encoded_position_is_only_compared():
    overhead = Pass()
    records = overhead.records()
    sent = {"latitude": overhead.place.latitude + 1, "longitude": overhead.place.longitude}
    [plain], [location] = overhead.locate(records), overhead.locate([each | sent for each in records])
    assert (location.latitude, location.longitude) == (plain.latitude, plain.longitude)
    assert location.encoded_distance_km == pytest.approx(111, abs=2)
    assert "far_from_encoded" in location.flags


def test_a_pass_is_solved_again_after_the_clock_is_set():
    overhead = Pass(late_s=30.0)
    locator, records = Locator([ORBIT], [GroundStation()], {}), overhead.records()
    assert not [news for record in records for news in locator.add(record)]
    now = parse_time(records[-1]["time"]) + timedelta(seconds=200)
    [before] = locator.hear([], now)
    locator.set_lead(30.0, now)
    [after] = locator.hear([], now)
    assert miss(before, overhead.place).km > 150 > 1.5 > miss(after, overhead.place).km


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(0, 1500), st.floats(-5e4, 5e4), st.floats(0, 90)), min_size=1, max_size=7),
    st.booleans(),
)
def test_any_bursts_give_finite_figures_or_a_reason(bursts, of_known_place):
    overhead = Pass()
    records, [burst, message] = [], overhead.records(slice(0, 1))
    if of_known_place:
        overhead.known[ID] = Reference(
            ID, 406.03e6, latitude=overhead.place.latitude, longitude=overhead.place.longitude
        )
    for after_s, shift_hz, cn0_dbhz in bursts:
        time = format_time(overhead.flight.start + timedelta(seconds=after_s))
        heard = {"time": time, "frequency_hz": 406.03e6 + shift_hz, "cn0_dbhz": cn0_dbhz}
        records += [burst | heard, message | heard]
    news = overhead.locate(records)
    assert news
    json.dumps([to_json(each) for each in news], allow_nan=False)
