"""What goes wrong on a long watch, in Chromium. The test plays the station's events and clock."""

import json
import re
import socket
import struct
import threading
import time
from contextlib import suppress
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from geolut.archive import Archive
from geolut.sim.constellation import elements
from tests.archive.examples import ALERT, EVENTS, SYSTEM, at
from tests.console.consoles import COARSE, TOKEN, Console, alerted, heard, message, serving, several_inputs
from tests.location.passes import Pass, example, located

pytestmark = pytest.mark.slow

BEACON_PAGE = f"#/beacon/{ALERT.beacon_id}"


@pytest.fixture
def console(tmp_path):
    console = Console(tmp_path)
    with console.served() as console.url:
        yield console


def test_an_alert_outlasts_silence_and_a_reload_and_one_acknowledgement_clears_every_screen(page, console):
    console.hear(heard(0, None), alerted(0, None))
    console.after(7200, restart=True)
    page.goto(console.url)
    other = page.context.browser.new_page()
    other.goto(f"{console.url}#/archive")
    for each in (page, other):
        expect(each.locator("#alert")).to_contain_text("no position, EPIRB registered in Côte d'Ivoire")
    expect(page.locator("#beacons")).to_contain_text(re.compile("Silent.*No position"))
    page.route("**/acknowledgements", lambda route: route.abort(), times=1)
    page.locator("#acknowledge").click()
    expect(page.locator("#notice")).to_contain_text("was not acknowledged")
    page.locator("#acknowledge").click()
    for each in (page, other):
        expect(each.locator("#alert")).to_be_hidden()
    other.close()


def test_a_beacons_page_shows_the_servers_answer(page, console):
    console.after(9000)
    console.hear(
        heard(0, 49.27),
        alerted(0, 49.25, **COARSE),
        *(heard(s, 49.28) for s in (3000, 6000)),
        heard(9000, 52.0),
    )
    page.goto(console.url + BEACON_PAGE)
    head = page.locator("#beacon-head")
    expect(head).to_contain_text(re.compile(r"49.25°.*In the alert.*49.2800°.*unconfirmed. Last heard"))
    expect(head).to_contain_text(re.compile("First heard2025-03-14 12:00:00.*Messages4 in"))
    expect(page.locator("#beacon-map .marker")).to_have_count(2)
    console.after(later_s := 50 * 86_400)
    expect(page.locator("#beacon-map")).to_contain_text("as of 2025-03-14 12:00")
    console.hear(heard(later_s, None))
    with Archive(console.path) as archive:
        archive.prune(at(86_400))
    expect(head).to_contain_text("No position")
    expect(page.locator("#beacon-place")).to_be_hidden()
    expect(page.locator("#beacon-alerts")).to_contain_text("have been pruned")


def test_a_click_leaves_the_map_following_and_a_moved_map_says_what_is_out_of_view(page, console):
    console.hear(heard(0))
    page.goto(console.url)
    markers, show_all = page.locator("#live-map .marker"), page.locator("#live-map .show-all")
    expect(markers).to_have_count(1)
    page.locator("#live-map").click(position={"x": 200, "y": 60})
    console.hear(replace(heard(1, 60.0), beacon_id="2" * 15))
    expect(markers).to_have_count(2)
    for marker in markers.all():
        expect(marker).to_be_in_viewport()
    page.locator("#live-map .leaflet-control-zoom-in").click()
    expect(show_all).to_have_text("Show all: 2 out of view")
    show_all.click()
    expect(show_all).to_be_hidden()
    expect(markers.first).to_be_in_viewport()


@pytest.mark.parametrize("width", [1400, 390])
def test_through_a_whole_pass_the_likelier_solution_stands_out(page, console, width):
    page.set_viewport_size({"width": width, "height": 900})
    overhead = Pass()
    fixes = located(overhead.locate(overhead.records()))
    console.hear(heard(0, None), alerted(0, None))
    page.goto(console.url)
    for fix in (*fixes[:2], fixes[-1]):
        console.hear(replace(fix, beacon_id=ALERT.beacon_id, origin="live", kind="distress", time=at(60)))
        expect(page.locator("#alert")).to_contain_text(f"computed at {abs(fix.latitude):.4f}")
        expect(page.locator("#live-map .map-name.strong:not(.lesser)")).to_contain_text("by Doppler")
        expect(page.locator("#live-map .marker.distress")).to_have_text("A")
        expect(page.locator("#live-map .marker.image")).to_have_count(int(fix.image["probability"] >= 0.01))
    console.hear(replace(fix, beacon_id=ALERT.beacon_id, origin="live", time=at(60), last_burst_time=at(50)))
    console.after(7200)
    console.hear(heard(7200, None), alerted(7200, None))
    for part in ("#alert", "#live-map"):
        expect(page.locator(part)).to_contain_text("as of 2025-03-14 12:00")


