import json

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from geolut.beacon.first import encode
from geolut.beacon.first.frame import to_hex
from geolut.cli.decode import command
from tests.beacon.first.bits import flip

FRAME = encode.location_frame(227, 1, 43.56, -1.48)
HEX = to_hex(FRAME)
ID = "1C6C320002FFBFF"


def output(*arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False).output


def decoded(*arguments):
    return json.loads(output("--json", *arguments))


@pytest.mark.parametrize(
    ("text", "latitude"), [(HEX, 43.56), (HEX[6:], 43.56), (HEX[:28], 43.5), (HEX[6:28], 43.5), (ID, None)]
)
def test_every_length_in_any_case_and_spacing(text, latitude):
    record = decoded(text)
    assert (record["beacon_id"], record["country"], record["latitude"]) == (ID, "France", latitude)
    groups = [text[start : start + 5] for start in range(0, len(text), 5)]
    assert decoded(*groups) == decoded(" ".join(groups).lower()) == decoded(f"\ufeff0x{text}\r\n") == record


def test_an_id_claims_nothing_that_it_does_not_hold():
    assert not decoded(ID).keys() & {"homing", "position_source", "valid", "hex"}


def test_several_arguments_give_a_line_each():
    assert [json.loads(line)["beacon_id"] for line in output("--json", ID, ID).splitlines()] == [ID, ID]


def test_it_says_what_bch_corrected(geolut):
    damaged = to_hex(flip(FRAME, 30, 99, 120))
    assert decoded(damaged) == decoded(HEX) | {"bch1_corrected_bits": [30, 99], "bch2_corrected_bits": [120]}
    done = geolut("decode", damaged)
    assert done.returncode == 0
    for text in ("corrected bits 30, 99", "corrected bit 120", "43.56000 N, 1.48000 W", "serial number"):
        assert text in done.stdout


def test_a_lost_second_field_gives_the_coarse_position_and_says_so():
    assert "to 15 minutes (coarse" in output(to_hex(flip(FRAME, 120, 121)))


def test_padding_is_not_corrected_into_a_second_field():
    record = decoded(to_hex(encode.user_location_frame(227, 1, 0, 0))[:28] + "00000000")
    assert (record["complete"], record["latitude"], record["position_source"]) == (False, None, "internal")


@pytest.mark.parametrize(
    ("bits", "fault"),
    [
        ((20,), "synchronisation"),
        ((30, 40, 50), "3 bits"),
        ((30, 40, 50, 60), "than 3"),
        ((107, 108), "fixed"),
    ],
)
def test_an_invalid_message_is_explained(bits, fault):
    damaged = to_hex(flip(FRAME, *bits))
    record = decoded(damaged)
    assert not record["valid"]
    assert fault in record["faults"][0]
    assert "NOT VALID" in output(damaged)


@pytest.mark.parametrize(("text", "cause"), [("", "0 char"), (ID[1:], "14 char"), ("\x1b" + ID, "\\x1b")])
def test_bad_input_is_a_short_error(geolut, text, cause):
    done = geolut("decode", HEX, text)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) <= 2


@given(st.sampled_from([15, 22, 28, 30, 36]), st.randoms(use_true_random=True))
def test_any_hexadecimal_is_explained(length, rng):
    text = f"{rng.getrandbits(4 * length):0{length}X}"
    assert decoded(text)["beacon_id"] in output(text)


def test_standard_input_loses_no_message_to_a_bad_line(geolut):
    piped = "# heard today\r\n56E68 04002 20200 96552 50\r\n\r\nnonsense\r\nadcd00800440401,\r\n"
    done = geolut("decode", "-", "--json", stdin=piped.encode("utf-16"))
    assert [json.loads(line)["beacon_id"] for line in done.stdout.splitlines()] == ["ADCD00800440401"] * 2
    assert (done.returncode, "line 4" in done.stderr) == (2, True)
    assert "holds no message" in geolut("decode", "-").stderr
