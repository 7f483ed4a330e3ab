"""The alarms that stand, and the status events that raise and clear them (T.009 §3.5)."""

from geolut.events import Status

# While any of these stands, nothing shows that the station could hear a beacon.
_NO_SOURCE = frozenset({"radio_lost", "radio_stuck", "broker_lost"})
DEAF = _NO_SOURCE | {"wrong_tuning", "no_downlink", "downlink_unknown", "carrier_lost"}
# While any of these stands, the MCC is getting no data (§3.1).
OUTAGES = DEAF | {"mcc_unreachable"}
# The receiver's own alarms, by another code that clears each. A mirrored band was no guide to the tuning.
CLEARED_BY = {
    "carrier_locked": "carrier_lost",
    "calibrated": "calibration_lost",
    "iq_swapped": "band_outside",
}


def means_deaf(status: Status) -> bool:
    """Whether it is an alarm that says that its input hears nothing. One downlink of several is not that."""
    return status.code in DEAF and status.level != "info" and status.downlink is None


class Alarms:
    """Those of one input, or of the station itself. An `info` event with an alarm's code clears it."""

    def __init__(self) -> None:
        self.active: dict[tuple[str, str | None], Status] = {}  # by code and downlink
        self._subjects: dict[tuple[str, str | None], object] = {}

    @property
    def codes(self) -> list[str]:
        return [code for code, downlink in self.active if downlink is None]

    @property
    def in_service(self) -> bool:
        return OUTAGES.isdisjoint(self.codes)

    def observe(self, status: Status) -> None:
        """Follow an event that the receiver gave."""
        code = CLEARED_BY.get(status.code, status.code)
        if code == status.code and code in CLEARED_BY.values() and status.level != "info":
            self.active[code, status.downlink] = status
        elif code in CLEARED_BY.values():
            self.active.pop((code, status.downlink), None)

    def set(self, status: Status, subject: object = None) -> list[Status]:
        """The event if it is news. A standing alarm is raised again only when its `subject` changes."""
        key = (status.code, status.downlink)
        if status.level == "info":
            return [status] if self.active.pop(key, None) else []
        if key in self.active and self._subjects[key] == subject:
            return []
        self.active[key], self._subjects[key] = status, subject
        return [status]
