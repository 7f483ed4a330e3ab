import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.beacon.bch import BCH1, BCH2, Bch

FIRST_EXAMPLE = 0x56E6804002202009655250 >> 6  # T.001 §B1
SECOND_EXAMPLE = 0b10_0101_0111_0000_0000_0001_0111_0001_0101_0001  # T.001 §B2
SIX_ERRORS = Bch(250, 6, 0b1_0001_1101)


def test_generators_are_those_of_the_specifications():
    assert BCH1.generator == 0b1001101101100111100011
    assert BCH2.generator == 0b1010100111001
    assert SIX_ERRORS.generator == 0b1110001111110101110000101110111110011110010010111  # T.018 Appendix B


@pytest.mark.parametrize(("code", "word"), [(BCH1, FIRST_EXAMPLE), (BCH2, SECOND_EXAMPLE)])
def test_annex_b_examples_survive_every_correctable_error(code, word):
    assert code.encode(word >> code.parity_bits) == word
    for count in range(code.max_errors + 1):
        for positions in itertools.combinations(range(code.length), count):
            assert code.correct(word ^ sum(1 << p for p in positions)) == (word, count)


@given(st.integers(0, 2**202 - 1), st.sets(st.integers(0, 249), max_size=6))
def test_six_errors_in_250_bits_are_corrected(data, positions):
    word = SIX_ERRORS.encode(data)
    assert SIX_ERRORS.correct(word ^ sum(1 << p for p in positions)) == (word, len(positions))


@pytest.mark.parametrize("code", [BCH1, BCH2, SIX_ERRORS])
def test_any_correction_is_a_codeword_at_the_stated_distance(code):
    rng = random.Random(1)
    words = [rng.getrandbits(code.length) for _ in range(4000)]
    corrected = [(word, *found) for word in words if (found := code.correct(word))]
    assert corrected
    for word, codeword, errors in corrected:
        assert code.encode(codeword >> code.parity_bits) == codeword
        assert (word ^ codeword).bit_count() == errors <= code.max_errors


def test_words_too_wide_are_refused():
    with pytest.raises(ValueError, match="61 bits"):
        BCH1.encode(1 << 61)
    with pytest.raises(ValueError, match="82 bits"):
        BCH1.correct(-1)
