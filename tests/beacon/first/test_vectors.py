"""The compliance kit of the Australian Maritime Safety Authority's fgb-decoder, compared key by key."""

import json

import pytest
from click.testing import CliRunner

from geolut.beacon.first.decode import describe
from geolut.beacon.first.frame import TAIL, from_hex
from geolut.beacon.layout import Field
from geolut.cli.decode import command

NO_POSITION = dict.fromkeys(("latitude", "longitude", "coarsePositionLatitude", "coarsePositionLongitude"))
US_KEYS = ("uSManufacturerId", "uSSequenceNumber", "uSModelId", "uSRunNumber", "uSNationalUse")

# What T.001 gives where the kit differs.
CORRECTIONS = {
    # The kit has longitudes over 180° (§A3.3.5-A3.3.7).
    "061B0200007FDFFF8012F700000000": NO_POSITION,
    "06AC7936F8063800174DF8FFFFFFFF": NO_POSITION,
    "A0234BF8A7335D0AFABB0000000000": NO_POSITION,
    # It also reads fields from bits 113-144 that are only filling (T.009 §4.2.3).
    "96FD4D5C73518C1AE5FD6700000000": NO_POSITION | {"rlsProviderId": None},
    "8F7D499000CA41114C2688FFFFFFFF": {"latitude": 41.0, "longitude": 17.0, "rlsProviderId": None},
    # Bits 115-132 give offsets of +12'56" and −4'52" (§A3.3.7.2).
    "8F4DCBC01ACD004BB10D4E79C4DD86": {"latitude": 52 + 776 / 3600, "longitude": 4.5 - 292 / 3600},
    # Bits 44-83 hold an operator, its serial and a certificate number (§A2.5.3).
    "D6E67C5F61F89568772240FFFFFFFF": dict.fromkeys(US_KEYS),
    # Bit 107 is 1 for an internal source (§A3.3.4.3).
    "E0DDAE599508268E4C05E054651307": {"encodedPositionSource": "INTERNAL"},
    "E0DDAE5C2AE4E68E01EA70FFFFFFFF": {"encodedPositionSource": "INTERNAL"},
    "E29325ACB12E938B671E0FE0FF0F61": {"encodedPositionSource": "EXTERNAL"},
}

SAME = {
    "hexId": "beacon_id",
    "countryCode": "country_code",
    "latitude": "latitude",
    "longitude": "longitude",
    "aircraft24BitAddressHex": "aircraft_address",
    "aircraftOperator": "operator",
    "radioCallsign": "call_sign",
    "emergencyCodePresent": "emergency_code_entered",
    "specificEltNumber": "beacon_number",
    "additionalEltNumbers": "beacon_number",
    "idPosition": "spare_bits",
    "rlmCapabilityType1Auto": "rlm_type1_accepted",
    "rlmCapabilityType2Manual": "rlm_type2_accepted",
    "rlmReceivedType1Auto": "rlm_type1_received",
    "rlmReceivedType2Manual": "rlm_type2_received",
    "rlsProviderId": "rls_provider",
    "uSManufacturerId": "us_manufacturer",
    "uSSequenceNumber": "us_sequence_number",
    "uSModelId": "us_model",
    "uSRunNumber": "us_production_run",
    "uSNationalUse": "us_national_use",
    **dict.fromkeys(("beaconSerialNumber", "serialNumber", "aircraftSerialNumber", "rlsId"), "serial_number"),
    **dict.fromkeys(("cSTypeApproval", "cSTypeApprovalNumber"), "type_approval"),
    **dict.fromkeys(("shipMmsiLast6Digits", "rlsMmsiLast6Digits"), "mmsi_trailing_digits"),
}

# The kit's wording, and the words of ours that must then appear.
WORDS = {
    "Maritime MMSI": "EPIRB MMSI",
    "Ship Security MMSI": "security MMSI",
    "Aircraft Address": "ELT address",
    "Aircraft Operator": "ELT operator",
    "ELT - Serial": "ELT serial",
    "EPIRB - Serial": "EPIRB serial",
    "PLB - Serial": "PLB serial",
    "Personal (PLB)": "national PLB",
    "Personal": "PLB",
    "Return Link Service": "RLS",
    "Reserved (orbitography)": "spare",
    "Maritime (Float Free)": "float-free",
    "Maritime (Non-Float Free)": "non-float-free",
    "Spare": "unknown",
}
HOMING = {"None": "none", "Maritime 9GHz SART": "9 GHz SART", "Other device(s)": "other"}
ACTIVATION = {"Manual Activation Only": "manual only", "Automatic and Manual": "automatic or manual"}


def names(wording, ours):
    text = " ".join(str(ours.get(key)) for key in ("protocol", "beacon_type", "serial_type", "identity"))
    return set(WORDS.get(wording, wording).lower().split()) <= set(text.lower().split())


