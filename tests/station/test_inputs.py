"""A station with several inputs."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from geolut import InputError
from geolut.sim import Radio, Repeater, Scenario, simulate
from geolut.sources.live.conditions import Notice
from geolut.sources.radios.settings import RadioSettings
from geolut.station.config import AlarmSettings, InputSettings, ReceiverSettings, load_config
from geolut.station.station import Station
from geolut.stream import Block, Stream
from tests.station.rig import CENTER_HZ, RATE_HZ, START, Rig, beacon


class Feed:
    origin, satellite, backlog_s, item = "live", None, 0.0, None

    def read(self, timeout_s):
        item, self.item = self.item, None
        return item


@pytest.fixture
def two(tmp_path):
    inputs = tuple(
        InputSettings(name=name, radio=RadioSettings(source="soapy:driver=rtlsdr"))
        for name in ("dish", "whip")
    )
    rig = Rig(tmp_path, inputs=inputs)
    rig.feeds = {"dish": Feed(), "whip": Feed()}
    rig.station = Station(rig.config, rig.path, rig.feeds, rig._show, rig).__enter__()
    yield rig
    rig.stop()


def play(rig, duration_s, dated=lambda name, block: block, **heard):
    """Each input's beacon, and how fast its clock is."""
    streams = []
    for number, (sent, fast_s) in enumerate(heard.values()):
        start, seed = rig.utc() + timedelta(seconds=fast_s), number + 2 * round(rig.time_s)
        scenario = Scenario(
            seed=seed, duration_s=duration_s, rate_hz=RATE_HZ, center_hz=CENTER_HZ, start=start, beacons=sent
        )
        streams.append(simulate(scenario, RATE_HZ // 4))
    for blocks in zip(*streams, strict=True):
        rig.time_s += 0.25
        for name, block in zip(heard, blocks, strict=True):
            rig.feeds[name].item = dated(name, block)
        rig.station.step()


SAME = replace(beacon(1), hex="FFFE2F8E043449A62AC01E6768371A059763")


@pytest.mark.parametrize("fast_s", [0, -1.9])
def test_a_transmission_counts_once_through_two_radios_and_one_at_each_confirms(two, fast_s):
    play(two, 7, dish=((SAME,), 0), whip=((SAME,), fast_s))
    assert [len(two.events(name)) for name in ("burst", "message", "alert")] == [2, 1, 0]
    play(two, 7, dish=((), 0), whip=((SAME,), fast_s))
    assert [alert.confirmed for alert in two.events("alert")] == [True]


def test_a_radio_that_dies_raises_its_own_alarm_and_the_other_still_alerts(two):
    play(two, 2, dish=((), 0), whip=((), 0))
    two.feeds["dish"].item = Notice("radio_lost", True, "alarm", "no samples")
    play(two, 11, whip=((replace(SAME, bursts=2, period_s=3),), 0))
    (lost,) = (each for each in two.events("status") if each.code == "radio_lost")
    assert (lost.input, lost.text) == ("dish", "dish: no samples")
    assert [alert.confirmed for alert in two.events("alert")] == [True]
    health = two.station.snapshot.health
    assert {name: each.deaf for name, each in health.inputs.items()} == {"dish": True, "whip": False}
    assert health.availability["day"].fraction > 0.8


@pytest.mark.parametrize("fast_s", [-86_400, 86_400])
def test_an_input_whose_clock_is_far_off_still_alerts_and_disturbs_no_other(two, fast_s):
    other = replace(beacon(2, first_s=2.5), period_s=3)
    play(two, 11, dish=((replace(SAME, bursts=2, period_s=5),), 0), whip=((other,), fast_s))
    assert [alert.confirmed for alert in two.events("alert")] == [True, True]
    assert two.levels("clocks_differ") == ["alarm"]


@pytest.mark.parametrize(("fast_s", "levels"), [(1.9, []), (-10, ["alarm"])])
def test_clocks_that_differ_enough_to_count_a_transmission_twice_raise_an_alarm(two, fast_s, levels):
    play(two, 1, dish=((), 0), whip=((), fast_s))
    two.idle(35)
    assert two.levels("clocks_differ") == levels


@pytest.mark.parametrize(("step_s", "late"), [(20, "whip"), (-20, "dish"), (-3600, "whip")])
def test_a_step_of_the_hosts_clock_that_one_input_shows_late_confirms_nothing(two, step_s, late):
    def dated(name, block):
        two.clock_error_s = step_s * (two.time_s > 0.5)
        shown_s = step_s * (two.time_s > (5 if name == late else 0.5))
        elapsed_s = block.first_sample / RATE_HZ + shown_s
        return replace(block, time=block.stream.start + timedelta(seconds=elapsed_s))

    play(two, 8, dated, dish=((SAME,), 0), whip=((SAME,), 0))
    assert [len(two.events(name)) for name in ("burst", "message", "alert")] == [2, 1, 0]
    assert not two.levels("clocks_differ")


def test_an_input_with_small_blocks_keeps_up_beside_one_that_is_overloaded(two):
    class Queue(Feed):
        def __init__(self, size, cost_s):
            self.size, self.cost_s, self.read_samples = size, cost_s, 0

        @property
        def backlog_s(self):
            return max(0.0, two.time_s - (self.read_samples + self.size) / RATE_HZ)

        def read(self, timeout_s):
            if not self.backlog_s:
                return None
            two.time_s, self.read_samples = two.time_s + self.cost_s, self.read_samples + self.size
            samples = rng.normal(size=2 * self.size).astype(np.float32).view(np.complex64)
            return Block(Stream(RATE_HZ, CENTER_HZ, START), self.read_samples - self.size, samples)

    rng, feeds = np.random.default_rng(0), {"dish": Queue(800, 0.15), "whip": Queue(160, 0.001)}
    two.stop()
    two.station, two.time_s = Station(two.config, two.path, feeds, two._show, two).__enter__(), 0.2
    while two.time_s < 6:
        two.station.step()
    assert feeds["dish"].backlog_s > 1 > feeds["whip"].backlog_s


def test_an_input_that_names_an_unknown_satellite_does_not_stop_the_other(two):
    two.feeds["dish"].satellite = "sputnik"
    play(two, 7, dish=((), 0), whip=((SAME,), 0))
    assert (two.levels("wrong_tuning"), len(two.events("message"))) == (["alarm"], 1)


def test_a_missing_downlink_is_a_warning_of_its_own_and_no_deafness(tmp_path):
    receiver = ReceiverSettings(satellite=("beidou", "msg"), swap_iq=False, generations="1")
    rig = Rig(tmp_path, receiver=receiver, alarms=AlarmSettings(no_downlink_s=1.5, min_free_mb=0))
    rig.start()
    rig.play(
        4.5,
        satellite="msg",
        rate_hz=800e3,
        center_hz=1544.36e6,
        repeater=Repeater(plateau_db=3),
        radio=Radio(),
    )
    (health,) = rig.station.snapshot.health.inputs.values()
    assert (health.deaf, list(health.downlinks)) == (False, ["beidou", "msg"])
    assert list(rig.station.snapshot.spectra) == [("", "beidou"), ("", "msg")]
    missing = [(each.downlink, each.level) for each in rig.events("status") if each.code == "no_downlink"]
    assert missing == [("beidou", "warning")]
    rig.stop()


def test_inputs_in_a_file_take_the_receivers_keys_unless_they_have_their_own(tmp_path):
    text = """[receiver]\nsatellite = ["galileo", "beidou"]\nppm = 2\n[radio]\nsource = "soapy:driver=rtlsdr"
[[inputs]]\nname = "dish"\nsatellite = "msg"\nradio = {source = "sim:a.toml"}\n"""
    (path := tmp_path / "station.toml").write_text(text)
    configs = load_config(path).each_input()
    assert {name: (each.settings.satellite, each.settings.ppm) for name, each in configs.items()} == {
        "radio": ("galileo,beidou", 2),
        "dish": ("msg", 2),
    }
    assert configs["dish"].radio.source == f"sim:{tmp_path / 'a.toml'}"
    path.write_text(text.replace('"dish"', '"radio"'))
    with pytest.raises(InputError, match="one name"):
        load_config(path)
