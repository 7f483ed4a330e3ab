"""Finding the band with no flag: from its plateau, the beacons heard, or what was remembered."""

from dataclasses import replace

import numpy as np
import pytest

from geolut import Block, Receiver, Settings
from geolut.events import Message
from geolut.plans import PLANS
from geolut.receiver.calibration.estimator import OffsetEstimator
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource
from geolut.receiver.downlink.passband import find_passbands
from geolut.receiver.references import Reference
from geolut.sim import Beacons, Radio, Scenario, join, schedule, simulate
from geolut.sim.repeater import Repeater
from tests.beacon.second.examples import second
from tests.receiver.downlink.receiving import (
    KERGUELEN,
    START,
    STILL,
    Hearing,
    codes,
    errors,
    of_type,
    receive,
    sent_by,
)

WIDE = Scenario(satellite="msg", rate_hz=400e3, duration_s=2)
CELLS_HZ = np.arange(-190e3, 190e3, 1e3)


def single(frequency_hz, first_s, cn0_dbhz=38):
    return Beacons(frequency_hz=frequency_hz, first_s=first_s, cn0_dbhz=cn0_dbhz, bursts=1)


def hear(scenario, samples=None, remembered_hz=None, **settings):
    usual = {"satellite": scenario.satellite, "plans": STILL, "swap_iq": False, "generations": "1"}
    receiver = Receiver(Settings(**usual | settings), remembered_hz=remembered_hz)
    block = Block(scenario.stream, 0, join(simulate(scenario)) if samples is None else samples)
    events = receiver.process(block) + receiver.finish()
    return next(iter(receiver.downlinks.values())), events


def assert_all_heard(scenario, events, within_hz):
    sent, messages = list(schedule(scenario)), of_type(events, "message")
    assert [message.hex[:26] for message in messages] == [burst.hex[:26] for burst in sent]
    assert len(of_type(events, "burst")) == len(sent)
    assert [errors(scenario, message, sent)[1] for message in messages] == pytest.approx(
        [0] * len(sent), abs=within_hz
    )


def with_false_passband(scenario, middle_hz):
    samples = join(simulate(scenario))
    noise = np.fft.fft(join(simulate(replace(scenario, beacons=(), seed=9))))
    noise[np.abs(np.fft.fftfreq(len(noise), 1 / scenario.rate_hz) - middle_hz) > 50e3] = 0
    return samples + np.fft.ifft(noise).astype(np.complex64)


def passbands(middle_hz, height_db, width_hz=100e3, order=16, rate_hz=1.024e6, tuned_hz=-147e3):
    """In ten seconds of noise, through a radio that tilts, ripples, falls away and has spurs."""
    cells_hz = CELLS_HZ[np.abs(CELLS_HZ - tuned_hz) < rate_hz / 2]
    relayed = (10 ** (height_db / 10) - 1) / (1 + (2 * (cells_hz - middle_hz) / width_hz) ** order)
    x = (cells_hz - tuned_hz) / rate_hz
    levels_db = 10 * np.log10((1 + relayed) / (1 + (x / 0.43) ** 30)) + 0.5 * x + 0.1 * np.cos(12 * x)
    rng = np.random.default_rng(1)
    levels_db[[*rng.integers(len(x), size=5), np.abs(x).argmin()]] += 20
    return find_passbands(
        cells_hz, levels_db + 0.07 * rng.normal(size=len(x)), 0.07, 100e3, tuned_hz, rate_hz
    )


@pytest.mark.parametrize("middle_hz", [-105e3, -4e3, 46e3])
@pytest.mark.parametrize(
    ("height_db", "width_hz", "order"),
    [(1, 100e3, 16), (1, 80e3, 60), (1, 125e3, 20), (7, 100e3, 10), (20, 70e3, 30)],
)
def test_plateaus_of_any_likely_shape_are_found_within_their_uncertainty(
    middle_hz, height_db, width_hz, order
):
    (found,) = passbands(middle_hz, height_db, width_hz, order)
    assert found.whole
    assert abs(found.middle_hz - middle_hz) < found.uncertainty_hz < 2.5e3
    assert found.height_db == pytest.approx(height_db, rel=0.25)


@pytest.mark.parametrize(
    ("rate_hz", "tuned_hz"), [(128e3, 0), (128e3, 20e3), (250e3, -56e3), (1.024e6, -147e3)]
)
def test_the_radios_own_passband_is_no_plateau(rate_hz, tuned_hz):
    assert passbands(0, 0, rate_hz=rate_hz, tuned_hz=tuned_hz) == []


