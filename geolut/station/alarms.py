"""The alarms that stand, and the status events that raise and clear them (T.009 §3.5)."""

from datetime import datetime

from geolut.events import Level, Status

# While any of these stands, nothing shows that the station could hear a beacon.
DEAF = frozenset(
    {"radio_lost", "radio_stuck", "wrong_tuning", "no_downlink", "downlink_unknown", "carrier_lost"}
)
# While any of these stands, the MCC is getting no data (§3.1).
OUTAGES = DEAF | {"mcc_unreachable"}
# The receiver's own alarms, by another code that clears each. A mirrored band was no guide to the tuning.
CLEARED_BY = {
    "carrier_locked": "carrier_lost",
    "calibrated": "calibration_lost",
    "iq_swapped": "band_outside",
}


class Alarms:
    """An `info` event with an alarm's code clears it."""

    def __init__(self) -> None:
        self.active: dict[str, Status] = {}
        self._subjects: dict[str, object] = {}

    @property
    def in_service(self) -> bool:
        return OUTAGES.isdisjoint(self.active)

    def observe(self, status: Status) -> None:
        """Follow an event that the receiver gave."""
        if status.code in CLEARED_BY.values() and status.level != "info":
            self.active[status.code] = status
        elif status.code in CLEARED_BY.values():
            self.active.pop(status.code, None)
        elif status.code in CLEARED_BY:
            self.active.pop(CLEARED_BY[status.code], None)

    def set(self, now: datetime, code: str, level: Level, text: str, subject: object = None) -> list[Status]:
        """An event if that is news. A standing alarm is raised again only when its `subject` changes."""
        if level == "info":
            return (
                [Status(time=now, level=level, code=code, text=text)] if self.active.pop(code, None) else []
            )
        if code in self.active and self._subjects[code] == subject:
            return []
        self.active[code], self._subjects[code] = Status(time=now, level=level, code=code, text=text), subject
        return [self.active[code]]
