import json
from dataclasses import fields

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut.beacon.first import encode
from geolut.beacon.first.decode import beacon_id, describe, readings
from geolut.beacon.first.frame import TAIL, build_frame, from_hex, to_hex
from geolut.beacon.first.validation import validate
from geolut.beacon.layout import baudot
from geolut.events import Alert, Message
from tests.beacon.first.bits import cancellation_frame, long_orbitography_frame, spelled

FRANCE = "0011100011"
ADDRESS = f"{0x39C494:024b}"
HALF_DEGREES = "1 01000011 1 010001101"  # 33.5 S, 70.5 W
OFFSETS = "1 0011 0101 0 1100 0000"  # +3'20", -12'00"
REFINED = {"latitude": -(33.5 + 200 / 3600), "longitude": -70.3, "position_resolution_arcsec": 4}
COARSE = {"latitude": -33.5, "longitude": -70.5, "position_coarse": True}
ELT_DT = f"10 {FRANCE} 1001 00 {ADDRESS} {HALF_DEGREES}"
CANCELLED = f"10 {FRANCE} 1001 00 {ADDRESS} 1 11111010 1 111111010"
STANDARD = f"10 {FRANCE} 0010 {4321:020b} 0010"
NATIONAL = f"10 {FRANCE} 1010 {77:018b} 0 0101011 10000 1 00000001 01110"

CASES = {
    "ELT(DT)": (
        spelled(ELT_DT, f"01 1010 11 {OFFSETS}"),
        REFINED
        | {"aircraft_address": "39C494", "activation": "automatic by the beacon", "position_age": "up to 2 s"}
        | {"altitude_above_m": 5600, "altitude_up_to_m": 6600, "cancellation": False, "kind": "distress"},
    ),
    "ELT(DT) rotating field": (
        spelled(ELT_DT, "00 1110 00 000 10001 01011 11000"),
        COARSE | {"rotating_operator": None, "altitude_above_m": 10000, "altitude_up_to_m": None},
    ),
    "ELT(DT) spare rotating field": (
        spelled(ELT_DT, "00 0000 00 101 00000 00000 00001"),
        COARSE | {"rotating_field": "spare", "altitude_above_m": None, "altitude_up_to_m": 400},
    ),
    "ELT(DT) cancellation": (
        spelled(CANCELLED, "00111100 0 1111 0000 0 1111 0000"),
        {"cancellation": True, "latitude": None},
    ),
    "ELT(DT) half a cancellation": (spelled(CANCELLED, f"01 1010 11 {OFFSETS}"), {"cancellation": False}),
    "ELT(DT) operator": (
        spelled(f"10 {FRANCE} 1001 01 11000 10110 01010 {300:09b} {HALF_DEGREES}", f"01 1111 10 {OFFSETS}"),
        {"identity": "operator AFR, serial 300", "altitude_above_m": None, "altitude_up_to_m": None},
    ),
    "ELT(DT) serial": (
        spelled(f"10 {FRANCE} 1001 10 {345:010b} {9999:014b} {HALF_DEGREES}"),
        {"type_approval": 345, "serial_number": 9999},
    ),
    "ELT(DT) test": (spelled(f"10 {FRANCE} 1001 00 {'1' * 24} {HALF_DEGREES}"), {"kind": "test"}),
    "RLS serial": (
        spelled(f"10 {FRANCE} 1101 10 {42:010b} {7:014b} {HALF_DEGREES}", f"1 1 10 10 11 {OFFSETS}"),
        REFINED | {"beacon_type": "PLB", "type_approval": 3042, "rls_provider": "BDS", "homing": "121.5 MHz"},
    ),
    "RLS national": (
        spelled(f"10 {FRANCE} 1101 00 {920:010b} {7:014b} {HALF_DEGREES}"),
        {"beacon_type": "ELT", "national_rls_number": 2920},
    ),
    "RLS MMSI": (
        spelled(f"10 {FRANCE} 1101 01 1111 {4321:020b} {HALF_DEGREES}"),
        {"beacon_type": "EPIRB", "mmsi": "227004321", "beacon_number": 1},
    ),
    "offset across the equator": (
        spelled(f"{STANDARD} 0 000000000 1 0110010000", "1101 11 0 00110 0000 1 11110 0000"),
        {"latitude": -0.1, "longitude": -100.5, "identity": "MMSI 227004321, beacon 2"},
    ),
    "offset beyond the pole": (
        spelled(f"{STANDARD} 0 101101000 0 0000000000", "1101 11 1 00110 0000 1 00000 0000"),
        {"latitude": None, "longitude": None},
    ),
    "default offsets": (
        spelled(f"{STANDARD} 0 000000101 0 0000000110", "1101 11 1 00000 1111 1 00000 1111"),
        {"latitude": 1.25, "longitude": 1.5, "position_coarse": True, "position_resolution_arcsec": 900},
    ),
    "national offsets": (
        spelled(NATIONAL, "110 1 10 1 01 0011 0 00 0110 000101"),
        {"latitude": 43 + 33.2 / 60, "longitude": -1.46, "national_use": "000101", "serial_number": 77},
    ),
    "national use in place of offsets": (
        spelled(NATIONAL, "110 0 10 1 01 0011 0 00 0110 000101"),
        {"latitude": 43 + 32 / 60, "position_coarse": True, "national_use": "10100110000110000101"},
    ),
    "user-location of §B2": (
        spelled(f"11 {FRANCE} 111 {'0' * 46}", "10 0101 0111 0000 0000 0001 0111"),
        {"latitude": 43 + 32 / 60, "longitude": 1 + 28 / 60, "position_coarse": False, "kind": "test"},
    ),
    "sixty minutes": (
        spelled(f"11 {FRANCE} 111 {'0' * 46}", "1 0 0101011 1111 0 00000001 0111"),
        {"latitude": None},
    ),
    "national user has no position": (
        spelled(f"11 {FRANCE} 100 {'0' * 46}", "10 0101 0111 0000 0000 0001 0111"),
        {"latitude": None, "protocol": "national user"},
    ),
    "short call sign": (
        spelled(f"01 {FRANCE} 110 110110 100110 111000 110011 0111 1010 1010 011101 00 10"),
        {"call_sign": "FNAB7", "beacon_number": "1", "homing": "9 GHz SART", "country": "France"},
    ),
    "serial user of §B1": (
        from_hex("FFFE2F56E680400220200965525000000000"),
        {"us_manufacturer": 2, "us_sequence_number": 1, "us_model": 1, "us_production_run": 1}
        | {"serial_type": "float-free EPIRB", "activation": "automatic or manual", "country_code": 366},
    ),
    "orbitography": (long_orbitography_frame(227, 5, tail=3), {"kind": "system", "format": "long"}),
}


