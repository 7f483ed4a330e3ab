"""What the station judges of its own health. Each check gives a Finding, or None where it cannot tell."""

import shutil
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from geolut.events import Event, Level, Message
from geolut.plans import OrbitKind
from geolut.receiver.references import Reference
from geolut.station.config import AlarmSettings
from geolut.station.snapshot import DestinationHealth

_BEHIND_FOR_S = 5.0  # a brief stall, as when the first burst compiles the demodulator, is no alarm
# A shipped beacon is missed only once it has been heard so often, and then only for so long.
_IN_VIEW_MESSAGES, _OUT_OF_VIEW_S = 3, 86_400.0
_BETWEEN_PASSES_S = 13 * 3600.0  # the Earth carries every place under a polar orbit twice a day
_DISK_MARGIN = 1.1  # to clear, so that a disk at the limit does not flap


class Finding(NamedTuple):
    code: str
    level: Level  # info where all is well
    text: str
    subject: object = None


class SignalWatch:
    """Its time is the seconds of signal received, so a lost radio raises none of its alarms."""

    def __init__(self, settings: AlarmSettings, references: Iterable[Reference]) -> None:
        self.signal_s = 0.0
        self._settings = settings
        self._names = {r.beacon_id: f"{r.name} {r.beacon_id}".strip() for r in references if r.frequency_hz}
        self._heard_s = dict.fromkeys(self._names, 0.0)
        self._in_view: Counter[str] = Counter()  # messages of each other named beacon
        self._unseen_s = self._unknown_s = 0.0  # since the downlink showed: measured as absent, and not
        self._heard_any = False
        self._orbit: OrbitKind = "geostationary"

    def hear(
        self,
        duration_s: float,
        events: Sequence[Event],
        downlink_db: float | None,
        relayed: bool = True,
        orbit: OrbitKind = "geostationary",
    ) -> None:
        """Without a satellite (`relayed`) there is no downlink to miss."""
        self.signal_s += duration_s
        self._orbit = orbit
        messages = [event for event in events if isinstance(event, Message)]
        self._heard_any |= bool(messages)
        if messages or not relayed or (downlink_db or 0) >= self._settings.min_downlink_db:
            self._unseen_s = self._unknown_s = 0.0
        elif downlink_db is None:
            self._unknown_s += duration_s
        else:
            self._unseen_s += duration_s
        for message in messages:
            self._note(message)

    def _note(self, message: Message) -> None:
        key = message.beacon_id
        if message.name and (key in self._in_view or key not in self._names):
            self._in_view[key] += 1
            if self._in_view[key] == _IN_VIEW_MESSAGES:
                self._names[key] = f"{message.name} {key}"
        if key in self._names:
            self._heard_s[key] = self.signal_s

    def downlink(self) -> Finding:
        if self._unseen_s < max(self._settings.no_downlink_s, _BETWEEN_PASSES_S * (self._orbit == "low")):
            return Finding("no_downlink", "info", "the downlink is seen again")
        text = "no downlink is seen, only the radio's own noise; check the pointing, LNA, bias tee and cable"
        return Finding("no_downlink", "alarm", text)

    def evidence(self) -> Finding:
        """A downlink that cannot be measured shows only in messages, and those are few."""
        limit_s = self._settings.reference_missing_s if self._heard_any else self._settings.no_downlink_s
        if self._unknown_s < limit_s:
            return Finding("downlink_unknown", "info", "the downlink is seen")
        text = (
            f"nothing shows that the station can hear: no message has come in {limit_s:g} s, and these "
            "samples cannot measure the downlink; raise the sample rate, and check the pointing and the LNA"
        )
        return Finding("downlink_unknown", "warning", text)

    def references(self) -> Finding:
        moving = self._orbit != "geostationary"
        limit_s = max(self._settings.reference_missing_s, _BETWEEN_PASSES_S * moving)
        for key in self._in_view.keys() & self._heard_s.keys():
            if self.signal_s - self._heard_s[key] > limit_s + _OUT_OF_VIEW_S:
                del self._in_view[key], self._names[key], self._heard_s[key]
        missing = [self._names[key] for key, at_s in self._heard_s.items() if self.signal_s - at_s >= limit_s]
        if not missing:
            return Finding("reference_missing", "info", "every reference beacon is heard again")
        text = f"reference beacon not heard for {limit_s:g} s: {', '.join(missing)}"
        return Finding("reference_missing", "warning", text, missing)


