import numpy as np
import pytest

from geolut.dsp.simd import planes
from geolut.receiver.second.preamble import Preamble

RATE_HZ, SAMPLE, OFFSET_HZ, SNR = 76_800.0, 1234, 803.0, 400.0
PREAMBLE = Preamble.at(RATE_HZ, False)


def signal(*offsets_hz):
    """Unit noise, and a preamble at each offset."""
    samples = np.random.default_rng(1).standard_normal(40_000, np.float32).view(np.complex64) * 0.5**0.5
    steps = np.arange(len(PREAMBLE.samples))
    for offset_hz in offsets_hz:
        samples[SAMPLE + steps] += (
            SNR**0.5 * PREAMBLE.samples * np.exp(2j * np.pi * offset_hz / RATE_HZ * steps)
        )
    return planes(samples)


def tried(method, samples, sample, offset_hz):
    return method(samples, np.array([sample], float), np.array([offset_hz], float), 40.0)


@pytest.mark.parametrize(
    ("method", "late", "high_hz"),
    [
        ("refine", 0, 0),
        ("refine", -3.4, 3),
        ("refine", 3.4, -4.5),
        ("locate", -3.4, 200),
        ("locate", 3.4, -150),
    ],
)
def test_a_rough_place_is_moved_onto_the_preamble(method, late, high_hz):
    (found,) = tried(getattr(PREAMBLE, method), signal(OFFSET_HZ), SAMPLE + late, OFFSET_HZ + high_hz)
    assert found == (SAMPLE, pytest.approx(OFFSET_HZ, abs=1.2), pytest.approx(SNR, rel=0.25))


@pytest.mark.parametrize("method", ["refine", "locate"])
def test_nothing_is_found_elsewhere_or_with_the_other_code(method):
    for sample in (-50, SAMPLE + 9, 99_999):
        assert not tried(getattr(PREAMBLE, method), signal(OFFSET_HZ), sample, OFFSET_HZ)
    assert not tried(getattr(Preamble.at(RATE_HZ, True), method), signal(OFFSET_HZ), SAMPLE, OFFSET_HZ)


def test_two_preambles_on_one_chip_are_both_located():
    found = tried(PREAMBLE.locate, signal(700, 900), SAMPLE, OFFSET_HZ)
    assert sorted(offset_hz for _, offset_hz, _ in found) == pytest.approx([700, 900], abs=1.2)
