"""Location through medium orbits, on measurements made without samples."""

import csv
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from geolut import earth
from geolut.archive import Archive
from geolut.evaluate.arrival_tests import FAULTS, TARGETS, held
from geolut.evaluate.medium_orbits import Case, SkyTrial
from geolut.evaluate.overflights import EPOCH
from geolut.events import Location, Message, to_json
from geolut.location.arrival import sky
from geolut.location.arrival.locator import ArrivalLocator
from geolut.location.arrival.paths import Paths
from geolut.location.arrival.reception import receptions
from geolut.location.elements import parse_orbits, read_orbits
from geolut.location.follower import Follower
from geolut.plans import PLANS
from geolut.processor.processor import Processor
from geolut.processor.remote import read_event
from geolut.receiver.report import ChainReport
from geolut.receiver.settings import Settings
from geolut.sim.constellation import elements

ELEMENTS = [elements(number, EPOCH) for number in range(24)]
ORBITS = parse_orbits("".join(ELEMENTS))
TIMESCALE = load.timescale(builtin=True)
BREST, RAFT = (48.3904, -4.4861), (46.5, -12.0)
NOON = EPOCH + timedelta(hours=12)


def copy(delay_s, frequency_hz, downlink="galileo", **more):
    errors = {"time_error_s": 1e-6, "frequency_noise_hz": 0.03, "cn0_dbhz": 35.0, "burst_id": None}
    return {
        "transmission": 0,
        "downlink": downlink,
        "delay_s": delay_s,
        "frequency_hz": frequency_hz,
        **errors,
        **more,
    }


def message(copies, site=BREST, time=NOON, **more):
    same = {"hex": "", "beacon_id": "1C0000000000001", "complete": True, "self_test": False, "bursts": 1}
    heard = {"frequency_hz": 406.04e6, "cn0_dbhz": 35.0, "time": time, "burst_times": (time,)}
    return Message(**same | heard | more, copies=tuple(copies), site=site)


def skyfields_copies(place, site=BREST, time=NOON):
    """With their satellites' names. Skyfield shares only SGP4 with the product."""
    copies = []
    for text in ELEMENTS:
        name, *lines = text.splitlines()
        satellite, times = (
            EarthSatellite(*lines, ts=TIMESCALE),
            TIMESCALE.from_datetime(time) + np.array([0.165]) / 86400,
        )
        (up, up_km, *_, up_rate), (down, down_km, *_, down_rate) = (
            [
                each
                for at, each in enumerate((satellite - ground).at(times).frame_latlon_and_rates(ground))
                if at != 1
            ]
            for ground in (wgs84.latlon(*place), wgs84.latlon(*site))
        )
        if up.degrees[0] > 5 and down.degrees[0] > 15:
            relayed_hz = 406.04e6 * (1 - up_rate.km_per_s[0] / earth.LIGHT_KM_PER_S) + 1138.05e6
            heard_hz = relayed_hz * (1 - down_rate.km_per_s[0] / earth.LIGHT_KM_PER_S) - 1138.05e6
            copies.append(
                copy((up_km.km[0] + down_km.km[0]) / earth.LIGHT_KM_PER_S - 0.17, heard_hz, burst_id=name)
            )
    return copies


@pytest.fixture(scope="module")
def copies():
    return skyfields_copies(RAFT)


def located(*messages, orbits=ORBITS):
    return list(ArrivalLocator(orbits, PLANS, {}).locate_all([map(to_json, messages)]))


def km_from(location, place):
    return earth.distance_km(earth.place_at(location.latitude, location.longitude), earth.place_at(*place))


@pytest.mark.parametrize(
    ("place", "site"),
    [(RAFT, BREST), ((-20.0, -179.9), (-17.7134, 178.065)), ((89.9, 0.0), (78.2308, 15.3706))],
)
def test_a_beacon_is_found_and_its_satellites_named_from_skyfields_paths(place, site):
    [location] = located(message(skyfields_copies(place, site), site))
    assert km_from(location, place) < 0.25
    assert [each["satellite"] for each in location.copies] == [each["burst_id"] for each in location.copies]
    assert (location.method, location.bursts, location.flags, location.image) == ("arrival", 1, (), None)
    assert location.frequency_hz == pytest.approx(406.04e6, abs=1)


