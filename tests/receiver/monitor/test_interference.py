from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geolut.events import Interference
from geolut.pipeline.api import Receiver
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Carrier, GainStep, Normal, Pulses, Radio, Scenario, Voice, join, simulate
from geolut.sources.files import open_recordings
from geolut.stream import Block

NARROW = {"rate_hz": 48e3, "center_hz": 406.04e6}


def reports(blocks):
    receiver = Receiver(Settings(swap_iq=False))
    events = [event for block in blocks for event in receiver.process(block)] + receiver.finish()
    return [event for event in events if isinstance(event, Interference)]


def reports_of_samples(scenario, samples):
    return reports([Block(scenario.stream, 0, samples.astype(np.complex64))])


def since_start_s(event):
    return (event.time - Scenario().start).total_seconds()


@cache
def all_three():
    scenario = Scenario(
        duration_s=75,
        carriers=(Carrier(frequency_hz=406.03e6),),
        voices=(Voice(frequency_hz=406.07e6, start_s=2, on_s=4, off_s=7),),
        pulses=(Pulses(frequency_hz=406.05e6),),
        beacons=(Beacons(count=6, cn0_dbhz=(30, 45)),),
    )
    found = reports(simulate(scenario))
    return {pattern: [e for e in found if e.pattern == pattern] for pattern in {e.pattern for e in found}}


@pytest.mark.slow
def test_each_interferer_is_reported_after_a_minute_and_at_the_end():
    counts = {pattern: len(events) for pattern, events in all_three().items()}
    assert counts == {"continuous": 2, "intermittent": 2, "pulsed": 2}


@pytest.mark.slow
def test_wandering_carrier():
    first, last = all_three()["continuous"]
    assert first.frequency_hz == pytest.approx(406.03e6, abs=100)
    assert first.cn0_dbhz == pytest.approx(55, abs=1)
    assert first.bandwidth_hz < 1000
    assert (first.duration_s, last.duration_s) == pytest.approx((60, 15), abs=1)
    peak_hz = first.spectrum_start_hz + first.spectrum_step_hz * np.argmax(first.spectrum_db)
    assert peak_hz == pytest.approx(406.03e6, abs=250)


@pytest.mark.slow
def test_voice():
    voice = all_three()["intermittent"][0]
    assert voice.frequency_hz == pytest.approx(406.07e6, abs=200)
    assert voice.cn0_dbhz == pytest.approx(45, abs=2)  # its faint outer sidebands are lost in the noise
    assert 1.5e3 < voice.bandwidth_hz < 8e3
    assert since_start_s(voice) == pytest.approx(2, abs=0.7)
    assert voice.period_s == pytest.approx(11, abs=0.3)
    assert voice.duty_cycle == pytest.approx(4 / 11, abs=0.08)


@pytest.mark.slow
def test_pulses():
    radar = all_three()["pulsed"][0]
    assert radar.frequency_hz == pytest.approx(406.05e6, abs=2e3)
    assert radar.bandwidth_hz == pytest.approx(80e3, rel=0.15)
    assert radar.cn0_dbhz == pytest.approx(80, abs=1)
    assert radar.period_s == pytest.approx(0.1, abs=1e-3)
    assert radar.duty_cycle == pytest.approx(0.01, rel=0.2)


def test_interferer_that_ends_is_reported_before_the_stream_does():
    carrier = Carrier(frequency_hz=406.031234e6, cn0_dbhz=30, wander_hz=0, start_s=3, duration_s=6)
    receiver = Receiver(Settings(swap_iq=False))
    blocks = simulate(Scenario(duration_s=45, carriers=(carrier,), **NARROW))
    (event,) = [e for block in blocks for e in receiver.process(block) if isinstance(e, Interference)]
    assert (since_start_s(event), event.duration_s) == pytest.approx((3, 6), abs=1)
    assert event.frequency_hz == pytest.approx(carrier.frequency_hz, abs=10)
    assert not [e for e in receiver.finish() if isinstance(e, Interference)]


@pytest.mark.slow
def test_reports_do_not_depend_on_block_size():
    scenario = Scenario(
        duration_s=8,
        voices=(Voice(frequency_hz=406.03e6),),
        pulses=(Pulses(frequency_hz=406.05e6, sweep_hz=0),),
        **NARROW,
    )
    found = reports(simulate(scenario, 997))
    assert len(found) == 2
    assert found == reports(simulate(scenario, 300_000))


