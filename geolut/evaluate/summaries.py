"""Measures, tables and curves that several tests share."""

from collections.abc import Callable, Mapping
from typing import Any

from geolut.evaluate.estimates import Share, mean, percentile, within
from geolut.evaluate.findings import Cell, Columns, Series, Table, Verdict, at_least, judge, tabulate
from geolut.evaluate.ideal import ideal_probability
from geolut.evaluate.scoring import Score

CN0 = "C/N0 (dB-Hz)"
PROBABILITY = "Probability"
ANOMALY_RATE = 1e-4  # T.009 §5.4
_MOST_ANOMALIES_LISTED = 200
_NEAR_M = 200  # just over one step of a fine position
ALERT_METHOD = (
    "Times of alerts run from activation, 50 s before the first burst (5 s for an ELT(DT)). The last "
    "alert's distance is from the last position that the beacon sent."
)
ALERT_COLUMNS = (
    "Within 5 min of activation",
    "Within 10 min of activation",
    "Mean from activation (s)",
    "95th percentile (s)",
    f"Last alert within {_NEAR_M} m",
    "Farthest last alert (km)",
)


def valid(score: Score, minutes: float = float("inf")) -> Share:
    return within((each.valid_s for each in score.outcomes), 60 * minutes)


def valid_by_burst(score: Score, bursts: int) -> Share:
    return within((each.valid_bursts for each in score.outcomes), bursts)


def complete(score: Score) -> Share:
    return within(each.complete_s for each in score.outcomes)


def confirmed(score: Score, minutes: float = float("inf")) -> Share:
    return within((each.confirmed_s for each in score.outcomes), 60 * minutes)


def detected(score: Score) -> Share:
    return Share(len(score.time_errors_s), score.bursts_sent)


def mean_time_s(score: Score) -> float | None:
    return mean(each.valid_s for each in score.outcomes)


def alert_cells(score: Score) -> list[Cell]:
    """For ALERT_COLUMNS: the first alert's time, and the last one's distance from the beacon."""
    times_s = [each.alert_from_activation_s for each in score.outcomes]
    errors_m = [each.last_alert_error_m for each in score.outcomes if each.located]
    farthest_km = max((each / 1000 for each in errors_m if each is not None), default=None)
    near = within(errors_m, _NEAR_M) if errors_m else None
    return [
        within(times_s, 300),
        within(times_s, 600),
        mean(times_s),
        percentile(times_s, 95),
        near,
        farthest_km,
    ]


def capacity_verdict(load: int, score: Score) -> Verdict:
    """R.014 §3.2.4 asks for both shares."""
    requirement = (
        f"{load} beacons in a channel: 95 % valid within 5 minutes of the first burst, and 98 % within 10"
    )
    both = [
        at_least("5.3", requirement, valid(score, minutes), share)
        for minutes, share in ((5, 0.95), (10, 0.98))
    ]
    failed = [each for each in both if each.result == "fail"]
    sure = any(each.conclusive for each in failed) if failed else all(each.conclusive for each in both)
    return judge("5.3", requirement, " and ".join(each.measured for each in both), not failed, sure)


def invented(score: Score) -> int:
    return score.count("message", "not sent")


def curve(
    scores: Mapping[Any, Score], measure: Callable[..., Share], *arguments: float
) -> dict[float, Share]:
    return {x: measure(score, *arguments) for x, score in sorted(scores.items())}


def ideal_series(levels_dbhz: Mapping[float, Any], bursts: int) -> Series:
    tenths = range(round(10 * min(levels_dbhz)) - 20, round(10 * max(levels_dbhz)) + 1)
    points = {tenth / 10: ideal_probability(tenth / 10, bursts) for tenth in tenths}
    return Series(f"ideal receiver, {bursts} burst{'s' * (bursts > 1)}", points, "model")


def anomaly_counts(scores: Mapping[Any, Score], label: str = "Scene") -> Table:
    columns: Columns = {
        "Bursts sent": lambda s: s.bursts_sent,
        "False bursts": lambda s: s.false_bursts,
        "Valid messages": lambda s: s.messages,
        "Invented": invented,
        "Wrong second field": lambda s: s.count("message", "wrong second field"),
        "Alerts": lambda s: s.alerts,
        "False alerts": lambda s: s.count("alert"),
    }
    return tabulate("Messages and anomalies", label, scores, columns)


def anomaly_list(score: Score) -> Table:
    """List the anomalies in the form of R.014 Annex F."""
    listed = sorted(score.anomalies, key=lambda each: each.fault != "not sent")[:_MOST_ANOMALIES_LISTED]
    return Table(
        "Each anomaly" if len(listed) == len(score.anomalies) else f"{len(listed)} of the anomalies",
        ["Time", "Event", "Fault", "Message (30 hex)", "Likely source", "Shift (bits)", "Bits agreeing (%)"],
        [
            [a.time[:19], a.type, a.fault, a.hex[6:], a.source_id, a.shift_bits, 100 * a.agreement]
            for a in listed
        ],
        decimals=0,
    )


def anomaly_verdict(score: Score) -> Verdict:
    """§5.4 speaks both of valid messages and of alerts, so both ratios must hold."""
    requirement = "At most 1 anomaly in 10,000 valid messages, and 1 false alert in 10,000"
    if not score.messages:
        return Verdict("5.4", requirement, "no valid message", "not tested")
    messages, alerts = Share(invented(score), score.messages), Share(score.count("alert"), score.alerts)
    measured = (
        f"{messages.count} invented in {messages.total:,} messages; "
        f"{alerts.count} false in {alerts.total:,} alerts"
    )
    passed = max(messages.value, alerts.value) <= ANOMALY_RATE
    sure = messages.upper_bound <= ANOMALY_RATE if passed else max(messages.low, alerts.low) > ANOMALY_RATE
    return judge("5.4", requirement, measured, passed, sure)