@pytest.mark.parametrize("name", CASES)
def test_protocol(name):
    frame, expected = CASES[name]
    decoded = describe(frame)
    assert {key: decoded[key] for key in expected} == pytest.approx(expected)


def test_beacon_ids_of_annex_b():
    assert beacon_id(CASES["serial user of §B1"][0]) == "ADCD00800440401"
    moved = build_frame(1 << 60 | 0x193BFCE031BFDFF ^ 0x12345, 0)  # §B3's RLS beacon, with a position
    assert beacon_id(moved) == "193BFCE031BFDFF"


def test_a_cancellation_has_its_beacons_id():
    assert beacon_id(CASES["ELT(DT) cancellation"][0]) == beacon_id(CASES["ELT(DT)"][0])
    assert cancellation_frame(227, 0x39C494) == CASES["ELT(DT) cancellation"][0]


def test_without_the_second_field_the_position_is_coarse():
    decoded = describe(TAIL.put(CASES["ELT(DT)"][0], TAIL.ones))
    assert COARSE.items() <= decoded.items()
    assert "position_age" not in decoded


def test_baudot_is_table_a3():
    codes = "70 63 56 62 60 66 53 45 54 72 76 51 47 46 43 55 75 52 64 41 74 57 71 67 65 61 44 30 27"
    codes += " 15 35 31 20 12 01 25 34 14 03 00"
    assert baudot(int(codes.replace(" ", ""), 8), 240) == "ABCDEFGHIJKLMNOPQRSTUVWXYZ -/0123456789?"


@settings(max_examples=500)
@given(st.randoms(use_true_random=True))
def test_any_message_is_described_in_json_beside_an_events_keys(rng):
    frame = build_frame(rng.getrandbits(61), rng.getrandbits(26))
    decoded = describe(frame)
    assert json.loads(json.dumps(decoded)) == decoded
    assert not decoded.keys() & {"type", *(f.name for f in fields(Message) + fields(Alert))}
    assert decoded["latitude"] is None or (
        abs(decoded["latitude"]) <= 90 and abs(decoded["longitude"]) <= 180
    )
    assert all(str(reading.value).isprintable() for reading in readings(frame))
    assert from_hex(to_hex(frame)) == frame


@pytest.mark.parametrize(
    ("build", "step_arcsec"),
    [(encode.location_frame, 4), (encode.elt_dt_frame, 4), (encode.user_location_frame, 240)],
)
@given(latitude=st.floats(-90, 90), longitude=st.floats(-180, 180))
def test_a_position_comes_back_within_half_a_step(build, step_arcsec, latitude, longitude):
    frame = build(227, 99, latitude, longitude)
    decoded = describe(frame)
    position = (decoded["latitude"], decoded["longitude"])
    assert position == pytest.approx((latitude, longitude), abs=step_arcsec / 7199)
    assert validate(frame).frame == frame
    assert beacon_id(frame) == beacon_id(build(227, 99))
    assert describe(build(227, 99))["latitude"] is None


def test_the_encoder_refuses_what_does_not_fit():
    with pytest.raises(ValueError, match="bits 51-64"):
        encode.location_frame(227, 1 << 14)
    with pytest.raises(ValueError, match="not on the Earth"):
        encode.location_frame(227, 1, 91, 0)
