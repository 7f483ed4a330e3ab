import numpy as np
import pytest

from geolut.pipeline.api import Receiver
from geolut.receiver.band.filter import BandFilter
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Scenario, join, simulate
from geolut.stream import Block


def spectrum_of(scenario, samples=None):
    receiver = Receiver(Settings(satellite=scenario.satellite, swap_iq=False))
    assert receiver.spectrum is None
    receiver.process(Block(scenario.stream, 0, join(simulate(scenario)) if samples is None else samples))
    return receiver.spectrum


def test_spectrum_shows_bursts_over_the_true_noise_density():
    scenario = Scenario(duration_s=3, beacons=(Beacons(frequency_hz=406.037e6, cn0_dbhz=45, first_s=1.2),))
    spectrum = spectrum_of(scenario)
    assert spectrum.start_hz == pytest.approx(406e6, abs=200)
    assert spectrum.step_hz * len(spectrum.density_db) == pytest.approx(100e3, abs=200)
    assert spectrum.start_hz + spectrum.step_hz * spectrum.density_db.argmax() == pytest.approx(
        406.037e6, abs=125
    )
    assert spectrum.noise_floor_db == pytest.approx(10 * np.log10(0.05**2 / 128e3), abs=0.2)
    assert spectrum.downlink_db is None


@pytest.mark.slow
@pytest.mark.parametrize("pedestal_db", [0, 6])
def test_repeater_noise_is_measured_against_the_floor_outside_it(pedestal_db):
    scenario = Scenario(satellite="msg", rate_hz=1.024e6, duration_s=2)
    bins = np.fft.fft(join(simulate(scenario)))
    bins[np.abs(np.fft.fftfreq(len(bins), 1 / scenario.rate_hz)) < 90e3] *= 10 ** (pedestal_db / 20)
    spectrum = spectrum_of(scenario, np.fft.ifft(bins).astype(np.complex64))
    assert spectrum.downlink_db == pytest.approx(pedestal_db, abs=0.4)


def test_narrow_samples_cannot_tell_the_downlink():
    assert spectrum_of(Scenario(satellite="msg", duration_s=2)).downlink_db is None


def test_carrier_shows_the_downlink():
    goes = Scenario(satellite="goes", rate_hz=250e3, duration_s=3)
    assert spectrum_of(goes).downlink_db > 15
    assert spectrum_of(goes, join(simulate(Scenario(rate_hz=250e3, duration_s=3)))).downlink_db == 0


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [250e3, 1e6, 2.4e6])
@pytest.mark.parametrize("offset_hz", [-55e3, 55e3])
def test_band_is_flat_to_55_khz(rate_hz, offset_hz):
    band = BandFilter(rate_hz, 406.05e6 - 31e3, 406e6, 406.1e6)
    tone = np.exp(2j * np.pi * (offset_hz + 31e3) * np.arange(round(rate_hz * 1.4)) / rate_hz)
    output = np.concatenate([band.whole.samples(each) for each in band.process(tone.astype(np.complex64))])
    assert np.abs(output[1000:]) == pytest.approx(1, abs=0.01)
