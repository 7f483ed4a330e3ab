import json

import pytest

from geolut.archive import Archive
from geolut.errors import InputError
from geolut.evaluate import scripts
from geolut.evaluate.estimates import Share
from geolut.evaluate.operations import operational_sections
from geolut.evaluate.station_script import Script, script_sections
from geolut.events import to_json
from geolut.text.tomlfile import parse_toml
from tests.evaluate.records import HERE, HZ, OTHER, alert, message

EVENT = (
    '[[beacons]]\nstart = 2025-03-01T{}Z\nhex = "{}"\nfrequency_hz = "406.04M"\neirp_dbm = {}\nbursts = 10\n'
)


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / "station.db") as opened:
        yield opened


@pytest.mark.slow
def test_a_test_beacon_at_two_levels(geolut, archive, tmp_path):
    archive.add([message(12), message(61), alert(61), message(100, OTHER), message(3600 + 352)])
    script = EVENT.format("00:00:10", HERE[6:], 37) + EVENT.format("01:00:00", HERE.lower(), 32)
    (tmp_path / "test.toml").write_text(script, "utf-16", newline="\r\n")
    done = geolut("evaluate", "--archive", archive.path, "--script", "test.toml", "--json", cwd=tmp_path)
    report = json.loads(done.stdout)
    assert [each["result"] for each in report["clauses"]] == [
        "fail",
        "pass",
        "not tested",
        "pass",
        "not tested",
    ]
    strangers, events = report["sections"][3]["findings"]["tables"]
    assert [row[3:5] for row in strangers["rows"]] == [[OTHER[6:], None]]
    assert [row[2:6] for row in events["rows"]] == [[37, 2.52, 2.52, 51.52], [32, 352.52, 352.52, None]]


@pytest.mark.slow
def test_the_annexes_by_name(archive):
    heard = [(each.first_s + 50, each) for each in scripts.annex_b(28)[:40]]
    heard += [(each.first_s + 3600, each) for each in scripts.annex_c(scripts.TABLE_C1_STARTS_S)]
    archive.add([message(time_s, each.hex, frequency_hz=each.frequency_hz) for time_s, each in heard])
    archive.add([message(70, scripts.long_message("9C5C00005000028"), frequency_hz=scripts.CHANNEL_HZ)])
    archive.add([message(80, scripts.long_message("9C5C00006000028"), frequency_hz=HZ)])  # another channel
    text = (
        "[[annex_b]]\nstart = 2025-03-01T00:00:00Z\neirp_dbm = 28\n[[annex_c]]\nstart = 2025-03-01T01:00:00Z"
    )
    found = {each.name: each.findings for each in script_sections(archive, parse_toml(text, "s", Script))}
    assert found["t1"].tables[0].rows[0][:4] == [28, 24.0, 50, Share(40, 50)]
    assert found["t4"].tables[0].rows[0][:2] == [15, Share(15, 15)]
    assert found["t6"].verdicts[0].measured.startswith("1 invented in 56 messages")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "sends nothing"),
        (EVENT.format("00:00:00", "9C5C00004000028", 37), "not a whole valid message"),
        (EVENT.format("09:00:00", HERE, 37), "times are UTC"),
    ],
)
def test_bad_scripts(archive, text, cause):
    archive.add([message(10)])
    with pytest.raises(InputError, match=cause):
        script_sections(archive, parse_toml(text, "script", Script))


def test_operational_statistics():
    events = [
        *(message(0), message(50), alert(50), message(900)),
        *(message(9000), alert(9300, confirmed=False)),
        *(message(10, OTHER), alert(310, OTHER, confirmed=False), message(420, OTHER), alert(420, OTHER)),
        message(20_000, self_test=True),
        message(30_000, decoded={"kind": "system"}),
        message(40_000, national=True),
    ]
    newest_first = map(to_json, sorted(events, key=lambda event: event.time, reverse=True))
    durations, unconfirmed, volumes = (each.findings for each in operational_sections(newest_first))
    assert (durations.figures["Activations"], durations.figures["Median (min)"]) == (3, 410 / 60)
    assert [row[1] for row in durations.tables[0].rows[:4]] == [1, 1, 1, 0]
    assert list(unconfirmed.figures.values()) == [Share(2, 4), Share(1, 3), 300]
    assert volumes.tables[0].rows[0] == ["2025-03", 8, 1, 1, 4, 2, 2]


@pytest.mark.slow
def test_an_empty_archive_gives_an_empty_report(geolut, archive, tmp_path):
    done = geolut("evaluate", "--archive", archive.path, cwd=tmp_path)
    assert "Activations: 0" in done.stdout
    assert (tmp_path / "geolut-report/report.html").exists()
