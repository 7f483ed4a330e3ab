"""The pages in Chromium, against a simulated station and a past archive."""

import json
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from geolut.archive import Archive
from tests.archive.examples import ALERT, BURST, DECODED, EVENTS, STATUS, SYSTEM, at
from tests.console.consoles import SECOND_GENERATION, SECOND_ID, message, serving
from tests.delivery.servers import PATIENCE_S
from tests.location.passes import example

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
PHONE = {"width": 360, "height": 740}
SCENARIO = """
rate_hz = "16k"
center_hz = "406.04M"

[[beacons]]
country_code = 227
latitude = 45.5
longitude = -6.25
frequency_hz = 406_037_000
cn0_dbhz = 45
first_s = 1
period_s = 4

[[beacons]]
self_test = true
frequency_hz = 406_043_000
cn0_dbhz = 45
first_s = 2
bursts = 1
"""
# How many of the waterfall's pixels have about this colour, at this share of the way across the band.
PIXELS = """([share, rgb]) => {
    const canvas = document.getElementById("waterfall");
    const x = Math.round(54 + share * (canvas.width - 54));
    const { data } = canvas.getContext("2d").getImageData(x - 4, 18, 8, canvas.height - 40);
    const near = (at) => rgb.every((value, n) => Math.abs(data[at + n] - value) < 60);
    return data.filter((_, at) => at % 4 === 0 && near(at)).length;
}"""
# How far down the trace its first blue or grey line is, at this share of the way across.
TRACE_TOP = """(share) => {
    const canvas = document.getElementById("trace");
    const x = Math.round(54 + share * (canvas.width - 54));
    const { data } = canvas.getContext("2d").getImageData(x - 4, 0, 8, canvas.height);
    return data.findIndex((value, at) => at % 4 === 2 && value > 150) / 32;
}"""


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    path = tmp_path_factory.mktemp("past") / "past.db"
    marked = message(1, decoded=DECODED | {"identity": MARKUP, "country": MARKUP, "latitude": 10.0})
    marked = replace(marked, decoded=marked.decoded | {"position_coarse": True})
    with Archive(path) as archive:
        archive.add([*EVENTS, *SECOND_GENERATION, marked, message(2, national=True)])
        archive.add([replace(STATUS, text=MARKUP)])
        unmeasured = {"frequency_hz": None, "cn0_dbhz": None}  # as from audio
        archive.add(
            [replace(BURST, time=at(time_s), burst_id=str(time_s), **unmeasured) for time_s in (30, 40)]
        )
        archive.add([message(3, 40, burst_ids=("40",), **unmeasured)])
    with serving("archive", "serve", path, "--http", "127.0.0.1:0") as (_, url):
        yield url


def wait_for_pixels(page, share, rgb):
    for _ in range(5 * PATIENCE_S):
        if page.evaluate(PIXELS, [share, rgb]):
            return
        page.wait_for_timeout(200)
    pytest.fail(f"the waterfall has no {rgb} at {share}")


def test_an_operator_follows_an_alert_and_the_page_outlives_its_station(page, tmp_path):
    (tmp_path / "scene.toml").write_text(SCENARIO)
    run = ("run", "--source", f"sim:{tmp_path / 'scene.toml'}", "--archive", tmp_path / "a.db")
    with serving(*run, "--spool", tmp_path / "spool", "--http", "127.0.0.1:0", "--site", "48,-2") as (_, url):
        page.goto(url)
        expect(page.locator("#alert")).to_contain_text("SIMULATED DISTRESS ALERT")
        assert "DISTRESS ALERT" in page.title()
        rows = page.locator("#beacons tbody tr")
        expect(rows.first).to_contain_text("Sent, confirmed")
        expect(rows.first).to_contain_text("France")
        expect(rows.last).to_contain_text("self-test")
        expect(page.locator("#floor")).to_contain_text("dBFS/Hz")
        wait_for_pixels(page, 5 / 16, [255, 255, 255])  # 406.037 MHz
        assert page.evaluate(PIXELS, [15 / 16, [255, 255, 255]]) == 0
        expect(page.locator("#live-map.drawn .marker.distress")).to_have_count(1)
        expect(page.locator("#live-map")).to_contain_text("Spain")
        expect(page.locator("#live-map .map-name.strong").first).to_contain_text("EPIRB 1C6")
        expect(page.locator("#live-map .site")).to_have_count(1)
        expect(page.locator("#receiver")).to_contain_text("Rate16 kS/sCentre406.04 MHz")
        expect(page.locator("#rate")).to_contain_text(re.compile("^[1-9]"))
        assert page.evaluate(TRACE_TOP, 5 / 16) < page.evaluate(TRACE_TOP, 15 / 16) - 20

        page.locator("#acknowledge").press("Enter")
        expect(page.locator("main")).to_be_focused()
        rows.first.get_by_role("link").focus()
        heard = rows.first.locator("td").last
        expect(heard).not_to_have_text(heard.inner_text())  # an update does not take the focus away
        page.keyboard.press("Enter")
        expect(page.locator("#beacon-alerts")).to_contain_text("spool: delivered")
        expect(page.locator("#beacon-head")).to_contain_text("45.5000° N 6.2500° W")
        expect(page.locator("#beacon-bursts")).to_contain_text("406.03")

        page.reload()
        page.get_by_role("link", name="Health").click()
        expect(page.locator("#inputs")).to_contain_text("Arriving")
        expect(page.locator("#log")).to_contain_text("was acknowledged at the console")
        expect(page.locator("#alert")).to_be_hidden()
        expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator("#stale")).to_contain_text("Stale since")
    expect(page.locator("#condition")).to_have_text("Disconnected")
    with serving(*run, "--http", url):
        expect(page.locator("#log")).to_contain_text("stopped")
        expect(page.locator("#stale")).to_be_hidden()