@pytest.mark.parametrize(("ppm", "error_hz"), [(60, -13.9e3), (-60, 13.9e3)])
def test_the_passband_finds_the_band_for_both_generations_from_the_first_second(ppm, error_hz):
    beacons = single(406.01e6, 0.1), second(0.4, 32.0), single(406.09e6, 0.7)
    scenario = replace(WIDE, beacons=beacons, radio=Radio(ppm=ppm), repeater=Repeater(error_hz, plateau_db=1))
    state, events = hear(scenario, generations=None)
    events.sort(key=lambda event: event.time)
    assert_all_heard(scenario, events, within_hz=1000)
    assert set(codes(events)) == {"band_found"}
    assert state.estimate.measurement.offset_hz == pytest.approx(error_hz - 1544.5 * ppm, abs=1000)
    assert " ppm), " in state.summary
    assert np.diff(state.estimate.searched_hz) < 95e3
    assert not any(message.calibrated for message in of_type(events, "message"))


@pytest.mark.parametrize(("satellite", "ppm"), [("msg", 60), ("msg", -60), ("uplink", 60), ("goes", -60)])
def test_with_no_plateau_the_outermost_beacons_are_still_heard(satellite, ppm):
    repeater = Repeater(-np.sign(ppm) * {"msg": 13.9e3, "goes": 3.9e3, "uplink": 0}[satellite])
    beacons = single(406.01e6, 0.1), single(406.09e6, 0.7)
    scenario = replace(WIDE, satellite=satellite, beacons=beacons, radio=Radio(ppm=ppm), repeater=repeater)
    assert_all_heard(scenario, hear(scenario)[1], within_hz=1 if satellite == "goes" else 80e3)


@pytest.mark.slow
@pytest.mark.parametrize("repeater", [Repeater(), Repeater(plateau_db=1)])
def test_an_accurate_radios_frequencies_are_not_moved(repeater):
    scenario = replace(WIDE, beacons=(single(406.022e6, 0.1), second(0.4, 36.0)), repeater=repeater)
    assert_all_heard(scenario, hear(scenario, generations=None)[1], within_hz=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ppm", "error_hz", "cn0_dbhz", "settings"), [(-45, 0, 35.0, {}), (20, 13e3, 31.0, {"ppm": 20})]
)
def test_the_second_generation_is_found_with_nothing_to_place_the_band(ppm, error_hz, cn0_dbhz, settings):
    beacons = (second(0.3, cn0_dbhz),)
    scenario = replace(
        WIDE, duration_s=1.8, beacons=beacons, radio=Radio(ppm=ppm), repeater=Repeater(error_hz)
    )
    assert_all_heard(scenario, hear(scenario, generations="2", **settings)[1], within_hz=1250)


@pytest.mark.slow
def test_no_burst_is_lost_or_doubled_as_the_search_narrows_and_widens():
    """The band's own bursts straddle every change that those outside it cause."""
    inside = [single(406.012e6 + 3e3 * n, 0.3 + 0.37 * n) for n in range(25)]
    outside = [single(405.95e6 - 9e3 * n, 4.45 + 2 * n) for n in range(3)]
    scenario = replace(WIDE, duration_s=10, beacons=(*inside, *outside), repeater=Repeater(plateau_db=3))
    _, events = hear(scenario)
    assert_all_heard(scenario, events, within_hz=0.5)
    samples = join(simulate(scenario))
    cut = [Block(scenario.stream, n, samples[n : n + 77_777]) for n in range(0, len(samples), 77_777)]
    assert receive(scenario, cut, generations="1") == events


@pytest.mark.slow
def test_a_false_passband_hides_no_beacon_of_either_generation():
    beacons = (
        second(4.2, 36.0),
        Beacons(frequency_hz=406.08e6, first_s=6, period_s=1.1, cn0_dbhz=29, bursts=5),
    )
    scenario = replace(WIDE, duration_s=11.5, beacons=beacons)
    state, events = hear(scenario, with_false_passband(scenario, -105e3), generations=None)
    assert "from the repeater's noise" in of_type(events, "status")[0].text
    assert len(of_type(events, "burst")) == 6
    assert {message.generation for message in of_type(events, "message")} == {1, 2}
    assert state.estimate.offset_hz == 0


@pytest.mark.slow
@pytest.mark.parametrize("plateau_db", [0, 1])
def test_a_wrong_entry_hides_no_beacon(plateau_db):
    wrong = sent_by(KERGUELEN, frequency_hz=406.085e6, first_s=0.2, period_s=2)
    beacons = wrong, single(406.012e6, 4.8), second(4.9, 31.0)
    scenario = replace(WIDE, duration_s=6.1, beacons=beacons, repeater=Repeater(plateau_db=plateau_db))
    _, events = hear(scenario, generations=None, second_search_hz=1250)
    assert len({message.beacon_id for message in of_type(events, "message")}) == 3
    assert codes(events).count("reference_doubted") == 1
    last = of_type(events, "message")[-1]
    assert (abs(errors(scenario, last, list(schedule(scenario)))[1]) < 1, last.calibrated) == (True, False)


