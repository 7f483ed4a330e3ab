import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geolut.beacon.bch import BCH1, BCH2
from geolut.receiver.first.soft_decoder import FIRST_DECODER, SECOND_DECODER


def signs(word, length):
    return np.array([1.0 if bit == "1" else -1.0 for bit in f"{word:0{length}b}"], np.float32)


@given(st.integers(0, 2**61 - 1), st.sets(st.integers(0, 81), max_size=6))
def test_up_to_six_doubtful_errors_are_corrected(data, wrong):
    sent = signs(BCH1.encode(data), 82)
    soft = 4 * sent
    soft[list(wrong)] *= -0.1
    assert (FIRST_DECODER.likeliest(soft)[0] == (sent > 0)).all()


@given(st.integers(0, 2**26 - 1), st.sets(st.integers(0, 37), max_size=2))
def test_two_confident_errors_are_corrected(data, wrong):
    sent = signs(BCH2.encode(data), 38)
    soft = sent.copy()
    soft[list(wrong)] *= -1.1
    assert (SECOND_DECODER.likeliest(soft)[0] == (sent > 0)).all()


def test_a_tie_between_two_codewords_leaves_no_margin():
    assert FIRST_DECODER.likeliest(signs(BCH1.encode(12345), 82) + signs(BCH1.encode(12344), 82))[1] <= 0
