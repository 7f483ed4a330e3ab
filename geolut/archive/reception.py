"""How many of each reference beacon's bursts were heard, against how many it sent."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from statistics import fmean

from geolut.archive.query import Query, bounds_us
from geolut.archive.store import Archive
from geolut.receiver.references import Reference, known_beacons

_SAME_BURST_S = 2.5  # copies through other satellites and stations come within this
_FEWEST_GAPS = 5  # to measure a period by
_PERIOD_SPREAD = 1.25  # T.001 §2.2.1 varies it by 5 % each way, and a missed burst doubles it


@dataclass(frozen=True)
class Reception:
    beacon_id: str
    name: str
    nominal_hz: float | None
    heard: int  # bursts that went into a valid message
    expected: int | None  # None while the period is unknown
    period_s: float | None


def receptions(
    archive: Archive, listed: Mapping[str, Reference], since: datetime | None, until: datetime | None
) -> list[Reception]:
    """Of each `listed` beacon, then of any other system beacon that was heard (T.009 §3.9).

    The period starts no earlier than the archive, and without `until` it ends where the archive does."""
    first, last = archive.extent()
    period = Query(types=("message",), since=since, until=until)
    span_s = (
        max(0.0, ((until or last) - max(since or first, first)).total_seconds()) if first and last else 0.0
    )
    known = known_beacons(listed.values())
    system = archive.beacon_ids(replace(period, kinds=("system",)))
    for key in known:  # many system beacons are coded as tests
        if any(each.get("name") for each in archive.records(replace(period, beacon_id=key, limit=1))):
            system.add(key)
    found = []
    for key in [*listed, *sorted(system - listed.keys())]:
        reference, times_s = known.get(key) or Reference(key), _transmissions_s(archive, key, since, until)
        period_s = reference.period_s or _measured_period_s(times_s)
        # Either end of the period can hold one burst more, or less.
        expected = round(span_s / period_s) if period_s else None
        expected = len(times_s) if expected == len(times_s) - 1 else expected
        found.append(Reception(key, reference.name, reference.frequency_hz, len(times_s), expected, period_s))
    return found


def _transmissions_s(
    archive: Archive, key: str, since: datetime | None, until: datetime | None
) -> list[float]:
    statement = """SELECT time_us / 1e6 FROM events INDEXED BY by_beacon WHERE beacon_id = ?
        AND type IN ('burst', 'message') AND time_us >= ? AND time_us < ? ORDER BY time_us"""
    times_s = [time_s for (time_s,) in archive.select(statement, key, *bounds_us(since, until))]
    return times_s[:1] + [later for earlier, later in pairwise(times_s) if later - earlier > _SAME_BURST_S]


def _measured_period_s(times_s: list[float]) -> float | None:
    """The mean of the shortest gaps, which hold no missed burst. The very shortest may be a stray's."""
    gaps_s = sorted(later - earlier for earlier, later in pairwise(times_s))
    if len(gaps_s) < _FEWEST_GAPS:
        return None
    short_s = gaps_s[len(gaps_s) // 50]
    return round(fmean(gap for gap in gaps_s if 1 / _PERIOD_SPREAD < gap / short_s < _PERIOD_SPREAD), 2)
