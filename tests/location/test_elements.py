import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.io import fix_checksum

from geolut.errors import InputError
from geolut.evaluate.overflights import ELEMENTS, ORBIT
from geolut.location.elements import parse_orbits, read_orbits
from geolut.location.orbit import nearest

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
        (FIRST, "line 2 is not line 2"),
        (f"{SECOND}\n{FIRST}", "line 1 is not line 1"),
        (f"{' '.join(FIRST.split())}\n{SECOND}", "69 characters"),
        (ELEMENTS.replace("98.7", "98.8"), "line 2 fails its checksum"),
        (f"{FIRST}\n{fix_checksum(SECOND.replace('99001', '99002'))}", "different satellites"),
        (f"{FIRST}\n{fix_checksum(SECOND.replace('14.19', '44.19'))}", "no possible orbit"),
        (json.dumps(OMM | {"BSTAR": None}), "has no BSTAR"),
        (json.dumps(OMM | {"INCLINATION": "nan"}), "no possible orbit"),
        (json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "not for SGP4"),
        (FORMS["xml"][:-9], "cannot be read"),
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