def test_the_real_recordings_reference_beacons_agree_through_only_one_satellite(reference_data, monkeypatch):
    """Cyprus, Toulouse and Spitsbergen send on one frequency. The elements are five months old."""
    monkeypatch.setattr(sky, "STALE_KM", np.inf)
    start = datetime(2022, 2, 20, 19, 42, 32, tzinfo=UTC)
    places = {"1.856": (34.8654, 33.3838), "7.078": (43.5605, 1.4808), "16.859": (78.2308, 15.3706)}
    with (reference_data / "recordings/expected.csv").open() as file:
        rows = [row for row in csv.reader(file) if row[0] == "lband-downlink" and row[1] in places]
    spreads_hz = {}
    for orbit in read_orbits(reference_data / "orbits/beidou-around-2022-02-20.tle"):
        alone = sky.Sky([orbit], start.timestamp())
        under = earth.degrees(alone.states(start.timestamp())[0, 0])  # its site is unknown, and cancels
        [heard] = receptions(
            to_json(message([copy(0, float(row[2]), "beidou") for row in rows], under, start)), PLANS
        )
        left_hz = Paths(heard, alone).offsets(np.array([earth.place_at(*places[row[1]]) for row in rows]))[1]
        spreads_hz.setdefault(orbit.satellite, []).append(np.ptp(left_hz.diagonal()))
    assert max(spreads_hz.pop(44794)) < 15
    assert min(map(min, spreads_hz.values())) > 300


def test_two_copies_give_no_position_and_say_so_once(copies):
    [status] = located(message(copies[:2]), message(copies[:2], time=NOON + timedelta(seconds=5)))
    assert (status.code, "too few" in status.text) == ("no_location", True)


def test_a_false_copy_and_an_unlisted_satellite_are_left_out(copies):
    orbits = [each for each in ORBITS if each.name != copies[0]["burst_id"]]
    [location] = located(message([*copies, copy(0.004, 406.0412e6)]), orbits=orbits)
    assert km_from(location, RAFT) < 0.5
    assert [each["satellite"] for each in location.copies].count(None) == 2
    assert location.flags == ("copies_dropped",)


def test_copies_that_then_fit_nowhere_put_a_location_in_doubt(copies):
    later = [message(copies, time=NOON + timedelta(seconds=seconds)) for seconds in (400, 450)]
    first, *rest = located(
        message(copies),
        *(replace(each, copies=tuple({**c, "delay_s": -c["delay_s"]} for c in copies)) for each in later),
    )
    assert isinstance(first, Location)
    assert [(each.level, "now in doubt" in each.text) for each in rest] == [("warning", True)]


def test_a_transmission_counts_once_and_a_self_test_never(copies):
    assert len(located(message(copies), message(copies))) == 1
    assert located(message(copies, self_test=True)) == []


@pytest.mark.parametrize(
    "value", [None, "x", float("nan"), float("inf"), -1e300, pytest.param(10**400, id="huge"), [], {}]
)
def test_another_stations_malformed_copy_costs_only_itself(copies, value):
    keys = ("transmission", "downlink", "delay_s", "frequency_hz", "time_error_s")
    [location] = located(message([*copies, value, *({**copies[0], key: value} for key in keys)]))
    assert len(location.copies) == len(copies)
    assert located(message(copies, site=(value, 0))) == []


def test_locate_joins_stations_that_each_heard_too_little(geolut, tmp_path):
    """Their clocks differ by a second. One did not know its site."""
    (tmp_path / "orbits").write_text("".join(ELEMENTS))
    sites = {"a": BREST, "b": (38.7223, -9.1393), "c": (53.3498, -6.2603)}
    for number, (name, site) in enumerate(sites.items()):
        heard = skyfields_copies(RAFT, site)[number:][: 2 + (name == "c")]
        with Archive(tmp_path / name) as archive:
            time, stated = NOON + timedelta(seconds=number / 2), None if name == "a" else site
            archive.add_missing([to_json(message(heard, stated, time, station=name))])
    assert "give --site" in geolut("locate", *sites, "--orbits", "orbits", cwd=tmp_path).stderr
    flags = [f"--site={latitude},{longitude}" for latitude, longitude in sites.values()]
    done = geolut("locate", *sites, "--orbits", "orbits", *flags, "--json", cwd=tmp_path)
    last = json.loads(done.stdout.splitlines()[-1])
    assert {each["station"] for each in last["copies"] if each["satellite"]} == set(sites)
    assert (last["bursts"], last["latitude"], last["longitude"]) == pytest.approx((1, *RAFT), abs=0.03)


