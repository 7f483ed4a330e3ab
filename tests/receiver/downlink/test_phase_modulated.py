import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import czt

from geolut.errors import InputError
from geolut.plans import PLANS, PlanSettings, with_user_plans
from geolut.receiver.downlink.tuning import open_downlink
from geolut.sim import Beacons, Modulation, Radio, Scenario, join, render, schedule, simulate
from geolut.stream import Block, Stream
from tests.receiver.downlink.receiving import codes, errors, of_type, receive

BEACON = Beacons(frequency_hz=406.037e6, cn0_dbhz=40, first_s=0.1, period_s=2.0)
GOES = Scenario(satellite="goes", rate_hz=250e3, duration_s=3, beacons=(BEACON,))


def heard(scenario, samples):
    return receive(scenario, [Block(scenario.stream, 0, samples.astype(np.complex64))])


def tone(scenario, offset_hz, cn0_dbhz):
    times_s = np.arange(round(scenario.duration_s * scenario.rate_hz)) / scenario.rate_hz
    amplitude = scenario.radio.noise_rms * np.sqrt(10 ** (cn0_dbhz / 10) / scenario.rate_hz)
    return amplitude * np.exp(2j * np.pi * offset_hz * times_s)


def assert_exact(scenario, events):
    sent, messages = list(schedule(scenario)), of_type(events, "message")
    assert [message.hex for message in messages] == [each.hex for each in sent]
    for message in messages:
        time_s, frequency_hz = errors(scenario, message, sent)
        assert abs(time_s) < 1e-4
        assert abs(frequency_hz) < 0.5
        # The carrier says nothing of how the satellite converts the uplink: 2.5 ppm, by T.014 §J.5.
        assert (message.calibrated, message.frequency_error_hz > 580) == (False, True)
    assert codes(events) == ["carrier_locked"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"radio": Radio(ppm=50, dc_spike_dbhz=66)},
        {"radio": Radio(ppm=-50, drift_hz_per_min=6000)},
        {"radio": Radio(ppm=0.05, dc_spike_dbhz=50)},
        {"radio": Radio(ppm=3, noise_rms=1e4)},
        {"radio": Radio(ppm=3, noise_rms=1e-7)},
        {"rate_hz": 1.024e6, "center_hz": 1544.75e6, "radio": Radio(ppm=-20, dc_spike_dbhz=85)},
        {"modulation": Modulation(downlink_cn0_dbhz=52), "beacons": (replace(BEACON, cn0_dbhz=42),)},
        {"rate_hz": 128e3, "center_hz": 1544.55e6},
        {"satellite": "goes-narrow", "rate_hz": 96e3},
    ],
)
def test_beacon_is_decoded_at_its_true_time_and_frequency(changes):
    scenario = replace(GOES, **changes)
    assert_exact(scenario, receive(scenario))


@pytest.mark.slow
def test_insat_needs_only_its_baseband_offset():
    plans = {"insat": PlanSettings(baseband_hz=60e3)}
    scenario = replace(GOES, satellite="insat", plans=plans, rate_hz=600e3, radio=Radio(ppm=40))
    assert_exact(scenario, receive(scenario, plans=with_user_plans(plans)))


@pytest.mark.slow
def test_carrier_corrects_the_sample_clock():
    scenario = replace(GOES, duration_s=21, radio=Radio(ppm=50), beacons=(replace(BEACON, first_s=20),))
    assert_exact(scenario, receive(scenario))  # uncorrected, the time would be 1 ms late


@pytest.mark.slow
def test_stronger_spur_is_not_taken_for_the_carrier():
    scenario = replace(GOES, radio=Radio(ppm=10))
    assert_exact(scenario, heard(scenario, join(simulate(scenario)) + tone(scenario, 31e3, 67)))


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [0, 3])
def test_carrier_with_no_uplink_noise_on_it_is_still_demodulated(ppm):
    clean = render(schedule(GOES), GOES.stream, 3, 1, noise=False, plan=GOES.plan, radio=Radio(ppm=ppm))
    noise = join(simulate(Scenario(rate_hz=250e3, duration_s=3)))
    assert len(of_type(heard(GOES, join(clean) + noise), "message")) == 2


@pytest.mark.slow
def test_spur_and_dc_spike_alone_give_no_lock():
    noise = join(simulate(Scenario(rate_hz=250e3, duration_s=3, radio=Radio(dc_spike_dbhz=80))))
    assert codes(heard(GOES, noise + tone(GOES, 31e3, 80))) == ["carrier_lost"]


def test_phase_noise_is_followed():
    samples = join(simulate(GOES))
    steps = np.random.default_rng(1).normal(0, np.sqrt(2 * np.pi * 10 / GOES.rate_hz), len(samples))
    assert_exact(GOES, heard(GOES, samples * np.exp(1j * np.cumsum(steps))))  # a line 10 Hz wide


@pytest.mark.slow
def test_lost_carrier_is_found_again_elsewhere():
    noise = Scenario(rate_hz=250e3, duration_s=3)
    parts = [replace(GOES, radio=Radio(ppm=5)), noise, replace(GOES, radio=Radio(ppm=-30))]
    events = heard(GOES, np.concatenate([join(simulate(part)) for part in parts]))
    assert codes(events) == ["carrier_locked", "carrier_lost", "carrier_locked"]
    assert len(of_type(events, "message")) == 4


