import pytest

from geolut.errors import InputError
from geolut.plans import PlanSettings, find_plan, with_user_plans


@pytest.mark.parametrize(
    ("name", "center_hz", "uplink_hz"),
    [
        ("MSG", 1544.5e6, 406.05e6),
        ("louch", 1544.4e6, 405.95e6),
        ("goes-r", 1544.5e6, 406.0e6),
        ("goes", 1544.4e6, 406.0e6),
        ("goes-narrow", 1544.5e6, 406.0e6),
        ("uplink", 406.025e6, 406.025e6),
    ],
)
def test_the_uplink_frequency_at_zero(name, center_hz, uplink_hz):
    assert find_plan(name).uplink_at_zero_hz(center_hz) == uplink_hz


def test_a_user_adds_a_plan_and_completes_another():
    plans = with_user_plans(
        {
            "Mine": PlanSettings("translated", 144.5e6),
            "insat": PlanSettings(downlink_hz=643e6, baseband_hz=30e3),
        }
    )
    assert find_plan("mine", plans).uplink_at_zero_hz(144.51e6) == 406.06e6
    insat = find_plan("insat", plans)
    assert (insat.phase_modulated, insat.downlink_hz, insat.bandwidth_hz) == (True, 643e6, 60e3)
    with pytest.raises(InputError, match="needs its baseband offset"):
        find_plan("insat")


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("new", PlanSettings(downlink_hz=1e9), "needs both kind and downlink_hz"),
        ("msg", PlanSettings(baseband_hz=5e4), "only to a phase-modulated"),
        ("msg", PlanSettings(downlink_hz=-1), "plans.msg.downlink_hz must be above 0"),
    ],
)
def test_mistakes_in_a_plan(name, settings, message):
    with pytest.raises(InputError, match=message):
        with_user_plans({name: settings})


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="msg, mtg, electro-l, louch, goes-r, goes, goes-narrow, insat"):
        find_plan("meteosat")
