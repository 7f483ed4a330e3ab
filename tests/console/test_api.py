"""The JSON API, the metrics, and who may read them."""

import base64
import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from geolut.console import app
from geolut.console.updates import ConsoleOptions
from geolut.errors import InputError
from geolut.events import delivery_id, to_json
from geolut.receiver.monitor.spectrum import Spectrum
from geolut.sources.live import RadioSettings
from geolut.station.config import Config
from geolut.station.http import HttpSettings, split_address
from geolut.station.snapshot import DestinationHealth, InputHealth, Offset, StationSnapshot, Tuning
from tests.archive.examples import ALERT, EVENTS, STATUS, SYSTEM, at
from tests.console.consoles import SECOND_GENERATION, SECOND_ID, TOKEN, Console, message, several_inputs

SPECTRUM = Spectrum(at(100), 406.0e6, 125.0, np.float32([-80, -78.5, -200, 0]), -80.0, 3.25)


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    console = Console(tmp_path_factory.mktemp("console"))
    console.hear(*EVENTS, *SECOND_GENERATION, message(7, 80, national=True))
    return console


@pytest.mark.parametrize(
    ("filters", "types"),
    [
        ("type=alert&type=status", ["alert", "status", "alert"]),
        ("kind=system", ["message"]),
        ("country=fran", ["message"]),
        ("country=Atlantis", []),
        (f"beacon={SECOND_ID.lower()}", ["alert", "message", "burst"]),
        (f"beacon={SECOND_ID[:15]}", ["alert", "message", "burst"]),
        ("since=2025-03-14T12:00:51Z&until=2025-03-14T12:01:00Z&country=619&beacon=", ["alert"]),
    ],
)
def test_search(console, filters, types):
    assert [event["type"] for event in console.get(f"events?{filters}")["events"]] == types


@pytest.mark.parametrize("limit", [1, 2, 3, 5])
def test_pages_hold_every_event_once_even_where_several_share_an_instant(console, limit):
    page, found = {"next_until": ""}, []
    while page["next_until"] is not None:
        page = console.get(f"events?limit={limit}&until={page['next_until']}")
        found += page["events"]
    assert found == console.get("events")["events"]
    assert len(found) == len(EVENTS) + 4


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("events?typ=alert", 400, "choose from type"),
        ("events?kind=sos", 400, "choose from distress"),
        ("events?since=yesterday", 400, "ISO 8601"),
        ("events?since=2026-01-01&until=2025-01-01", 400, "swap them"),
        ("events?limit=1001", 400, "from 1 to 1000"),
        ("beacons/12", 400, "15 or 23 hex digits"),
        ("beacons/FFFFFFFFFFFFFFF", 404, "no message"),
        ("export.xls", 404, "not found"),
    ],
)
def test_a_bad_request_is_told_why(console, path, status, words):
    response = console.client.get(f"/api/v1/{path}")
    assert response.status_code == status
    assert words in response.json["error"]


@pytest.mark.slow
@given(st.dictionaries(st.sampled_from(["type", "since", "until", "beacon", "country", "limit"]), st.text()))
def test_no_filter_makes_the_server_fail(console, filters):
    assert console.client.get("/api/v1/events", query_string=filters).status_code in (200, 400)


def test_exports_keep_text_as_text_and_mark_what_is_not_a_real_alert(console):
    def export(name):
        with console.client.get(f"/api/v1/export.{name}") as response:
            return response.data.decode("utf-8-sig")

    rows = list(csv.DictReader(io.StringIO(export("csv?country=619"))))
    assert {row["identity"] for row in rows} == {"", "'=1+1\x1b[2J"}
    assert [row["origin"] for row in rows if row["type"] == "alert"] == ["replay", "simulated"]
    assert [row["national"] for row in rows if row["type"] == "message"] == ["false", "false", "true"]
    assert json.loads(export(f"json?type=alert&beacon={ALERT.beacon_id}")) == to_json(ALERT)
    assert [f["geometry"]["coordinates"] for f in json.loads(export("geojson"))["features"]] == [
        [-4, -5.25]
    ] * 5


