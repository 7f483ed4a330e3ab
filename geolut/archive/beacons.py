"""Each beacon's state, worked out again from the archive. Every read is of one index."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from geolut.archive.query import NO_KIND, Query, select_count
from geolut.archive.store import Archive
from geolut.display.beacon import ACTIVE, LOCATED, UNACKNOWLEDGED, BeaconState, Key, Record, key_of, urgency
from geolut.display.beacon_table import MOST_BEACONS, MOST_BURSTS, SUMMING, BeaconTable
from geolut.events import delivery_id
from geolut.text.alerts import KINDS
from geolut.text.units import format_time, from_microseconds, to_microseconds

_MESSAGES_READ = 20  # the rest are only counted
_MOST_ALERTS = 5000  # three days of an aircraft's
_MOST_COUNTED = 10**9
_NOT_SELF_TEST = (*(kind for kind in KINDS if kind != "self-test"), NO_KIND)
_LATEST_IDS = """SELECT beacon_id FROM events INDEXED BY by_time WHERE type = ? AND time_us BETWEEN ? AND ?
    GROUP BY beacon_id ORDER BY max(time_us) DESC LIMIT ?"""


def restore_table(archive: Archive, now: datetime, acknowledgements: bool = True) -> BeaconTable:
    """The table as it stood at `now`. Without `acknowledgements`, no alert waits for one."""
    table, until = BeaconTable(), now + ACTIVE  # a later date is wrong
    for burst in archive.records(
        Query(types=("burst",), since=now - SUMMING, until=until, limit=MOST_BURSTS, name_bursts=True)
    ):
        table.add(burst)
    ids: dict[str, None] = {}
    periods = {
        "alert": UNACKNOWLEDGED if acknowledgements else ACTIVE,
        "location": LOCATED,
        "message": ACTIVE,
    }
    for name, period in periods.items():
        times_us = map(to_microseconds, (now - period, until))
        ids |= {key: None for (key,) in reversed(archive.select(_LATEST_IDS, name, *times_us, MOST_BEACONS))}
    for beacon_id in ids:
        for key, state in states(archive, beacon_id, until).items():
            state.unacknowledged = state.unacknowledged if acknowledgements else None
            if state.is_listed(now):
                table.keep(key, state)
    return table


def states(archive: Archive, beacon_id: str, until: datetime | None = None) -> dict[Key, BeaconState]:
    """Its latest activation of each origin, and its latest self-test."""
    own, table = Query(beacon_id=beacon_id, until=until), BeaconTable()
    alerts = list(archive.records(replace(own, types=("alert",), limit=_MOST_ALERTS)))
    for kinds in (_NOT_SELF_TEST, ("self-test",)):
        for message in archive.records(replace(own, types=("message",), kinds=kinds, limit=_MESSAGES_READ)):
            if message["origin"] == "unknown" and alerts:  # an older archive has the origin of alerts alone
                message["origin"] = alerts[-1]["origin"]
            table.add(message)
    last_alerts = {key_of(alert): alert for alert in alerts}
    statuses = Query(beacon_id=beacon_id, types=("status",), limit=_MESSAGES_READ)  # whenever they were made
    acknowledged = {status.get("alert_id") for status in archive.records(statuses)}
    locations = list(archive.records(replace(own, types=("location",), limit=_MESSAGES_READ)))
    for key in last_alerts.keys() - table.states.keys():  # its messages were pruned, or never came here
        table.add(last_alerts[key])
    for key, state in table.states.items():
        messages = replace(own, types=("message",), kinds=("self-test",) if key[1] else _NOT_SELF_TEST)
        first = _activation_start(archive, messages, state.first_heard)
        statement, values = select_count(replace(messages, since=first), _MOST_COUNTED)
        since, located_since = format_time(first), format_time(first - LOCATED)
        alerted = [alert for alert in alerts if key_of(alert) == key and alert["time"] >= since]
        state.resume(first, archive.select(statement, *values)[0][0], alerted)
        last = last_alerts.get(key)
        state.unacknowledged = last if last and delivery_id(last) not in acknowledged else None
        for location in locations:
            if key_of(location) == key and location["time"] >= located_since:
                state.add(location)
    return dict(table.states)


def answers(found: Iterable[BeaconState], now: datetime) -> list[Record]:
    """Of one beacon's states, those heard within an hour of the latest or still listed, most urgent first."""
    every = list(found)
    last = max((state.heard for state in every), default=now)
    return sorted((state.answer(now) for state in every if state.is_listed(min(last, now))), key=urgency)


def matching(archive: Archive, query: Query) -> Iterator[Record]:
    """The answer for each beacon that has a matching event, as it stood at the end of the query's period."""
    now = query.until or archive.last_heard()
    for beacon_id in sorted(archive.beacon_ids(query)):
        found = [
            state.answer(max(now or state.heard, state.heard))
            for state in states(archive, beacon_id, query.until).values()
        ]
        for answer in sorted(found, key=urgency):
            is_in_period = query.since is None or answer["heard"] >= format_time(query.since - ACTIVE)
            if is_in_period and answer["kind"] in (query.kinds or [answer["kind"]]):
                yield answer


def _activation_start(archive: Archive, messages: Query, time: datetime) -> datetime:
    """It steps back an hour at a time, since a reference beacon's activation is as long as the archive."""
    statement = f"""SELECT time_us FROM events INDEXED BY by_beacon WHERE beacon_id = ? AND type = 'message'
        AND time_us >= ? AND time_us < ? AND kind IN ({", ".join("?" * len(messages.kinds))})
        ORDER BY time_us LIMIT 1"""
    while rows := archive.select(
        statement, messages.beacon_id, *map(to_microseconds, (time - ACTIVE, time)), *messages.kinds
    ):
        time = from_microseconds(rows[0][0])
    return time
