"""The simulated burst as a matched filter for real ones, so that simulator and receiver share no mistake."""

import csv
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import fft

from geolut.sim import Transmission
from tests.sim.signals import db, samples

RATE_HZ = 37_500
CENTER_HZ = 406.025e6
LEAD_S = 0.02


@dataclass
class RealBurst:
    received: np.ndarray
    listed: Transmission

    def correlate(self, **changes):
        """Energy in the matched filter at the best time within 3 ms, that time, and the noise density."""
        model = samples(
            [replace(self.listed, **changes)],
            RATE_HZ,
            len(self.received) / RATE_HZ,
            center_hz=CENTER_HZ,
            noise=False,
        )
        model /= np.linalg.norm(model)
        times_s = np.arange(len(model)) / RATE_HZ
        # The list rounds frequencies to 1 Hz.
        tuned = self.received * np.exp(2j * np.pi * np.outer([-0.6, -0.3, 0, 0.3, 0.6], times_s))
        energies = np.abs(fft.ifft(fft.fft(tuned) * fft.fft(model).conj())) ** 2
        lags = np.arange(-112, 113)
        energy = energies[:, lags].max(axis=0)
        beside = np.abs(fft.fft(self.received * np.roll(model, lags[energy.argmax()]).conj())) ** 2
        density = np.median(np.r_[beside[12:170], beside[-170:-12]]) / np.log(2)
        return energy.max(), lags[energy.argmax()] / RATE_HZ, density


@pytest.fixture(scope="module")
def real_bursts(reference_data):
    folder = reference_data / "recordings"
    recording = np.fromfile(folder / "lband-downlink.sigmf-data", np.complex64)
    with (folder / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["recording"] == "lband-downlink"]
    bursts = []
    for row in rows:
        first = round((float(row["start_s"]) - LEAD_S) * RATE_HZ)
        numbers = (float(row[name]) for name in ("frequency_hz", "cn0_dbhz", "bit_rate"))
        bursts.append(
            RealBurst(recording[first : first + 21_600], Transmission(LEAD_S, row["hex"], *numbers))
        )
    assert len(bursts) >= 12
    return bursts


def test_start_time_and_cn0_mean_the_same_as_on_air(real_bursts):
    errors_db = []
    for burst in real_bursts:
        energy, lag_s, density = burst.correlate()
        assert abs(lag_s) < 0.7e-3  # the list rounds to 1 ms, and half a bit is 1.25 ms
        errors_db.append(db(energy / density / (burst.listed.end_s - LEAD_S)) - burst.listed.cn0_dbhz)
    assert np.max(np.abs(errors_db)) < 3
    assert abs(np.mean(errors_db)) < 0.5  # counting only the data's power would be 1 dB off


@pytest.mark.slow
def test_the_wrong_modulation_sense_fits_worse_at_any_shift(real_bursts):
    for burst in real_bursts:
        assert burst.correlate(deviation_rad=-1.1)[0] < 0.75 * burst.correlate()[0]


@pytest.mark.slow
def test_the_wrong_bit_order_fits_worse(real_bursts):
    for burst in real_bursts:
        bits = burst.listed.bits.copy()
        bits[32:] = bits[32:].reshape(-1, 8)[:, ::-1].ravel()
        assert burst.correlate(hex=np.packbits(bits).tobytes().hex())[0] < 0.75 * burst.correlate()[0]


@pytest.mark.slow
def test_real_beacons_fit_best_at_the_simulated_deviation(real_bursts):
    deviations_rad = np.array([0.9, 1.1, 1.3])
    best_rad = []
    for burst in real_bursts:
        energies = [burst.correlate(deviation_rad=deviation)[0] for deviation in deviations_rad]
        curvature, slope, _ = np.polyfit(deviations_rad, energies, 2)
        best_rad.append(-slope / curvature / 2)
    assert np.median(best_rad) == pytest.approx(real_bursts[0].listed.deviation_rad, abs=0.03)
