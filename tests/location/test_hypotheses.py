"""Beacons that are cold or moving, handovers, and a GEOLUT whose frequency is wrong."""

from dataclasses import replace
from math import exp

import numpy as np
import pytest
from sgp4.io import fix_checksum

from geolut.evaluate import mixed_passes
from geolut.evaluate.campaign import Effort
from geolut.evaluate.overflights import ELEMENTS, HALF_PASS_S, ORBIT, miss, travelled
from geolut.location.doppler.errors import GroundStation
from tests.location.passes import ID, Pass, located, shifted

ORBIT_S = 86_400 / 14.19


class Handover(Pass):
    """A second satellite follows the first, with a repeater 700 Hz higher. The station is at the beacon."""

    def __init__(self, node_deg=122, anomaly_deg=5):
        super().__init__()
        lines = ELEMENTS.replace("99001", "99002").replace("112.0000", f"{node_deg:8.4f}")
        lines = lines.replace(" 18.0000", f"{anomaly_deg:8.4f}").splitlines()
        self.second = replace(self.flight, lines="\n".join(map(fix_checksum, lines)))
        self.second.offset_hz = self.flight.offset_hz + 700
        self.station = GroundStation(site=(self.place.latitude, self.place.longitude))

    def second_records(self, after_s, count=None):
        heard = self.second.relayed(self.sent, self.place, site=self.place)
        return self.second.records([each for each in heard if each.start_s > after_s + 1][:count], ID)

    def both(self, first, count):
        return self.records(first) + self.second_records(self.heard[first][-1].start_s, count)

    def events(self, *streams, orbits=None):
        orbits = orbits or (ORBIT, self.second.orbit)
        return self.locate(*streams, stations=[self.station] * len(streams), orbits=orbits)


def holds(location, place):
    error = miss(location, place)
    return error.inside_95 and (error.right_side or "ambiguous" in location.flags)


@pytest.mark.parametrize(("first", "count"), [(slice(0, 12), 1), (slice(0, 7), 7), (slice(5, 7), 9)])
def test_a_handover_gives_the_right_place_and_never_a_wrong_one(first, count):
    overhead = Handover()
    locations = located(overhead.events(overhead.both(first, count)))
    assert all(holds(each, overhead.place) for each in locations)
    assert miss(locations[-1], overhead.place).km < 3
    assert "bursts_dropped" not in locations[-1].flags


def test_one_burst_after_a_handover_does_not_put_the_rest_on_its_satellite():
    overhead = Handover()
    records = overhead.records(slice(-8, None)) + overhead.second_records(overhead.heard[-1].start_s + 100, 1)
    assert "may have relayed it" in overhead.events(records)[-1].text
    overhead.station = GroundStation(site=(64.0, -143.0))  # From here the first has set by the last burst.
    location = located(overhead.events(records))[-1]
    assert (location.satellite, holds(location, overhead.place)) == (ORBIT.name, True)


def test_the_second_satellites_curve_resolves_the_first():
    overhead = Handover()
    location = located(overhead.events(overhead.both(slice(4, 9), 5)))[-1]
    assert (location.resolved_by, miss(location, overhead.place).right_side) == (("second_pass",), True)


def test_a_false_burst_in_a_handover_is_left_out():
    overhead = Handover()
    location = located(overhead.events(shifted(overhead.both(slice(0, 9), 3), 1, -500)))[-1]
    assert (location.bursts, miss(location, overhead.place).km < 3) == (8, True)


def test_two_false_bursts_are_left_out():
    overhead = Pass()
    [location] = overhead.locate(shifted(shifted(overhead.records(), 2, 700), 12, -4000))
    assert (location.bursts, miss(location, overhead.place).km < 2) == (len(overhead.heard) - 2, True)


def test_two_stations_may_follow_different_satellites():
    overhead = Handover()
    location = located(overhead.events(overhead.records(), overhead.second_records(0)))[-1]
    assert (miss(location, overhead.place).km < 2, location.probability > 0.99) == (True, True)


@pytest.mark.parametrize("listed", [0, 1])
def test_a_handover_with_a_satellite_that_is_not_listed_gives_no_position(listed):
    overhead = Handover()
    orbits = [(ORBIT, overhead.second.orbit)[listed]]
    [status] = overhead.events(overhead.both(slice(4, 9), 5), orbits=orbits)
    assert "fit no place" in status.text