@pytest.mark.slow
def test_swapped_iq_is_corrected_off_centre():
    scenario = replace(GOES, rate_hz=600e3, center_hz=1544.65e6, duration_s=4, radio=Radio(swap_iq=True))
    events = receive(scenario, swap_iq=None)
    assert codes(events)[-2:] == ["iq_swapped", "carrier_locked"]
    assert len(of_type(events, "message")) == 2


def test_upper_sideband_without_the_carrier_is_heard_as_translated():
    spectrum = np.fft.fft(join(simulate(GOES)))
    sideband = np.fft.ifft(np.fft.ifftshift(spectrum[3 * 20_000 : 3 * 60_000]))  # 20 to 60 kHz above
    events = receive(GOES, [Block(Stream(40e3, 1544.54e6, GOES.start), 0, sideband.astype(np.complex64))])
    assert [m.frequency_hz for m in of_type(events, "message")] == pytest.approx([406.037e6] * 2, abs=8)


def test_tuning_that_holds_nothing_is_refused():
    with pytest.raises(InputError, match="none of the beacon band"):
        open_downlink(Stream(250e3, 1545.5e6, GOES.start), PLANS["goes"], 0)


@pytest.mark.parametrize(("rate_hz", "downlink_dbhz"), [(250e3, 70), (512e3, 60)])
def test_demodulation_loses_under_half_a_decibel(rate_hz, downlink_dbhz):
    """The downlink is made here, and the output compared with the phase that went in."""
    rng, size = np.random.default_rng(1), round(rate_hz)
    frequencies_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    in_band = (frequencies_hz > 5e3) & (frequencies_hz < 95e3)
    phase = np.fft.irfft(in_band * rng.standard_normal(2 * len(in_band)).view(complex))
    phase /= phase.std()
    density = 10 ** (-downlink_dbhz / 10)
    noise = rng.standard_normal(2 * size).view(complex) * np.sqrt(density * rate_hz / 2)
    samples = np.exp(1j * (phase + 2 * np.pi * 4321 * np.arange(size) / rate_hz)) + noise

    downlink = open_downlink(Stream(rate_hz, 1544.5e6, GOES.start), PLANS["goes"], 0)
    band = downlink.band
    output = np.concatenate([*downlink.process(samples.astype(np.complex64)), *downlink.process(None)])
    times_s = np.arange(round(band.rate_hz)) / band.rate_hz
    shifted = output[: len(times_s)] * np.exp(2j * np.pi * (band.center_hz - 406e6) * times_s)
    got = czt(shifted, 95_000, np.exp(-2j * np.pi / band.rate_hz))[5001:]
    sent = np.fft.rfft(phase)[5001:95_000]
    error = got * np.vdot(sent, sent) / np.vdot(sent, got) - sent
    added = np.vdot(error, error).real / np.vdot(sent, sent).real
    assert 0 < 10 * np.log10((1 + added) / (1 + density * 90e3)) < 0.5


SHORT = replace(GOES, duration_s=0.4, radio=Radio(ppm=7))


@settings(max_examples=10)
@given(st.lists(st.integers(0, 100_000), max_size=6))
def test_output_does_not_depend_on_block_cuts(cuts):
    def band(pieces):
        downlink = open_downlink(SHORT.stream, PLANS["goes"], 0)
        return np.concatenate([out for piece in pieces for out in downlink.process(piece)])

    samples = join(simulate(SHORT))
    assert np.array_equal(band(np.split(samples, sorted(cuts))), band([samples]))


@pytest.mark.slow
def test_replay_takes_a_plan_from_a_file(geolut, tmp_path):
    plans = tmp_path / "plans.toml"
    plans.write_bytes(b'\xef\xbb\xbf[plans.insat]\r\nbaseband_hz = "50k"\r\ndownlink_hz = 1544.5e6\r\n')
    flags = ["-", "--format", "cf32", "--rate", "250k", "--center", "1544.5M", "--satellite", "insat"]
    samples = join(simulate(GOES)).tobytes()
    done = geolut("replay", *flags, "--plans", plans, "--json", stdin=samples)
    assert [json.loads(line)["type"] for line in done.stdout.splitlines()].count("message") == 2
    refused = geolut("replay", *flags, stdin=samples)
    assert refused.returncode == 2
    assert "--plans" in refused.stderr


def test_a_radio_retuned_from_the_carrier_to_a_sideband_is_less_sure_of_frequencies():
    locked, sideband = replace(GOES, duration_s=1), Scenario(rate_hz=48e3, duration_s=1, beacons=(BEACON,))
    retuned = Stream(48e3, locked.plan.downlink_hz + locked.plan.required_baseband_hz(), locked.start)
    blocks = [*simulate(locked), Block(retuned, 0, join(simulate(sideband)))]
    events = receive(locked, blocks, generations="1")
    assert [burst.frequency_error_hz < 1e3 for burst in of_type(events, "burst")] == [True, False]
