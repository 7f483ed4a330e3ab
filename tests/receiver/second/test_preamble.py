import numpy as np
import pytest

from geolut.receiver.second.correlator import planes
from geolut.receiver.second.preamble import Preamble

RATE_HZ, SAMPLE, OFFSET_HZ, SNR = 40e3, 1234, 803.0, 400.0
PREAMBLE = Preamble.at(RATE_HZ, False)


def signal(lost=0.0):
    """Unit noise and a preamble, without that share of its beginning."""
    samples = np.random.default_rng(1).standard_normal(20_000, np.float32).view(np.complex64) * 0.5**0.5
    steps = np.arange(len(PREAMBLE.samples))
    sent = PREAMBLE.samples * np.exp(2j * np.pi * OFFSET_HZ / RATE_HZ * steps) * (steps >= lost * len(steps))
    samples[SAMPLE + steps] += SNR**0.5 * sent
    return planes(samples)


def best(samples, sample, offset_hz, early_exit, preamble=PREAMBLE):
    return preamble.best(samples, np.array([sample], float), np.array([offset_hz]), 4, 21.0, early_exit)


@pytest.mark.parametrize(("late", "high_hz"), [(0, 0), (-1.4, 3), (1.4, -4.5)])
def test_a_rough_place_is_moved_onto_the_preamble(late, high_hz):
    ((sample, offset_hz, snr),) = best(signal(), SAMPLE + late, OFFSET_HZ + high_hz, early_exit=True)
    assert (sample, offset_hz) == (SAMPLE, pytest.approx(OFFSET_HZ, abs=0.8))
    assert snr == pytest.approx(SNR, rel=0.15)


def test_nothing_is_found_elsewhere_or_with_the_other_code():
    assert not any(
        best(signal(), sample, OFFSET_HZ, early_exit=False) for sample in (-50, SAMPLE + 9, 99_999)
    )
    assert not best(signal(), SAMPLE, OFFSET_HZ, False, Preamble.at(RATE_HZ, True))


def test_only_haste_gives_up_a_preamble_whose_beginning_was_lost():
    assert best(signal(lost=0.5), SAMPLE, OFFSET_HZ, early_exit=False)
    assert not best(signal(lost=0.5), SAMPLE, OFFSET_HZ, early_exit=True)
