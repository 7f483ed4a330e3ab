"""Soft bits through a wandering phase."""

from itertools import product

import numpy as np
import pytest

from geolut.beacon.second.signal import message_bits
from geolut.receiver.second.decision import decide, hard_message, probability_log
from geolut.receiver.second.phase import CERTAIN, UNKNOWN, SoftSymbols
from tests.beacon.second.examples import HERE, soft_symbols

SIGNS = 2.0 * message_bits(HERE) - 1


@pytest.mark.slow
@pytest.mark.parametrize("wander_hz", [0.5, 1.7, 3.0])
def test_bits_are_wrong_as_often_as_they_say(wander_hz):
    rng = np.random.default_rng(1)
    odds_logs = 2 * SIGNS * [soft_symbols(rng, HERE, 27.0, wander_hz).bits() for _ in range(2000)]
    for low, high in ((0, 1), (1, 2), (2, 4)):
        chosen = odds_logs[(abs(odds_logs) >= low) & (abs(odds_logs) < high)]
        assert (chosen < 0).mean() == pytest.approx((1 / (1 + np.exp(abs(chosen)))).mean(), rel=0.2)


def test_the_probabilities_of_words_add_up_to_one():
    symbols = soft_symbols(np.random.default_rng(1), HERE, 22.0, 3.0)
    prior = np.float32(CERTAIN * SIGNS)
    prior[-6:] = (0, 0.5, -1, 0, 0, 0)
    logs = [probability_log(symbols, prior, HERE >> 6 << 6 | end) for end in range(64)]
    assert np.exp(logs).sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("slips", list(product((40, 70), (100, 135))))
def test_the_code_undoes_two_half_cycle_slips(slips):
    values = soft_symbols(np.random.default_rng(1), HERE, 55.0).values.copy()
    for symbol in slips:
        values[:, symbol:] *= np.exp(1.7j)  # so it looks more like a step of -1.44
    symbols = SoftSymbols(values, 3.0)
    assert (hard_message(symbols.bits()) ^ HERE).bit_count() > 6
    assert decide(symbols, UNKNOWN) == HERE
