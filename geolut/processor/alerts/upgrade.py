"""A beacon's record in version 1 of the saved state, which listed all that was sent but not in what order."""

from dataclasses import replace
from typing import Any

from geolut.beacon.first.frame import PDF1, build_frame, from_hex, to_hex
from geolut.processor.alerts.confirmation import without_second_field
from geolut.processor.alerts.history import BeaconHistory, FirstField, SecondField, SentAlert

_KEPT = ("beacon_id", "generation", "heard_us", "frequency_hz", "cn0_dbhz", "calibrated")


def beacon_from_version_1(record: dict[str, Any]) -> BeaconHistory:
    beacon = BeaconHistory(**{name: record[name] for name in _KEPT}, closed_us=record["cancelled_us"])
    activation = beacon.activation
    activation.announced = record["located"]
    activation.located_us = beacon.heard_us if record["located"] else None
    for old in sorted(record["firsts"].values(), key=lambda old: max(old["bursts_us"])):
        _take_field(beacon, old)
    if sent := [old for old in record["firsts"].values() if old["confirmed_us"] is not None]:
        _take_last_alert(beacon, max(sent, key=lambda old: old["confirmed_us"]))
    return beacon


def _latest(beacon: BeaconHistory, old: dict[str, Any]) -> SentAlert:
    return SentAlert(
        beacon.generation, old["hex"], old["complete"], max(old["bursts_us"]), old["integrations"]
    )


def _take_field(beacon: BeaconHistory, old: dict[str, Any]) -> None:
    """A tracked beacon had a field for each cell. They become one."""
    activation, latest = beacon.activation, _latest(beacon, old)
    content = latest.content
    first = beacon.first(content.first, FirstField(latest))
    first.integrations = max(first.integrations, latest.integrations)
    first.latest, first.bursts_us = replace(latest, integrations=first.integrations), old["bursts_us"]
    if content.second != "":
        first.seconds = {
            key: SecondField(each["integrations"], latest.time_us) for key, each in old["seconds"].items()
        }
    if first.integrations >= 2:
        first.due_us = None
    elif old["due_us"] is None and content.cancellation:
        activation.held = without_second_field(latest)
    elif old["due_us"] is not None and (activation.located_us is None or content.cancellation):
        first.due_us = first.due_us or int(old["due_us"])
        if content.position is not None and not content.cancellation:
            activation.located_us = latest.time_us


def _take_last_alert(beacon: BeaconHistory, old: dict[str, Any]) -> None:
    """Where several second fields were sent, the centre may hold any, so the next message alerts again."""
    activation, beacon.alerted_us = beacon.activation, old["confirmed_us"]
    report = replace(_latest(beacon, old), position_confirmed=True)
    seconds = [key for key, second in old["seconds"].items() if second["sent"]]  # least recently heard first
    known = len(seconds) <= 1
    if beacon.generation == 2:
        known = known and (seconds == list(old["seconds"])[-1:] or old["cancellation"])
    elif report.content.incomplete_hex and seconds:
        frame = build_frame(PDF1.get(from_hex(report.hex)), int(seconds[-1], 16))
        report = replace(report, hex=to_hex(frame), complete=True, unprotected_sure=True)
    else:
        report = without_second_field(report)
    if report.content.tracked:
        report = replace(report, position_confirmed=known, state=report.content.state)
    activation.announced, activation.best, activation.held = True, report, report if known else None
    beacon.placed = report if report.content.position else None
