"""A hub on the real broker, with the manual's logins and TLS."""

import json
import subprocess
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut import InputError, to_json
from geolut.delivery.delivery import Delivery, wrap
from geolut.delivery.mqtt import Mqtt
from geolut.delivery.settings import MqttSettings
from geolut.delivery.transport import DeclinedError
from geolut.events import Burst, Status
from geolut.processor.remote import read_event
from geolut.sim import Scenario, simulate
from geolut.sources.radios.settings import RadioSettings
from geolut.station.broker import Broker, Publication
from geolut.station.config import AlarmSettings, Config, InputSettings
from geolut.station.station import Station
from geolut.station.timeline import Clock
from tests.delivery.servers import broker, free_port, wait_until
from tests.delivery.test_transports import certificate  # noqa: F401
from tests.processor.alerts.sequences import HOME, Sent, message_of, plb, second
from tests.station.rig import CENTER_HZ, RATE_HZ, START, Rig, beacon

HW = Path(__file__).parents[2] / "hw"
PLB = plb(HOME)


class Network(Clock):
    """The hub's clock can be wound on, so that no test waits."""

    def __init__(self, folder, port, ca_file):
        self.folder, self.port, self.ca_file, self.ahead_s, self.events = folder, port, ca_file, 0.0, []

    def utc(self):
        return super().utc() + timedelta(seconds=self.ahead_s)

    def monotonic_s(self):
        return super().monotonic_s() + self.ahead_s

    def login(self, name):
        return {"username": name, "password": f"{name}-secret", "tls": True, "ca_file": self.ca_file}

    @contextmanager
    def hub(self, crash=False, **keys):
        radio = RadioSettings(source=f"mqtt://127.0.0.1:{self.port}/stations", **self.login("hub") | keys)
        config = Config(station="hub", radio=radio, alarms=AlarmSettings(min_free_mb=0))
        with Broker(radio, "hub") as self.source:
            wait_until(lambda: self.source.subscribed or self.source.error)
            self.station = Station(
                config, self.folder / "hub.db", self.source, self.events.extend, self
            ).__enter__()
            self.station.step()
            yield
            self.station._opened.close() if crash else self.station.__exit__(None, None, None)

    def send(self, name, *records, topic=None):
        settings = MqttSettings(
            host="127.0.0.1", port=self.port, topic=f"stations/{topic or name}", **self.login(name)
        )
        with closing(Mqtt(settings)) as mqtt:
            for record in records:
                mqtt.send(Delivery({"topic": "message"} | record))

    def heard(self, name, ago_s, hex=PLB, **fields):
        time = self.utc() - timedelta(seconds=ago_s)
        message = replace(message_of(Sent(0, hex)), time=time, burst_times=(time,), origin="live", **fields)
        return wrap(message, "message", name, "live", 1).record

    def settle(self, wait_s=5):
        """Takes all that was sent, up to a last burst that marks the end, and then winds the clock on."""
        mark = Burst(
            time=self.utc(),
            hex=PLB,
            frequency_hz=406e6,
            cn0_dbhz=30,
            bit_rate=400,
            self_test=False,
            origin="live",
        )
        self.send("hill", wrap(mark, "burst", "hill", "live", 1).record)
        wait_until(
            lambda: self.station.step() or any(each.burst_id == mark.burst_id for each in self.of("burst"))
        )
        self.wind(wait_s)

    def wind(self, wait_s):
        self.ahead_s += wait_s
        for _ in range(3 if wait_s else 0):
            self.station.step()

    def of(self, type):
        return [event for event in self.events if event.type == type]

    def statuses(self, code):
        return [each for each in self.of("status") if each.code == code]


