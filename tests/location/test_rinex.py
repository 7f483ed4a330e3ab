"""Broadcast orbits, and orbit files that are gzipped or several."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.location.arrival.sky import Sky, in_view
from geolut.location.elements import parse_orbits, read_orbits
from geolut.location.orbit import nearest

HEADER = (
    f"{'3.04':>9}{'':11}{'N: GNSS NAV DATA':20}{'M: MIXED':20}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
)
SUNDAY_S = datetime(2025, 1, 5, tzinfo=UTC).timestamp()


def record(satellite, root_a=5440.0, toe=0.0, exponent="E"):
    """A circular orbit over the equator, which is at longitude 0 when the week begins."""
    rows = [(0, 0, 0, 0), (0, 0, 0, root_a), (toe, 0, 0, 0), (0, 0, 0, 0), (0, 0, 0), (0, 0, 0, 0), (0,)]
    lines = [f"{satellite} 2025 01 05 00 00 00" + f"{0:19.12E}" * 3]
    lines += ["    " + "".join(f"{each:19.12E}".replace("E", exponent) for each in row) for row in rows]
    return "\n".join([*lines, ""])


@pytest.mark.parametrize(("satellite", "ahead_s", "exponent"), [("E05", 18, "E"), ("C32", 4, "D")])
def test_each_systems_time_is_turned_into_utc(satellite, ahead_s, exponent):
    [orbit] = parse_orbits(HEADER + record(satellite, exponent=exponent))
    assert orbit.name == satellite
    assert orbit.positions_km(np.array([SUNDAY_S - ahead_s]))[0] == pytest.approx([29_593.6, 0, 0], abs=1e-3)


def test_an_ephemeris_may_be_of_the_week_before_its_clock():
    [orbit] = parse_orbits(HEADER + record("E05", toe=604_200))
    assert orbit.epoch_s == SUNDAY_S - 600 - 18


def test_other_systems_are_left_out_and_damage_costs_only_its_own_record():
    text = (
        HEADER + record("G01") + record("C01", 6493) + record("E02").replace("5.44", "5.x4") + record("E03")
    )
    orbits = parse_orbits(text + record("E04")[:300], skipped := [])
    assert [each.name for each in orbits] == ["E03"]
    assert [each.text[:13] for each in skipped] == ["E02 (line 19)", "E04 (line 35)"]
    with pytest.raises(InputError, match="not version 3 navigation"):
        parse_orbits(text.replace("3.04", "2.11"))


@given(st.integers(0, 700), st.integers(0, 30), st.text("0123456789 .-+EDnaif\n", max_size=19))
def test_no_damage_gives_a_traceback_or_an_orbit_that_is_not_finite(at, length, text):
    whole = HEADER + record("E05")
    try:
        orbits = parse_orbits(whole[:at] + text + whole[at + length :])
    except InputError:
        return
    assert all(np.isfinite(each.positions_km(np.array([SUNDAY_S]))).all() for each in orbits)


def test_a_gzipped_file_is_read_unless_it_is_cut_short(tmp_path):
    (path := tmp_path / "orbits").write_bytes(data := gzip.compress((HEADER + record("E05")).encode()))
    assert len(read_orbits([path, path])) == 2
    path.write_bytes(data[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_orbits(path)


def test_real_broadcast_orbits_agree_with_that_days_elements_and_replace_them(reference_data):
    broadcast = read_orbits(reference_data / "orbits/galileo-2023-12-04.rnx.gz", skipped := [])
    elements = read_orbits(reference_data / "orbits/gnss-2023-12-04.tle")
    noon_s = datetime(2023, 12, 4, 12, tzinfo=UTC).timestamp()
    listed_km, flown = Sky(elements, noon_s).states(noon_s)[0], nearest(broadcast, noon_s).values()
    apart_km = [
        np.linalg.norm(listed_km - each.positions_km(np.array([noon_s])), axis=1).min() for each in flown
    ]
    assert (len(apart_km), skipped) == (22, [])
    assert np.median(apart_km) < 1  # 18 s would be 66 km
    alone, both = (in_view(orbits, (13.0, 77.6), noon_s) for orbits in (elements, elements + broadcast))
    assert sorted(round(each.azimuth_deg) for each in alone) == sorted(
        round(each.azimuth_deg) for each in both
    )
    assert sum(each.name[0] == "E" for each in both) >= 5
    assert {each.constellation for each in both if "NAVSTAR" in each.name or "IGSO" in each.name} == set()