def test_the_archive_is_searched_and_exported_as_its_address_says(page, console):
    console.hear(*EVENTS, message(1, -90_000))
    found = page.locator("#found")
    for query, count in (("since=2025-03-14", 8), ("since=2025-03-14T12:00:51Z", 2)):
        page.goto(f"{console.url}#/archive?{query}")
        expect(found).to_contain_text(f"{count} events")
    expect(page.get_by_label("From")).to_have_value("2025-03-14T12:00:51")
    page.get_by_label("Type").select_option("burst")
    with page.expect_download() as started:
        page.get_by_role("button", name="JSON", exact=True).click()
    assert [json.loads(line)["type"] for line in started.value.path().read_text().splitlines()] == [
        "alert",
        "status",
    ]
    page.route("**/export.csv*", lambda route: route.abort())
    page.get_by_role("button", name="CSV").click()
    expect(page.locator("#notice")).to_contain_text("The download failed")
    for query, text in (
        ("from=2025", "'from' is not a filter"),
        ("type=alarm", "is unknown"),
        ("country=Peru", "no archived beacon"),
    ):
        page.goto(f"{console.url}#/archive?{query}")
        expect(page.locator("#archive")).to_contain_text(text)
    held = []
    page.route("**/events*", lambda route: held.append(route))
    page.goto(f"{console.url}#/archive?type=alert")
    expect(found).to_have_text("Searching…")
    expect(page.locator("#exports")).to_be_hidden()
    page.unroute_all(behavior="ignoreErrors")


def test_the_token_may_be_in_the_address_and_a_phone_shows_the_stations_name(page, tmp_path):
    console = Console(tmp_path, token=TOKEN)
    console.options = replace(console.options, station="geolut Tromsø rooftop dish")
    console.restart()
    console.hear(heard(0), alerted(0), origin="simulated")
    page.set_viewport_size({"width": 390, "height": 800})
    with console.served() as url:
        page.goto(url.replace("//", f"//me:{TOKEN}@"))
        expect(page.locator("#live-map.drawn")).to_be_visible()
        page.locator("#acknowledge").click()
        expect(page.locator("#alert")).to_be_hidden()
        box = page.locator("#station").bounding_box()
        assert box["width"] > 150 > 30 > box["height"]


def test_a_stuck_radio_raises_the_banner(page, tmp_path):
    def stuck_dongle(server):
        with suppress(OSError):
            while True:
                with server.accept()[0] as client, suppress(ConnectionError):
                    client.sendall(b"RTL0" + struct.pack(">II", 5, 29))
                    while True:
                        client.sendall(b"\x80" * 50_000)
                        time.sleep(0.1)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=stuck_dongle, args=(server,), daemon=True).start()
        source = (
            "--source",
            f"rtl_tcp://127.0.0.1:{server.getsockname()[1]}",
            "--rate",
            "250k",
            "--center",
            "406.1M",
        )
        with serving(
            "run", *source, "--generations", "1", "--archive", tmp_path / "a.db", "--http", "127.0.0.1:0"
        ) as (_, url):
            page.goto(url)
            expect(page.locator("#stale")).to_contain_text(
                re.compile("Nothing can be heard.*samples are constant")
            )
            assert "CANNOT HEAR" in page.title()
            assert "-300" not in page.locator("#meters").inner_text()
            page.get_by_role("link", name="Health").click()
            expect(page.locator("#inputs")).to_contain_text("Not heard")
            expect(page.locator("#inputs")).not_to_contain_text("Arriving")


def test_one_deaf_input_is_named_and_each_downlink_has_its_health_and_waterfall(page, console):
    several_inputs(console)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(console.url)
    expect(page.locator("#stale")).to_contain_text("Nothing can be heard through whip. whip: the samples")
    expect(page.locator("#floor")).to_contain_text("-80.00")
    page.get_by_label("Through").select_option("patch/beidou")
    expect(page.locator("#floor")).to_contain_text("-81.00")
    page.get_by_label("Through").select_option("station north")
    expect(page.locator("#meters")).to_be_hidden()
    page.get_by_role("link", name="Health").click()
    states = [
        "Arriving",
        "No alarm",
        "no downlink",
        "Nothing can be heard",
        "Not heard",
        "Connected",
        "station silent",
    ]
    expect(page.locator("#inputs .badge")).to_have_text(states)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_health_shows_the_satellites_in_view_and_heard_and_the_true_accuracy(page, console, tmp_path):
    (orbits := tmp_path / "galileo.tle").write_text("".join(elements(number, at(0)) for number in range(24)))
    console.options = replace(console.options, site=(48.4, -4.5), orbit_files=(orbits,))
    console.restart()
    names = [each["name"] for each in console.get("sky")["satellites"]]
    assert 5 < len(names) < 14
    copies = [
        {"satellite": name, "station": station}
        for name, station in zip(names, ("dish", "dish", "north"), strict=False)
    ]
    fix = replace(
        example(), beacon_id=SYSTEM.beacon_id, time=at(60), method="arrival", image=None, copies=tuple(copies)
    )
    console.hear(SYSTEM, *(replace(fix, known_error_km=error_km) for error_km in (1.0, 2.0, 9.0)))
    orbits.write_text("half of a download")
    page.goto(f"{console.url}#/health")
    expect(page.locator("#sky .satellite")).to_have_count(len(names))
    expect(page.locator("#sky .heard text")).to_have_text(names[:2])
    expect(page.locator("#references")).to_contain_text("half within 2, 90 % within 9")
