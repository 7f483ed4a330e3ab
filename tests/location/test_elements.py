import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from geolut.errors import InputError
from geolut.evaluate.overflights import ELEMENTS, ORBIT
from geolut.location.elements import parse_orbits, read_orbits
from geolut.location.follower import orbits_for
from geolut.location.orbit import nearest
from geolut.receiver.settings import Settings

FIRST, SECOND = ELEMENTS.splitlines()
OMM = {
    "OBJECT_NAME": "SARSAT 99",
    "EPOCH": "2025-01-01T00:00:00",
    "MEAN_MOTION": 14.19,
    "ECCENTRICITY": 0.001,
    "INCLINATION": 98.7,
    "RA_OF_ASC_NODE": 112,
    "ARG_OF_PERICENTER": 0,
    "MEAN_ANOMALY": 18,
    "NORAD_CAT_ID": 99001,
    "BSTAR": 0,
}
TAGS = "".join(f"<{key}>{value}</{key}>" for key, value in OMM.items())
FORMS = {
    "lines": f"0 SARSAT 99  \r\n{FIRST} \r\n\r\n  {SECOND}",
    "json": json.dumps([OMM]),
    "csv": f"{','.join(OMM)}\r\n{','.join(map(str, OMM.values()))}\r\n",
    "xml": f'<?xml version="1.0"?><ndm xmlns="urn:x"><omm><segment><data>{TAGS}</data></segment></omm></ndm>',
    "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key}  = {value} [unit]\n" for key, value in OMM.items()),
}
FORMS |= {
    "bulletin": f"1 January 2025\n2 sets follow. MEAN_MOTION is in rev/day.\n\nSARSAT 99\n{ELEMENTS}\nEnd.",
    "mail": f"> SARSAT 99\n> {FIRST}\n> {SECOND}",
    "page": f"<pre>SARSAT 99<br>\n{FIRST}<br>\n{SECOND}</pre>",
    "spreadsheet": f"Orbits;;\n{FORMS['csv'].replace(',', ';').replace('.', ',')};;;\n",
    "day of year": "Our orbit:\n" + FORMS["kvn"].replace("01-01T", "001T"),
    "wrapped json": json.dumps({"data": [OMM], "count": 1}),
    "nine digits": json.dumps(OMM | {"NORAD_CAT_ID": 799_500_001}),
    "no number": json.dumps(OMM | {"NORAD_CAT_ID": None}),
}


def put(line, column, text):
    return fix_checksum(line[:column] + text + line[column + len(text) :])


def beta(first=FIRST, second=SECOND):
    return f"BETA\n{put(first, 2, '99002')}\n{put(second, 2, '99002')}"


def listed(**changes):
    return json.dumps([OMM | {"OBJECT_NAME": "BETA", "NORAD_CAT_ID": 99002} | changes, OMM])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_orbit(tmp_path, form, encoding):
    (path := tmp_path / "orbit").write_bytes(FORMS[form].encode(encoding))
    [orbit], times_s = read_orbits(path), np.array([ORBIT.epoch_s + 1e5])
    assert orbit.name == "SARSAT 99"
    assert orbit.states(times_s)[0] == pytest.approx(ORBIT.states(times_s)[0], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no orbit"),
        ("<html>No GP data found</html>", "holds no orbit"),
        (FIRST, "line 2 of its two is missing"),
        (f"{SECOND}\n{FIRST}", "line 1 of its two is missing"),
        (f"{' '.join(FIRST.split())}\n{SECOND}", "69 characters"),
        (ELEMENTS.replace("98.7", "98.8"), "line 2 fails its checksum"),
        (f"{FIRST}\n{fix_checksum(SECOND.replace('99001', '99002'))}", "different satellites"),
        (f"{FIRST}\n{fix_checksum(SECOND.replace('14.19', '44.19'))}", "no possible orbit"),
        (json.dumps(OMM | {"BSTAR": None}), "has no BSTAR"),
        (json.dumps(OMM | {"INCLINATION": "nan"}), "no possible orbit"),
        (json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "not for SGP4"),
        (FORMS["xml"][:-30], "cannot be read"),
    ],
)
def test_a_bad_file_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_orbits(text)


@given(
    st.sampled_from(list(FORMS.values())),
    st.integers(0, 400),
    st.integers(0, 9),
    st.text('09 e.-,\n<="é', max_size=5),
)
def test_damage_raises_nothing_else(text, at, length, put):
    with suppress(InputError):
        for orbit in parse_orbits(text[:at] + put + text[at + length :]):
            assert orbit.age_text(ORBIT.epoch_s)


