"""Which valid messages go to the MCC, and when (T.009 §4.2.5-4.2.8)."""

import heapq
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from geolut.errors import InputError
from geolut.events import Alert, Message, Origin
from geolut.receiver.alerts.formats import READERS, Content
from geolut.receiver.alerts.history import Beacon, FirstField, beacon_from_json

CONFIRMATION_WAIT_S = 300  # §4.2.5.2, §4.2.5.3
INACTIVE_AFTER_S = 3600  # three of §4.2.2's longest integrations
STATE_VERSION = 1

_US = 1_000_000
_SAME_BURST_US = 400_000  # a beacon cannot start two bursts within the length of one
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class AlertRules:
    """Turns messages into alerts. It has no clock: time is what messages and `advance` say it is."""

    def __init__(
        self, system_beacons: bool = False, repeat_interval_s: float | None = None, origin: Origin = "replay"
    ) -> None:
        self._system_beacons = system_beacons
        self._repeat_interval_s = repeat_interval_s
        self._origin = origin
        self._beacons: OrderedDict[str, Beacon] = OrderedDict()  # least recently heard first
        self._timers: list[tuple[int, str, str]] = []  # a heap of due time, beacon ID and first field
        # For each shape of a confirmed message, whose it is and when it was last heard; stalest first.
        self._shapes: OrderedDict[str, tuple[str, int]] = OrderedDict()
        self._changed: set[tuple[str, str]] | None = None  # kept only once `take_changes` has been called

    def add(self, message: Message) -> list[Alert]:
        """The alerts that fell due up to this message's time, then any that it causes."""
        alerts = self.advance(message.time)
        if message.self_test or message.national:  # §4.2.2, §4.2.9
            return alerts
        content = READERS[message.generation](message.hex, message.complete)
        if content.decoded["kind"] == "system" and not self._system_beacons:  # §4.2.3
            return alerts
        beacon = self._hear(message)
        first = self._count(beacon, message, content)
        if first is not None and first.integrations >= 2:
            alerts += self._confirm(beacon, first, content, _to_us(message.time))
        return alerts

    def advance(self, now: datetime) -> list[Alert]:
        """The unconfirmed alerts due by `now`. Call it once every message up to `now` has been added."""
        now_us = _to_us(now)
        alerts = []
        while self._timers and self._timers[0][0] <= now_us:
            self._forget_inactive(self._timers[0][0])
            alerts += self._fire_timer(self._timers[0][0])
        self._forget_inactive(now_us)
        return alerts

    def finish(self, now: datetime) -> list[Alert]:
        """At the end of a recording, whatever still waits for confirmation goes out unconfirmed."""
        alerts = self.advance(now)
        while self._timers:
            alerts += self._fire_timer(_to_us(now))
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
            changed = {("beacons", name) for name in self._beacons} | {
                ("shapes", name) for name in self._shapes
            }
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
        """How many messages still wait for confirmation."""
        return sum(first.due_us is not None for b in self._beacons.values() for first in b.firsts.values())

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take the state of a `snapshot`. One that cannot be read raises InputError and changes nothing."""
        remedy = "remove it to start afresh"
        try:
            if state["version"] != STATE_VERSION:
                version = state["version"]
                raise InputError(
                    f"the saved alert state has version {version!r}, not {STATE_VERSION}; {remedy}"
                )
            beacons = [beacon_from_json(record) for record in state["beacons"]]
            shapes = OrderedDict(
                (shape, (owner, int(heard_us))) for shape, owner, heard_us in state["shapes"]
            )
            timers = sorted(
                (int(first.due_us), beacon.beacon_id, key)
                for beacon in beacons
                for key, first in beacon.firsts.items()
                if first.due_us is not None
            )
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"the saved alert state is damaged ({error!r}); {remedy}") from None
        self._beacons = OrderedDict((beacon.beacon_id, beacon) for beacon in beacons)
        self._shapes, self._timers = shapes, timers

    def _hear(self, message: Message) -> Beacon:
        time_us = _to_us(message.time)
        beacon = self._beacons.setdefault(
            message.beacon_id, Beacon(message.beacon_id, message.generation, time_us)
        )
        self._note_change("beacons", message.beacon_id)
        if time_us >= beacon.heard_us:  # an alert gives the latest frequency (§5.2)
            beacon.heard_us = time_us
            beacon.frequency_hz, beacon.cn0_dbhz = float(message.frequency_hz), float(message.cn0_dbhz)
            beacon.calibrated = bool(message.calibrated)
            self._beacons.move_to_end(message.beacon_id)
        return beacon

    def _count(self, beacon: Beacon, message: Message, content: Content) -> FirstField | None:
        """Count an integration towards its fields. None where it is no new evidence."""
        time_us = _to_us(message.time)
        cancellation = bool(content.decoded.get("cancellation"))
        if not cancellation:
            if beacon.cancelled_us is not None and time_us <= beacon.cancelled_us:
                return None
            if (
                time_us == beacon.heard_us
            ):  # an ELT(DT) triggered again takes back its cancellation (T.001 §3.4)
                beacon.forget(cancellation=True)
        due_us = time_us + CONFIRMATION_WAIT_S * _US
        first = beacon.first(content.first, FirstField(content.hex, content.complete, cancellation, due_us))
        bursts_us = [_to_us(time) for time in message.burst_times or (message.time,)]
        if any(abs(new - old) < _SAME_BURST_US for new in bursts_us for old in first.bursts_us):
            return None  # not an independent integration (§4.2.5.1)
        if not first.integrations:
            heapq.heappush(self._timers, (due_us, beacon.beacon_id, content.first))
        first.hex, first.complete, first.bursts_us = content.hex, content.complete, bursts_us
        first.cancellation = cancellation
        first.integrations += 1
        if content.second is not None:
            first.second(content.second).integrations += 1
        return first

    def _confirm(self, beacon: Beacon, first: FirstField, content: Content, time_us: int) -> list[Alert]:
        """§4.2.5.1 for a message whose first field is confirmed, unless that is redundant (§4.2.6)."""
        first.due_us = None
        self._shapes[content.shape] = (beacon.beacon_id, time_us)
        self._shapes.move_to_end(content.shape)
        self._note_change("shapes", content.shape)
        news, integrations = first.confirmed_us is None, first.integrations
        second = None if content.second is None else first.seconds[content.second]
        if second is not None and second.integrations >= 2:
            news, integrations, second.sent = not second.sent, second.integrations, True
        else:
            if second is not None and content.incomplete_hex is None:
                second.sent |= news  # it cannot be left out, so its confirmation will add nothing
            content = _without_second_field(beacon, content)
        if not (news or self._repeat_is_due(first, time_us)):
            return []
        first.confirmed_us = time_us
        return self._send(beacon, first, content, time_us, integrations)

    def _repeat_is_due(self, first: FirstField, time_us: int) -> bool:
        if self._repeat_interval_s is None or first.confirmed_us is None:
            return False
        return time_us - first.confirmed_us >= self._repeat_interval_s * _US

    def _fire_timer(self, time_us: int) -> list[Alert]:
        due_us, beacon_id, key = heapq.heappop(self._timers)
        beacon = self._beacons.get(beacon_id)
        if beacon is None or key not in beacon.firsts or beacon.firsts[key].due_us != due_us:
            return []
        self._note_change("beacons", beacon_id)
        return self._give_up_waiting(beacon, beacon.firsts[key], time_us)

    def _give_up_waiting(self, beacon: Beacon, first: FirstField, time_us: int) -> list[Alert]:
        """§4.2.5.2 and §4.2.5.3."""
        first.due_us = None
        if (
            beacon.located and not first.cancellation
        ):  # after the first position, only confirmed ones (§4.2.7)
            return []
        content = READERS[beacon.generation](first.hex, first.complete)
        if content.shape in self._shapes and self._shapes[content.shape][0] != beacon.beacon_id:  # §4.2.8
            return []
        return self._send(beacon, first, _without_second_field(beacon, content), time_us, first.integrations)

    def _send(
        self, beacon: Beacon, first: FirstField, content: Content, time_us: int, integrations: int
    ) -> list[Alert]:
        earlier = self._cancel(beacon, first, time_us) if first.cancellation else []
        # A second-generation cancellation has a position, which must not silence the next activation.
        beacon.located |= content.decoded["latitude"] is not None and not first.cancellation
        alert = Alert(
            time=_EPOCH + timedelta(microseconds=time_us),
            hex=content.hex,
            beacon_id=beacon.beacon_id,
            confirmed=integrations >= 2,
            complete=content.complete,
            integrations=integrations,
            frequency_hz=beacon.frequency_hz,
            cn0_dbhz=beacon.cn0_dbhz,
            origin=self._origin,
            calibrated=beacon.calibrated,
            generation=beacon.generation,
            decoded=content.decoded,
        )
        return [*earlier, alert]

    def _cancel(self, beacon: Beacon, cancellation: FirstField, time_us: int) -> list[Alert]:
        """End an activation. What still waits goes out now, so that the cancellation is the last word."""
        alerts = []
        for first in beacon.firsts.values():
            if first.due_us is not None and not first.cancellation:
                alerts += self._give_up_waiting(beacon, first, time_us)
        beacon.forget(cancellation=False)
        beacon.located, beacon.cancelled_us = False, max(cancellation.bursts_us)
        return alerts

    def _forget_inactive(self, now_us: int) -> None:
        limit_us = now_us - INACTIVE_AFTER_S * _US
        while self._beacons and next(iter(self._beacons.values())).heard_us <= limit_us:
            self._note_change("beacons", self._beacons.popitem(last=False)[0])
        while self._shapes and next(iter(self._shapes.values()))[1] <= limit_us:
            self._note_change("shapes", self._shapes.popitem(last=False)[0])


def _without_second_field(beacon: Beacon, content: Content) -> Content:
    if content.incomplete_hex is None:
        return content
    return READERS[beacon.generation](content.incomplete_hex, False)


def _to_us(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(microseconds=1)
