import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.sources.formats import FORMATS, SampleDecoder, parse_format


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("cu8", b"\xff\x00", 127.5 / 128 * (1 - 1j)),
        ("cs8", b"\x40\x80", 0.5 - 1j),
        ("sc16", b"\x00\x40\x00\x80", 0.5 - 1j),
        ("ci16_be", b"\x40\x00\x80\x00", 0.5 - 1j),
        ("cs24", b"\x00\x00\x40\xff\xff\xff", 0.5 - 2**-23 * 1j),
        ("CF32", b"\x00\x00\x00\x3f\x00\x00\x80\xbf", 0.5 - 1j),
    ],
)
def test_known_bytes(name, data, expected):
    assert SampleDecoder(parse_format(name)).decode(data).tolist() == [expected]


@given(st.sampled_from(list(FORMATS.values())), st.lists(st.binary(max_size=40), min_size=1, max_size=8))
def test_any_bytes_cut_anywhere_give_the_same_finite_samples(sample_format, pieces):
    decoder = SampleDecoder(sample_format)
    cut = np.concatenate([decoder.decode(piece) for piece in pieces])
    whole = SampleDecoder(sample_format).decode(b"".join(pieces))
    assert cut.dtype == np.complex64
    assert len(cut) == len(b"".join(pieces)) // sample_format.sample_bytes
    assert np.isfinite(np.abs(cut) ** 2).all()
    assert np.array_equal(cut, whole)


def test_damaged_samples_become_exact_zeros():
    decoder = SampleDecoder(FORMATS["cf32"])
    values = np.array([1e4, 1e-7, np.nan, 1, 1, -np.inf, 3e38, 1], "<f4")
    assert decoder.decode(values.tobytes()).tolist() == [np.complex64(1e4 + 1e-7j), 0, 0, 0]
    assert decoder.damaged_samples == 3


def test_an_unknown_format_lists_the_known():
    with pytest.raises(InputError, match="cu8, cs8, cs16, cf32"):
        parse_format("mp3")