def test_bursts_are_named_on_the_page_and_in_csv_but_json_lines_stay_as_printed(console):
    query = "type=burst&until=2025-03-14T12:00:01"
    named = {"beacon_id": ALERT.beacon_id, "country_code": 619, "kind": "distress"}
    assert console.get(f"events?{query}")["events"] == [to_json(EVENTS[1]), to_json(EVENTS[0]) | named]
    with console.client.get(f"/api/v1/export.csv?{query}") as response:
        assert [row["beacon_id"] for row in csv.DictReader(io.StringIO(response.text))] == [
            ALERT.beacon_id,
            "",
        ]
    with console.client.get(f"/api/v1/export.json?{query}") as response:
        assert response.text.splitlines() == [json.dumps(to_json(event)) for event in EVENTS[:2]]


def test_fifteen_digits_find_a_second_generation_beacon_unless_they_fit_two(tmp_path):
    console = Console(tmp_path)
    console.hear(*SECOND_GENERATION)
    assert console.get(f"beacons/{SECOND_ID[:15]}")["beacon_id"] == SECOND_ID
    console.hear(message(1, beacon_id=SECOND_ID[:15] + "F" * 8))
    assert "all 23 digits" in console.client.get(f"/api/v1/beacons/{SECOND_ID[:15]}").json["error"]


def test_too_large_an_export_is_refused_and_never_cut_short(console, monkeypatch):
    monkeypatch.setattr(app, "MOST_EXPORTED", 4)
    for _ in range(3):  # a refusal gives its turn back
        assert "geolut archive export" in console.client.get("/api/v1/export.json").json["error"]
    with console.client.get("/api/v1/export.json?type=burst") as response:
        assert response.text.count("\n") == 4


def test_system_beacons_have_trends(console):
    [trend] = console.get("references")["references"]
    assert trend["beacon_id"] == SYSTEM.beacon_id
    assert [point["cn0_dbhz"] for point in trend["points"]] == [31.5]


def test_a_named_beacon_has_a_trend_and_a_name_whatever_its_coding(tmp_path):
    console = Console(tmp_path)
    console.hear(replace(SYSTEM, beacon_id="9C7FEC2AACD3590", name="Kerguelen", decoded={"kind": "test"}))
    console.hear(replace(STATUS, code="band_found"))
    [trend] = console.get("references")["references"]
    assert (trend["name"], trend["nominal_hz"]) == ("Kerguelen", 406_021_856)
    assert [row["name"] for row in console.get("beacons")["beacons"]] == ["Kerguelen"]
    assert console.get("status")["band"]["code"] == "band_found"


def test_spectra_are_given_once_as_tenths_of_a_decibel(tmp_path):
    console = Console(tmp_path)
    console.hear(spectra=[SPECTRUM, replace(SPECTRUM, time=at(101), noise_floor_db=-300.0)])
    first, second = console.get("band")["spectra"]
    assert list(base64.b64decode(first["levels"])) == [30, 45, 0, 255]
    assert console.get(f"band?after={first['time']}")["spectra"] == [second]
    assert second["noise_floor_db"] is None


def test_healthz_fails_before_samples_when_they_stop_and_when_the_station_hangs(tmp_path):
    console = Console(tmp_path)

    def after(seconds, **health):
        console.time_s += seconds
        if health:
            console.hear(**health)
        return console.client.get("/healthz").status_code

    assert after(0) == 503
    assert after(1, last_sample=at(101)) == 200
    assert after(6, last_sample=at(101)) == 503
    assert after(1, last_sample=at(108)) == 200
    assert after(6) == 503
    for code, status in (("radio_stuck", 503), ("no_downlink", 503), ("disk_low", 200)):
        assert after(1, alarms=(replace(STATUS, code=code),)) == status


def test_metrics(tmp_path):
    console = Console(tmp_path)
    destinations = {"mcc": DestinationHealth(4, "refused")}
    console.hear(
        *EVENTS, spectra=[SPECTRUM], alarms=(STATUS,), counts={"burst": 3}, destinations=destinations
    )
    families = text_string_to_metric_families(console.client.get("/metrics").text)
    found = {
        (s.name, *filter(None, s.labels.values())): s.value for family in families for s in family.samples
    }
    expected = {
        ("geolut_receiving",): 1,
        ("geolut_noise_floor_db",): -80,
        ("geolut_downlink_db",): 3.25,
        ("geolut_events_total", "burst"): 3,
        ("geolut_events_total", "alert"): 0,
        ("geolut_active_beacons", "distress"): 1,
        ("geolut_alarm", "samples_lost", "warning"): 1,
        ("geolut_deliveries_waiting", "mcc"): 4,
    }
    assert {key: found.get(key) for key in expected} == expected


