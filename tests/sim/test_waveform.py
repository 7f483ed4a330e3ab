"""The burst against T.001 §2, measured from its samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

from geolut.errors import InputError
from geolut.sim import Transmission
from tests.sim.signals import CENTER_HZ, LONG, SHORT, db, power_spectrum, samples

FAST_HZ = 500e3


def crossings_s(values, level, rate_hz=FAST_HZ):
    before = np.flatnonzero(np.diff(values > level))
    return (before + (level - values[before]) / (values[before + 1] - values[before])) / rate_hz


def bits_of(text):
    return np.array([int(bit) for bit in f"{int(text, 16):0144b}"])


@pytest.mark.parametrize("rate_hz", [16e3, 37_501.7, 128e3, 2.4e6])
def test_phase_of_every_half_bit_t001_2_3_5(rate_hz):
    burst = Transmission(0.0123, LONG, CENTER_HZ + 1234.567, 50, 403, 1.05, drift_hz_per_s=-90, phase_rad=2)
    received = samples([burst], rate_hz, 0.6, noise=False)
    index = np.rint((0.1723 + (np.arange(-20, 288) + 0.5) / 806) * rate_hz).astype(int)
    elapsed_s = index / rate_hz - 0.0123
    carrier = np.exp(1j * (2 + 2 * np.pi * (1234.567 * elapsed_s - 45 * elapsed_s**2)))
    expected = [0] * 20 + [
        half for bit in bits_of(LONG) for half in ((1.05, -1.05) if bit else (-1.05, 1.05))
    ]
    np.testing.assert_allclose(np.angle(received[index] / carrier), expected, atol=0.01)


@pytest.mark.parametrize(("text", "length_s"), [(LONG, 0.52), (SHORT, 0.44), (SHORT[:28], 0.44)])
def test_length_and_power_ramp_t001_2_2_2(text, length_s):
    burst = Transmission(0.02, text, CENTER_HZ, 50, carrier_s=0.1584, power_ramp_s=4e-3)
    power = np.abs(samples([burst], FAST_HZ, 0.6, noise=False)) ** 2
    power /= power[50_000]
    on_s, off_s = crossings_s(power, 0.9)
    assert on_s == pytest.approx(0.02 + 0.16 - 0.1584, abs=2e-5)
    assert off_s == pytest.approx(0.02 + length_s, abs=1e-3)
    assert on_s - crossings_s(power, 0.1)[0] == pytest.approx(4e-3, rel=0.01)


@pytest.mark.parametrize(("rise_time_s", "asymmetry"), [(50e-6, 0.05), (150e-6, 0.0), (250e-6, -0.05)])
def test_rise_time_and_symmetry_t001_2_3_6(rise_time_s, asymmetry):
    burst = Transmission(0.0, LONG, CENTER_HZ, 50, rise_time_s=rise_time_s, asymmetry=asymmetry)
    phase_rad = np.angle(samples([burst], FAST_HZ, 0.19, noise=False))[80_300:]  # within the leading ones
    assert crossings_s(phase_rad, -0.88)[0] - crossings_s(phase_rad, 0.88)[0] == pytest.approx(
        rise_time_s, rel=0.01
    )
    negative_s, positive_s = np.diff(crossings_s(phase_rad, 0))[:2]
    assert (positive_s - negative_s) / (positive_s + negative_s) == pytest.approx(asymmetry, abs=1e-3)


@pytest.mark.parametrize("rate_hz", [16e3, 44_100, 250e3])
def test_cn0_is_total_power_over_noise_density(rate_hz):
    received = samples([Transmission(n, LONG, CENTER_HZ + 700, 55) for n in range(8)], rate_hz, 8)
    seconds = np.abs(received.reshape(8, -1)) ** 2
    noise = seconds[:, int(0.55 * rate_hz) : int(0.99 * rate_hz)].mean()
    signal = seconds[:, int(0.01 * rate_hz) : int(0.51 * rate_hz)].mean() - noise
    assert db(signal / (noise / rate_hz)) == pytest.approx(55, abs=0.06)


@pytest.mark.slow
def test_bit_error_rate_of_a_matched_filter_follows_theory():
    """Independent of any power measurement: 0.2 dB would change the errors by 12 %."""
    count, cn0_dbhz = 800, 30.0
    bursts = [Transmission(0.6 * n, LONG, CENTER_HZ, cn0_dbhz, rise_time_s=50e-6) for n in range(count)]
    bursts = [replace(burst, start_s=burst.start_s - 0.5 / 32e3) for burst in bursts]  # edges between samples
    received = samples(bursts, 32e3, 0.6 * count).reshape(count, -1)
    halves = received[:, 5120 : 5120 + 144 * 80].imag.reshape(count, 144, 2, 40).sum(axis=3)
    errors = np.mean((halves[..., 0] > halves[..., 1]) != bits_of(LONG))
    ebn0 = 10 ** (cn0_dbhz / 10) * np.sin(1.1) ** 2 / 400
    assert errors == pytest.approx(erfc(np.sqrt(ebn0)) / 2, rel=0.08)


def test_noise_is_white_circular_and_gaussian():
    noise = samples([], 50e3, 8)
    assert np.std(noise) == pytest.approx(0.05, rel=0.005)
    assert abs(np.mean(noise**2)) < 0.01 * 0.05**2
    assert np.mean(np.abs(noise) ** 4) / 0.05**4 == pytest.approx(2, rel=0.02)
    bands = power_spectrum(noise, 50e3)[1].reshape(20, -1).sum(axis=1)
    assert np.ptp(db(bands)) < 0.2


@pytest.mark.parametrize("offset_hz", [7000, 8500, -9000, 21_000])
def test_what_lies_outside_the_band_is_cut_and_not_folded(offset_hz):
    burst = Transmission(0.1, LONG, CENTER_HZ + offset_hz, 60, rise_time_s=50e-6)
    frequencies_hz, narrow = power_spectrum(samples([burst], 16e3, 1, noise=False), 16e3)
    _, wide = power_spectrum(samples([burst], 256e3, 1, noise=False), 256e3)
    inside = np.abs(frequencies_hz) < 7700
    expected = 16 * wide[np.rint(frequencies_hz[inside]).astype(int)]  # the noise density is 16 times higher
    error = np.sum((np.sqrt(narrow[inside]) - np.sqrt(expected)) ** 2)
    assert db(error / expected.sum()) < -40


def test_a_burst_that_began_before_time_zero_is_its_own_tail():
    whole = samples([Transmission(0.1, LONG, CENTER_HZ + 321, 40)], 20e3, 1, noise=False)
    early = [Transmission(-5, LONG, CENTER_HZ, 40), Transmission(-0.2, LONG, CENTER_HZ + 321, 40)]
    np.testing.assert_allclose(samples(early, 20e3, 0.7, noise=False), whole[6000:], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"hex": "FFFE2F"}, "28 or 36"), ({"bit_rate": 4}, "bit_rate"), ({"cn0_dbhz": np.nan}, "cn0_dbhz")],
)
def test_impossible_bursts_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(Transmission(0, LONG, CENTER_HZ, 40), **change)
