"""A station's archive against the script of what a real test beacon sent."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import cast

from geolut.archive import Archive, Query
from geolut.beacon.hexadecimal import explain
from geolut.errors import InputError
from geolut.evaluate import scripts, threshold_tests
from geolut.evaluate.catalogue import TESTS
from geolut.evaluate.channel_tests import channel_capacity, load_table
from geolut.evaluate.findings import Cell, Findings, Section, Table
from geolut.evaluate.scoring import Outcome, Score, score
from geolut.evaluate.summaries import anomaly_list, anomaly_verdict, capacity_verdict
from geolut.sim import Beacons, Transmission
from geolut.sim.checks import UPLINK_LIMITS_HZ, require_within
from geolut.text.units import format_time

MAX_BURSTS = 200_000
_CHANNEL_HALF_WIDTH_HZ = 1500
_LAST_ALERT_S = 360  # an unconfirmed alert waits 5 minutes


@dataclass(frozen=True, kw_only=True)
class BeaconEvent:
    start: datetime  # of its first burst
    hex: str
    frequency_hz: float
    eirp_dbm: int = 37
    bursts: int = 20
    period_s: float = 50.0
    load: int | None = None  # for a capacity test: how many beacons were active with it, itself included

    def __post_init__(self) -> None:
        require_within(self, frequency_hz=UPLINK_LIMITS_HZ, eirp_dbm=(0, 60), bursts=(1, 10_000))
        require_within(self, period_s=(1, 3600), load=(1, 10_000))
        if not 1980 <= self.start.year <= 2200:
            raise InputError(f"start is in the year {self.start.year}; give the UTC of the first burst")
        _ = self.frame_hex

    @property
    def frame_hex(self) -> str:
        """36 characters, with any error that BCH can correct corrected."""
        record, _ = explain(self.hex)
        if record["generation"] != 1 or not record.get("complete"):
            raise InputError("hex is not a whole valid message of the first generation; try `geolut decode`")
        return str(record["hex"])


@dataclass(frozen=True, kw_only=True)
class AnnexB:
    start: datetime
    eirp_dbm: int

    def __post_init__(self) -> None:
        require_within(self, eirp_dbm=(0, 60))


@dataclass(frozen=True, kw_only=True)
class AnnexC:
    start: datetime


@dataclass(frozen=True, kw_only=True)
class Script:
    """The schema of a script's TOML file."""

    slack_s: float = 5.0  # how far off the start times may be
    beacons: tuple[BeaconEvent, ...] = ()
    annex_b: tuple[AnnexB, ...] = ()
    annex_c: tuple[AnnexC, ...] = ()

    def __post_init__(self) -> None:
        require_within(self, slack_s=(0, 60))
        bursts = sum(each.bursts for each in self.beacons)
        bursts += len(self.annex_b) * scripts.THRESHOLD_BEACONS * scripts.THRESHOLD_BURSTS
        bursts += len(self.annex_c) * len(scripts.TABLE_C1_STARTS_S) * scripts.CAPACITY_BURSTS
        if not bursts:
            raise InputError("the script sends nothing; add [[beacons]], [[annex_b]] or [[annex_c]]")
        if bursts > MAX_BURSTS:
            raise InputError(f"the script is over the limit of {MAX_BURSTS:,} bursts; split it")

    def events(self) -> Iterator[BeaconEvent]:
        yield from self.beacons
        for run in self.annex_b:
            yield from (_event(each, run.start, run.eirp_dbm, None) for each in scripts.annex_b(run.eirp_dbm))
        groups = scripts.annex_c(scripts.TABLE_C1_STARTS_S)
        for start in (each.start for each in self.annex_c):
            yield from (_event(each, start, scripts.CAPACITY_EIRP_DBM, len(groups)) for each in groups)


def _event(group: Beacons, start: datetime, eirp_dbm: int, load: int | None) -> BeaconEvent:
    return BeaconEvent(
        start=start + timedelta(seconds=cast(float, group.first_s)),
        hex=cast(str, group.hex),
        frequency_hz=cast(float, group.frequency_hz),
        eirp_dbm=eirp_dbm,
        bursts=cast(int, group.bursts),
        load=load,
    )