def test_a_hub_with_no_site_of_its_own_locates_from_another_stations_delivery():
    trial, settings = SkyTrial(Case(), 1, np.random.default_rng(0)), Settings(tle="orbits")
    [sent] = (replace(each, station="north") for each in trial.messages())
    hub = Processor(settings, Follower(settings, trial.orbits), hub=True)
    report = ChainReport(events=(read_event(json.loads(json.dumps(to_json(sent)))),), remote=True)
    news = [*hub.add(report), *hub.advance(sent.time + timedelta(seconds=4))]
    assert [each.type for each in news] == ["message", "location"]
    assert trial.outcomes(news)[0].times_95 < 1


def test_a_reference_beacon_corrects_the_clock_and_shows_its_own_error():
    trial = SkyTrial(Case(reference=True, clock_s=20, bursts=2), 2, np.random.default_rng(1))
    news = Follower(trial.settings, trial.orbits).hear(list(trial.messages()), NOON)
    [outcome], [reference] = trial.outcomes(news), trial.settings.references
    own, other = (
        [e for e in news if isinstance(e, Location) and (e.beacon_id == reference.beacon_id) == is_own][-1]
        for is_own in (True, False)
    )
    assert (own.corrected_by, other.corrected_by, other.known_error_km) == ((), (reference.beacon_id,), None)
    assert own.known_error_km == pytest.approx(
        km_from(own, (reference.latitude, reference.longitude)), abs=0.01
    )
    assert outcome.miss.km < outcome.major_95_km < own.ellipse["semi_major_km"] * own.ellipse["scale_95"] / 2
    assert [each.text.count("s fast") for each in news if getattr(each, "code", "") == "location_clock"] == [
        1
    ]


def test_a_reference_whose_place_is_rounded_misleads_no_other():
    trial = SkyTrial(Case(reference=True, bursts=2), 3, np.random.default_rng(3))
    [true] = trial.settings.references
    listed = replace(true, latitude=round(true.latitude, 1), longitude=round(true.longitude, 1))
    news = Follower(replace(trial.settings, references=(listed,)), trial.orbits).hear(
        list(trial.messages()), NOON
    )
    assert news[-1].corrected_by or news[-2].corrected_by
    assert max(each.times_95 for each in trial.outcomes(news)) < 1


def test_an_aircrafts_height_and_velocity_are_given():
    flight = {"speed_m_per_s": 200, "course_deg": 70, "height_m": 11e3}
    trial = SkyTrial(Case(generation=2, bursts=2, beacon=flight), 1, np.random.default_rng(2))
    last = Follower(trial.settings, trial.orbits).hear(list(trial.messages()), NOON)[-1]
    assert (last.speed_m_per_s, last.course_deg) == pytest.approx((200, 70), abs=5)
    assert (last.height_m, last.flags) == (pytest.approx(11e3, abs=2500), ("moving",))


@pytest.mark.slow
def test_the_ellipse_holds_whatever_is_wrong():
    cases = [*FAULTS.values(), *(case for case, target in TARGETS.values() if not target)]
    outcomes = [
        outcome
        for number, case in enumerate(cases)
        for outcome in SkyTrial(case, 2, np.random.default_rng(number)).without_samples()
    ]
    assert held(outcomes).total > 25
    assert held(outcomes).value > 0.9
    assert held(outcomes, 3).value == 1


def test_warnings_say_what_is_missing_or_stale():
    def codes(time=NOON, **settings):
        follower = Follower(Settings(**{"satellite": "galileo", "site": BREST} | settings), ORBITS)
        return [(each.code, each.text.split()[-1]) for each in follower.warnings(time)]

    assert codes() == []
    assert codes(site=None) == [("orbit_unused", "--site")]
    assert codes(satellite="galileo,beidou,msg") == [("orbit_unused", "beacon")]
    assert codes(NOON + timedelta(days=8)) == [("orbit_stale", "date")]