def test_the_elements_nearest_in_time_are_used():
    orbits = parse_orbits(json.dumps([OMM | {"EPOCH": f"2025-01-{day}T00:00:00Z"} for day in (11, 21, 31)]))
    assert nearest(orbits, orbits[1].epoch_s + 86_400) == {99001: orbits[1]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{beta()[:-30]}\n{FORMS['lines']}", "69 characters"),
        (f"{beta()[:-70]}\n{FORMS['lines']}", "line 2 of its two is missing"),
        (f"{beta().replace(' 0010000', ' 010000')}\n{FORMS['lines']}", "69 characters"),
        (f"{beta(put(FIRST, 62, '4'))}\n{FORMS['lines']}", "not for SGP4"),
        (f"{beta(put(FIRST, 20, '999'))}\n{FORMS['lines']}", "EPOCH"),
        (f"{beta(second=put(SECOND, 8, '198'))}\n{FORMS['lines']}", "INCLINATION"),
        (listed(MEAN_ELEMENT_THEORY="SGP4-XP"), "not for SGP4"),
        (listed(EPHEMERIS_TYPE=4), "not for SGP4"),
        (listed(REF_FRAME="EME2000"), "REF_FRAME"),
        (listed(TIME_SYSTEM="TAI"), "TIME_SYSTEM"),
        (listed(EPOCH="2025-01-01"), "EPOCH"),
        (listed(EPOCH="2025-01-01 00:00"), "EPOCH"),
        (listed(EPOCH="2025-366T00:00:00"), "EPOCH"),
        (f'[{json.dumps(OMM)}, {{"OBJECT_NAME": "BETA", "EPOCH": "20', "cut short"),
        (FORMS["csv"] + "BETA,2025-01-01T00:00:00,14.1", "3 columns"),
        (FORMS["kvn"] + "CCSDS_OMM_VERS = 2.0\nOBJECT_NAME = BETA", "has no MEAN_MOTION"),
    ],
)
def test_a_bad_set_is_named_and_costs_no_other(text, cause):
    orbits = parse_orbits(text, skipped := [])
    assert [orbit.name for orbit in orbits] == ["SARSAT 99"]
    assert [(each.text[:4], cause in each.text) for each in skipped] == [("BETA", True)]


@pytest.mark.parametrize(
    ("text", "bstar"), [("42000-10", 0.42e-10), ("-4200-10", -0.42e-10), ("-11606-4", -0.11606e-4)]
)
def test_the_drag_term(text, bstar):
    [orbit] = parse_orbits(beta(put(FIRST, 53, text)))
    assert orbit.elements.bstar == pytest.approx(bstar, rel=1e-9, abs=0)


def test_large_catalogue_numbers_stay_apart():
    text = f"{put(FIRST, 2, 'A0001')}\n{put(SECOND, 2, 'A0001')}"
    orbits = parse_orbits(text) + parse_orbits(listed(NORAD_CAT_ID=340_000))
    assert set(nearest(orbits, ORBIT.epoch_s)) == {100_001, 340_000, 99001}


def test_a_satellite_that_has_come_down_never_rises_again():
    orbit = parse_orbits(listed(MEAN_MOTION=16.0, BSTAR=0.01))[0]
    days = np.arange(4.0, 30, 0.05)
    faults = orbit.elements.sgp4_array(orbit.elements.jdsatepoch + days, 0 * days)[0]
    assert not faults.all()  # SGP4 alone would answer
    for day in days:
        with pytest.raises(InputError, match="come down"):
            orbit.states(np.array([orbit.epoch_s + 86_400 * day]))


def test_a_skipped_satellite_is_not_mistaken_for_the_one_that_is_left(tmp_path):
    (path := tmp_path / "orbits").write_text(listed(BSTAR=None))
    assert len(orbits_for(Settings(satellite="sarsat", tle=path, site=(48, 11)))) == 1
    with pytest.raises(InputError, match="may be the satellite that was heard"):
        orbits_for(Settings(satellite="sarsat", tle=path))
    for harmless in ({"MEAN_MOTION": 1.0}, {"NORAD_CAT_ID": 99001}):
        path.write_text(listed(BSTAR=None, **harmless))
        assert len(orbits_for(Settings(satellite="sarsat", tle=path))) == 1


def test_passes_are_listed_beside_a_cut_set_and_a_falling_satellite(geolut, tmp_path):
    falling = beta(put(FIRST, 53, " 15000-2"), put(SECOND, 52, "16.42"))
    (path := tmp_path / "orbits").write_text(f"{falling}\n{FORMS['lines']}\nCUT\n{FIRST}")
    done = geolut("passes", "--tle", path, "--site", "48,11", "--start", "2025-01-01T00:00:00Z", "--json")
    assert {json.loads(line)["satellite"] for line in done.stdout.splitlines()} == {"SARSAT 99"}
    assert (done.returncode, "BETA" in done.stderr, "CUT" in done.stderr) == (0, True, True)


def test_real_elements_give_the_librarys_orbits(reference_data):
    lines = (reference_data / "orbits/gnss-2023-12-04.tle").read_text().splitlines()
    lines += (reference_data / "orbits/leosar-2026-07.tle").read_text().splitlines()
    for orbit, first, second in zip(parse_orbits("\n".join(lines)), lines[1::3], lines[2::3], strict=True):
        theirs = Satrec.twoline2rv(first, second)
        later = (theirs.jdsatepoch + 20, 0.0)
        assert orbit.elements.sgp4(*later)[1] == pytest.approx(theirs.sgp4(*later)[1], abs=0.01)
        assert orbit.states(orbit.epoch_s + np.array([-3e6, 3e6]))[0].shape == (2, 3)
