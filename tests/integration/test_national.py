import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geolut.beacon.bch import BCH1
from geolut.integration.national import likeliest_word


@given(st.integers(0, 2**61 - 1), st.sets(st.integers(0, 81), max_size=6))
def test_up_to_six_doubtful_errors_are_corrected(data, wrong):
    word = BCH1.encode(data)
    soft = np.array([4.0 if bit == "1" else -4.0 for bit in f"{word:082b}"], np.float32)
    soft[list(wrong)] *= -0.1
    assert likeliest_word(soft) == word


def test_a_tie_between_two_codewords_gives_none():
    words = [f"{BCH1.encode(data):082b}" for data in (12345, 12344)]
    assert (
        likeliest_word(np.array([4.0 * (int(a) + int(b) - 1) for a, b in zip(*words, strict=True)])) is None
    )
