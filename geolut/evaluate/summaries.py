"""Measures, tables and curves that several tests share."""

from collections.abc import Callable, Mapping
from typing import Any

from geolut.evaluate.estimates import Share, mean, within
from geolut.evaluate.findings import Series, Table, Verdict, judge
from geolut.evaluate.ideal import ideal_probability
from geolut.evaluate.scoring import Score

CN0 = "C/N0 (dB-Hz)"
PROBABILITY = "Probability"
ANOMALY_RATE = 1e-4  # T.009 §5.4
_MOST_ANOMALIES_LISTED = 200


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
    columns = ["Bursts sent", "False bursts", "Valid messages", "Invented", "Wrong second field"]
    rows = [
        [
            name,
            s.bursts_sent,
            s.false_bursts,
            s.messages,
            invented(s),
            s.count("message", "wrong second field"),
            s.alerts,
            s.count("alert"),
        ]
        for name, s in scores.items()
    ]
    return Table("Messages and anomalies", [label, *columns, "Alerts", "False alerts"], rows)


def anomaly_list(score: Score) -> Table:
    """After R.014 Annex F."""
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