def test_what_is_not_a_real_alert_is_marked_and_second_generation_bursts_are_wide(page, past):
    page.goto(past)
    rows = page.locator("#beacons tbody tr")
    expect(page.locator("#condition")).to_have_text("Archive: not live")
    expect(rows.filter(has_text=ALERT.beacon_id)).to_contain_text("Replayed")
    expect(rows.filter(has_text=SECOND_ID)).to_contain_text("Simulated")
    expect(rows.filter(has_text=SECOND_ID)).to_contain_text("2nd gen.")
    expect(rows.filter(has_text=message(2).beacon_id)).to_contain_text("National: not T.009 valid")
    expect(rows.filter(has_text=SYSTEM.beacon_id)).to_contain_text("system")
    expect(rows.filter(has_text="(coarse, unconfirmed)")).to_contain_text(message(1).beacon_id)
    expect(page.locator("#alert")).to_be_hidden()
    wait_for_pixels(page, 0.85, [255, 107, 115])
    assert page.evaluate(PIXELS, [0.05, [255, 107, 115]]) == 0


def test_the_filter_narrows_the_table_and_says_so(page, past):
    page.goto(past)
    rows = page.locator("#beacons tbody tr")
    for text, found in (
        ("COTE confirmed replayed", ALERT.beacon_id),
        ("france", SYSTEM.beacon_id),
        ("823d0", SECOND_ID),
    ):
        page.get_by_label("Filter").fill(text)
        expect(rows).to_have_text([re.compile(found)])
    expect(page.locator("#active-heading")).to_contain_text("hidden by the filter")
    expect(page.locator("#live-map .marker")).to_have_count(5)
    page.get_by_label("Filter").fill("onfirmed")
    expect(page.locator("#beacons")).to_contain_text("No beacon matches the filter.")


def test_the_map_draws_the_station_a_coarse_cell_and_a_track_across_180_degrees(page, past):
    page.goto(past)
    expect(page.locator("#live-map.drawn")).to_be_visible()
    cell, track, names = page.evaluate(
        """async (name) => {
            const { BeaconMap } = await import("./static/map.js");
            const box = document.body.appendChild(document.createElement("div"));
            Object.assign(box.style, { width: "600px", height: "400px" });
            const map = new BeaconMap(box);
            const coarse = { position_coarse: true, position_resolution_arcsec: 900 };
            const sent = { source: "alert", position_confirmed: true, uncertainty_km: 27.78, time: "" };
            const position = { latitude: 10, longitude: 179.75, ...coarse, ...sent };
            const track = [[9, -179.5], [10, 179.8]];
            const beacon = { beacon_id: "ABCDEF1", active: true, track, positions: [position] };
            map.show([beacon], { name, place: [5, 170] });
            const [line, cell] = map.markers.getLayers().filter((layer) => layer instanceof L.Polyline);
            const names = [...box.querySelectorAll(".map-name.strong")].map((each) => each.textContent);
            return [cell.getBounds().toBBoxString(), line.getLatLngs().map(({ lng }) => lng), names];
        }""",
        "<b>dish</b>",
    )
    assert (cell, track) == ("179.5,9.75,180,10.25", [180.5, 179.8])
    assert names == ["ABCDEF…, to 28\xa0km", "Station: <b>dish</b>"]


