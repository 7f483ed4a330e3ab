"""What a running receiver shows: events on standard output, everything else on standard error."""

import json
import os
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic

import click

from geolut.archive import Archive
from geolut.cli.lines import beacon_table, counted, readable_line
from geolut.cli.streams import discard
from geolut.cli.summary import MOST_BEACONS, BeaconSummary
from geolut.errors import GeolutError
from geolut.events import Alert, Event, Message, to_json
from geolut.text.plain import printable

_PROGRESS_AFTER_S = 1.0  # a short replay needs no bar
_PROGRESS_EVERY_S = 0.2
_BAR_WIDTH = 24
_MOST_BEACONS_COUNTED = 100_000
_BURST_PERIOD_S = 50
_NOTHING_IN_AUDIO = (
    "No valid message was heard in the audio. Tune to the beacon's channel in narrow FM or SSB,\n"
    "open the squelch, turn off noise reduction, and record for a minute or more."
)

json_flag = click.option("--json", "as_json", is_flag=True, help="Print every event as a line of JSON.")
verbose_flag = click.option(
    "-v", "--verbose", is_flag=True, help="Print every burst and message, and not only what is new."
)


class Output:
    """Archives events, then prints them, and keeps the counts for the closing summary."""

    def __init__(
        self, *, as_json: bool = False, verbose: bool = False, archive: Archive | None = None
    ) -> None:
        self.closed = False  # the reader of standard output has gone, so the caller should stop
        self.archive_error: GeolutError | None = None
        self.counts: Counter[str] = Counter()
        self._as_json, self._verbose, self._archive = as_json, verbose, archive
        self.several: set[str] = set()  # "downlink" and "station", once a second is named or heard
        self._first: dict[str, str] = {}
        self._beacons: set[str] = set()
        self._heard = BeaconSummary()
        self._started_s = self._drawn_s = monotonic()
        self._bar_length = 0
        if hasattr(sys.stdout, "reconfigure"):  # a country's name must not fail on an ASCII terminal
            sys.stdout.reconfigure(errors="backslashreplace")

    def emit(self, events: Sequence[Event]) -> None:
        """Commit to the archive, then print. If the archive fails, that is said and events still go out."""
        if self._archive and events:
            try:
                self._archive.add(events)
            except GeolutError as error:
                self.archive_error, self._archive = error, None
                self.error(f"{error}\nEvents from here on are printed but not archived.")
        for event in events:
            self._count(event)
            record = to_json(event)
            if self._as_json:
                self._print(json.dumps(record))
                continue
            for key in ("downlink", "station"):
                if record.get(key) and self._first.setdefault(key, record[key]) != record[key]:
                    self.several.add(key)
            if self._heard.add(record) or self._verbose:
                self._print(readable_line(record, several=self.several))

    def note(self, text: str) -> None:
        self._clear_bar()
        with suppress(BrokenPipeError):
            click.echo("\n".join(map(printable, text.split("\n"))), err=True)

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def error(self, text: str) -> None:
        self.note(f"error: {text}")

    def progress(self, done_s: float, total_s: float | None) -> None:
        """Redraw the bar, if standard error is a terminal and the work has proved long."""
        now_s = monotonic()
        if now_s - self._started_s < _PROGRESS_AFTER_S or now_s - self._drawn_s < _PROGRESS_EVERY_S:
            return
        self._drawn_s = now_s
        if sys.stderr.isatty():
            text = progress_text(done_s, total_s)
            click.echo(f"\r{text:<{self._bar_length}}", err=True, nl=False)
            self._bar_length = len(text)

    def summary(self, signal_s: float, searched_hz: tuple[float, float] | None, audio: bool = False) -> None:
        elapsed_s = monotonic() - self._started_s
        if table := beacon_table(self._heard):
            self._print("\n".join(["", *table, ""]))
        if self._heard.forgotten:
            self.note(f"The table has only the {MOST_BEACONS:,} beacons heard last; --json has them all.")
        counts = self.counts
        parts = [
            counted(counts["burst"], "burst"),
            f"{counted(counts['message'], 'message')} from {counted(len(self._beacons), 'beacon')}",
            f"{counted(counts['alert'], 'alert')} ({counts['confirmed']:,} confirmed)",
        ]
        if counts["location"]:
            parts.append(counted(counts["location"], "location"))
        if counts["interference"]:
            parts.append(counted(counts["interference"], "interference report"))
        read = f"{signal_s:,.1f} s of signal" if signal_s else "Read"
        self.note(f"{read} in {elapsed_s:,.1f} s: {', '.join(parts)}.")
        if audio and searched_hz is None and not counts["message"]:
            self.note(_NOTHING_IN_AUDIO)
        elif not counts["message"]:
            self.note(nothing_heard(counts["burst"], signal_s, searched_hz))

    def _count(self, event: Event) -> None:
        self.counts[event.type] += 1
        self.counts["confirmed"] += isinstance(event, Alert) and event.confirmed
        if isinstance(event, Message) and len(self._beacons) < _MOST_BEACONS_COUNTED:
            self._beacons.add(event.beacon_id)

    def _print(self, line: str) -> None:
        if self.closed:
            return
        self._clear_bar()
        try:
            click.echo(line, color=False if os.environ.get("NO_COLOR") else None)
        except BrokenPipeError:
            self.closed = True
            discard(sys.stdout.fileno())  # or the flush at exit would complain again

    def _clear_bar(self) -> None:
        if self._bar_length:
            click.echo(f"\r{' ' * self._bar_length}\r", err=True, nl=False)
            self._bar_length = 0


def progress_text(done_s: float, total_s: float | None) -> str:
    if not total_s:
        return f"{done_s:,.0f} s of signal read"
    return f"{progress_bar(min(1.0, done_s / total_s))}  {done_s:,.0f} of {total_s:,.0f} s"


def progress_bar(share: float) -> str:
    return f"[{'#' * round(share * _BAR_WIDTH):-<{_BAR_WIDTH}}] {share:4.0%}"


def nothing_heard(bursts: int, signal_s: float, searched_hz: tuple[float, float] | None) -> str:
    """Say what was searched, and what to check."""
    if searched_hz is None:
        return "No beacon was heard: no band was searched, since too few samples were read."
    band = f"{searched_hz[0] / 1e6:.4f}-{searched_hz[1] / 1e6:.4f} MHz"
    if bursts:
        return (
            f"Searched {band} and found {counted(bursts, 'burst')} but no valid message.\n"
            "A weak beacon needs several bursts, so try 5 minutes or more. Check --rate and --swap-iq too."
        )
    advice = "Check --center, --rate, --format, --satellite and any --ppm, then the antenna, LNA and gain."
    if signal_s < _BURST_PERIOD_S:
        advice += f"\nA beacon sends once every {_BURST_PERIOD_S} s, so try a longer recording too."
    return f"No beacon was heard. Searched {band} on the uplink's scale.\n{advice}"
