import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut.receiver.second.correlator import BINS, STEP_BINS, packed, peaks, planes

LAGS, SPAN = 6400, BINS // STEP_BINS
SHIFTS = range(STEP_BINS, 100, STEP_BINS)
CODE = np.exp(2j * np.pi * np.random.default_rng(1).random(SPAN))
TEMPLATE = np.fft.fftshift(np.fft.fft(CODE, BINS)).conj().astype(np.complex64)


def echo(shift, lag):
    """The spectrum of the code at that lag and shift, neither of which need be whole."""
    turned = CODE * np.exp(2j * np.pi * shift / BINS * np.arange(SPAN))
    bins = np.arange(BINS + 120) - BINS // 2
    spectrum = np.fft.fft(turned, BINS)[bins] * np.exp(-2j * np.pi * lag / BINS * (bins - shift))
    return spectrum.astype(np.complex64)


def test_every_high_result_of_numpys_fft_is_a_peak():
    spectrum = np.random.default_rng(1).standard_normal(2 * (BINS + 1010), np.float32).view(np.complex64)
    windows = np.lib.stride_tricks.sliding_window_view(spectrum, BINS)[STEP_BINS:1000:STEP_BINS]
    expected = np.abs(np.fft.ifft(windows * TEMPLATE, norm="forward")[:, :LAGS]) ** 2
    least = 11 * expected.mean()

    found = peaks(planes(spectrum), packed(TEMPLATE), range(STEP_BINS, 1000, STEP_BINS), LAGS, SPAN, least)
    rows, lags = np.rint(found.shifts / STEP_BINS).astype(int) - 1, np.rint(found.lags).astype(int)
    high = set(map(tuple, np.argwhere(expected > least)))
    assert len(high) > 10
    assert high <= set(zip(rows, lags, strict=True))
    assert (found.powers > least).all()
    assert (expected[rows, lags] > 0.5 * least).all()
    assert (found.powers > 0.999 * expected[rows, lags]).all()


@settings(deadline=None, derandomize=True)
@given(shift=st.floats(10, 90), lag=st.floats(2, LAGS - 3))
def test_a_peak_anywhere_between_results_is_placed_and_loses_little(shift, lag):
    whole = float(BINS * SPAN) ** 2
    found = peaks(planes(echo(shift, lag)), packed(TEMPLATE), SHIFTS, LAGS, SPAN, 0.2 * whole)
    best = found.powers.argmax()
    assert 0.7 < found.powers[best] / whole < 1.01
    assert found.lags[best] == pytest.approx(lag, abs=0.25)
    assert found.shifts[best] == pytest.approx(shift, abs=0.25 * STEP_BINS)


@pytest.mark.parametrize("lag", [LAGS + 1, BINS - 5])
def test_a_peak_beyond_the_lags_wanted_is_left_to_another_frame(lag):
    found = peaks(planes(echo(50, lag)), packed(TEMPLATE), SHIFTS, LAGS, SPAN, 0.2 * float(BINS * SPAN) ** 2)
    assert not len(found.lags)