def test_a_chart_of_one_burst_spans_a_minute(page, past):
    page.goto(past)
    span_s = page.evaluate("""async () => {
        const { Chart } = await import("./static/charts.js");
        const { plot } = new Chart(document.querySelector("main"), {}).show([[1.7e9, 30]]);
        await new Promise(requestAnimationFrame);
        return plot.scales.x.max - plot.scales.x.min;
    }""")
    assert span_s == 60


def test_search_and_export(page, past):
    page.goto(f"{past}#/archive")
    page.get_by_label("Type").select_option("alert")
    page.get_by_label("Until").fill("2025-03-14T12:01")
    page.get_by_label("Registered in").fill("ivoire")
    page.keyboard.press("Enter")
    expect(page.locator("#found")).to_have_text("1 event, newest first")
    with page.expect_download() as started:
        page.locator("#exports").get_by_role("button", name="GeoJSON").click()
    [feature] = json.loads(started.value.path().read_text())["features"]
    assert feature["properties"]["beacon_id"] == ALERT.beacon_id
    page.get_by_label("Beacon ID").fill("nonsense")
    page.keyboard.press("Enter")
    expect(page.locator("#search-error")).to_contain_text("15 or 23 hex digits")


def test_every_page_fits_a_phone_and_shows_a_beacons_text_as_text(page, past):
    page.set_viewport_size(PHONE)
    for address, place, text in (
        ("", "#beacons", MARKUP),
        (f"beacon/{message(1).beacon_id}", "#beacon-fields", MARKUP),
        (f"beacon/{SECOND_ID}", "#beacon-bursts", SECOND_GENERATION[0].hex),
        (f"beacon/{message(3).beacon_id}", "#beacon-bursts", BURST.hex),
        ("health", "#log", MARKUP),
        ("archive", "#results", MARKUP),
    ):
        page.goto(f"{past}#/{address}")
        expect(page.locator(place)).to_contain_text(text)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], address
        assert page.locator("main img").count() == 0
        assert not re.search("NaN|null|0[.]000000 MHz", page.locator("main").inner_text()), address
    assert page.locator("#interferers canvas").count() == 1
    page.goto(past)
    tops = [page.locator(name).bounding_box()["y"] for name in ("#beacons", "#live-map", "#waterfall")]
    assert tops == sorted(tops)


def test_a_ship_security_alert_warns_and_its_position_shows_how_coarse_it_is(page, tmp_path):
    decoded = DECODED | {"beacon_type": "SSAS", "position_resolution_arcsec": 900, "position_coarse": True}
    previous = {"latitude": -5.3, "longitude": -4.1, "position_resolution_arcsec": 4}
    alert = replace(ALERT, decoded=decoded, position_confirmed=False, previous_position=previous)
    with Archive(tmp_path / "a.db") as archive:
        archive.add([*(event for event in EVENTS if event.type != "alert"), alert])
    with serving("archive", "serve", tmp_path / "a.db", "--http", "127.0.0.1:0") as (_, url):
        place = re.compile(r"5.25°.S 4.00°.W .coarse, to 28.km, unconfirmed.*5.3000°.S 4.1000°.W .to 120.m")
        for address, part in (("", "#beacons"), (f"beacon/{ALERT.beacon_id}", "#beacon-alerts")):
            page.goto(f"{url}#/{address}")
            expect(page.locator(part)).to_contain_text(place)
            expect(page.locator(part)).to_contain_text("do not contact the ship")


def test_a_doppler_location_is_drawn_apart_from_the_position_that_was_sent(page, tmp_path):
    location = replace(example(), beacon_id=ALERT.beacon_id, time=ALERT.time, origin=ALERT.origin)
    with Archive(tmp_path / "a.db") as archive:
        archive.add([*EVENTS, replace(location, satellites=(MARKUP,))])
    with serving("archive", "serve", tmp_path / "a.db", "--http", "127.0.0.1:0") as (_, url):
        page.goto(url)
        expect(page.locator("#live-map .marker.doppler")).to_have_count(2)
        expect(page.locator("#live-map .marker.distress:not(.doppler)")).to_have_count(1)
        expect(page.locator("#beacons")).to_contain_text("By Doppler, three bursts")
        page.goto(f"{url}#/beacon/{location.beacon_id}")
        expect(page.locator("#beacon-map .marker.doppler")).to_have_count(2)
        expect(page.locator("#beacon-locations")).to_contain_text("three bursts")
        expect(page.locator("#beacon-locations")).to_contain_text(MARKUP)
        page.goto(f"{url}#/archive?type=location")
        expect(page.locator("#results tbody tr")).to_contain_text(["By Doppler, three bursts"])
