"""Today's station, started on the files that fd5ed73's left when it crashed: config, archive and reserve.

That station heard five beacons through MSG, with a radio 10 ppm off.
"""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from geolut.archive import Archive, Query
from geolut.cli.archive import command
from geolut.sim import Radio
from geolut.station.config import load_config
from tests.processor.alerts.sequences import HOME, moved, plb
from tests.released.archives import released_archive
from tests.station.rig import Rig, beacon, settle

FILES = Path(__file__).with_name("fd5ed73")
# The serial numbers of the beacons, by what had become of their alerts.
DELIVERED, REFUSED, UNDELIVERED, UNCONFIRMED, ONLY_IN_RESERVE = range(1, 6)


def id_of(serial):
    return f"1C6E3200{2 * serial:02X}FFBFF"


@pytest.fixture
def rig(tmp_path, mcc):
    config = (FILES / "station.toml").read_text().replace("http://127.0.0.1:8080/alerts", mcc.url)
    (tmp_path / "station.toml").write_text(config)
    reserve = gzip.decompress((FILES / "archive.db.reserve.gz").read_bytes())
    (tmp_path / "archive.db.reserve").write_bytes(reserve)
    rig = Rig(tmp_path)
    rig.config, rig.time_s = load_config(tmp_path / "station.toml"), 200.0
    released_archive(rig.path, "fd5ed73/archive.sql")
    rig.start()
    yield rig
    rig.crash()


def hear(rig, *messages):
    """With no plateau, so that only the saved offset can give the right frequency."""
    beacons = [beacon(1, hex=text, frequency_hz=406.04e6 + 3e3 * n) for n, text in enumerate(messages)]
    seed = round(rig.time_s)
    rig.play(3, *beacons, satellite="msg", rate_hz=250e3, center_hz=None, radio=Radio(ppm=10), seed=seed)


def alerts(mcc):
    return sorted((record["beacon_id"], record["confirmed"]) for record in mcc.accepted("alert"))


def test_the_config_means_the_same():
    config = load_config(FILES / "station.toml")
    settings, [centre] = config.settings, config.delivery.destinations
    assert (config.station, config.radio.rate_hz, config.radio.gain_db) == ("cape", 250e3, 40)
    assert (settings.plan.name, settings.generations, settings.second_search_hz) == ("msg", "both", 3000)
    assert (settings.site, settings.clock_error_s, settings.national) == ((43.5, 1.5), 0.5, True)
    assert replace(settings, satellite="pass").plan.orbit == "low"
    assert [(each.name, each.exact, each.latitude) for each in settings.known_beacons.values()] == [
        ("north", False, 78.2)
    ]
    assert (config.evidence.directory, config.evidence.keep) == (FILES / "evidence", "bursts")
    assert (centre.name, centre.send, centre.kinds) == ("centre", ("alert", "location"), ("distress",))
    assert (centre.near.radius_km, {227, 366} <= centre.country_codes) == (100, True)
    assert config.http.hosts == ("cape.example.org",)


@pytest.mark.parametrize("mode", ["read", "write", "create"])
def test_every_event_is_kept(tmp_path, mode):
    printed = released_archive(tmp_path / "a.db", "fd5ed73/archive.sql")
    with Archive(tmp_path / "a.db", mode) as archive:
        assert list(archive.records(Query())) == list(map(json.loads, printed))


def test_what_waited_goes_out_once_and_what_was_refused_is_still_kept(rig, mcc):
    rig.idle(300)
    settle(rig)
    assert alerts(mcc) == [
        (id_of(UNDELIVERED), True),
        (id_of(UNCONFIRMED), False),
        (id_of(ONLY_IN_RESERVE), True),
    ]
    archived = [record["beacon_id"] for record in rig.archived() if record["type"] == "alert"]
    assert sorted(archived) == list(map(id_of, range(1, 6)))
    assert (rig.levels("recovered"), rig.levels("state_lost")) == (["warning"], [])
    assert id_of(REFUSED) in CliRunner().invoke(command, ["refused", str(rig.path)]).stdout


@pytest.mark.slow
def test_the_alert_rules_and_the_radios_offset_are_remembered(rig, mcc):
    hear(rig, plb(HOME, UNCONFIRMED), plb(HOME, DELIVERED), plb(HOME, ONLY_IN_RESERVE))
    assert len(rig.events("message")) == 3
    [alert] = rig.events("alert")
    assert (alert.beacon_id, alert.confirmed) == (id_of(UNCONFIRMED), True)
    assert alert.frequency_hz == pytest.approx(406.04e6, abs=600)


@pytest.mark.slow
def test_a_destination_still_follows_a_beacon_out_of_its_circle(rig, mcc):
    far = moved(HOME, 300e3)
    for _ in range(3):
        hear(rig, plb(far, DELIVERED), plb(far, 6))
        rig.idle(47)
    settle(rig)
    assert {id_of(DELIVERED), id_of(6)} <= {alert.beacon_id for alert in rig.events("alert")}
    assert {each["beacon_id"] for each in mcc.accepted("alert") if each["latitude"] > 45} == {
        id_of(DELIVERED)
    }
