"""The codes and the message against T.018's own examples, and against another decoder's vectors."""

import json

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from geolut import InputError
from geolut.beacon.second import encode, frame
from geolut.beacon.second.decode import describe
from geolut.beacon.second.signal import spreading_code
from geolut.cli.decode import command
from tests.beacon.second.examples import EXAMPLE, HERE, INFORMATION

MESSAGES = st.integers(0, 2**202 - 1).map(frame.BCH.encode)


def decode(text, *flags):
    return CliRunner().invoke(command, [text, *flags], catch_exceptions=False).output


def decoded(text):
    return json.loads(decode(text, "--json"))


@pytest.mark.parametrize(
    ("self_test", "first_chips"),
    [
        (False, [0x8000_0108_4212_84A1, 0x3F83_58BA_D030_F231]),
        (True, [0x0F93_4A4D_4CF3_028D, 0x1497_3DC7_16CD_E124]),
    ],
)
def test_the_codes_begin_as_in_table_2_2(self_test, first_chips):
    rows = spreading_code(self_test)[:, :64]
    assert [int("".join({1: "0", -1: "1"}[level] for level in row), 2) for row in rows] == first_chips


def test_the_code_and_the_id_of_appendix_b():
    assert frame.BCH.generator == 0b1110001111110101110000101110111110011110010010111
    assert frame.to_hex(frame.BCH.encode(int(INFORMATION, 16))) == EXAMPLE
    assert frame.beacon_id(int(EXAMPLE, 16)) == "9934039823D000000000000"


def test_the_fields_of_appendix_b_build_its_message():
    message = encode.build_message(201, 230, 573, 48.793153539336956, 69.00875866413116, beacon_type="ELT")
    fields = {"hours_since_activation": 1, "minutes_since_position": 6, "altitude_m": 52, "vdop": 1}
    message = encode.with_rotating_field(message, 0, battery_percent=5, gnss_status=2, **fields)
    assert frame.to_hex(message) == EXAMPLE


@given(MESSAGES, st.sets(st.integers(1, 250), max_size=6))
def test_six_errors_are_corrected(message, wrong):
    assert frame.BCH.correct(message ^ sum(1 << 250 - bit for bit in wrong)) == (message, len(wrong))


@given(MESSAGES)
def test_an_inverted_message_is_not_corrected_into_another(message):
    assert frame.BCH.correct(message ^ 2**250 - 1) is None


@given(MESSAGES)
def test_any_message_is_explained_and_its_id_says_the_same(message):
    record = decoded(frame.to_hex(message))
    assert (record["hex"], record["valid"]) == (frame.to_hex(message), True)
    assert record["beacon_id"] in decode(record["hex"])
    from_id = decoded(record["beacon_id"])
    assert all(from_id[key] == record[key] for key in ("beacon_id", "country_code", "identity"))


@given(
    st.integers(0, 999),
    st.integers(0, 2**16 - 1),
    st.integers(0, 2**14 - 1),
    st.floats(-90, 90),
    st.floats(-180, 180),
)
def test_what_is_encoded_is_decoded(country_code, type_approval, serial, latitude, longitude):
    found = describe(encode.build_message(country_code, type_approval, serial, latitude, longitude))
    assert [found[key] for key in ("country_code", "type_approval", "serial_number")] == [
        country_code,
        type_approval,
        serial,
    ]
    assert (found["latitude"], found["longitude"]) == pytest.approx((latitude, longitude), abs=2**-16 + 1e-12)


@pytest.mark.parametrize(
    ("bits", "expected"),
    [
        (
            "0001 10101000101111111 0000011001 0100 01 01 000000000",
            {"position_time_utc": "23:59:59", "altitude_m": 0, "activation": "G-switch or deformation"}
            | {"gnss_status": "2D", "battery_percent": "33-66"},
        ),
        (
            "0010 00 100000 001 10 10101011110011011110 00000000000",
            {"accepts_type_1": True, "accepts_type_2": False, "return_link_provider": "Galileo"}
            | {"received_type_1": True, "received_type_2": False, "return_link_message": "ABCDE"},
        ),
        ("0011" + "1010" * 11, {"rotating_field": "national use", "national_data": "A" * 11}),
        (
            "0100 011 00101 1 00 0000001 0010 0000011 0100 0000101 0110",
            {"return_link_provider": "BDS", "database_version": 5, "received_type_3": True}
            | {
                "question_a": 1,
                "answer_a": 2,
                "question_b": 3,
                "answer_b": 4,
                "question_c": 5,
                "answer_c": 6,
            },
        ),
        ("1001" + "0" * 44, {"rotating_field": "spare"}),
        ("1111" + "1" * 42 + "01", {"deactivation": "automatic by external means", "cancellation": False}),
    ],
)
def test_rotating_fields_written_out_from_tables_3_4_to_3_9(bits, expected):
    found = describe(frame.ROTATING_FIELD.put(HERE, int(bits.replace(" ", ""), 2)))
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize("capable", [True, False])
def test_both_default_positions_are_no_position(capable):
    sign = "0" if capable else "1"
    bits = f"{sign}1111111000001111100000{sign}11111111111110000011111"
    found = describe(frame.Bits(44, 90).put(HERE, int(bits, 2)))
    assert (found["latitude"], found["longitude"], found["position_capable"]) == (None, None, capable)


