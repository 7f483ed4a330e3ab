"""A search of the archive, and its SQL."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from difflib import get_close_matches
from typing import get_args

from geolut.beacon.countries import COUNTRIES
from geolut.errors import InputError
from geolut.events import Event
from geolut.text.alerts import KINDS
from geolut.text.units import to_microseconds

TYPES: tuple[str, ...] = tuple(event.type for event in get_args(Event))
NO_KIND = ""

# Schema version 1 kept the origin of alerts alone. Rewriting its rows would hold a station up for minutes,
# and cannot be done on a read-only disk, so they are completed as they are read.
_EVENT = """CASE WHEN instr(json, '"origin": ') THEN json
    ELSE substr(json, 1, length(json) - 1) || ', "origin": "unknown"}' END"""
# A burst is printed before its beacon is known, so only its row has these.
_NAMED = f"""CASE WHEN type = 'burst' AND beacon_id IS NOT NULL
    THEN json_insert({_EVENT}, '$.beacon_id', beacon_id, '$.country_code', country_code,
        '$.kind', nullif(kind, ''))
    ELSE {_EVENT} END"""


def bounds_us(since: datetime | None, until: datetime | None) -> tuple[int, int]:
    return to_microseconds(since) if since else -(2**62), to_microseconds(until) if until else 2**62


def parse_beacon_id(text: str) -> str:
    digits = "".join(text.split())
    if not re.fullmatch(r"[0-9a-fA-F]{15}|[0-9a-fA-F]{23}", digits):
        raise InputError(
            f"{text[:70]!r} is not 15 or 23 hex digits; `geolut decode` gives a message's beacon ID"
        )
    return digits.upper()


def unknown_country(text: str) -> str:
    """Why a search for that country finds nothing."""
    near = get_close_matches(text[:60].title(), COUNTRIES.values(), n=1)
    hint = f"; did you mean {near[0]}?" if near and near[0] != text.title() else ""
    return f"no archived beacon is registered in a country called {text[:60]!r}{hint}"


@dataclass(frozen=True, kw_only=True)
class Query:
    """Which events to fetch. An empty field matches everything."""

    types: tuple[str, ...] = ()
    since: datetime | None = None  # included
    until: datetime | None = None  # excluded
    beacon_id: str | None = None
    country_codes: tuple[int, ...] = ()
    kinds: tuple[str, ...] = ()
    limit: int | None = None  # keep only this many, the latest by event time
    newest_first: bool = False  # by event time; otherwise in the order recorded
    oldest_first: bool = False
    name_bursts: bool = False  # add the beacon, country code and kind of a burst's message


def select_json(query: Query) -> tuple[str, list[object]]:
    """Return the SQL that fetches the matching events, and its parameters."""
    search, values = select_ids(query)
    text = _NAMED if query.name_bursts else _EVENT
    if query == Query(types=query.types, name_bursts=query.name_bursts) and "burst" in (query.types or TYPES):
        # Nearly every row is wanted, so a scan starts sooner.
        marks = ", ".join("?" * len(values))
        return f"SELECT {text} FROM events NOT INDEXED WHERE type IN ({marks}) ORDER BY id", values
    order = "time_us DESC, id DESC" if query.newest_first else "time_us, id" if query.oldest_first else "id"
    return f"SELECT {text} FROM events WHERE id IN ({search}) ORDER BY {order}", values


def select_count(query: Query, most: int) -> tuple[str, list[object]]:
    """A statement that counts the matches, and gives up at `most`."""
    search, values = select_ids(replace(query, limit=None))
    return f"SELECT count(*) FROM ({search} LIMIT ?)", [*values, most]


def select_ids(query: Query) -> tuple[str, list[object]]:
    """Return SQL for the matching IDs. It reads one index and no rows."""
    # Listing every value of an index's leading columns lets SQLite go straight to the times wanted.
    choices: dict[str, tuple[object, ...]] = {"type": query.types or TYPES}
    index = "by_time"
    if query.kinds:
        index, choices["kind"] = "by_kind", query.kinds
    if query.country_codes:
        index, choices["country_code"] = "by_country", query.country_codes
        choices.setdefault("kind", (*KINDS, NO_KIND))
    if query.beacon_id:
        index, choices["beacon_id"] = "by_beacon", ("".join(query.beacon_id.split()).upper(),)
    terms = [f"{column} IN ({', '.join('?' * len(listed))})" for column, listed in choices.items()]
    values = [value for listed in choices.values() for value in listed]
    for term, time in (("time_us >= ?", query.since), ("time_us < ?", query.until)):
        if time is not None:
            terms.append(term)
            values.append(to_microseconds(time))
    search = f"SELECT id FROM events INDEXED BY {index} WHERE {' AND '.join(terms)}"
    if query.limit is not None:
        search += " ORDER BY time_us DESC LIMIT ?"
        values.append(query.limit)
    return search, values
