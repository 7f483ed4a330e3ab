"""Today's code against what e3c2d75 and fd5ed73 offered and wrote. Never edit the files that tests read."""

from dataclasses import replace
from pathlib import Path

import pytest

from geolut.sim import join, load_scenario, schedule, simulate
from geolut.station.config import load_config
from tests.released.surface import surface

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", ["surface.txt", "surface-fd5ed73.txt"])
def test_every_released_name_flag_route_field_and_key_is_still_there(name):
    assert sorted(set((HERE / name).read_text().splitlines()) - surface()) == []


def test_a_released_config_means_the_same():
    config = load_config(HERE / "station.toml")
    settings, destinations = config.settings, config.delivery.destinations
    assert (config.station, config.radio.rate_hz, config.radio.gains["AMP"]) == ("hill", 2e6, 14)
    assert (settings.ppm, settings.generations, settings.swap_iq) == (-1.5, "1", False)
    assert (settings.plan.downlink_hz, settings.known_beacons["9C634E2AB509240"].name) == (643e6, "north")
    assert (config.archive.path, config.archive.retention_days) == (HERE / "hill.db", 200)
    assert [(each.name, each.send, each.format) for each in destinations] == [
        ("webhook", ("alert",), "json"),
        ("spool", ("alert", "status"), "text"),
    ]


def test_a_released_scenario_gives_the_same_bursts_and_samples():
    scenario = load_scenario(HERE / "scenario.toml")
    first = next(iter(schedule(scenario)))
    assert first.hex == "FFFE2FA59634CD317FDFF8CCABB783E0F66C"
    assert (first.start_s, first.frequency_hz) == pytest.approx((0.694617, 406_035_766.563), abs=1e-3)
    samples = join(simulate(replace(scenario, duration_s=1.0)))[[1000, 200_000]]
    assert samples == pytest.approx([0.164578 - 0.007364j, 0.079124 - 0.017446j], abs=1e-5)
