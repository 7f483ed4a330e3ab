"""Copies of one transmission through medium orbits: added up, searched for and measured."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from geolut import Block, to_json
from geolut.beacon.first.encode import location_frame
from geolut.beacon.first.frame import build_frame, to_hex
from geolut.plans import PLANS
from geolut.receiver.medium import combiner
from geolut.sim import Beacons, Carrier, Radio, Scenario, join, render, schedule
from geolut.sim.render import RelayedBand
from tests.scenes import of_type, receive

SKY = {"satellite": "galileo,beidou,glonass", "rate_hz": 1e6, "center_hz": 1544.5e6}
TWO = {"satellite": "galileo,beidou", "rate_hz": 240e3, "center_hz": 1544.14e6}
ONE = {"satellite": "galileo", "rate_hz": 24e3}
FRAME = location_frame(227, 1234, 43.5, 1.4)
DONGLE = Radio(phase_wander_hz=1.5)


class Path(NamedTuple):
    delay_s: float
    shift_hz: float
    cn0_dbhz: float
    downlink: str = "galileo"


def in_turn(count, generation=1, **more):
    beacon = Beacons(
        generation=generation, frequency_hz=406.05e6, **{"bursts": 1, "phase_wander_hz": 0.8, **more}
    )
    return [replace(beacon, first_s=0.3 + n * (0.1 + 0.6 * generation)) for n in range(count)]


def relayed(scenario, paths):
    return [
        (
            downlink,
            replace(each, start_s=each.start_s + delay_s, frequency_hz=each.frequency_hz + hz, cn0_dbhz=cn0),
        )
        for each in schedule(replace(scenario, satellite="galileo"))
        for delay_s, hz, cn0, downlink in paths
    ]


def blocks_of(scenario, sent, radio=DONGLE, **more):
    first, *others = (
        RelayedBand(sorted((each for name, each in sent if name == plan.name), key=lambda s: s.start_s), plan)
        for plan in map(PLANS.get, dict.fromkeys(name for name, _ in sent))
    )
    end_s = max(each.end_s for _, each in sent) + 0.3
    return render(first[0], scenario.stream, end_s, 1, plan=first.plan, radio=radio, others=others, **more)


def through(paths, beacons, place=ONE, settings=None, **more):
    """The events, and for each transmission of each message the copies' errors, in the order of `paths`."""
    scenario = Scenario(beacons=tuple(beacons), **place)
    sent, generation = relayed(scenario, paths), str(beacons[0].generation)
    settings = {"satellite": place["satellite"], "generations": generation, **(settings or {})}
    events = receive(blocks_of(scenario, sent, **more), **settings)
    return events, errors_of(scenario, sent, events)


def errors_of(scenario, sent, events):
    """[transmission, path]: the errors of time and frequency, then those stated. Fails on a false copy."""
    rows = []
    for message in of_type(events, "message"):
        for index, time in enumerate(message.burst_times):
            time_s = (time - scenario.start).total_seconds()
            own = [(name, each) for name, each in sent if abs(each.start_s - time_s) < 0.1]
            rows.append(row := np.full((len(own), 4), np.nan))
            for copy in (each for each in message.copies if each["transmission"] == index):
                late_s = [time_s + copy["delay_s"] - each.start_s for _, each in own]
                name, true = own[n := np.abs(late_s).argmin()]
                high_hz = copy["frequency_hz"] - true.frequency_hz
                assert (name, abs(late_s[n]) < 4e-4, abs(high_hz) < 4) == (copy["downlink"], True, True)
                assert np.isnan(row[n, 0])
                row[n] = late_s[n], high_hz, copy["time_error_s"], copy["frequency_noise_hz"]
    return np.array(rows)


def ratios(errors):
    """Each copy's difference from the first, over its stated error."""
    return (errors[:, 1:, :2] - errors[:, :1, :2]) / np.hypot(errors[:, 1:, 2:], errors[:, :1, 2:])


