import json
import re
from pathlib import Path

import pytest

from geolut.earth import ground_angle_deg, look, slant_range_m
from geolut.planning import link, sky
from geolut.plans import SPACECRAFT

SITE = ("--satellite", "msg", "--satellite-longitude", 0, "--latitude", 48.1, "--longitude", 11.6)


@pytest.mark.parametrize(("name", "published"), [("goes", (36.1, 50.7, 36.0)), ("msg", (34.2, 39.2, 33.0))])
def test_annex_a(name, published):
    budget = link.budget(link.REPEATERS[name])
    assert (budget.uplink_path_loss_db, budget.downlink_path_loss_db) == pytest.approx(
        (176.9, 188.5), abs=0.05
    )
    assert (budget.uplink_cn0_dbhz, budget.downlink_cn0_dbhz, budget.cn0_dbhz) == pytest.approx(
        published, abs=0.05
    )


@pytest.mark.parametrize("repeater", link.REPEATERS.values())
def test_both_of_the_weakest_beacons_arrive_at_28_dbhz(repeater):
    assert link.budget(repeater, repeater.weakest_eirp_dbm).cn0_dbhz == pytest.approx(28.0, abs=0.06)


@pytest.mark.parametrize(
    ("site", "azimuth_deg", "elevation_deg"),
    [
        ((45, 10, 10), 180, 38.2),
        ((-45, 10, 10), 0, 38.2),
        ((0, 0, 60), 90, 21.9),
        ((0, -170, 130), 270, 21.9),
        ((81.3, 0, 0), 180, 0),
    ],
)
def test_look_angles(site, azimuth_deg, elevation_deg):
    for way in (look(*site), sky.pointing(site[:2], site[2], 0)):
        assert (way.azimuth_deg, way.elevation_deg) == pytest.approx((azimuth_deg, elevation_deg), abs=0.05)


def test_range_and_footprint():
    assert slant_range_m(90) == pytest.approx(35_786e3, abs=1e3)
    assert look(ground_angle_deg(5), 0, 0).elevation_deg == pytest.approx(5)


def test_station_figure_of_merit():
    assert link.dish_gain_dbi(3, 0.55) == pytest.approx(31.13, abs=0.01)
    assert link.station_gt_dbk(30, 2, 1.0103, 110) == pytest.approx(30 - 26.02, abs=0.01)  # 110 K + 290 K


def test_the_smallest_dish_leaves_no_margin(geolut):
    def weakest(dish_m):
        done = geolut(
            "link-budget", *SITE, "--dish", dish_m, "--noise-figure", 1, "--threshold", 26, "--json"
        )
        return json.loads(done.stdout)["site"]["weakest"]

    small = weakest(0.7)
    assert small["margin_db"] < 0
    assert 0 <= weakest(small["smallest_dish_m"])["margin_db"] < 0.05


def test_a_fixed_dish_loses_an_inclined_satellite_twice_a_day(geolut):
    def site(dish_m, *flags):
        done = geolut("link-budget", *SITE, "--dish", dish_m, "--noise-figure", 0.8, *flags, "--json")
        return json.loads(done.stdout)["site"]

    meteosat_10 = site(2.2)
    # From 38,300 km, 4.8° of a 42,164 km orbit spans 5.3°. The beam is 6.2° wide.
    assert meteosat_10["swing_deg"] == pytest.approx(5.3, abs=0.1)
    assert meteosat_10["nominal"]["swing_loss_db"] == pytest.approx(12 * (5.25 / 6.18) ** 2, abs=0.2)
    assert meteosat_10["nominal"]["least_margin_db"] < 0 < meteosat_10["nominal"]["margin_db"]
    fixed_m = site(2.2, "--inclination", 3)["nominal"]["smallest_fixed_dish_m"]
    assert 0 <= site(fixed_m, "--inclination", 3)["nominal"]["least_margin_db"] < 0.1


def test_the_guides_dishes_are_those_of_the_budget():
    guide = (Path(__file__).parents[2] / "docs/guide.md").read_text("utf-8")
    rows = re.findall(r"`([\w-]+)` \| A fixed dish, from ([\d.]+) m", guide)
    assert len(rows) == 4
    for name, size in rows:
        least_deg = min(each.inclination_deg for each in SPACECRAFT if each.plan == name)
        way = sky.pointing((52.5, 0), 0, least_deg)  # 30° high
        assert link.usual_dish_m(name, way.elevation_deg, way.swing_deg) == float(size)


def test_no_dish_makes_up_for_the_uplink(geolut):
    text = geolut(
        "link-budget", *SITE, "--dish", 30, "--noise-figure", 1, "--threshold", 30, "--inclination", 0
    ).stdout
    assert "big enough for a nominal beacon" in text
    assert "too small for the weakest beacon of T.009 5.1: no dish" in text


def test_without_a_site_it_prints_the_annex(geolut):
    assert "Composite C/N0 36.0 33.0 dB-Hz" in " ".join(geolut("link-budget").stdout.split())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (SITE, "needs --dish, --noise-figure"),
        ((*SITE, "--dish", "nan"), "not a number from"),
        ((*SITE, "--dish", 1, "--noise-figure", 1, "--longitude", 120), "below this site's horizon"),
    ],
)
def test_bad_flags(geolut, flags, cause):
    done = geolut("link-budget", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("name", "published_dbhz", "worse_db"), [("electro-l", 32.2, 0), ("goes", 31.1, 0.9), ("msg", 27.4, 1.6)]
)
def test_annex_h(name, published_dbhz, worse_db):
    assert link.budget(link.figures(name)[0], 33).cn0_dbhz == pytest.approx(
        published_dbhz + worse_db, abs=0.06
    )


def test_a_satellite_with_no_figures_says_what_is_assumed(geolut):
    site = (*SITE[2:], "--dish", 1, "--noise-figure", 1)
    assert "assumes MSG's" in geolut("link-budget", "--satellite", "MTG", *site).stdout
    assert (
        "assumes MSG's"
        in json.loads(geolut("link-budget", "--satellite", "goes-r", "--json").stdout)["basis"]
    )
