"""What the alert rules remember of a beacon. Times are microseconds since 1970, so that all of it is JSON."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

# A moving beacon never stops producing new fields. Those least recently heard are forgotten.
MAX_FIRST_FIELDS = 32
MAX_SECOND_FIELDS = 64

_T = TypeVar("_T")


@dataclass
class SecondField:
    integrations: int = 0
    sent: bool = False


@dataclass
class FirstField:
    """One value of the first protected field, and the second fields heard with it."""

    hex: str  # of its latest message
    complete: bool
    cancellation: bool
    due_us: int | None  # when it goes out unconfirmed; None once that is settled
    integrations: int = 0
    bursts_us: list[int] = field(default_factory=list)  # of its latest message
    confirmed_us: int | None = None  # when it last went out confirmed
    seconds: dict[str, SecondField] = field(default_factory=dict)

    def second(self, key: str) -> SecondField:
        return _touch(self.seconds, key, SecondField(), MAX_SECOND_FIELDS)


@dataclass
class Beacon:
    beacon_id: str
    generation: int
    heard_us: int
    frequency_hz: float = 0.0
    cn0_dbhz: float = 0.0
    calibrated: bool = False
    located: bool = False  # whether an alert has given its position
    cancelled_us: int | None = None  # the latest burst of a cancellation that went out
    firsts: dict[str, FirstField] = field(default_factory=dict)

    def first(self, key: str, new: FirstField) -> FirstField:
        # The field that waits longest is the first position heard, which must outlive a fast mover's others.
        waiting = next((name for name, first in self.firsts.items() if first.due_us is not None), None)
        return _touch(self.firsts, key, new, MAX_FIRST_FIELDS, keep=waiting)

    def forget(self, *, cancellation: bool) -> None:
        """Drop the cancellation, or else everything but it."""
        self.firsts = {key: first for key, first in self.firsts.items() if first.cancellation != cancellation}


def beacon_from_json(record: dict[str, Any]) -> Beacon:
    """The reverse of `dataclasses.asdict`."""
    firsts: Any = {}
    for key, first in record["firsts"].items():
        seconds = {name: SecondField(**second) for name, second in first["seconds"].items()}
        firsts[key] = FirstField(**first | {"seconds": seconds})
    return Beacon(**record | {"firsts": firsts})


def _touch(table: dict[str, _T], key: str, new: _T, limit: int, keep: str | None = None) -> _T:
    """The entry, added if need be and moved to the end. The stalest makes room for it."""
    entry = table[key] = table.pop(key, new)
    if len(table) > limit:
        del table[next(name for name in table if name != keep)]
    return entry