def test_calibration_is_remembered_until_the_station_starts_again(tmp_path):
    console = Console(tmp_path)
    console.hear(replace(STATUS, code="calibrated"))
    console.restart()
    assert console.get("status")["calibration"]["code"] == "calibrated"
    console.hear(replace(STATUS, code="started", time=at(90)))
    assert console.get("status")["calibration"] is None


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost:8406", "127.0.0.1", "[::1]:8406", "DISH.test:80")),
        *((host, 421) for host in ("other.test", "localhost.other.test:8406", "127.0.0.1.other.test")),
    ],
)
def test_the_host_header_is_checked(tmp_path, host, status):
    client = Console(tmp_path, hosts=("dish.test",)).client
    assert client.get("/api/v1/status", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("path", ["/", "/static/main.js", "/metrics", "/healthz", "/api/v1/events"])
def test_a_token_guards_everything(tmp_path, path):
    console = Console(tmp_path, token=TOKEN)
    console.hear()

    def status(**options):
        with console.client.get(path, **options) as response:
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]
            assert ("WWW-Authenticate" in response.headers) == (response.status_code == 401)
            return response.status_code

    assert [status(), status(auth=("me", "wröng")), status(auth=(TOKEN, ""))] == [401] * 3
    assert status(auth=("anyone", TOKEN)) == status(headers={"Authorization": f"Bearer {TOKEN}"}) == 200


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({}, 200),
        ({"headers": {"Origin": "http://localhost"}}, 200),
        ({"headers": {"Origin": "https://proxy.test", "Sec-Fetch-Site": "same-origin"}}, 200),
        ({"auth": None}, 401),
        ({"headers": {"Origin": "http://localhost:8000"}}, 403),
        ({"headers": {"Origin": "null"}}, 403),
        ({"headers": {"Sec-Fetch-Site": "same-site"}}, 403),
        ({"content_type": "text/plain"}, 415),
        *(({"data": body}, 400) for body in ("", "[]", '{"alerts": "all"}', '{"alerts": [{}]}')),
    ],
)
def test_an_acknowledgement_needs_the_token_and_the_consoles_own_page(tmp_path, changes, status):
    console = Console(tmp_path, token=TOKEN)
    console.hear(ALERT)
    body = json.dumps({"alerts": [delivery_id(to_json(ALERT))]})
    usual = {"data": body, "content_type": "application/json", "auth": ("", TOKEN)}
    assert console.client.post("/api/v1/acknowledgements", **usual | changes).status_code == status
    assert console.view.beacons()["total_unacknowledged"] == (status != 200)


def test_nothing_else_can_be_written(console):
    rules = console.client.application.url_map.iter_rules()
    assert [rule.rule for rule in rules if rule.methods - {"GET", "HEAD", "OPTIONS"}] == [
        "/api/v1/acknowledgements"
    ]


def test_a_country_is_found_by_its_other_name_or_else_the_answer_says_why(tmp_path):
    console = Console(tmp_path)
    console.hear(message(1, decoded={"country": "Türkiye", "country_code": 271}))
    assert [len(console.get(f"events?country={name}")["events"]) for name in ("Turkey", "turkiye")] == [1, 1]
    assert console.get("events?country=Frnace")["note"].endswith("did you mean France?")


def test_only_loopback_needs_no_token():
    for text, host in (("8406", "127.0.0.1"), ("localhost:8406", "127.0.0.1"), ("[::1]:8406", "::1")):
        assert tuple(map(str, HttpSettings(address=text).endpoint())) == (host, "8406")
    for text in ("0.0.0.0:8406", "[::]:8406"):
        with pytest.raises(InputError, match="needs a token"):
            HttpSettings(address=text).endpoint()
        assert HttpSettings(address=text, token=TOKEN).endpoint()[1] == 8406
    with pytest.raises(InputError, match="16 to 200"):
        HttpSettings(token="short")


