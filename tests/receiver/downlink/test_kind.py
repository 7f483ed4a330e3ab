"""Electro-L and Louch, which may be translated or phase-modulated."""

from dataclasses import replace

import numpy as np
import pytest

from geolut.plans import PlanSettings, with_user_plans
from geolut.sim import Beacons, Modulation, Radio, Repeater, Scenario, join, simulate
from geolut.stream import Block
from tests.receiver.downlink.receiving import of_type, receive

BEACON = Beacons(frequency_hz=406.037e6, cn0_dbhz=42, first_s=0.05, period_s=1.5, warm_up_hz=0, wander_hz=0)
TRANSLATED = Scenario(satellite="electro-l", rate_hz=250e3, duration_s=2.2, beacons=(BEACON,))
MODULATED = replace(TRANSLATED, plans={"electro-l": PlanSettings(kind="phase-modulated")})


def kinds(events):
    return [each.text.split()[-1] for each in of_type(events, "status") if each.code == "downlink_kind"]


def offsets_hz(events):
    return [burst.frequency_hz - 406.037e6 for burst in of_type(events, "burst")]


@pytest.mark.parametrize(
    ("scenario", "kind"),
    [
        (MODULATED, "phase-modulated"),
        (
            replace(MODULATED, radio=Radio(ppm=30), modulation=Modulation(downlink_cn0_dbhz=56)),
            "phase-modulated",
        ),
        (replace(TRANSLATED, repeater=Repeater(plateau_db=3)), "translated"),
        (replace(TRANSLATED, radio=Radio(dc_spike_dbhz=70, image_db=-20)), "translated"),
        (replace(TRANSLATED, beacons=(replace(BEACON, cn0_dbhz=70),)), "translated"),
    ],
    ids=["modulated", "weak", "translated", "DC spike and image", "strong beacon"],
)
def test_the_kind_is_found_before_the_first_burst(scenario, kind):
    events = receive(scenario, generations="1")
    assert kinds(events) == [kind]
    assert len(messages := of_type(events, "message")) == 2
    assert all(abs(each.frequency_hz - 406.037e6) < 2 for each in messages)


@pytest.mark.slow
def test_a_carrier_that_comes_later_is_followed_however_the_samples_are_cut():
    samples = np.concatenate([join(simulate(each)) for each in (TRANSLATED, replace(MODULATED, seed=1))])

    def cut(size):
        blocks = [Block(MODULATED.stream, n, samples[n : n + size]) for n in range(0, len(samples), size)]
        return receive(MODULATED, blocks, generations="1")

    events = cut(7001)
    assert kinds(events) == ["translated", "phase-modulated"]
    assert offsets_hz(events) == pytest.approx([0] * 4, abs=2)
    assert events == cut(len(samples))


def test_it_warns_where_the_samples_cannot_show_the_kind_unless_that_is_given():
    narrow = replace(TRANSLATED, rate_hz=48e3, duration_s=1)
    (warning,) = (
        each for each in of_type(receive(narrow, generations="1"), "status") if each.code == "downlink_kind"
    )
    assert (warning.level, "50 kHz off" in warning.text) == ("warning", True)
    plans = with_user_plans({"electro-l": PlanSettings(kind="translated")})
    assert not kinds(receive(narrow, generations="1", plans=plans))
