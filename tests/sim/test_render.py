"""Streaming, downlinks, radio errors and interferers."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.plans import PLANS
from geolut.sim import Carrier, GainStep, Modulation, Pulses, Radio, Transmission, Voice, join, render
from tests.sim.signals import CENTER_HZ, LONG, db, peak_hz, power_spectrum, samples, stream

NOISE_POWER = 0.05**2


def endless(period_s=0.3):
    return (Transmission(n * period_s, LONG, CENTER_HZ + n % 7 * 100, 40) for n in itertools.count())


def tone(frequency_hz, cn0_dbhz=50.0):
    return [Carrier(frequency_hz=frequency_hz, cn0_dbhz=cn0_dbhz, wander_hz=0)]


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(20, 200_000), st.sampled_from(["uplink", "goes-narrow"]))
def test_samples_do_not_depend_on_the_block_size(block_samples, satellite):
    plan = PLANS[satellite]
    options = {"plan": plan, "radio": Radio(ppm=2, gain_steps=(GainStep(0.7, 3),))}
    blocks = list(
        render(endless(), stream(1e5, plan.downlink_hz), 1.5, 1, block_samples=block_samples, **options)
    )
    assert [block.first_sample for block in blocks] == list(range(0, 150_000, block_samples))
    np.testing.assert_array_equal(
        join(blocks), samples(endless(), 1e5, 1.5, center_hz=plan.downlink_hz, **options)
    )


def test_a_longer_run_begins_with_the_shorter_one_and_the_seed_matters():
    short = samples(endless(), 16e3, 1)
    np.testing.assert_array_equal(short, samples(endless(), 16e3, 9)[:16_000])
    assert not np.any(short == samples(endless(), 16e3, 1, seed=2))


@pytest.mark.slow
def test_an_endless_stream_holds_no_more_memory_as_it_goes():
    blocks = render(endless(), stream(50e3), None, 1, interferers=tone(CENTER_HZ))
    tracemalloc.start()
    try:
        held = [tracemalloc.get_traced_memory()[0] for _ in itertools.islice(blocks, 60)]
    finally:
        tracemalloc.stop()
    assert max(held[30:]) < max(held[:10]) + 1e6  # a block is 0.5 MB


def test_transmissions_out_of_order_are_refused():
    with pytest.raises(InputError, match="sort transmissions"):
        samples([Transmission(start_s, LONG, CENTER_HZ, 40) for start_s in (1, 0)], 16e3, 2)


@pytest.mark.parametrize(("name", "expected_hz"), [("msg", -25_000), ("goes-r", 25_000)])
def test_a_translated_downlink_moves_the_band(name, expected_hz):
    received = samples([], 1e5, 0.2, center_hz=1544.5e6, plan=PLANS[name], interferers=tone(406.025e6))
    assert peak_hz(received, 1e5) == pytest.approx(expected_hz, abs=0.5)


def test_a_fast_oscillator_lowers_frequencies_and_stretches_time():
    burst = Transmission(40, LONG, CENTER_HZ + 77_000, 60, power_ramp_s=1e-4)
    received = samples(
        [burst], 16e3, 41, center_hz=1544.5e6, plan=PLANS["msg"], radio=Radio(ppm=50), noise=False
    )
    first = np.argmax(np.abs(received) > np.abs(received).max() / 2)
    assert first / 16e3 == pytest.approx(40.002, abs=2e-4)
    assert peak_hz(received[first : first + 2400], 16e3) == pytest.approx(77_000 - 77_225, abs=0.5)


def test_common_drift_moves_a_carrier_without_a_break_in_its_phase():
    received = samples(
        [], 8e3, 20, interferers=tone(CENTER_HZ + 100.3), radio=Radio(drift_hz_per_min=35), noise=False
    )
    times_s = np.arange(len(received)) / 8e3
    steady = (received * np.exp(-2j * np.pi * (100.3 * times_s + 35 / 120 * times_s**2)))[400:]
    np.testing.assert_allclose(steady, np.sqrt(1e5 * NOISE_POWER / 8e3), rtol=2e-3)


def test_swapped_iq_dc_spike_and_gain_steps():
    plain = samples(endless(), 16e3, 6)
    np.testing.assert_array_equal(samples(endless(), 16e3, 6, radio=Radio(swap_iq=True)), 1j * plain.conj())
    spike = samples(endless(), 16e3, 6, radio=Radio(dc_spike_dbhz=60)) - plain
    np.testing.assert_allclose(spike, np.sqrt(1e6 * NOISE_POWER / 16e3), rtol=1e-5)
    steps = (GainStep(1, 6, duration_s=1, period_s=3), GainStep(5, -2))
    gains_db = 2 * db(np.abs(samples(endless(), 16e3, 6, radio=Radio(gain_steps=steps)) / plain))
    np.testing.assert_allclose(gains_db[8000::16_000], [0, 6, 0, 0, 6, -2], atol=1e-4)


def demodulate(received, rate_hz, carrier_hz):
    times_s = np.arange(len(received)) / rate_hz
    return np.unwrap(np.angle(received * np.exp(-2j * np.pi * carrier_hz * times_s)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "modulation"),
    [("goes", Modulation()), ("goes-narrow", Modulation()), ("goes", Modulation(0.05, 72))],
)
def test_an_ideal_phase_detector_delivers_the_stated_cn0(name, modulation):
    """At the smallest index, most of the noise is the ground station's own."""
    options = {"plan": PLANS[name], "modulation": modulation, "interferers": tone(406.03e6, 45)}
    received = samples([], 800e3, 2, center_hz=1544.48e6, **options)
    frequencies_hz, power = power_spectrum(demodulate(received, 800e3, 20e3), 800e3)
    away_hz = np.abs(frequencies_hz - 30e3)
    density = power[(away_hz > 50) & (away_hz < 10e3)].mean() * 2
    assert db(power[away_hz < 0.1].sum() / density) == pytest.approx(45, abs=0.15)