def script_sections(archive: Archive, script: Script) -> list[Section]:
    events = list(script.events())
    result = _score_archive(archive, events, script.slack_s)
    by_eirp: dict[int, Score] = defaultdict(Score)
    by_load: dict[int, Score] = defaultdict(Score)
    for outcome in result.outcomes:
        event = events[outcome.beacon]
        (by_load[event.load] if event.load else by_eirp[event.eirp_dbm]).outcomes.append(outcome)
    found = {}
    if by_eirp:
        found["t1"] = threshold_tests.threshold_findings(by_eirp)
        found["t2"] = threshold_tests.time_findings(by_eirp)
        found["t3"] = threshold_tests.frequency_findings(by_eirp)
    if by_load:
        found["t4"] = _capacity_findings(by_load)
    sections = [Section(name, TESTS[name].title, findings) for name, findings in found.items()]
    return [*sections, Section("t6", "R.014 T-6: anomalies, and each beacon event", _details(events, result))]


def _score_archive(archive: Archive, events: list[BeaconEvent], slack_s: float) -> Score:
    start = min(event.start for event in events)
    truth = [
        Transmission(offset_s + n * event.period_s, text, event.frequency_hz, 0.0, beacon=number)
        for number, event in enumerate(events)
        for offset_s, text in [((event.start - start).total_seconds(), event.frame_hex)]
        for n in range(event.bursts)
    ]
    until = start + timedelta(seconds=max(burst.start_s for burst in truth) + slack_s + _LAST_ALERT_S)
    query = Query(types=("message", "alert"), since=start - timedelta(seconds=slack_s), until=until)
    records = sorted(archive.records(query), key=lambda record: record["time"])
    if not records:
        raise InputError(
            f"{archive.path} has no message from {format_time(start)} to {format_time(until)}; "
            "check that the script's times are UTC"
        )
    # Whatever is outside the script's channels and bears none of its IDs is other traffic.
    ids = {outcome.beacon_id for outcome in score(truth, [], start).outcomes}
    channels_hz = {event.frequency_hz for event in events}

    def in_a_channel(frequency_hz: float) -> bool:
        return any(abs(frequency_hz - hz) < _CHANNEL_HALF_WIDTH_HZ for hz in channels_hz)

    ours = (
        record
        for record in records
        if record.get("generation", 1) == 1
        and (record["beacon_id"] in ids or in_a_channel(record["frequency_hz"]))
    )
    return score(truth, ours, start, slack_s)


def _capacity_findings(by_load: dict[int, Score]) -> Findings:
    load = min((load for load in by_load if load >= 20), default=None)
    verdicts = [capacity_verdict(load, by_load[load])] if load else []
    return Findings(
        method="The beacon events that the script gives a load. Times run from the first burst.",
        figures={"Capacity": channel_capacity(by_load)},
        verdicts=[each for each in verdicts if load == 20 or each.result == "pass"],
        tables=[load_table("R.014 Table 3-4", by_load)],
    )


def _details(events: list[BeaconEvent], result: Score) -> Findings:
    def row(each: Outcome) -> list[Cell]:
        event, times_s = events[each.beacon], [each.valid_s, each.complete_s, each.confirmed_s, each.alert_s]
        return [
            each.beacon_id,
            format_time(event.start)[:19],
            event.eirp_dbm,
            *times_s,
            each.frequency_error_hz,
        ]

    rows = [row(each) for each in result.outcomes]
    ours = replace(result, anomalies=[each for each in result.anomalies if each.source_id])
    times = ["Valid (s)", "Complete (s)", "Confirmed (s)", "Alert (s)", "Frequency error (Hz)"]
    columns = ["Beacon", "First burst", "EIRP (dBm)", *times]
    return Findings(
        method="Real beacons may share the channel, so a message that is not in the script counts as an "
        "anomaly only if 80 % of its bits match a scripted one. The others are listed without a source. "
        "Times run from the first burst.",
        verdicts=[anomaly_verdict(ours)],
        tables=[anomaly_list(result), Table("R.014 Annex D: beacon events", columns, rows)],
    )
