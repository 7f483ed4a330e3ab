"""What the alert rules remember of a beacon, as JSON: field names are saved keys, and times are Unix µs."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, TypeVar

from geolut.processor.alerts.formats import Content, read

US = 1_000_000
# A moving beacon never stops producing new fields. Those least recently heard are forgotten.
MAX_FIRST_FIELDS = 32
MAX_SECOND_FIELDS = 64
_MAX_SENT = 32

# A return to what was already sent waits, twice as long each time. The first wait outlasts a burst period,
# and the longest the 4 min 25 s between a beacon's most frequent fixes (T.001 §4.5.5.4).
_FIRST_WAIT_US = 60 * US
LONGEST_WAIT_US = 480 * US

_T = TypeVar("_T")


@dataclass(frozen=True)
class SentAlert:
    """A beacon's state, as one alert would give it."""

    generation: int
    hex: str
    complete: bool
    time_us: int  # of the message
    integrations: int
    position_confirmed: bool = False
    unprotected_sure: bool = False
    state: dict[str, Any] = field(default_factory=dict)  # gathered from a tracked beacon's messages

    @property
    def content(self) -> Content:
        return read(self.generation, self.hex, self.complete)

    @property
    def confirmed(self) -> bool:
        return self.integrations >= 2


@dataclass
class SecondField:
    integrations: int = 0
    heard_us: int = 0


@dataclass
class FirstField:
    """One value of the first protected field, and the second fields heard with it."""

    latest: SentAlert  # its latest message
    integrations: int = 0
    due_us: int | None = None  # when it goes out unconfirmed, if it may
    bursts_us: list[int] = field(default_factory=list)  # the times of the latest bursts counted
    seconds: dict[str, SecondField] = field(default_factory=dict)

    def second(self, key: str) -> SecondField:
        return _lru_entry(self.seconds, key, SecondField(), MAX_SECOND_FIELDS)


@dataclass(frozen=True)
class Fix:
    time_us: int  # when the beacon took it, as far as its messages show
    latitude: float
    longitude: float
    stamp: str | None  # the beacon's own time for it
    confirmed: bool = False

    @property
    def position(self) -> tuple[float, float]:
        return self.latitude, self.longitude


@dataclass
class Activation:
    """A beacon's state from one switching on to the next."""

    announced: bool = False  # whether an alert has been sent
    located_us: int | None = None  # the time of its latest message with a position
    best: SentAlert | None = None  # the best that the rules allow to be sent
    held: SentAlert | None = None  # the last alert, which is what the centre holds
    differs_us: int | None = None  # since when `best` and `held` have differed
    due_us: int | None = None  # when `best` goes out
    sent: list[str] = field(default_factory=list)  # keys of past alerts, to detect a return to one
    # Bits 107-112 of a short message.
    readings: list[list[float]] = field(default_factory=list)
    unprotected: int | None = None
    # Only an ELT(DT) or a second-generation beacon has these.
    fixes: list[Fix] = field(default_factory=list)
    left: SentAlert | None = None  # the last alert at the position before that of `held`

    def note_sent(self, *keys: str) -> None:
        self.sent = [*(key for key in self.sent if key not in keys), *dict.fromkeys(keys)][-_MAX_SENT:]


@dataclass
class BeaconHistory:
    beacon_id: str
    generation: int
    heard_us: int
    arrived_us: int = 0  # when its latest message reached a hub, which may be long after it was heard
    frequency_hz: float | None = None
    cn0_dbhz: float | None = None
    calibrated: bool = False
    frequency_error_hz: float | None = None
    alerted_us: int | None = None
    closed_us: int | None = None  # messages up to then belong to an activation that has ended
    restarts_us: list[int] = field(default_factory=list)  # when it last went back to the default position
    returns: int = 0  # alerts that went back to an earlier one
    placed: SentAlert | None = None  # the last alert with a position
    firsts: dict[str, FirstField] = field(default_factory=dict)
    activation: Activation = field(default_factory=Activation)

    @property
    def active_us(self) -> int:
        return max(self.heard_us, self.arrived_us)

    @property
    def deadlines_us(self) -> list[int]:
        deadlines_us = [first.due_us for first in self.firsts.values()] + [self.activation.due_us]
        return [due_us for due_us in deadlines_us if due_us is not None]

    def first(self, key: str, new: FirstField) -> FirstField:
        # The first position heard must outlive a fast mover's others.
        waiting = [name for name, first in self.firsts.items() if first.due_us is not None]
        return _lru_entry(self.firsts, key, new, MAX_FIRST_FIELDS, keep=waiting[-2:])

    def forget(self, *, cancellation: bool) -> None:
        """Drop the cancellation's first field, or with `cancellation` false, all the others."""
        self.firsts = {
            key: first
            for key, first in self.firsts.items()
            if first.latest.content.cancellation != cancellation
        }


def return_wait_us(returns: int) -> int:
    """How long a return to an earlier alert must last before it is sent, after so many returns."""
    return min(_FIRST_WAIT_US << min(returns, 8), LONGEST_WAIT_US)


def beacon_from_json(record: dict[str, Any]) -> BeaconHistory:
    """The reverse of `dataclasses.asdict`."""
    firsts: Any = {}
    for key, first in record["firsts"].items():
        seconds = {name: SecondField(**second) for name, second in first["seconds"].items()}
        firsts[key] = FirstField(**first | _sent_alerts(first, "latest") | {"seconds": seconds})
    saved = record["activation"]
    fixes = [Fix(**fix) for fix in saved["fixes"]]
    activation = Activation(**saved | _sent_alerts(saved, "best", "held", "left") | {"fixes": fixes})
    parts: dict[str, Any] = {"firsts": firsts, "activation": activation}
    return BeaconHistory(**record | _sent_alerts(record, "placed") | parts)


def _sent_alerts(record: dict[str, Any], *names: str) -> dict[str, Any]:
    reports = {name: record[name] and SentAlert(**record[name]) for name in names}
    for report in filter(None, reports.values()):
        read(report.generation, report.hex, report.complete)  # a damaged one must fail now, not in an alert
    return reports


def _lru_entry(table: dict[str, _T], key: str, new: _T, limit: int, keep: Collection[str] = ()) -> _T:
    """Get or add an entry, and move it to the end. The least recently used makes room for it."""
    entry = table[key] = table.pop(key, new)
    if len(table) > limit:
        del table[next(name for name in table if name not in keep)]
    return entry
