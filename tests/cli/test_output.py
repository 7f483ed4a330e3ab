import json
import signal
import sys

import click

from geolut.archive import Archive, Query
from geolut.cli import output as output_module
from geolut.cli.interrupt import Interrupt
from geolut.cli.lines import readable_line
from geolut.cli.output import Output
from geolut.events import to_json
from tests.archive.examples import ALERT, BURST, EVENTS, MESSAGE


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
    _, message, alert, interference, status = out.splitlines()
    assert MESSAGE.hex in message
    assert all(
        part in alert for part in (" confirmed", ALERT.beacon_id, "Côte", "5.2500 S 4.0000 W", "\\x1b")
    )
    assert "intermittent" in interference
    assert "lost 1 s" in status
    assert "3 bursts, 2 messages from 2 beacons, 1 alert (1 confirmed)" in err
    assert "Searched" not in err


def test_verbose_adds_bursts(capsys):
    Output(verbose=True).emit([BURST])
    assert BURST.hex in capsys.readouterr().out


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
