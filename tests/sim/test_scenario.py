import itertools
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from geolut.beacon.first.decode import beacon_id, describe
from geolut.beacon.first.frame import PDF1, build_frame
from geolut.errors import InputError
from geolut.sim import Beacons, Normal, Scenario, Update, load_scenario, schedule, simulate
from geolut.sim.messages import PROTOCOLS_WITH_POSITION, Protocol
from tests.sim.signals import LONG

EXAMPLES = sorted((Path(__file__).parents[2] / "configs" / "scenarios").glob("*.toml"))


def bursts(duration_s=1e5, **settings):
    return list(schedule(Scenario(duration_s=duration_s, beacons=(Beacons(**settings),))))


def values(transmissions, name):
    return np.array([getattr(each, name) for each in transmissions])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("bit_rate", 396, 404),
        ("deviation_rad", 1.0, 1.2),
        ("rise_time_s", 50e-6, 250e-6),
        ("carrier_s", 0.1584, 0.1616),
        ("asymmetry", -0.05, 0.05),
        ("start_s", 0, 50),
    ],
)
def test_a_population_spans_the_tolerances_of_t001(name, low, high):
    drawn = values(bursts(count=200, bursts=1), name)
    assert low <= drawn.min() < low + (high - low) / 20
    assert high - (high - low) / 20 < drawn.max() <= high


def test_a_beacon_keeps_its_shape_while_its_period_and_frequency_vary():
    sent = bursts(bursts=1000, warm_up_hz=0)
    assert len({(each.hex, each.bit_rate, each.deviation_rad) for each in sent}) == 1
    periods_s = np.diff(values(sent, "start_s"))
    assert (periods_s.min(), periods_s.max()) == pytest.approx((47.5, 52.5), abs=0.05)
    assert np.std(np.diff(values(sent, "frequency_hz"))) == pytest.approx(1, rel=0.1)
    assert np.ptp(values(sent, "frequency_hz")) < 15


def test_distress_tracking_timing_t001_2_2_1():
    periods_s = np.diff(values(bursts(protocol="elt-dt", bursts=60), "start_s"))
    np.testing.assert_allclose(periods_s[:23], 4.9, atol=0.1)
    np.testing.assert_allclose(periods_s[23:41], 9.9, atol=0.1)
    np.testing.assert_allclose(periods_s[41:], 28.5, atol=1.5)


def test_warm_up_and_slope():
    sent = bursts(
        frequency_hz=406.03e6, wander_hz=0, warm_up_hz=100, slope_hz_per_min=0.5, period_s=120, bursts=3
    )
    np.testing.assert_allclose(values(sent, "frequency_hz") - 406.03e6, [100, 37.79, 15.53], atol=0.01)


def test_distributions_fading_and_missed_bursts():
    assert np.std(
        values(bursts(count=400, bursts=1, frequency_hz=Normal(406.03e6, 300)), "frequency_hz")
    ) == pytest.approx(300, rel=0.1)
    sent = bursts(bursts=1000, cn0_dbhz=30, fading_db=2, miss_probability=0.2)
    assert len(sent) == pytest.approx(800, abs=40)
    assert np.std(values(sent, "cn0_dbhz")) == pytest.approx(2, rel=0.1)
    every = bursts(bursts=4)
    assert bursts(bursts=4, missed=(2, 3)) == [every[0], every[3]]


def test_changing_cn0_leaves_all_else_so_that_curves_compare_like_with_like():
    spread = [replace(each, cn0_dbhz=30) for each in bursts(count=5, bursts=3, cn0_dbhz=Normal(25, 1))]
    assert spread == bursts(count=5, bursts=3, cn0_dbhz=30)


@pytest.mark.slow
def test_every_beacon_has_its_own_id():
    sent = bursts(count=3000, bursts=1, protocol="plb", country_code=227)
    assert len({each.hex for each in sent}) == 3000