@pytest.mark.slow
def test_comb_of_spurs_cannot_flood_the_archive():
    scenario = Scenario(duration_s=4)
    samples = join(simulate(scenario))
    samples += 0.01 * (np.arange(len(samples)) % 64 == 0) * 16  # a line every 2 kHz
    assert len(reports_of_samples(scenario, samples)) == 24


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"radio": Radio(gain_steps=(GainStep(2, 20), GainStep(5, -10, 0.3, 2.1)), dc_spike_dbhz=70)},
        {"beacons": (Beacons(count=3, cn0_dbhz=60, protocol="elt-dt", frequency_hz=(406.03e6, 406.05e6)),)},
        {"beacons": (Beacons(cn0_dbhz=60, protocol="elt-dt", frequency_hz=406.037e6, first_s=0.3),)},
        {"beacons": (Beacons(count=150, cn0_dbhz=Normal(33, 2), frequency_hz=Normal(406.04e6, 300)),)},
    ],
    ids=["gain steps", "strong beacons", "strong beacon between two channels", "crowded channel"],
)
def test_never_reported(changes):
    assert reports(simulate(replace(Scenario(duration_s=25, **NARROW), **changes))) == []


@pytest.mark.parametrize(("crash_s", "gain"), [(0.02, 14), (0.05, 5), (0.02, 100)])
def test_crashes_of_wide_noise_are_not_taken_for_carriers_and_hide_none(crash_s, gain):
    carrier = Carrier(frequency_hz=406.03e6, cn0_dbhz=45, wander_hz=0)
    scenario = Scenario(duration_s=12, carriers=(carrier,), **NARROW)
    samples, rng = join(simulate(scenario)), np.random.default_rng(1)
    noise = scenario.radio.noise_rms * rng.normal(0, 0.5**0.5, 2 * len(samples)).view(complex)
    crashing = np.arange(len(samples)) / scenario.rate_hz % 0.9 < crash_s
    (event,) = reports_of_samples(scenario, samples + gain * noise * crashing)
    assert event.frequency_hz == pytest.approx(carrier.frequency_hz, abs=100)


@pytest.mark.slow
def test_shape_of_the_passband_is_not_reported():
    scenario = Scenario(duration_s=10)
    spectrum = np.fft.fft(join(simulate(scenario)))
    offsets_hz = np.fft.fftfreq(len(spectrum), 1 / scenario.rate_hz)
    gains_db = offsets_hz / 4e3 - 30 * (np.abs(offsets_hz - 3e3) > 31.3e3) + np.sin(offsets_hz / 3e3)
    assert reports_of_samples(scenario, np.fft.ifft(spectrum * 10 ** (gains_db / 20))) == []


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [45, 60, 70])
def test_second_generation_bursts_are_not_reported(cn0_dbhz):
    scenario = Scenario(duration_s=16, rate_hz=153.6e3)
    samples, rng = join(simulate(scenario)), np.random.default_rng(1)
    amplitude = scenario.radio.noise_rms * np.sqrt(10 ** (cn0_dbhz / 10) / scenario.rate_hz / 2)
    for start_s in (0.5, 5.3, 10.1, 14.9):
        i, q = np.repeat(rng.choice([-1, 1], (2, 38400)), 4, axis=1)  # offset QPSK, T.018 §2.3
        first = round(start_s * scenario.rate_hz)
        samples[first : first + len(i)] += amplitude * (i + 1j * np.roll(q, 2))
    assert reports_of_samples(scenario, samples) == []


@pytest.mark.slow
def test_real_downlink(reference_data):
    (recording,) = open_recordings(str(reference_data / "recordings" / "lband-downlink.sigmf-meta"))
    found_hz = np.array([event.frequency_hz for event in reports(recording)])
    for interferer_hz in (406.0192e6, 406.0236e6, 406.0262e6):  # a weak carrier, voice, and short chirps
        assert np.abs(found_hz - interferer_hz).min() < 300
    for beacon_hz in (406.0203e6, 406.0326e6, 406.0391e6):
        assert np.abs(found_hz - beacon_hz).min() > 500
