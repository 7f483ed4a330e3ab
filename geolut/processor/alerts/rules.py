"""Which valid messages go to the MCC, and when (T.009 §4.2.5-4.2.9)."""

import heapq
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Any

from geolut.errors import InputError
from geolut.events import Alert, Message, Origin
from geolut.processor.alerts.formats import Content, read
from geolut.processor.alerts.history import US, BeaconHistory, beacon_from_json
from geolut.processor.alerts.state_machine import BeaconStateMachine, Policy
from geolut.processor.alerts.upgrade import beacon_from_version_1
from geolut.text.units import to_microseconds

INACTIVE_AFTER_S = 3600  # three of §4.2.2's longest integrations
STATE_VERSION = 2
STATE_READERS = {1: beacon_from_version_1, STATE_VERSION: beacon_from_json}


class AlertRules:
    """Turns messages into alerts. It has no clock: time is what messages and `advance` say it is."""

    def __init__(
        self,
        system_beacons: bool = False,
        repeat_interval_s: float | None = None,
        origin: Origin = "replay",
        early_alerts: bool = False,
        backlog_s: float | None = None,
    ) -> None:
        """With `backlog_s`, messages may come late, and a beacon is remembered so long after one came."""
        self._backlog_s, self._system_beacons = backlog_s, system_beacons
        self._policy = Policy(repeat_interval_s, early_alerts, origin, self._is_shifted)
        self._beacons: OrderedDict[str, BeaconHistory] = OrderedDict()  # least recently heard first
        self._timers: list[tuple[int, str]] = []  # a heap of due time and beacon ID; some have lapsed
        # For each shape of a confirmed message, whose it is and when it was last heard; stalest first.
        self._shapes: OrderedDict[str, tuple[str, int]] = OrderedDict()
        self._changed: set[tuple[str, str]] | None = None  # kept only once `take_changes` has been called

    def add(self, message: Message, arrived: datetime | None = None) -> list[Alert]:
        """Return the alerts scheduled up to this message's time, then any that it causes.

        A hub says when it `arrived`, so that a station whose clock is fast cuts no other's wait short."""
        arrived = arrived or message.time
        alerts = self.advance(min(message.time, arrived))
        if message.self_test or message.national:  # §4.2.2, §4.2.9
            return alerts
        content = read(message.generation, message.hex, message.complete)
        if content.decoded["kind"] == "system" and not self._system_beacons:  # §4.2.3
            return alerts
        name, time_us = message.beacon_id, to_microseconds(message.time)
        beacon = self._beacons.setdefault(name, BeaconHistory(name, message.generation, time_us))
        if self._backlog_s:
            if beacon.heard_us - time_us >= INACTIVE_AFTER_S * US:
                return alerts  # it is of an earlier activation, and must not replace this one's position
            if time_us - beacon.heard_us >= INACTIVE_AFTER_S * US:
                beacon = self._beacons[name] = BeaconHistory(name, message.generation, time_us)
            beacon.arrived_us = to_microseconds(arrived)
        if time_us >= beacon.heard_us or self._backlog_s:
            self._beacons.move_to_end(name)
        machine = BeaconStateMachine(beacon, self._policy)
        if machine.add_message(message, content):
            self._shapes[content.shape] = (name, time_us)
            self._shapes.move_to_end(content.shape)
            self._note_change("shapes", content.shape)
        self._note_beacon(beacon)
        return alerts + machine.alerts

    def advance(self, now: datetime) -> list[Alert]:
        """Return the alerts scheduled up to `now`. Call this once every message up to `now` is added."""
        now_us, alerts = to_microseconds(now), []
        while self._timers and self._timers[0][0] <= now_us:
            self._forget_inactive(self._timers[0][0])
            alerts += self._fire_timer(self._timers[0][0])
        self._forget_inactive(now_us)
        return alerts

    def finish(self, now: datetime) -> list[Alert]:
        """At the end of a recording, whatever still waits goes out."""
        alerts = self.advance(now)
        while self._timers:
            alerts += self._fire_timer(to_microseconds(now), everything=True)
        return alerts

    def snapshot(self) -> dict[str, Any]:
        """The state as JSON values. The constructor's settings are not part of it."""
        return {
            "version": STATE_VERSION,
            "beacons": [asdict(beacon) for beacon in self._beacons.values()],
            "shapes": [[shape, *owner] for shape, owner in self._shapes.items()],
        }

    def take_changes(self) -> dict[tuple[str, str], Any]:
        """The entries of `snapshot`'s lists that changed since the last call, by list and name.

        None stands for one that is gone. The first call gives them all."""
        changed, self._changed = self._changed, set()
        if changed is None:
            changed = {("beacons", name) for name in self._beacons}
            changed |= {("shapes", name) for name in self._shapes}
        return {(table, name): self._entry(table, name) for table, name in changed}

    def _entry(self, table: str, name: str) -> Any:
        if table == "beacons":
            return asdict(self._beacons[name]) if name in self._beacons else None
        return [name, *self._shapes[name]] if name in self._shapes else None

    def _note_change(self, table: str, name: str) -> None:
        if self._changed is not None:
            self._changed.add((table, name))

    @property
    def waiting(self) -> int:
        """How many messages still wait for confirmation, or for their turn."""
        return sum(len(beacon.deadlines_us) for beacon in self._beacons.values())

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take the state of a `snapshot`. One that cannot be read raises InputError and changes nothing."""
        try:
            version = state["version"]
            if version not in STATE_READERS:
                raise InputError(f"it has version {version!r}, not 1 to {STATE_VERSION}")
            beacons = [STATE_READERS[version](record) for record in state["beacons"]]
            shapes = OrderedDict(
                (shape, (owner, int(heard_us))) for shape, owner, heard_us in state["shapes"]
            )
            timers = sorted(
                (int(min(each.deadlines_us)), each.beacon_id) for each in beacons if each.deadlines_us
            )
        except (AttributeError, InputError, LookupError, TypeError, ValueError) as error:
            cause = error if isinstance(error, InputError) else repr(error)
            raise InputError(
                f"the saved alert state cannot be read ({cause}); remove it to start afresh"
            ) from None
        self._beacons = OrderedDict((beacon.beacon_id, beacon) for beacon in beacons)
        self._shapes, self._timers = shapes, timers

    def _note_beacon(self, beacon: BeaconHistory) -> None:
        self._note_change("beacons", beacon.beacon_id)
        if beacon.deadlines_us:
            heapq.heappush(self._timers, (min(beacon.deadlines_us), beacon.beacon_id))

    def _fire_timer(self, time_us: int, everything: bool = False) -> list[Alert]:
        due_us, name = heapq.heappop(self._timers)
        beacon = self._beacons.get(name)
        if beacon is None or due_us != min(beacon.deadlines_us, default=None):
            return []
        machine = BeaconStateMachine(beacon, self._policy)
        machine.send_pending(time_us, everything=everything)
        self._note_beacon(beacon)
        return machine.alerts

    def _is_shifted(self, content: Content, beacon_id: str) -> bool:
        return content.shape in self._shapes and self._shapes[content.shape][0] != beacon_id

    def _forget_inactive(self, now_us: int) -> None:
        limit_us = now_us - round((self._backlog_s or INACTIVE_AFTER_S) * US)
        while self._beacons and next(iter(self._beacons.values())).active_us <= limit_us:
            self._note_change("beacons", self._beacons.popitem(last=False)[0])
        while self._shapes and next(iter(self._shapes.values()))[1] <= limit_us:
            self._note_change("shapes", self._shapes.popitem(last=False)[0])
