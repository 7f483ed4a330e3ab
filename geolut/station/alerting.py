"""The station's alert rules, which outlive the receiver, the radio and the process."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, get_args

from geolut.errors import InputError
from geolut.events import Alert, Message, Origin
from geolut.receiver.alerts.rules import STATE_VERSION, AlertRules
from geolut.receiver.downlink.references import named
from geolut.receiver.settings import Settings

_PREFIX = "alerts/"


class Alerting:
    """Each origin has its own rules, so that a simulated message can never confirm or become a live alert."""

    def __init__(self, settings: Settings) -> None:
        self._rules: dict[Origin, AlertRules] = {
            origin: AlertRules(settings.system_beacons, settings.repeat_interval_s, origin)
            for origin in get_args(Origin)
        }
        self._known = settings.known_beacons
        self._unreadable: dict[str, None] = {}
        self.take_changes()  # from here on the rules keep track of them

    @property
    def waiting(self) -> int:
        return sum(rules.waiting for rules in self._rules.values())

    def add(self, message: Message, origin: Origin) -> list[Alert]:
        return self._named(self._rules[origin].add(message))

    def advance(self, now: datetime) -> list[Alert]:
        return self._named([alert for rules in self._rules.values() for alert in rules.advance(now)])

    def finish(self, now: datetime) -> list[Alert]:
        return self._named([alert for rules in self._rules.values() for alert in rules.finish(now)])

    def _named(self, alerts: list[Alert]) -> list[Alert]:
        return [named(alert, self._known) for alert in alerts]

    def take_changes(self) -> dict[str, Any]:
        """What to save, by key. None removes a key."""
        unreadable, self._unreadable = self._unreadable, {}
        return unreadable | {
            _key(origin, table, name): entry
            for origin, rules in self._rules.items()
            for (table, name), entry in rules.take_changes().items()
        }

    def restore(self, saved: Mapping[str, Any]) -> int:
        """Take back saved changes. The result is how many could not be read, and will be removed."""
        unread = {key: None for key in saved if key.startswith(_PREFIX)}
        for origin, rules in self._rules.items():
            keys = {
                t: [k for k in unread if k.startswith(_key(origin, t, ""))] for t in ("beacons", "shapes")
            }
            try:
                rules.restore(
                    {
                        "version": STATE_VERSION,
                        "beacons": sorted((saved[k] for k in keys["beacons"]), key=lambda b: b["heard_us"]),
                        "shapes": sorted((saved[k] for k in keys["shapes"]), key=lambda shape: shape[2]),
                    }
                )
            except (InputError, LookupError, TypeError):
                continue
            for key in keys["beacons"] + keys["shapes"]:
                del unread[key]
        self._unreadable = unread
        return len(unread)


def _key(origin: str, table: str, name: str) -> str:
    return f"{_PREFIX}{STATE_VERSION}/{origin}/{table}/{name}"