class BacklogWatch:
    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self._since_s: float | None = None

    def check(self, backlog_s: float, now_s: float) -> Finding | None:
        if backlog_s <= self._limit_s:
            self._since_s = None
            caught_up = backlog_s <= self._limit_s / 2
            return Finding("falling_behind", "info", "the receiver has caught up") if caught_up else None
        self._since_s = now_s if self._since_s is None else self._since_s
        if now_s - self._since_s < _BEHIND_FOR_S:
            return None
        text = f"the receiver is {backlog_s:.1f} s behind the radio; free some CPU, or use a faster one"
        return Finding("falling_behind", "warning", text)


def check_disk(folder: Path, min_free_mb: float) -> Finding | None:
    try:
        free_mb = shutil.disk_usage(folder).free / 1e6
    except OSError as error:  # SQLite would go on writing to a file whose folder is gone
        text = f"the archive's folder cannot be read ({error.strerror}); check its disk"
        return Finding("disk_low", "warning", text, "unreadable")
    if free_mb < min_free_mb:
        text = f"the archive's disk has {free_mb:,.0f} MB left; free some, or lower archive.retention_days"
        return Finding("disk_low", "warning", text)
    roomy = free_mb >= min_free_mb * _DISK_MARGIN
    return Finding("disk_low", "info", f"the archive's disk has {free_mb:,.0f} MB free") if roomy else None


def check_archive(error: str | None, dropped: int, damaged: bool = False) -> Finding:
    if error is None:
        lost = f"; {dropped:,} records have been lost since the start"
        text = f"the archive is being written again{lost if dropped else ', and nothing was lost'}"
        return Finding("archive_failed", "info", text)
    held = "Memory for them is full, and some are being lost" if dropped else "They are held until it works"
    if damaged:
        held = "Stop the station and restore a backup. Until then alerts are kept, and other events lost"
    text = f"{error}. Alerts still go out, but events are not archived. {held}"
    return Finding("archive_failed", "alarm", text, (bool(dropped), damaged))


def check_destinations(destinations: Mapping[str, DestinationHealth]) -> Finding:
    failing = {name: health.error for name, health in destinations.items() if health.error}
    if not failing:
        return Finding("mcc_unreachable", "info", "every destination is taking deliveries again")
    causes = "; ".join(f"{name}: {error}" for name, error in failing.items())
    text = f"cannot deliver to {causes}. Deliveries are kept and retried"
    return Finding("mcc_unreachable", "alarm", text, list(failing))


def check_refusals(counts: Mapping[tuple[str, str], int] | None) -> Finding | None:
    """`counts` is by destination and type. Each further alert is news; a further status is not."""
    if not counts:
        return None if counts is None else Finding("delivery_refused", "info", "nothing is kept aside now")
    listed = ", ".join(f"{count:,} {type} by {name}" for (name, type), count in counts.items())
    text = f"refused for good and kept aside: {listed}. `geolut archive refused` lists and resends them"
    subject = {key: count if key[1] == "alert" else None for key, count in counts.items()}
    return Finding("delivery_refused", "alarm", text, subject)


def check_clocks(wrong: Sequence[str]) -> Finding:
    """`wrong` names the inputs whose time is far from the first input's."""
    if not wrong:
        return Finding("clocks_differ", "info", "the inputs' clocks agree again")
    text = f"the time of {', '.join(wrong)} is far from the first input's; set the clock of each computer"
    return Finding("clocks_differ", "alarm", text, list(wrong))


def check_kept_evidence(error: str | None) -> Finding:
    return Finding("evidence_failed", "warning" if error else "info", error or "evidence is being kept again")


def check_recovery(error: str | None) -> Finding:
    if error is None:
        return Finding("reserve_failed", "info", "a crash would no longer lose alerts")
    return Finding("reserve_failed", "alarm", f"{error}, so a crash now would lose the alerts that wait")