def test_a_short_curve_while_two_satellites_are_up_gives_no_position():
    overhead = Handover()
    [status] = overhead.events(overhead.records(slice(7, 11)))
    assert "more than two places fit" in status.text


def test_a_system_beacon_heard_through_a_handover_blames_no_clock():
    overhead = Handover(node_deg=112, anomaly_deg=10)  # The same track, two minutes later.
    first, overhead.flight = overhead.flight, overhead.second
    system = overhead.system_records(later_s=60)
    overhead.flight = first
    assert not [each for each in overhead.events(system) if getattr(each, "code", "") == "location_clock"]


@pytest.mark.parametrize("offset_hz", [-200, -60, 20, 60, 400])
@pytest.mark.parametrize("part", [slice(5, 9), slice(4, 10), slice(None)])
def test_a_beacon_that_is_warming_up_is_not_put_on_the_mirror_side_with_confidence(offset_hz, part):
    overhead = Pass()
    on_s = overhead.heard[part][0].start_s
    overhead.heard = [
        replace(each, frequency_hz=each.frequency_hz + offset_hz * exp((on_s - each.start_s) / 120))
        for each in overhead.heard[part]
    ]
    [location] = overhead.locate(overhead.records())
    error = miss(location, overhead.place)
    assert error.right_side or "ambiguous" in location.flags
    assert error.km < 1.5 * error.major_95_km


def test_an_aircrafts_ellipse_holds_it():
    overhead = Pass()
    overhead.heard = overhead.flight.relayed(overhead.sent, overhead.place, np.array([150.0, -170.0]))
    [location] = overhead.locate(overhead.records(beacon_type="ELT(DT)"))
    assert {"in_flight", "unstable"} <= set(location.flags)
    assert miss(location, overhead.place).inside_95


def test_an_earlier_position_that_is_kept_allows_for_a_ship_under_way():
    first, velocity = Pass(), np.array([0.0, 5.0])
    first.heard = first.flight.relayed(first.sent, first.place, velocity)
    second = Pass(first.flight.after_s + ORBIT_S, place=travelled(first.place, velocity, ORBIT_S), seed=2)
    second.heard = second.flight.relayed(second.sent, second.place, velocity)
    _, later = first.locate(first.records() + second.records(slice(0, 3)))
    assert miss(later, travelled(second.place, velocity, second.heard[1].start_s - HALF_PASS_S)).inside_95


@pytest.mark.parametrize(
    ("high_hz", "stated_hz", "most_km"),
    [(2, 3.0, 15), (100, 80.0, 100), (400, "older archive", 100), (400, 3.0, 100), (50e3, 3.0, 100)],
)
def test_a_geoluts_frequency_counts_for_as_much_as_its_error_allows(high_hz, stated_hz, most_km):
    overhead = Pass()
    steady = [
        each | {"frequency_error_hz": stated_hz}
        for each in overhead.flight.records(overhead.sent, ID, high_hz)
    ]
    if stated_hz == "older archive":
        steady = [
            {key: r[key] for key in r.keys() - {"frequency_error_hz"}} | {"calibrated": True} for r in steady
        ]
    low = overhead.records(slice(6, 9)) + overhead.system_records()
    stations = [GroundStation(), GroundStation(geostationary=True)]
    location = located(overhead.locate(low, steady, stations=stations))[-1]
    assert (holds(location, overhead.place), location.geolut_bursts > 0) == (True, high_hz < 1e3)
    assert miss(location, overhead.place).major_95_km < most_km


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["steaming", "short and cold"])
def test_the_95_percent_ellipse_holds_the_hardest_kinds(kind):
    """Loosely, for speed. `geolut evaluate doppler-mixed` has the figures."""
    trials = [mixed_passes.trial(mixed_passes.KINDS[kind], np.random.default_rng(n)) for n in range(40)]
    assert sum(each.inside_95 for each in trials if each) >= 32


@pytest.mark.slow
def test_the_mixed_evaluation_has_every_kind():
    steps = mixed_passes.mixed(Effort(quick=True))
    next(steps)
    with pytest.raises(StopIteration) as end:
        steps.send({})
    assert sum(kind.percent for kind in mixed_passes.KINDS.values()) == 100
    assert [row[0] for row in end.value.value.tables[0].rows] == [*mixed_passes.KINDS, "all"]
