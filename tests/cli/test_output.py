import json
import re
import signal
import sys
from dataclasses import replace

import click
import pytest

from geolut.archive import Archive, Query
from geolut.cli import output as output_module
from geolut.cli import summary
from geolut.cli.interrupt import Interrupt
from geolut.cli.lines import readable_line
from geolut.cli.output import Output
from geolut.events import Location, to_json
from tests.archive.examples import ALERT, BURST, DECODED, EVENTS, MESSAGE, SYSTEM, at
from tests.console.consoles import COARSE, alerted, heard

FINE = DECODED | {"position_resolution_arcsec": 4}


def test_a_line_says_how_coarse_a_position_is_and_warns_of_a_ship_security_alert():
    record = to_json(ALERT) | {"position_resolution_arcsec": 240, "position_confirmed": False}
    assert "5.25 S 4.00 W to the nearest 7.4 km (position unconfirmed)" in readable_line(record)
    line = readable_line(record | {"beacon_type": "SSAS"})
    assert "SHIP SECURITY: do not contact the ship" in line
    assert "distress" not in line


def test_a_readable_line_for_everything_but_bursts(capsys):
    output = Output()
    output.emit(EVENTS)
    output.summary(60, (406.01e6, 406.09e6))
    out, err = capsys.readouterr()
    _, message, alert, interference, status, *_ = out.splitlines()
    assert MESSAGE.hex in message
    assert all(
        part in alert for part in (" confirmed", ALERT.beacon_id, "Côte", "5.2500 S 4.0000 W", "\\x1b")
    )
    assert "intermittent" in interference
    assert "lost 1 s" in status
    assert "3 bursts, 2 messages from 2 beacons, 1 alert (1 confirmed)" in err
    assert "Searched" not in err


def saying(time_s=100, **decoded):
    return replace(MESSAGE, time=at(time_s), decoded=FINE | decoded)


def printed(capsys, *events, **flags):
    Output(**flags).emit(events)
    return capsys.readouterr().out.splitlines()


@pytest.mark.parametrize(
    ("later", "is_news"),
    [
        (saying(), False),
        (saying(latitude=-5.2504), False),
        (saying(latitude=None, longitude=None), False),
        (saying(latitude=-5.3, position_resolution_arcsec=900), False),
        (replace(saying(latitude=9.0), national=True), False),
        (saying(latitude=-5.26), True),
        (saying(latitude=-6.0, position_resolution_arcsec=900), True),
        (saying(position_resolution_arcsec=2), True),
        (saying(emergency="sinking"), True),
        (saying(cancellation=True), True),
        (saying(2000), True),
        (saying(-2000), True),
        (replace(saying(), self_test=True), True),
        (replace(saying(), origin="live"), True),
        (replace(saying(), beacon_id="1" * 15), True),
    ],
)
def test_a_message_is_shown_only_if_it_says_something_new(capsys, later, is_news):
    assert len(printed(capsys, saying(50), later, later)) == 1 + is_news


@pytest.mark.parametrize(
    "first",
    [
        replace(saying(), national=True),
        replace(saying(), self_test=True),
        saying(latitude=None, longitude=None),
    ],
)
def test_no_lesser_message_hides_a_distress_position(capsys, first):
    assert len(printed(capsys, first, saying())) == 2


def test_every_alert_is_shown_and_stands_out_without_colour(capsys):
    lines = printed(capsys, MESSAGE, ALERT, MESSAGE, ALERT)
    assert ["** ALERT" in line for line in lines] == [False, True, True]


@pytest.mark.parametrize("flag", ["verbose", "as_json"])
def test_verbose_and_json_keep_everything(capsys, flag):
    assert [BURST.hex in line for line in printed(capsys, BURST, MESSAGE, MESSAGE, **{flag: True})] == [
        True
    ] * 3


def table_after(capsys, *events, **flags):
    output = Output(**flags)
    output.emit(events)
    capsys.readouterr()
    output.summary(60, None)
    return [re.split(r"  +", line) for line in capsys.readouterr().out.splitlines() if line]


def test_the_closing_table_has_distress_first_and_where_its_alert_puts_it(capsys):
    wild = replace(saying(latitude=40.0, identity="\x1b"), cn0_dbhz=35.0)
    assert table_after(capsys, *EVENTS, wild) == [
        ["Beacon ID", "Kind", "Alert", "Registered in", "Type", "Messages", "Best dB-Hz", "Position"],
        [
            ALERT.beacon_id,
            "distress",
            "confirmed",
            "Côte d'Ivoire",
            "EPIRB",
            "2",
            "35.0",
            "5.2500 S 4.0000 W",
        ],
        [SYSTEM.beacon_id, "system", "none", "France", "1", "31.5", "no position"],
    ]
    assert table_after(capsys, *EVENTS, as_json=True) == []