@pytest.mark.parametrize("text", ["", "127.0.0.1", "127.0.0.1:65536", "dish:80", "::1", "127.0.0.1:-1"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="write it like"):
        split_address(text)


def test_the_status_says_how_the_radio_is_tuned(tmp_path):
    console = Console(tmp_path)
    assert console.get("status")["tuning"] is None
    console.hear(tuning=Tuning(1.024e6, 1544.353e6, "msg", Offset(-3089.0, 2.0, 100.0, "a beacon")))
    offset = {"hz": -3089, "ppm": 2, "doubt_hz": 100, "found_by": "a beacon"}
    tuning = {"rate_hz": 1.024e6, "center_hz": 1544.353e6, "satellite": "msg", "offset": offset}
    assert console.get("status")["tuning"] == tuning


@pytest.mark.parametrize(
    ("radio", "gain"),
    [
        ({"gain_db": 0}, "0 dB"),
        ({"gains": {"LNA": 32, "VGA": 20.5}}, "LNA 32 dB, VGA 20.5 dB"),
        ({"agc": True}, "automatic"),
        ({"source": "zmq://127.0.0.1:5406", "gain_db": 40}, None),  # which has no effect at this end
    ],
)
def test_the_gain_shown_is_the_one_that_this_station_sets(tmp_path, radio, gain):
    config = Config(radio=RadioSettings(**{"source": "soapy:driver=rtlsdr"} | radio))
    assert ConsoleOptions.of(config, StationSnapshot(tmp_path / "a.db", at(0))).gains == {"": gain}


def test_rates_count_each_event_once_in_steps_that_end_now(tmp_path):
    console = Console(tmp_path)  # now is 100 s
    console.hear(*(message(1, time_s) for time_s in (-3500, -3499, 40, 41, 100, 101)), EVENTS[0])
    hour, day = console.get("rates/hour"), console.get("rates/day")
    assert (hour["step_s"], hour["messages"]) == (60, [1, *[0] * 57, 1, 2])
    assert hour["bursts"] == [*[0] * 58, 1, 0]
    assert (len(day["messages"]) * day["step_s"], day["messages"][-5:]) == (86_400, [1, 1, 0, 0, 3])


def test_a_track_has_the_fine_positions_that_this_activation_alerted(tmp_path):
    def alert(time_s, latitude, reason="update", **decoded):
        fields = ALERT.decoded | {"latitude": latitude} | decoded
        return replace(ALERT, time=at(time_s), reason=reason, decoded=fields)

    console = Console(tmp_path)
    earlier, wild = alert(1, 9.0, "activation"), message(1, beacon_id=ALERT.beacon_id)
    alerts = [alert(2, 1.0, "activation"), alert(3, 1.0), alert(4, 1.5, position_coarse=True), alert(5, None)]
    console.hear(replace(wild, time=at(0)), earlier, *alerts, alert(6, 1.1), wild)
    console.restart()
    console.hear(*alerts, archived=False)
    for _ in range(2):
        [row] = console.get("beacons")["beacons"]
        assert row["track"] == console.get(f"beacons/{ALERT.beacon_id}")["track"] == [[1.0, -4], [1.1, -4]]
        console.restart()


def test_each_input_downlink_and_station_has_its_own_figures_and_waterfall(tmp_path):
    several_inputs(console := Console(tmp_path))
    assert console.client.get("/healthz").status_code == 200
    assert [alarm["input"] for alarm in console.get("status")["deaf"]] == ["whip"]
    assert console.get("band")["names"] == ["patch/galileo", "patch/beidou", "station north"]
    for name, floors_db, source in (
        ("", [-80], ("dish", "galileo")),
        ("patch/beidou", [-81], ("dish", "beidou")),
        ("station north", [], ("north", "galileo")),
    ):
        band = console.get(f"band?name={name}")
        assert [each["noise_floor_db"] for each in band["spectra"]] == floors_db
        assert [(each["station"], each["downlink"]) for each in band["bursts"]] == [source]
    text = console.client.get("/metrics").text
    for line in (
        'input_hearing{input="whip"} 0.0',
        'input_hearing{input="network"} 1.0',
        'downlink_offset_hz{downlink="beidou",input="patch"} -3089.0',
        'station_age_seconds{input="network",station="north"} 90.0',
    ):
        assert f"geolut_{line}" in text
    assert "-300" not in text


def test_a_quiet_hub_is_well_and_keeps_the_hosts_time_until_it_hangs(tmp_path):
    console = Console(tmp_path)
    console.options = replace(console.options, start=None)
    console.restart()
    console.hear(inputs={"": InputHealth(kind="broker")}, last_sample=None)
    assert (console.client.get("/healthz").status_code, console.view.now()) == (200, at(100))
    console.time_s += 6
    assert console.client.get("/healthz").status_code == 503