@pytest.mark.slow
def test_a_wrong_entry_of_the_users_hides_no_weak_second_generation_beacon():
    beacons = sent_by(KERGUELEN, first_s=0.1, bursts=1), second(1.2, 28.0)
    wrong = replace(KERGUELEN, frequency_hz=KERGUELEN.frequency_hz + 3e3)
    scenario = replace(WIDE, seed=1, duration_s=2.4, rate_hz=128e3, beacons=beacons, repeater=Repeater())
    _, events = hear(scenario, generations=None, references=(wrong,))
    assert [burst.generation for burst in of_type(events, "burst")] == [1, 2]


def test_a_lone_entry_that_puts_a_beacon_outside_the_band_yields_to_a_clue_that_does_not():
    estimator = OffsetEstimator(PLANS["msg"], None)
    for n, (generation, frequency_hz) in enumerate(
        [(1, 406.022e6), (1, 406.012e6), (1, 406.088e6), (2, 406.05e6)]
    ):
        fields = {"hex": "", "cn0_dbhz": 35, "self_test": False, "complete": True, "bursts": 1}
        message = Message(
            time=START, beacon_id=str(n), frequency_hz=frequency_hz, generation=generation, **fields
        )
        estimator.add_message(message, is_reference=n == 0)
    entry = OffsetMeasurement(OffsetSource.EXACT, -39e3, 100, "an entry", "0")
    estimate = estimator.update(START.timestamp(), [entry])
    assert (estimate.offset_hz, estimate.outliers) == (0, (entry,))


def test_a_listed_beacon_in_distress_still_alerts():
    scenario = Scenario(duration_s=3, beacons=(Beacons(first_s=0.2, period_s=1.2, cn0_dbhz=40),))
    (message, *_) = of_type(hear(scenario)[1], "message")
    _, events = hear(scenario, references=(Reference(message.beacon_id, 406.022e6, "mistake"),))
    assert [(alert.confirmed, alert.name) for alert in of_type(events, "alert")] == [(True, "mistake")]


@pytest.mark.slow
def test_a_wrong_memory_hides_no_beacon_and_is_dropped():
    scenario = replace(WIDE, beacons=(single(406.022e6, 0.1), second(0.6, 31.0)))
    state, events = hear(scenario, remembered_hz=90e3, generations=None)
    assert_all_heard(scenario, events, within_hz=0.5)
    assert state.estimate.offset_hz == 0


def test_a_memory_that_nothing_bears_out_lapses():
    hearing = Hearing(remembered_hz=40e3)
    assert codes(hearing.wait(0)) == ["band_found"]
    assert hearing.left(1, 40e3) == (pytest.approx(0, abs=0.1), False)
    hearing.wait(1300)
    assert hearing.left(1300, 0) == (0, False)


@pytest.mark.slow
def test_the_search_widens_when_the_plateau_goes():
    scenario = replace(
        WIDE, rate_hz=200e3, duration_s=3, radio=Radio(ppm=10), repeater=Repeater(plateau_db=3)
    )
    quiet = join(simulate(replace(scenario, repeater=Repeater(), duration_s=21, seed=9)))
    state, events = hear(scenario, np.concatenate([join(simulate(scenario)), quiet]))
    assert codes(events) == ["band_found", "band_lost"]
    assert state.estimate.measurement.source is OffsetSource.BOUNDS
    assert np.diff(state.estimate.searched_hz) > 300e3


@pytest.mark.parametrize(
    ("keys", "tune_hz"),
    [
        ({"rate_hz": 250e3, "radio": Radio(ppm=60), "repeater": Repeater(-5e3, plateau_db=2)}, 1544.402e6),
        ({"rate_hz": 128e3, "center_hz": 1544.56e6}, 1544.5e6),
        ({"satellite": "uplink", "rate_hz": 128e3, "center_hz": 406.1e6}, 406.05e6),
        ({"satellite": "goes", "rate_hz": 128e3}, 1544.5e6),
    ],
)
def test_a_band_partly_outside_the_samples_is_said_with_what_to_tune_to(keys, tune_hz):
    state, events = hear(replace(WIDE, **keys))
    (status,) = [status for status in of_type(events, "status") if status.code == "band_outside"]
    assert status.level == "warning"
    for text in (status.text, state.summary):
        assert "partly outside the samples" in text
        assert float(text.split("tune to ")[1].split()[0]) * 1e6 == pytest.approx(tune_hz, abs=2e3)


def test_a_few_channels_at_406_mhz_are_named_with_no_advice_to_retune():
    state, _ = hear(replace(WIDE, satellite="uplink", rate_hz=16e3, center_hz=406.034e6))
    assert state.summary == "The samples hold only 406.0285-406.0395 MHz of the band."


def test_a_band_beyond_the_search_is_said_with_the_error_to_give():
    state, _ = hear(replace(WIDE, rate_hz=512e3, radio=Radio(ppm=79), repeater=Repeater(plateau_db=3)))
    assert "give --ppm 79" in state.summary