@pytest.fixture
def network(tmp_path, certificate):  # noqa: F811
    settings = (HW / "geolut-network.conf").read_text().replace("listener 8883", "")
    for shipped, here in zip(("certs/broker.crt", "certs/broker.key"), certificate, strict=True):
        settings = settings.replace(f"/etc/mosquitto/{shipped}", str(here))
    settings = settings.replace("/etc/mosquitto/geolut-network.acl", str(HW / "geolut-network.acl"))
    settings = settings.replace("/etc/mosquitto", str(tmp_path)) + (HW / "geolut-mosquitto.conf").read_text()
    (logins := tmp_path / "geolut.passwd").write_text(
        "".join(f"{n}:{n}-secret\n" for n in ("hub", "hill", "coast"))
    )
    network = Network(tmp_path, free_port(), certificate[0])
    network.broker = lambda: broker(tmp_path, network.port, f"persistence_location {tmp_path}/\n{settings}")
    with broker(tmp_path, free_port()):  # it skips the test where Mosquitto is not installed
        subprocess.run(["mosquitto_passwd", "-U", logins], check=True, capture_output=True)
    return network


def test_one_alert_names_both_stations_and_survives_crashes_and_second_deliveries(network):
    first = [network.heard("hill", 53), network.heard("coast", 51.2, cn0_dbhz=45.0)]
    with network.broker():
        with network.hub(crash=True):  # while it holds them
            network.send("hill", first[0])
            network.send("coast", first[1])
            network.settle(0)
        with network.hub(crash=True):
            network.settle()
        assert [(each.station, each.cn0_dbhz) for each in network.of("message")] == [("coast", 45)]
        assert not network.of("alert")
        network.send("hill", first[0], later := network.heard("hill", 3))
    with network.broker(), network.hub():
        network.settle()
        network.send("hill", later)
        network.settle(400)
    assert len(network.of("message")) == 2
    assert len({each.burst_id for each in network.of("burst")}) == len(network.of("burst"))
    assert [(each.confirmed, each.stations, each.origin) for each in network.of("alert")] == [
        (True, ("coast", "hill"), "live")
    ]


def test_what_is_not_a_valid_message_is_dropped_with_a_status_and_a_login_writes_only_its_topic(network):
    good = network.heard("hill", 3)
    bad = [
        good | {"hex": PLB[:12] + "0000" + PLB[16:]},
        good | {"pad": "x" * 300_000},
        good | {"time": 5},
        {},
    ]
    with network.broker(), network.hub():
        network.send("hill", *bad, good | {"beacon_id": "<b>", "country": "Atlantis"})
        with pytest.raises(DeclinedError):
            network.send("coast", good, topic="hill")
        network.settle(70)
    (message,) = network.of("message")
    assert (message.beacon_id, message.decoded["country"]) == (good["beacon_id"], "France")
    assert (
        sum(int(each.text.split(": ")[1].split(".")[0]) for each in network.statuses("delivery_dropped")) == 4
    )


def test_silence_a_wrong_clock_and_a_lost_broker_raise_alarms(network):
    with network.broker() as process, network.hub():
        network.send("coast", network.heard("coast", -86_400), network.heard("coast", -86_450))
        network.settle()
        (alert,) = network.of("alert")
        assert abs(alert.time - network.utc()) < timedelta(seconds=60)
        assert "coast (+86," in network.statuses("station_clock")[0].text
        network.wind(800)
        beat = Status(time=network.utc(), level="info", code="heartbeat", text="hill is running")
        network.send("hill", wrap(beat, "heartbeat", "hill", "live", 1).record)
        wait_until(
            lambda: (
                network.station.step()
                or network.station.snapshot.health.inputs[""].stations["hill"] >= beat.time
            )
        )
        network.wind(200)
        (silent,) = network.statuses("station_silent")
        assert ("coast" in silent.text, "hill" in silent.text) == (True, False)
        assert network.station.snapshot.health.inputs[""].faults["coast"] == "station_silent"
        process.kill()
        wait_until(lambda: network.wind(1) or network.statuses("broker_lost"))
        assert network.station.snapshot.health.inputs[""].deaf


