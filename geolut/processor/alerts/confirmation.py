"""The state of a beacon that T.009 covers: each field is confirmed by its repetition (§4.2.5-4.2.7)."""

from dataclasses import replace

from geolut.beacon.first.frame import UNPROTECTED, from_hex, to_hex
from geolut.beacon.first.unprotected import MAX_READINGS, confirmed_bits, limited_log_odds
from geolut.processor.alerts.formats import Content
from geolut.processor.alerts.history import BeaconHistory, FirstField, SentAlert, return_wait_us


def update_best(
    beacon: BeaconHistory, first: FirstField, heard: SentAlert, log_odds: tuple[float, ...]
) -> None:
    """Update the best state with a message that has already been counted towards its first field."""
    activation, content = beacon.activation, heard.content
    if content.unprotected and heard.time_us == beacon.heard_us:
        reading = limited_log_odds(from_hex(heard.hex), log_odds)
        activation.readings = [*activation.readings, reading][-MAX_READINGS:]
        activation.unprotected = confirmed_bits(activation.readings, activation.unprotected)
    report = without_second_field(first.latest)
    if content.second:
        second = first.second(content.second)
        second.integrations += 1
        second.heard_us = max(second.heard_us, heard.time_us)
        if second.integrations >= 2:
            report = replace(heard, time_us=second.heard_us, integrations=second.integrations)
    elif content.unprotected and activation.unprotected is not None:
        frame = UNPROTECTED.put(from_hex(report.hex), activation.unprotected)
        report = replace(report, hex=to_hex(frame), unprotected_sure=True)
    elif content.unprotected and len(activation.readings) > 1:
        report = replace(report, unprotected_sure=False)  # the other messages do not confirm this one
    if first.integrations >= 2:
        activation.best = _better(activation.best, replace(report, position_confirmed=True))


def without_second_field(report: SentAlert) -> SentAlert:
    incomplete_hex = report.content.incomplete_hex
    return report if incomplete_hex is None else replace(report, hex=incomplete_hex, complete=False)


def send_time_us(beacon: BeaconHistory, time_us: int) -> int | None:
    """Return when to send the best state, or None where the centre already has it (§4.2.6)."""
    activation = beacon.activation
    if activation.best is None or not _needs_alert(activation.best, activation.held):
        activation.differs_us = None
        return None
    activation.differs_us = activation.differs_us or time_us
    if _is_return(beacon, activation.best):
        return activation.differs_us + return_wait_us(beacon.returns)
    return time_us


def to_send(best: SentAlert, held: SentAlert | None) -> SentAlert:
    """A repeat must not put a lesser message in place of a better one of the same place."""
    return held if held and held.confirmed and _has_less_detail(best.content, held.content) else best


def note_alert(beacon: BeaconHistory, report: SentAlert) -> None:
    """Record an alert. Call this before it becomes the activation's `held`."""
    beacon.returns += _is_return(beacon, report)
    beacon.activation.note_sent(report.content.first, _key(report))


def _better(old: SentAlert | None, new: SentAlert) -> SentAlert:
    if old is None or _has_less_detail(old.content, new.content):
        return new
    return old if _has_less_detail(new.content, old.content) or new.time_us < old.time_us else new


def _has_less_detail(one: Content, other: Content) -> bool:
    return one.first == other.first and one.detail < other.detail


def _needs_alert(best: SentAlert, held: SentAlert | None) -> bool:
    if held is None:
        return True
    if not held.confirmed:
        return best.time_us >= held.time_us
    if _has_less_detail(best.content, held.content):
        return False
    if best.content.unprotected and best.content.first == held.content.first:
        entered = bool(best.content.decoded.get("emergency_code_entered"))
        return best.unprotected_sure and (best.hex != held.hex or (entered and not held.unprotected_sure))
    return (best.content.first, best.content.second) != (held.content.first, held.content.second)


def _is_return(beacon: BeaconHistory, report: SentAlert) -> bool:
    """Whether it goes back to what an earlier alert said. More detail of the place now held does not."""
    held = beacon.activation.held
    if held is None or _has_less_detail(held.content, report.content):
        return False
    return _key(report) != _key(held) and _key(report) in beacon.activation.sent


def _key(report: SentAlert) -> str:
    content = report.content
    if content.unprotected:
        return f"{report.hex} {report.unprotected_sure}"
    return f"{content.first} {content.second}" if report.complete else content.first
