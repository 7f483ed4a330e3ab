import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.receiver.band.blanker import cell_powers, find_pulses
from geolut.receiver.band.channeliser import TICKS, Channeliser, ChannelSamples
from geolut.receiver.band.decimator import Decimator
from geolut.receiver.band.filter import Band, BandFilter, fft_size

BAND = Band(50e3, 406.05e6, 406.03e6, 406.07e6)


def tone(frequency_hz, rate_hz, count):
    return np.exp(2j * np.pi * frequency_hz * np.arange(count) / rate_hz).astype(np.complex64)


def filtered(band_filter, samples):
    return np.concatenate([band_filter.whole.samples(spectra) for spectra in band_filter.process(samples)])


@pytest.mark.parametrize("rate_hz", [250e3, 1_234_567.0, 2.4e6])
@pytest.mark.parametrize("frequency_hz", [406.01e6, 406.0503e6, 406.09e6])
def test_the_band_filter_equals_an_ideal_shift_and_resampling(rate_hz, frequency_hz):
    band_filter = BandFilter(rate_hz, 406.02e6, 406.0e6, 406.1e6)
    band = band_filter.whole.band
    output = filtered(band_filter, tone(frequency_hz - 406.02e6, rate_hz, round(1.4 * rate_hz)))
    expected = tone(frequency_hz - band.center_hz, band.rate_hz, len(output))
    assert np.mean(np.abs(output - expected)[1000:] ** 2) < 1e-4


@pytest.mark.parametrize("rate_hz", [1.024e6, 2.048e6, 2.4e6, 10e6])
def test_nothing_folds_into_the_band(rate_hz):
    """Each tone would land in the band if the stream were simply thinned to a quarter or an eighth."""
    band_filter = BandFilter(rate_hz, 406.35e6, 406.0e6, 406.1e6)
    folds_hz = np.add.outer([-345e3, -300e3, -270e3], rate_hz * np.arange(1, 8) / 8).ravel()
    bin_hz = rate_hz / fft_size(rate_hz)  # on a bin, a tone does not leak
    samples = sum(tone(round(f / bin_hz) * bin_hz, rate_hz, fft_size(rate_hz)) for f in folds_hz)
    output = filtered(band_filter, np.tile(samples, 40))
    assert np.mean(np.abs(output[1000:]) ** 2) < 1e-8


@given(st.lists(st.integers(0, 400), max_size=20))
def test_the_decimator_gives_the_same_samples_however_they_are_cut(cuts):
    samples = np.random.default_rng(1).standard_normal(800, np.float32).view(np.complex64)
    decimator = Decimator(8, 0.1, 0.02)
    parts = [decimator.process(part) for part in np.split(samples, sorted(cuts))]
    assert np.array_equal(np.concatenate(parts), Decimator(8, 0.1, 0.02).process(samples))


def test_a_channel_keeps_its_phase_from_frame_to_frame():
    for frame in Channeliser(BAND).process(tone(1234.5, BAND.rate_hz, 250_000)):
        if frame.first_tick >= 0:
            center_bin = frame.bin_of(BAND.center_hz + 1200)
            time_s = (frame.first_tick + np.arange(TICKS)) * frame.tick_s
            expected = np.exp(2j * np.pi * (1234.5 - center_bin / frame.duration_s) * time_s)
            assert np.abs(frame.channel(center_bin, TICKS) - expected)[50:-50].max() < 0.01
    assert frame.first_tick > 1000


def test_a_waveform_cut_from_one_frame_cancels_itself_in_the_next():
    samples = tone(-7000.3, BAND.rate_hz, 200_000)
    samples[:60_000] = samples[80_000:] = 0
    frames = (frame for frame in Channeliser(BAND).process(samples) if frame.first_tick >= 0)
    frame = next(frames)
    center_bin = frame.bin_of(BAND.center_hz - 7000)
    waveform = ChannelSamples(center_bin, 16 * TICKS, frame.first_tick, frame.channel(center_bin, 16 * TICKS))
    frame = next(frames)
    before = np.linalg.norm(frame.spectrum)
    frame.add(waveform, -1)
    assert np.linalg.norm(frame.spectrum) < 0.02 * before


def test_pulses_are_blanked_but_noise_and_a_step_in_level_are_not():
    samples = np.random.default_rng(1).standard_normal(200_000, np.float32).view(np.complex64)
    samples[50_000:] *= 30
    samples[16_000:16_128] += 40
    assert np.flatnonzero(find_pulses(cell_powers(samples, 32))).tolist() == list(range(499, 505))