def test_phase_modulation_is_one_radian_rms_and_leaves_its_carrier():
    options = {"plan": PLANS["goes"], "modulation": Modulation(downlink_cn0_dbhz=90), "radio": Radio(ppm=10)}
    received = samples([], 1e6, 0.5, center_hz=1544.5e6, **options)
    carrier_hz = -15_445 / (1 + 10e-6)
    assert np.std(demodulate(received, 1e6, carrier_hz)) == pytest.approx(1, abs=0.02)
    carrier = np.mean(received * np.exp(-2j * np.pi * carrier_hz * np.arange(len(received)) / 1e6))
    assert abs(carrier) ** 2 / np.mean(np.abs(received) ** 2) == pytest.approx(np.exp(-1), rel=0.03)


def test_phase_modulation_keeps_a_bursts_time_and_sense():
    burst = Transmission(0.05, LONG, 406.03e6, 40, phase_rad=1)
    received = samples([burst], 250e3, 0.6, center_hz=1544.5e6, plan=PLANS["goes"], noise=False)
    direct = samples([burst], 250e3, 0.6, center_hz=406e6, noise=False).real
    assert np.corrcoef(np.angle(received), direct)[0, 1] > 0.999


def test_sidebands_of_phase_modulation_do_not_fold_into_the_band():
    options = {"plan": PLANS["goes"], "interferers": tone(406.09e6, 50), "noise": False}
    received = samples([], 250e3, 0.5, center_hz=1544.5e6, **options)
    frequencies_hz, power = power_spectrum(received, 250e3, windowed=True)
    lines = np.abs(np.abs(np.abs(frequencies_hz) - 45e3) - 45e3) < 100  # 0 and ±90 kHz
    assert db(power[~lines].sum() / power.sum()) < -50


def test_a_carrier_outside_the_samples_is_refused():
    with pytest.raises(InputError, match=r"carrier at 1544\.5 MHz is outside"):
        samples([], 250e3, 1, center_hz=1545e6, plan=PLANS["goes"])


def test_a_carrier_wanders_within_its_limit_for_its_duration():
    carrier = Carrier(
        frequency_hz=CENTER_HZ + 1000, wander_hz=200, wander_period_s=5, start_s=1, duration_s=18
    )
    received = samples([], 8e3, 20, interferers=[carrier], noise=False)
    on = received[8400:151_600]
    frequencies_hz = np.angle(on[1:] * on[:-1].conj()) * 8e3 / (2 * np.pi)
    assert 100 < np.abs(frequencies_hz - 1000).max() <= 201
    np.testing.assert_allclose(db(np.abs(on) ** 2 / NOISE_POWER * 8e3), 55, atol=0.02)
    assert np.abs(np.r_[received[:7600], received[152_400:]]).max() < 1e-3 * np.abs(on[0])


def test_voice_is_keyed_fm_a_few_kilohertz_wide():
    voice = Voice(frequency_hz=CENTER_HZ - 5000, on_s=2, off_s=1)
    received = samples([], 48e3, 6, interferers=[voice], noise=False)
    cn0 = (np.abs(received) ** 2 / NOISE_POWER * 48e3).reshape(6, -1)[:, 500:]
    np.testing.assert_allclose(db(cn0[[0, 1, 3, 4]]), 45, atol=0.05)
    assert cn0[[2, 5]].max() < 1
    frequencies_hz, power = power_spectrum(received, 48e3)
    assert 400 < np.sqrt(np.average((frequencies_hz + 5000) ** 2, weights=power)) < 2500


def test_pulses_have_their_level_width_period_and_sweep():
    pulses = Pulses(frequency_hz=CENTER_HZ, start_s=0.0995)  # some straddle the half seconds
    received = samples([], 200e3, 2.05, interferers=[pulses], noise=False)
    over_noise = np.abs(received) ** 2 / (NOISE_POWER / 2)
    rises, falls = np.flatnonzero(np.diff(over_noise > 250)).reshape(-1, 2).T
    np.testing.assert_allclose(np.diff(rises), [20_000] * 19, atol=1)
    np.testing.assert_allclose(falls - rises, 200, atol=2)
    np.testing.assert_allclose(db(over_noise[rises + 100]), 30, atol=0.05)
    frequencies_hz, power = power_spectrum(received, 200e3)
    assert power[np.abs(frequencies_hz) < 20e3].sum() / power.sum() == pytest.approx(0.5, abs=0.05)
