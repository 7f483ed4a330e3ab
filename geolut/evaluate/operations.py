"""The statistics of R.006 §3.3 that a GEOLUT can give without an MCC."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from geolut.evaluate.estimates import Share, deviation, mean
from geolut.evaluate.findings import Cell, Findings, Plot, Section, Series, Table
from geolut.processor.alerts.state_machine import SILENCE_S
from geolut.text.alerts import Record
from geolut.text.units import parse_time

_SILENCE = timedelta(seconds=SILENCE_S)
_VOLUMES = ("Valid messages", "Self-test", "System", "Alerts", "Confirmed", "Unconfirmed")


@dataclass(slots=True)
class _Activation:
    earliest: datetime  # of its events so far, which come newest first
    first: datetime | None = None  # message
    last: datetime | None = None
    messages: int = 0
    first_alert: datetime | None = None
    confirmed: bool = False

    @property
    def minutes(self) -> float:
        return (self.last - self.first).total_seconds() / 60 if self.first and self.last else 0.0


def operational_sections(newest_first: Iterable[Record]) -> list[Section]:
    """Summarise an archive's messages and alerts. Memory grows with activations, not with events."""
    activations: list[_Activation] = []
    current: dict[str, _Activation] = {}
    months: dict[str, Counter[str]] = defaultdict(Counter)
    for record in newest_first:
        if record.get("national"):
            continue
        months[record["time"][:7]].update(_counted_as(record))
        if record.get("self_test") or record.get("kind") == "system":
            continue
        time, activation = parse_time(record["time"]), current.get(record["beacon_id"])
        if activation is None or activation.earliest - time > _SILENCE:
            activation = current[record["beacon_id"]] = _Activation(time)
            activations.append(activation)
        activation.earliest = min(activation.earliest, time, *map(parse_time, record.get("burst_times", ())))
        if record["type"] == "message":
            activation.first, activation.last = time, activation.last or time
            activation.messages += 1
        else:
            activation.first_alert = time
            activation.confirmed |= record["confirmed"]
    return [
        Section(
            "o3", "R.006 O-3: duration of transmissions", _durations([a for a in activations if a.messages])
        ),
        Section(
            "o5", "R.006 O-5: unconfirmed alerts", _unconfirmed(activations, sum(months.values(), Counter()))
        ),
        Section("o6", "R.006 O-6: volumes", _volumes(months)),
    ]


def _counted_as(record: Record) -> list[str]:
    if record["type"] == "alert":
        return ["Alerts", "Confirmed" if record["confirmed"] else "Unconfirmed"]
    if record.get("self_test"):
        return ["Valid messages", "Self-test"]
    return ["Valid messages", "System"] if record.get("kind") == "system" else ["Valid messages"]


def _durations(activations: list[_Activation]) -> Findings:
    minutes = [each.minutes for each in activations]
    tens, hours = Counter(int(each // 10) for each in minutes), Counter(int(each // 60) for each in minutes)
    single = sum(each.messages == 1 for each in activations)
    short: list[list[Cell]] = [["0-10, one message", single], ["0-10, two or more", tens[0] - single]]
    short += [[f"{10 * step}-{10 * step + 10}", tens[step]] for step in range(1, 12)]
    bars = Series("activations", {10.0 * step + 5: float(tens[step]) for step in range(12)}, "bars")
    return Findings(
        method="From a beacon's first valid message to its last. 15 minutes' silence ends the activation. "
        "Self-test and system beacons are left out, and one that is still on counts as far as it has got.",
        figures={
            "Activations": len(minutes),
            "Mean (min)": mean(minutes),
            "Median (min)": statistics.median(minutes) if minutes else None,
            "Standard deviation (min)": deviation(minutes),
        },
        plots=[Plot("durations", "Under two hours", "Duration (min)", "Activations", [bars])],
        tables=[
            Table("Under two hours", ["Minutes", "Activations"], short),
            Table("All", ["Hours", "Activations"], [[f"{h}-{h + 1}", n] for h, n in sorted(hours.items())]),
        ],
    )


def _unconfirmed(activations: list[_Activation], counts: Counter[str]) -> Findings:
    alerted = [each for each in activations if each.first_alert]
    waits_s = [(each.first_alert - each.earliest).total_seconds() for each in alerted if each.first_alert]
    return Findings(
        method="Only an MCC learns which alerts were false. A processing anomaly seldom repeats, so the "
        "activations that were never confirmed are the likeliest, along with beacons that were on only "
        "briefly.",
        figures={
            "Alerts sent unconfirmed": Share(counts["Unconfirmed"], counts["Alerts"]),
            "Activations never confirmed": Share(sum(not each.confirmed for each in alerted), len(alerted)),
            "Median from the first burst heard to the first alert (s)": statistics.median(waits_s)
            if waits_s
            else None,
        },
    )


def _volumes(months: dict[str, Counter[str]]) -> Findings:
    rows = [*sorted(months.items()), ("all", sum(months.values(), Counter[str]()))]
    cells: list[list[Cell]] = [[month, *(counts[name] for name in _VOLUMES)] for month, counts in rows]
    return Findings(
        method="What this station produced. Its alerts are its share of the MCC's GEOSAR traffic.",
        tables=[Table("By month (UTC)", ["Month", *_VOLUMES], cells)],
    )
