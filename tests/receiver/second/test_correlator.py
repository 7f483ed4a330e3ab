import numpy as np
import pytest

from geolut.receiver.second.correlator import BINS, peaks, planes


def test_the_peaks_are_those_of_numpys_fft():
    rng = np.random.default_rng(1)
    spectrum = rng.standard_normal(2 * (BINS + 1000), np.float32).view(np.complex64)
    template = np.exp(2j * np.pi * rng.random(BINS)).astype(np.complex64)
    windows = np.lib.stride_tricks.sliding_window_view(spectrum, BINS)[::5]
    expected = np.abs(np.fft.ifft(windows * template, norm="forward")[:, :12_000]) ** 2
    threshold = 11 * 2 * BINS

    shifts, lags, powers = peaks(planes(spectrum), planes(template), np.arange(0, 1001, 5), 12_000, threshold)
    assert len(lags) > 20
    assert sorted(zip(shifts // 5, lags, strict=True)) == sorted(
        map(tuple, np.argwhere(expected > threshold))
    )
    assert powers == pytest.approx(expected[shifts // 5, lags], rel=1e-4)
