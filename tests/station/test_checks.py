from dataclasses import replace

import pytest

from geolut.station.alarms import Alarms
from geolut.station.checks import SignalWatch, check_disk
from geolut.station.config import AlarmSettings
from tests.archive.examples import MESSAGE, STATUS


@pytest.mark.parametrize(
    ("downlink_db", "events", "level"),
    [(0.0, [], "alarm"), (3.0, [], "info"), (None, [], "info"), (0.0, [MESSAGE], "info")],
    ids=["dead", "no beacons", "cannot be told", "too weak to see, yet heard"],
)
def test_no_downlink_is_not_the_same_as_no_beacons(downlink_db, events, level):
    watch = SignalWatch(AlarmSettings(), ())
    watch.hear(59, events, downlink_db)
    assert watch.downlink().level == "info"
    watch.hear(2, events, downlink_db)
    assert watch.downlink().level == level


def test_what_cannot_be_measured_is_not_taken_for_well():
    watch = SignalWatch(AlarmSettings(), ())
    levels = []
    for duration_s, events, downlink_db in (
        (61, [], 0.0),
        (1, [], None),  # as just after the radio is reopened
        (60, [], None),
        (1, [MESSAGE], None),
        (599, [], None),
        (2, [], None),
    ):
        watch.hear(duration_s, events, downlink_db)
        levels.append(f"{watch.downlink().level} {watch.evidence().level}")
    assert levels == ["alarm info", "alarm info", "alarm warning", "info info", "info info", "info warning"]
    watch.hear(1000, [], None, relayed=False)
    assert watch.evidence().level == "info"


def test_a_disk_that_cannot_be_measured_is_not_taken_for_roomy(tmp_path):
    assert check_disk(tmp_path / "gone", 0).level == "warning"


def test_a_shipped_beacon_is_missed_only_once_it_has_been_in_view():
    watch, named = SignalWatch(AlarmSettings(), ()), replace(MESSAGE, name="Kerguelen")
    levels = []
    for events, silent_s in (([MESSAGE] * 9 + [named], 700), ([named] * 2, 700), ([], 90_000)):
        watch.hear(1, events, None)
        watch.hear(silent_s, [], None)
        levels.append(watch.references().level)
    assert levels == ["info", "warning", "info"]


def test_mistuning_stands_until_the_samples_hold_the_band():
    alarms = Alarms()
    for level in ("warning", "info"):
        alarms.observe(replace(STATUS, code="band_outside", level=level))
        assert alarms.codes == ["band_outside"] * (level == "warning")


def test_a_lost_carrier_is_an_outage_until_it_is_locked():
    alarms = Alarms()
    for code, in_service in (("gap", True), ("carrier_lost", False), ("carrier_locked", True)):
        alarms.observe(replace(STATUS, code=code))
        assert alarms.in_service == in_service
    assert not alarms.active


def test_a_low_orbit_is_missed_only_when_it_must_have_passed():
    watch = SignalWatch(AlarmSettings(), ())
    watch.hear(12 * 3600, [], 0.0, orbit="low")
    assert watch.downlink().level == "info"
    watch.hear(2 * 3600, [], 0.0, orbit="low")
    assert watch.downlink().level == "alarm"
