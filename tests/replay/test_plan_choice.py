import json

import numpy as np
import pytest

from geolut import InputError, Settings, open_recording
from geolut.plans import PLANS
from geolut.replay.plan_choice import choose_plan
from geolut.replay.replay import Replay
from geolut.sim import Beacons, Carrier, Radio, Scenario, simulate
from geolut.sim.repeater import Repeater
from tests.sources.files.recorded import sigmf_pair


def chosen(satellite, duration_s=0.5, **scenario):
    blocks = list(simulate(Scenario(satellite=satellite, duration_s=duration_s, **scenario)))
    samples = np.concatenate([block.samples for block in blocks])
    return choose_plan(blocks[0].stream, samples, PLANS.values(), 0).plan


@pytest.mark.slow
@pytest.mark.parametrize(
    ("satellite", "rate_hz"),
    [("goes", 200e3), ("goes", 600e3), ("goes-narrow", 250e3), ("sarsat", 300e3), ("sarsat-1", 600e3)],
)
def test_sidebands_tell_the_plans_of_one_carrier_apart(satellite, rate_hz):
    assert chosen(satellite, rate_hz=rate_hz, radio=Radio(ppm=3)).name == satellite


@pytest.mark.slow
@pytest.mark.parametrize("satellite", ["msg", "electro-l", "goes-r", "galileo", "beidou", "glonass"])
def test_a_radio_tuned_to_a_downlink_shows_it_in_spite_of_its_spike(satellite):
    plan = chosen(satellite, rate_hz=250e3, radio=Radio(dc_spike_dbhz=60))
    assert (plan.kind, plan.downlink_hz) == ("translated", PLANS[satellite].downlink_hz)


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [128e3, 300e3])
def test_a_spur_or_a_strong_beacon_is_no_carrier(rate_hz):
    spur, beacon = Carrier(frequency_hz=406.053e6, cn0_dbhz=55), Beacons(cn0_dbhz=70, first_s=0.2, bursts=1)
    assert chosen("msg", 1, rate_hz=rate_hz, carriers=(spur,), beacons=(beacon,)).name == "msg"


@pytest.mark.slow
def test_a_plateau_outweighs_the_tuning():
    assert (
        chosen("goes-r", 3, rate_hz=300e3, center_hz=1544.5e6, repeater=Repeater(plateau_db=3)).name
        == "goes-r"
    )


def test_it_asks_where_nothing_decides():
    with pytest.raises(InputError, match=r"--satellite: msg, goes-r$"):
        chosen("msg", center_hz=1544.525e6)


@pytest.mark.parametrize(
    ("named", "flags", "center_hz", "taken"),
    [
        ("GOES", {}, None, "goes"),
        ("goes", {"satellite": "mtg"}, None, "mtg"),
        ("mtg", {}, 406.05e6, None),
        ("sputnik", {}, None, "msg"),
    ],
)
def test_a_sidecar_names_the_satellite(tmp_path, named, flags, center_hz, taken):
    recording = open_recording(sigmf_pair(tmp_path, **{"geolut:satellite": named}), center_hz=center_hz)
    assert Replay(recording, Settings(**flags)).settings.satellite == taken
    assert bool(recording.warnings) == (named == "sputnik")


@pytest.mark.slow
def test_a_pipe_loses_nothing_to_the_choice(geolut):
    beacons = (Beacons(cn0_dbhz=45, first_s=0.2, bursts=1),)
    blocks = simulate(Scenario(satellite="msg", duration_s=1, beacons=beacons))
    piped = b"".join(block.samples.tobytes() for block in blocks)
    flags = ["--format", "cf32", "--rate", "128k", "--center", "1544.5M", "--generations", "1", "--json"]
    done = geolut("replay", "-", *flags, stdin=piped)
    assert "Satellite: msg" in done.stderr
    assert [json.loads(line)["type"] for line in done.stdout.splitlines()].count("message") == 1