def message_type(wording, ours):
    family = wording.split()[0]
    word = {"Standard": ("standard", "security"), "Return": ("RLS",), "User": ("user", "reserved")}
    formats = {"(Short)": "short", "(Long)": "long", "Unknown)": None}
    return any(w in ours["protocol"] for w in word.get(family, (family.lower(),))) and ours["format"] == (
        formats.get(wording.split()[-1], ours["format"])
    )


def distress(wording, ours):
    if wording == "Default(0000)":
        return "emergency" not in ours and ours["national_use_2"] == "0000"
    if "(" in wording:
        return ours["emergency"].startswith(wording.partition("(")[2].partition(")")[0].lower())
    return ("fire" in ours["emergency"]) == (wording[0] == "1")


def bits(ours, first_bit, last_bit):
    field = Field(first_bit, last_bit)
    return f"{field.get(from_hex(ours['hex'])):0{field.width}b}"


def coarse(ours, axis):
    return describe(TAIL.put(from_hex(ours["hex"]), TAIL.ones))[axis]


def offset(ours, axis):
    return pytest.approx(abs(ours[axis]) - abs(coarse(ours, axis)))


def national_use(value, ours):
    if len(value) == 32:  # the kit repeats a user-location message's position bits under this name
        return value == bits(ours, 113, 144)
    if ours.get("serial_type") == "spare":  # and the unprotected field of a type that T.001 leaves undefined
        return value == bits(ours, 107, 112)
    return value in (ours.get("national_use"), ours.get("national_use_2"))


CHECKS = {
    "messageType": message_type,
    "protocolType": names,
    "userProtocolType": names,
    "beaconType": names,
    "natureOfDistress": distress,
    "nationalUse": national_use,
    "hexData": lambda v, o: v == "Unknown" if "hex" not in o else v[:22] == o["hex"][6:28],
    "shipMmsi": lambda v, o: o["mmsi"] == f"{o['country_code']:03d}{v:06d}",
    "shipSecurityMmsi": lambda v, o: o["mmsi"] == f"{o['country_code']:03d}{v:06d}",
    "specificBeaconNumber": lambda v, o: v == str(o["beacon_number"]),
    "aircraft24BitAddressOctal": lambda v, o: int(v, 8) == int(o["aircraft_address"], 16),
    "aircraftRegistrationMarking": lambda v, o: v.strip() == o["registration"],
    "rlsTacNumber": lambda v, o: int(v.lstrip("T")) == o["type_approval"],
    "cSCertNumberPresent": lambda v, o: v == ("type_approval" in o),
    "fixedBits": lambda v, o: v[:4] == o["spare_bits"],
    "encodedPositionSource": lambda v, o: v.lower() == o["position_source"],
    "homing121_5MHz": lambda v, o: v == (o["homing"] == "121.5 MHz"),
    "auxiliaryRadioLocatingDevice": lambda v, o: HOMING.get(v, v) == o["homing"],
    "activationType": lambda v, o: ACTIVATION[v] == o["activation"],
    "additionalDataFlag": lambda v, o: (
        (v in ("POSITION DATA", "FIXED VALUE")) == o["offsets_in_second_field"]
    ),
    "fireFlag": lambda v, o: v == ("fire" in o["emergency"]),
    "medicalHelpFlag": lambda v, o: v == ("medical" in o["emergency"]),
    "disabled": lambda v, o: v == ("disabled" in o["emergency"]),
    "isLongMessageDefault": lambda v, o: v == (o["bch2_corrected_bits"] is None),
    "errorCorrectingCode1": lambda v, o: v == bits(o, 86, 106) and o["bch1_corrected_bits"] == [],
    "errorCorrectingCode2": lambda v, o: v == bits(o, 133, 144) and o["bch2_corrected_bits"] == [],
    "bch2": lambda v, o: v == bits(o, 133, 144),
    "pdf2": lambda v, o: v == o["national_use_2"][6:],
    "coarsePositionLatitude": lambda v, o: pytest.approx(v) == coarse(o, "latitude"),
    "coarsePositionLongitude": lambda v, o: pytest.approx(v) == coarse(o, "longitude"),
    "offsetPositionLatitudeDiff": lambda v, o: v == offset(o, "latitude"),
    "offsetPositionLongitudeDiff": lambda v, o: v == offset(o, "longitude"),
}
NOT_IN_THE_MESSAGE = {"aircraftCallsign"}  # worked out from the address by a national scheme


def test_every_key_of_every_vector(reference_data):
    lines = (reference_data / "vectors" / "first-generation.jsonl").read_text().splitlines()
    assert lines
    differences = []
    for vector in map(json.loads, lines):
        ours = json.loads(CliRunner().invoke(command, [vector["input"], "--json"]).output)
        expected = {"latitude": None, "longitude": None} | vector["expected"]
        expected |= CORRECTIONS.get(vector["input"], {})
        for key in expected.keys() - NOT_IN_THE_MESSAGE:
            value = expected[key]
            if not (ours.get(SAME[key]) == pytest.approx(value) if key in SAME else CHECKS[key](value, ours)):
                differences.append((vector["input"], key, value))
    assert differences == []
