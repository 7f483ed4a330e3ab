"""The station's alert rules, which outlive the receiver, the radio and the process."""

from collections.abc import Mapping
from datetime import datetime
from itertools import product
from typing import Any, get_args

from geolut.errors import InputError
from geolut.events import Alert, Message, Origin
from geolut.processor.alerts.rules import STATE_READERS, STATE_VERSION, AlertRules
from geolut.receiver.references import named
from geolut.receiver.settings import Settings

_PREFIX = "alerts/"
_TABLES = ("beacons", "shapes")


class Alerting:
    """Each origin has its own rules, so that a simulated message can never confirm or become a live alert."""

    def __init__(self, settings: Settings, backlog_s: float | None = None) -> None:
        self._rules: dict[Origin, AlertRules] = {
            origin: AlertRules(
                settings.system_beacons, settings.repeat_interval_s, origin, settings.early_alerts, backlog_s
            )
            for origin in get_args(Origin)
        }
        self._known = settings.known_beacons
        self._rewritten: dict[str, Any] = {}  # saved keys that were unreadable, or of an older version

    @property
    def waiting(self) -> int:
        return sum(rules.waiting for rules in self._rules.values())

    def add(self, message: Message, origin: Origin, arrived: datetime | None = None) -> list[Alert]:
        return self._named(self._rules[origin].add(message, arrived))

    def advance(self, now: datetime) -> list[Alert]:
        return self._named([alert for rules in self._rules.values() for alert in rules.advance(now)])

    def finish(self, now: datetime) -> list[Alert]:
        return self._named([alert for rules in self._rules.values() for alert in rules.finish(now)])

    def _named(self, alerts: list[Alert]) -> list[Alert]:
        return [named(alert, self._known) for alert in alerts]

    def take_changes(self) -> dict[str, Any]:
        """What to save, by key. None removes a key."""
        rewritten, self._rewritten = self._rewritten, {}
        return rewritten | {
            _key(origin, table, name): entry
            for origin, rules in self._rules.items()
            for (table, name), entry in rules.take_changes().items()
        }

    def restore(self, saved: Mapping[str, Any]) -> int:
        """Take back saved changes. The result is how many could not be read, and will be removed."""
        unread = {key: None for key in saved if key.startswith(_PREFIX)}
        self.take_changes()  # from here on the rules keep track of them
        self._rewritten = dict(unread)
        for version, (origin, rules) in product(STATE_READERS, self._rules.items()):
            beacons, shapes = (
                [key for key in unread if key.startswith(_key(origin, table, "", version))]
                for table in _TABLES
            )
            if not beacons + shapes:
                continue
            try:
                rules.restore(
                    {
                        "version": version,
                        "beacons": sorted((saved[key] for key in beacons), key=lambda b: b["heard_us"]),
                        "shapes": sorted((saved[key] for key in shapes), key=lambda shape: shape[2]),
                    }
                )
            except (InputError, LookupError, TypeError):
                continue
            for key in beacons + shapes:
                del unread[key]
        for origin, rules in self._rules.items():
            state = rules.snapshot()
            self._rewritten |= {_key(origin, "beacons", each["beacon_id"]): each for each in state["beacons"]}
            self._rewritten |= {_key(origin, "shapes", each[0]): each for each in state["shapes"]}
        return len(unread)


def _key(origin: str, table: str, name: str, version: int = STATE_VERSION) -> str:
    return f"{_PREFIX}{version}/{origin}/{table}/{name}"