def test_decode_names_corrected_bits_and_admits_defeat():
    message = int(EXAMPLE, 16)
    assert decoded(frame.to_hex(message ^ 1 << 249 ^ 1))["bch_corrected_bits"] == [1, 250]
    assert "NOT VALID" in decode(frame.to_hex(message ^ 0x7F))
    assert "unchecked" in decode(INFORMATION.lower())


@pytest.mark.parametrize(
    "message", [int(EXAMPLE, 16), encode.cancelled(HERE), encode.build_message(227, 60_000, 1)]
)
def test_a_message_padded_on_the_right_is_not_misread(message):
    for text in (f"{message << 2:063X}", f"{message >> 48 << 2:051X}"):
        assert decoded(text)["hex"] == frame.to_hex(message)


@pytest.mark.parametrize(("text", "cause"), [("0" * 23, "not a 23-hex ID"), ("F" * 63, "two zero bits")])
def test_text_that_cannot_be_a_message_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        decode(text)


SAME = {
    "tac": "type_approval",
    "countryCode": "country_code",
    "hasAtLeastOneEnabledHomingSignal": "homing_active",
    "hasEnabledRls": "return_link",
    "beacon23HexId": "beacon_id",
    "beacon15HexId": "beacon_id_15",
    "lat": "latitude",
    "lon": "longitude",
    "addressHex": "aircraft_address",
    "aircraftOperatorDesignator": "operator",
    "elapsedTimeSinceActivationHours": "hours_since_activation",
    "timeSinceLastEncodedLocationMinutes": "minutes_since_position",
    "altitudeEncodedLocationMetres": "altitude_m",
    **dict.fromkeys(("serialNo", "serialNumber"), "serial_number"),
    **dict.fromkeys(("testProtocolMessage", "testProtocolFlag"), "test_protocol"),
}
RANGES = {
    "dilutionPrecisionHdop": "hdop",
    "dilutionPrecisionVdop": "vdop",
    "remainingBatteryCapacityPercent": "battery_percent",
}
WORDS = {
    "ELT_NOT_DT": ("beacon_type", "ELT"),
    "OBJECTIVE_REQUIREMENTS": ("rotating_field", "objective requirements"),
    "MANUAL_ACTIVATION_BY_USER": ("activation", "manual"),
    "LOCATION_3D": ("gnss_status", "3D"),
    "MMSI": ("vessel_id_type", "MMSI"),
    "RADIO_CALL_SIGN": ("vessel_id_type", "radio call sign"),
    "AIRCRAFT_REGISTRATION_MARKING": ("vessel_id_type", "aircraft registration"),
    "AVIATION_24_BIT_ADDRESS": ("vessel_id_type", "aircraft address"),
    "AIRCRAFT_OPERATOR_AND_SERIAL_NUMBER": ("vessel_id_type", "aircraft operator"),
}


def in_our_terms(expected):
    vessel = expected.get("vesselIdType")
    for key, value in expected.items():
        if key in RANGES:
            yield RANGES[key], f"{value['min']['value']}-{value['max']['value']}"
        elif isinstance(value, dict):
            yield from in_our_terms(value)
        elif vessel and key == "serialNumber":
            yield "operator_serial_number", value
        elif key in SAME:
            yield SAME[key], value
        elif key == "mmsi":
            yield "mmsi", f"{value:09d}"
        elif key == "epirbMmsi":  # the kit fills in digits that are not sent
            yield "ais_trailing_digits", str(value)[-4:]
        elif key == "value":
            yield "call_sign" if vessel == "RADIO_CALL_SIGN" else "registration", value
        elif key != "tacDescription":  # from a register of approvals, not from the message
            yield WORDS[value]


def test_every_key_of_every_second_generation_vector(reference_data):
    lines = (reference_data / "vectors" / "second-generation.jsonl").read_text().splitlines()
    assert lines
    for vector in map(json.loads, lines):
        ours, expected = decoded(vector["input"]), dict(in_our_terms(vector["expected"]))
        assert {key: ours[key] for key in expected} == expected