def test_the_closing_table_has_the_fine_position_beside_a_coarse_alert(capsys):
    assert table_after(capsys, heard(0, 49.2756), alerted(0, 49.25, **COARSE))[1][-1] == (
        "49.25 N 4.00 W to the nearest 28 km; "
        "last heard at 49.2756 N 4.0000 W to the nearest 120 m (position unconfirmed)"
    )


def test_the_table_keeps_a_doppler_location_apart_with_its_image_and_cautions(capsys):
    ellipse = {"semi_major_km": 2, "semi_minor_km": 1, "azimuth_deg": 0, "scale_95": 2}
    solution = {"latitude": 1.0, "longitude": 2.0, "probability": 0.6, "ellipse": ellipse}
    location = Location(
        **solution,
        **dict.fromkeys(("time", "first_burst_time", "last_burst_time"), at(60)),
        **dict.fromkeys(("frequency_hz", "drift_hz_per_min", "residual_hz"), 0.0),
        image=solution | {"longitude": 9.0, "probability": 0.4},
        beacon_id=ALERT.beacon_id,
        bursts=3,
        satellite="S",
        flags=("three_bursts",),
    )
    assert table_after(capsys, MESSAGE, location)[1][-3:] == [
        "last heard at 5.2500 S 4.0000 W (position unconfirmed)",
        "1.0000 N 2.0000 E (60 %) or 1.0000 N 9.0000 E (40 %), 95 % within 4 km by 2 km",
        "three bursts",
    ]


def test_audio_has_no_frequency_or_cn0(capsys):
    events = [replace(event, frequency_hz=None, cn0_dbhz=None) for event in (BURST, MESSAGE, ALERT)]
    lines = printed(capsys, *events, verbose=True)
    assert [re.findall("Hz|None", line) for line in lines] == [[]] * 3
    assert "Best dB-Hz" not in table_after(capsys, *events)[0]


def test_only_so_many_beacons_are_remembered(capsys, monkeypatch):
    monkeypatch.setattr(summary, "MOST_BEACONS", 2)
    messages = [replace(MESSAGE, beacon_id=digit * 15) for digit in "1213"]
    assert [row[0][0] for row in table_after(capsys, *messages)[1:]] == ["1", "3"]


def test_nothing_heard_gives_the_band_and_what_to_check(capsys):
    Output(as_json=True).summary(5, (406.01e6, 406.09e6))
    out, err = capsys.readouterr()
    assert out == ""
    assert "406.0100-406.0900 MHz" in err
    assert "--center" in err


def test_each_line_is_committed_before_it_is_printed(tmp_path, monkeypatch):
    with Archive(tmp_path / "a.db") as archive, Archive(tmp_path / "a.db", "read") as reader:
        stored = []
        monkeypatch.setattr(
            click, "echo", lambda line, **_: stored.append(line in list(reader.lines(Query())))
        )
        Output(as_json=True, archive=archive).emit(EVENTS)
    assert stored == [True] * len(EVENTS)


def test_a_failing_archive_does_not_stop_an_alert(tmp_path, capsys):
    with (
        Archive(tmp_path / "a.db", timeout_s=0) as archive,
        Archive(tmp_path / "a.db") as other,
        other.transaction(),
    ):
        Output(as_json=True, archive=archive).emit([ALERT])
    out, err = capsys.readouterr()
    assert json.loads(out) == to_json(ALERT)
    assert "locked" in err


def test_the_bar_shows_only_on_a_terminal_and_only_when_the_work_is_long(capsys, monkeypatch):
    clock_s = iter([0, 0.5, 5, 10])
    monkeypatch.setattr(output_module, "monotonic", lambda: next(clock_s))
    output = Output()
    for done_s, terminal in ((10, True), (20, False), (50, True)):
        monkeypatch.setattr(sys.stderr, "isatty", lambda terminal=terminal: terminal)
        output.progress(done_s, 100)
    assert capsys.readouterr().err == "\r[############------------]  50%  50 of 100 s"


def test_ctrl_c_lets_the_work_in_hand_finish():
    finished = []
    with Interrupt() as interrupt:
        for item in interrupt.guard(range(5)):
            signal.raise_signal(signal.SIGINT)
            finished.append(item)
    assert (finished, interrupt.exit_status) == ([0], 130)


def test_ctrl_c_ends_a_wait_for_input():
    def items():
        yield 1
        signal.raise_signal(signal.SIGINT)
        yield 2

    with Interrupt() as interrupt:
        assert list(interrupt.guard(items())) == [1]