def measured(errors):
    return np.isfinite(errors[:, :, 0]).mean(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(("generation", "count"), [(1, 5), (2, 1)])
def test_one_copy_in_each_constellation_adds_up_and_counts_once(generation, count):
    paths = [Path(0.02, -2500, 29.5), Path(0.0, 3000, 29.5, "beidou"), Path(0.045, 600, 29.5, "glonass")]
    events, errors = through(paths, in_turn(count, generation), SKY)
    bursts, messages = {each.burst_id: each for each in of_type(events, "burst")}, of_type(events, "message")
    assert len({each.beacon_id for each in messages}) == len(messages) >= 0.9 * count
    assert not any(alert.confirmed for alert in of_type(events, "alert"))
    assert measured(errors).min() == 1
    assert np.abs(ratios(errors)).max() < 4
    for message in messages:
        own = [bursts[copy["burst_id"]] for copy in message.copies]
        assert [each.downlink for each in own] == [copy["downlink"] for copy in message.copies]
        assert message.cn0_dbhz == pytest.approx(max(each.cn0_dbhz for each in own), abs=0.5)
        assert (message.bursts, message.downlink) == (1, bursts[message.burst_ids[0]].downlink)


@pytest.mark.slow
@pytest.mark.parametrize("wander", [True, False])
def test_wander_cancels_and_the_stated_errors_are_honest(wander):
    paths = [Path(0.02, -2500, 34), Path(0.0, 3000, 33), Path(0.045, 600, 28), Path(0.03, -900, 24)]
    beacons = in_turn(20, phase_wander_hz=0.8 * wander)
    _, errors = through(paths, beacons, radio=DONGLE if wander else Radio())
    assert measured(errors).min() >= 0.9
    assert np.sqrt(np.nanmean(ratios(errors) ** 2, axis=(0, 1))) == pytest.approx([1, 1], abs=0.3)
    assert ((errors[:, 1] - errors[:, 0]).std(axis=0)[:2] < [14e-6, 0.12]).all()


@pytest.mark.slow
@pytest.mark.parametrize(("generation", "weak_dbhz", "within_s"), [(1, 21.5, 3e-6), (2, 24, 1e-7)])
def test_a_downlink_that_detected_nothing_is_searched_and_adds_no_bias(generation, weak_dbhz, within_s):
    paths = [Path(0.0, -2500, 48), Path(0.00037, 3000, 48, "beidou"), Path(0.03, 600, weak_dbhz, "glonass")]
    radio, beacons = replace(DONGLE, ppm=11), in_turn({1: 4, 2: 1}[generation], generation)
    events, errors = through(
        paths, beacons, SKY | {"center_hz": 1544.47e6, "rate_hz": 1.2e6}, {"ppm": 11}, radio=radio
    )
    assert measured(errors)[:2].min() == 1
    assert (np.abs((errors[:, 1] - errors[:, 0]).mean(axis=0)[:2]) < [within_s, 0.015]).all()
    last = [message.copies[-1] for message in of_type(events, "message")]
    assert ("glonass", None) in [(copy["downlink"], copy["burst_id"]) for copy in last]


@pytest.mark.slow
@pytest.mark.parametrize(("generation", "cn0_dbhz"), [(1, 27), (2, 26)])
def test_the_earlier_transmissions_of_a_sum_have_their_copies(generation, cn0_dbhz):
    beacons = in_turn(1, generation, bursts=4, period_s=4.8)
    place = ONE | {"rate_hz": {1: 16e3, 2: 80e3}[generation]}
    events, errors = through(
        [Path(0.0, -2500, cn0_dbhz), Path(0.02, 1000, 24)][: 3 - generation], beacons, place
    )
    assert of_type(events, "message")[0].bursts > 1
    assert measured(errors).min() == 1


def test_the_oldest_snapshots_make_room(monkeypatch):
    monkeypatch.setattr(combiner, "_MOST_BYTES", 250e3)
    events, _ = through([Path(0.0, 0, 28)], in_turn(1, bursts=4, period_s=5.0), ONE | {"rate_hz": 10e3})
    message = of_type(events, "message")[0]
    assert [copy["transmission"] for copy in message.copies] == [message.bursts - 1] != [0]


@pytest.mark.slow
@pytest.mark.parametrize("apart_hz", [3, 15])
def test_copies_that_collide_in_frequency_are_separated(apart_hz):
    paths = [Path(0.03, 2000, 35), Path(0.0, -900, 33), Path(0.017, apart_hz - 900, 33)]
    _, errors = through(paths, in_turn(5))
    assert len(errors) == 5
    assert measured(errors).min() == 1
    assert np.abs(ratios(errors)).max() < 4


@pytest.mark.parametrize(
    "frame",
    [FRAME ^ 1 << 45 ^ 1 << 50, FRAME ^ 0xF0F0, build_frame(0x0A5A_1234_5678_9ABC, None, self_test=True)],
    ids=["two wrong parity bits", "incomplete", "short self-test"],
)
def test_any_valid_message_has_its_copies(frame):
    _, errors = through([Path(0.0, 2000, 40), Path(0.02, -900, 25)], in_turn(1, hex=to_hex(frame)))
    assert measured(errors).min() == 1
    assert np.abs(ratios(errors)).max() < 4


def test_carriers_images_and_other_beacons_are_no_copies():
    scenario = Scenario(beacons=tuple(in_turn(6, bit_rate=400.0)), **ONE)
    sent = relayed(scenario, [Path(0.0, 2000, 55)])
    strangers = relayed(replace(scenario, seed=5), [Path(0.01, -4000, 24), Path(0.03, 5000, 28)])
    radio = replace(DONGLE, image_db=-22)
    carriers = [Carrier(frequency_hz=406.043e6, cn0_dbhz=24)]
    events = receive(blocks_of(scenario, sent + strangers, radio, interferers=carriers), satellite="galileo")
    own = [each for each in of_type(events, "message") if each.cn0_dbhz > 50]
    assert [len(each.copies) for each in own] == [1] * 6


@pytest.mark.slow
def test_a_neighbouring_downlinks_copies_bear_its_name():
    paths = [Path(0.0, -2500, 40), Path(0.02, 3000, 38, "beidou")]
    beacons = [replace(each, frequency_hz=406.03e6) for each in in_turn(2)]
    _, errors = through(paths, beacons, TWO, {"satellite": "galileo"})
    assert measured(errors).min() == 1


@pytest.mark.slow
def test_copies_do_not_depend_on_how_the_stream_is_cut():
    scenario = Scenario(beacons=tuple(in_turn(1)), **TWO)
    samples = join(blocks_of(scenario, relayed(scenario, [Path(0, 0, 36), Path(0.02, 900, 23, "beidou")])))
    whole, cut = (
        receive(
            [Block(scenario.stream, at, samples[at : at + size]) for at in range(0, len(samples), size)],
            satellite=TWO["satellite"],
        )
        for size in (len(samples), 9973)
    )
    assert len(of_type(whole, "message")[0].copies) == 2
    assert list(map(to_json, whole)) == list(map(to_json, cut))