def test_a_wrong_password_is_an_alarm_that_says_so(network):
    with network.broker(), network.hub(password="wrong"):
        network.wind(1)
    assert "refused the login" in network.statuses("broker_lost")[0].text


class Deliveries(Broker):
    """A broker that gives each step one delivery."""

    def __init__(self, *records):
        self.subscribed, self.error, self.records = True, None, list(records)

    def read(self, timeout_s):
        taken, self.records = self.records[:1], self.records[1:]
        return [Publication("stations/hill/message", json.dumps(each).encode(), (0, 0, 1)) for each in taken]

    def acknowledge(self, receipt):
        pass


def delivered(time, **fields):
    message = replace(message_of(Sent(0, PLB)), time=time, burst_times=(time,), origin="live")
    return wrap(message, "message", "hill", "live", 1).record | fields


@pytest.mark.parametrize("since", [START - timedelta(days=2), datetime(1970, 1, 1, tzinfo=UTC)])
def test_an_old_backlog_that_waits_as_the_hub_starts_gives_one_alert(tmp_path, since):
    rig = Rig(tmp_path)
    source = Deliveries(*(delivered(since + timedelta(seconds=50 * n)) for n in range(20)))
    with Station(rig.config, rig.path, source, rig._show, rig) as rig.station:
        rig.idle(30)
    assert [alert.confirmed for alert in rig.events("alert")] == [True]


def test_an_older_delivery_with_a_field_of_the_wrong_type_does_not_stop_the_hub(tmp_path):
    rig, record = Rig(tmp_path), delivered(START, generation=[])
    del record["burst_ids"]
    with Station(rig.config, rig.path, Deliveries(record), rig._show, rig) as rig.station:
        rig.idle(6)
    assert len(rig.events("message")) == 1


def test_a_hub_whose_own_radio_is_dated_a_day_early_hears_one_transmission_once(tmp_path):
    inputs = tuple(InputSettings(name=name, radio=RadioSettings(source="zmq://127.0.0.1:1")) for name in "ab")
    rig, source = (
        Rig(tmp_path, inputs=inputs),
        Deliveries(None, None, delivered(START + timedelta(seconds=1))),
    )
    with Station(rig.config, rig.path, {"a": rig, "b": source}, rig._show, rig) as rig.station:
        scenario = Scenario(
            duration_s=9,
            rate_hz=RATE_HZ,
            center_hz=CENTER_HZ,
            start=START - timedelta(days=1),
            beacons=(beacon(1, hex=PLB),),
        )
        for block in simulate(scenario, RATE_HZ // 4):
            rig.give(block)
    assert [len(rig.events(name)) for name in ("message", "alert")] == [1, 0]


RECORDS = [
    to_json(
        replace(message_of(Sent(0, hex)), station="hill", burst_times=(datetime(2025, 3, 14, tzinfo=UTC),))
    )
    for hex in (PLB, second(HOME, 0))
]
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=6,
)


@given(st.sampled_from(RECORDS), st.sampled_from(["message", "burst"]), st.data())
def test_any_value_in_any_field_is_refused_or_gives_plain_json(record, type, data):
    changed = record | {"type": type, data.draw(st.sampled_from(sorted(record))): data.draw(JSON)}
    try:
        event = read_event(changed)
    except InputError:
        return
    assert json.loads(json.dumps(to_json(event), allow_nan=False))["hex"][:26] == record["hex"][:26]


def test_every_message_that_a_release_stored_is_read_again_unchanged(tmp_path):
    from tests.released.archives import released_archive

    records = [r for r in map(json.loads, released_archive(tmp_path / "a.db")) if r["type"] == "message"]
    assert records
    for record in records:
        again = to_json(read_event({"origin": "live", "station": "old"} | record))
        assert all(
            again[name] == record[name] for name in ("hex", "beacon_id", "complete", "time", "frequency_hz")
        )
