import json

import pytest

from geolut.delivery.limits import Limits
from geolut.delivery.settings import Circle, DeliverySettings, Destination, SpoolSettings
from geolut.errors import InputError
from geolut.text.tomlfile import from_table
from tests.station.rig import Rig, beacon, settle

MUNICH = {"latitude": 48.14, "longitude": 11.58}
PARIS = {"latitude": 48.86, "longitude": 2.35}  # 684 km away
ALERT = {"type": "alert", "beacon_id": "A", "kind": "distress", "country_code": 227}


def near(radius_km, place=MUNICH):
    return {"near": place | {"radius_km": radius_km}}


def destination(keys):
    return from_table({"name": "phone"} | keys, Destination)


@pytest.mark.parametrize(
    ("keys", "fields", "passes"),
    [
        (near(690), PARIS, True),
        (near(680), PARIS, False),
        (near(680), PARIS | {"position_resolution_arcsec": 900}, True),
        (near(1), {"latitude": None, "longitude": None}, True),
        (near(1), PARIS | {"image": MUNICH}, True),
        (near(680), PARIS | {"ellipse": {"semi_major_km": 3, "scale_95": 2}}, True),
        (near(30, {"latitude": -17, "longitude": 179.9}), {"latitude": -17, "longitude": -179.9}, True),
        (near(30, {"latitude": 89.9, "longitude": 0}), {"latitude": 89.9, "longitude": 180}, True),
        ({"countries": [" FRANCE"]}, {}, True),
        ({"countries": ["Portugal"]}, {"country_code": 204}, True),
        ({"countries": [226, "Germany"]}, {}, False),
        ({"kinds": ["distress"]}, {}, True),
        ({"kinds": ["distress"]}, {"kind": "test"}, False),
        ({"kinds": ["distress"]}, {"type": "message", "self_test": True}, False),
        ({"kinds": ["test"]} | near(1), MUNICH, False),
    ],
)
def test_what_passes(keys, fields, passes):
    assert Limits().admit(destination(keys), ALERT | fields) is passes


def test_a_status_passes_every_limit():
    assert Limits().admit(destination(near(1) | {"kinds": ["test"]}), {"type": "status"})


@pytest.mark.parametrize("first", [ALERT, ALERT | PARIS | {"type": "location", "image": MUNICH}])
def test_a_beacon_is_followed_by_whoever_had_its_alert_or_location(first):
    before, after, phone = Limits(), Limits(), destination(near(50))
    assert before.admit(phone, first)
    after.restore(json.loads(json.dumps(before.take_changes())))
    assert after.admit(phone, first | PARIS | {"image": None})
    assert not after.admit(phone, ALERT | PARIS | {"beacon_id": "B"})
    assert not after.admit(destination(near(50) | {"name": "other"}), ALERT | PARIS)


def test_the_beacon_longest_without_an_alert_makes_room():
    limits, phone = Limits(), destination(near(50))
    for number in range(1000):
        limits.admit(phone, ALERT | {"beacon_id": str(number)})
    assert limits.admit(phone, ALERT | PARIS | {"beacon_id": "0"})
    assert limits.admit(phone, ALERT)
    assert [limits.admit(phone, ALERT | PARIS | {"beacon_id": name}) for name in "01"] == [True, False]


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"countries": ["Frnace"]}, "did you mean france"),
        ({"countries": [49]}, "a code like 227"),
        ({"kinds": ["distres"]}, 'did you mean "distress"'),
        (near(0), "above 0"),
        (near(5, {"latitude": 120, "longitude": 40}), "up to 90"),
        ({"near": MUNICH}, "radius_km is missing"),
    ],
)
def test_a_limit_that_would_pass_nothing_is_refused(keys, advice):
    with pytest.raises(InputError, match=advice):
        destination(keys)


def test_a_station_follows_a_beacon_out_of_the_circle_across_a_restart_and_a_clock_step(tmp_path):
    spools = tuple(
        SpoolSettings(name=name, directory=tmp_path / name, near=Circle(**place, radius_km=50))
        for name, place in (("munich", MUNICH), ("paris", PARIS))
    )
    rig = Rig(tmp_path, delivery=DeliverySettings(spool=spools))
    for place in (MUNICH, PARIS):
        rig.start()
        rig.play(9, beacon(2, period_s=5.0, protocol="epirb", **place))
        settle(rig)
        rig.stop()
        rig.clock_error_s += 30 * 86_400
    latitudes = {
        to.name: [
            round(json.loads(file.read_text())["latitude"]) for file in sorted(to.directory.glob("*alert*"))
        ]
        for to in spools
    }
    assert latitudes["munich"] == [48, *latitudes["paris"]]
    assert set(latitudes["paris"]) == {49}