def test_look_alikes_differ_in_few_bits_of_the_first_field():
    first_fields = {int(each.hex, 16) >> 59 for each in bursts(count=25, look_alike_bits=5, bursts=1)}
    assert len(first_fields) == 25
    assert max((a ^ b).bit_count() for a, b in itertools.combinations(first_fields, 2)) == 5


@pytest.mark.parametrize("protocol", get_args(Protocol))
def test_messages_are_valid_and_say_what_the_scenario_does(protocol):
    position = {"latitude": -33.4, "longitude": 151.2} if protocol in PROTOCOLS_WITH_POSITION else {}
    sent = bursts(count=8, look_alike_bits=3, bursts=1, protocol=protocol, country_code=503, **position)
    frames = [int(each.hex, 16) for each in sent]
    assert len({beacon_id(frame) for frame in frames}) == 8
    for frame in frames:
        rebuilt = build_frame(PDF1.get(frame), None)
        assert frame >> 38 == rebuilt >> 38
        decoded = describe(frame)
        assert decoded["country_code"] == 503
        assert decoded["latitude"] == pytest.approx(position.get("latitude"), abs=0.002)
        assert decoded["longitude"] == pytest.approx(position.get("longitude"), abs=0.002)


def test_updates_self_test_and_a_given_message():
    update = Update(burst=3, latitude=10.01, longitude=20.01)
    a, b, c, d = values(bursts(latitude=10, longitude=20, updates=(update,), bursts=4), "hex")
    assert a == b != c == d
    assert a[:26] == c[:26]  # a small move changes only the second field
    assert bursts(hex=LONG.lower(), bursts=1)[0].hex == LONG
    assert bursts(hex=LONG, self_test=True, bursts=1)[0].hex == "FFFED0" + LONG[6:]


def test_an_endless_scenario_stays_in_time_order_and_begins_like_a_finite_one():
    scenario = load_scenario("demo")
    endless = list(itertools.islice(schedule(replace(scenario, duration_s=None)), 2000))
    assert np.all(np.diff(values(endless, "start_s")) >= 0)
    assert list(schedule(scenario)) == [each for each in endless if each.start_s < 600]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["demo", *EXAMPLES], ids=lambda source: Path(source).stem)
def test_the_shipped_scenarios_run_and_hold_their_beacons(source):
    scenario = load_scenario(source)
    low_hz, high_hz = scenario.heard_band_hz
    frequencies_hz = values(schedule(scenario), "frequency_hz")
    assert low_hz + 2e3 < frequencies_hz.min() <= frequencies_hz.max() < high_hz - 2e3
    assert np.std(next(simulate(scenario)).samples) > 0.9 * scenario.radio.noise_rms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[beacons]]\ncn0 = 30", r"unknown key beacons\[1\].cn0; did you mean cn0_dbhz"),
        ("[[beacons]]\nfrequency_hz = 406.025", r"beacons\[1\].frequency_hz must be between 400000000"),
        ("[[beacons]]\nprotocol = 'eprib'", 'did you mean "epirb"'),
        ("[[beacons]]\nlatitude = 3", "latitude and longitude go together"),
        ("[[beacons]]\nprotocol = 'short'\nlatitude = 3\nlongitude = 4", "has no position"),
        ("[[beacons]]\nperiod_s = 0", "period_s must be between"),
        (f"[[beacons]]\ncount = 2\nhex = '{LONG}'", "same ID"),
        ("[[beacons]]\ncount = 9\nlook_alike_bits = 3", "cannot tell 9 IDs apart"),
        ("[[beacons]]\ncount = 1_000_000_000", "count must be between 0 and 10000"),
        ("[beacons]\ncount = 1", r"each headed \[\[beacons\]\]"),
        ("[[pulses]]\nwidth_s = 1", r"pulses\[1\].frequency_hz is missing"),
        ("ppm = 3", "belongs in the table radio"),
        ("satellite = 'meteosat'", "choose one of msg"),
        ("satellite = 'insat'", r"set baseband_hz under \[plans.insat\]"),
    ],
)
def test_mistakes_name_their_key(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.toml")
