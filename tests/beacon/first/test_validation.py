import csv
import itertools
import random

import pytest

from geolut.beacon.bch import BCH1
from geolut.beacon.first import encode
from geolut.beacon.first.frame import (
    FIRST_PROTECTED,
    FRAME_SYNC,
    NORMAL_SYNC,
    TAIL,
    UNPROTECTED,
    build_frame,
    from_hex,
)
from geolut.beacon.first.validation import validate, verify, without_second_field
from tests.beacon.first.bits import as_self_test, flip, long_orbitography_frame

LONG = encode.location_frame(227, 1, 43.5612, 1.4807)
SHORT = encode.user_frame(366, 1)
ORBITOGRAPHY = long_orbitography_frame(227, 12345, tail=0x123456789)


def test_real_messages_validate_to_themselves(reference_data):
    rows = list(csv.DictReader((reference_data / "recordings" / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        found = validate(from_hex(row["hex"]))
        assert (found.frame, found.complete, found.first_errors) == (from_hex(row["hex"]), True, 0)
        assert found.self_test == ("self-test" in row["remark"])
        assert found.self_test or found.orbitography == ("orbitography" in row["remark"])


def test_4_2_2_frame_sync_must_be_perfect_and_bit_sync_need_not():
    assert [validate(flip(LONG, bit)) for bit in range(16, 25)] == [None] * 9
    assert validate(flip(LONG, 1, 7, 15)).frame == LONG


def test_4_2_2_self_test_is_marked_and_inverted_data_is_not_taken_for_it():
    assert validate(as_self_test(encode.user_frame(366, 1))).self_test
    assert not validate(SHORT).self_test
    assert validate(SHORT ^ (1 << 144) - 1) is None


def test_4_2_3_three_errors_are_corrected_but_4_2_4_accepts_two():
    two = validate(flip(LONG, 25, 106))
    assert (two.frame, two.first_errors, two.complete) == (LONG, 2, True)
    assert verify(flip(LONG, 25, 60, 106)).frame == LONG
    assert validate(flip(LONG, 25, 60, 106)) is None


def test_4_2_3_more_than_three_errors_are_detected_95_times_in_100():
    rng = random.Random(1)
    words = [flip(LONG, *rng.sample(range(25, 107), rng.randint(4, 12))) for _ in range(10_000)]
    assert sum(verify(word) is None for word in words) >= 9_500


def test_4_2_3_one_error_in_the_second_field_is_corrected():
    for bit in range(107, 145):
        found = validate(flip(LONG, bit))
        assert (found.frame, found.complete, found.second_errors) == (LONG, True, 1)


def test_4_2_4_two_or_three_errors_in_the_second_field_leave_ones():
    for bits in [*itertools.combinations(range(113, 145), 2), *itertools.combinations(range(113, 145), 3)]:
        found = validate(flip(LONG, *bits))
        assert (found.frame, found.complete) == (TAIL.put(LONG, TAIL.ones), False)


def test_4_2_3_a_short_message_ends_in_zeros_whatever_follows_it():
    found = validate(flip(TAIL.put(SHORT, 0xDEADBEEF), 25, 110))
    assert (found.frame, found.complete) == (flip(SHORT, 110), True)


def test_4_2_3_long_orbitography_keeps_its_tail_uncorrected():
    found = validate(flip(ORBITOGRAPHY, 50, 107, 120, 144))
    assert (found.frame, found.complete, found.orbitography) == (
        flip(ORBITOGRAPHY, 107, 120, 144),
        True,
        True,
    )


@pytest.mark.parametrize("long", [0, 1])
@pytest.mark.parametrize("code", range(16))
def test_4_2_4_fixed_bits_bind_standard_and_national_location_only(long, code):
    pdf1 = long << 60 | 227 << 49 | code << 45
    accepted = {bits for bits in range(16) if validate(build_frame(pdf1, bits << 22))}
    if code in (0b0000, 0b0001, 0b1001, 0b1101):
        assert len(accepted) == 16
    else:
        assert accepted == ({0b1100, 0b1101} if code in (0b1000, 0b1010, 0b1011, 0b1111) else {0b1101})


def test_4_2_4_a_fixed_bit_that_bch_2_cannot_mend_invalidates():
    assert validate(flip(LONG, 108, 130)) is None


@pytest.mark.parametrize("frame", [LONG, SHORT, ORBITOGRAPHY])
def test_4_2_8_a_message_read_early_or_late_is_refused(frame):
    for shift in range(1, 25):
        assert validate(frame >> shift) is None
        assert validate(frame << shift & (1 << 144) - 1) is None


def test_4_2_8_fixed_bits_catch_a_shift_that_passes_sync_and_bch_1():
    short_location = UNPROTECTED.put(build_frame(227 << 49 | 0b0011 << 45 | 1 << 30, None), 0b110111)
    shifted = FRAME_SYNC.put(short_location << 1 & (1 << 144) - 1, NORMAL_SYNC)
    assert validate(short_location)
    assert BCH1.correct(FIRST_PROTECTED.get(shifted))[1] <= 1
    assert validate(shifted) is None


def test_only_a_protected_second_field_can_be_withdrawn():
    found = without_second_field(validate(LONG))
    assert (found.frame, found.complete) == (TAIL.put(LONG, TAIL.ones), False)
    for frame in (SHORT, ORBITOGRAPHY):
        assert without_second_field(validate(frame)) == validate(frame)
