"""The station's steady time. Deadlines and integrations run on it, so a step of a clock moves neither."""

import sys
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, cast

from geolut.events import Alert, E, Message, Status, retimed
from geolut.stream import Block, Stream

_KEY = "clock/1"  # with the format's version
_HOST_STEP_S = 0.01  # NTP slews the wall clock and the monotonic one alike
_STREAM_STEP_S = 1.0  # a capture corrects its own times by less
_LATENESS_S = 5.0  # beyond their backlog, by which samples may lag the host's clock
_LONG_ABSENCE = timedelta(days=7)
_MOST_APART = timedelta(seconds=40)  # more than any backlog
_AGREE_S, _DISAGREE_FOR_S = 3.0, 30.0  # two inputs further apart for so long have different clocks
_MOST_STEPS = 100  # remembered, to date the events that come late


class Clock:
    def utc(self) -> datetime:
        return datetime.now(UTC)

    def monotonic_s(self) -> float:
        """On Linux it also counts time asleep."""
        return time.clock_gettime(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic()


def boot_id() -> str | None:
    """While it is the same, monotonic times can be compared."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


class Timeline:
    """There are three scales.

    Stated time is UTC by the clock that dates the samples, which may be another computer's. Events bear it.
    Steady time is the receiver's: it starts as stated time, and ignores its steps.
    The rules' time is steady too, but runs on from the archive's last station.
    """

    def __init__(self, clock: Clock, start: datetime | None) -> None:
        """`start` is the date of a recording, whose time is no continuation of any other."""
        self._clock, self._recording = clock, start is not None
        now, now_s = clock.utc(), clock.monotonic_s()
        self._host_offset_s = now.timestamp() - now_s
        self._anchor = (start or now, now_s)  # a steady time, and when the receiver reached it
        self._leads = deque([(start or now, timedelta())], _MOST_STEPS)  # from when, steady minus stated
        self._carried = timedelta()  # the rules' time minus steady time
        self._stream: Stream | None = None  # as stated
        self._steady_stream: Stream | None = None
        self._next_sample, self._backlog_s = 0, 0.0
        self._unfollowed_s = 0.0  # of the host's steps, which the samples have yet to show
        # After a reboot: by how much the host's clock must go forward before it shows a longer absence.
        self._behind_s: float | None = None
        self._forced_lead: timedelta | None = None
        self._to_first = timedelta()  # the first input's steady time minus this one's
        self._agreed_s = self._host_stepped_s = now_s  # when each last happened
        self.host_step_s = 0.0  # the host's steps, summed until the station takes them
        self._has_message = False  # whether the rules have had one since the start

    @property
    def now(self) -> datetime:
        """Steady. It runs on without samples, so that what waits for confirmation still goes out on time."""
        reached, at_s = self._anchor
        return reached + timedelta(seconds=self._clock.monotonic_s() - at_s)

    def stated(self, steady: datetime) -> datetime:
        return steady - next((lead for at, lead in reversed(self._leads) if at <= steady), self._leads[0][1])

    @property
    def steady_lead(self) -> timedelta:
        """Steady time minus stated time."""
        return self._leads[-1][1]

    @property
    def utc_lead(self) -> timedelta:
        """The rules' time minus stated time."""
        return self._carried + self.steady_lead

    def lead_to(self, first: "Timeline") -> timedelta:
        """The rules' time minus steady time, where the rules run on another input's timeline.

        Stated times are taken to agree, unless they are too far apart for the rules' deadlines to hold."""
        # A step of the host's clock reaches the inputs' samples at different moments.
        seen_by_both = abs(self._host_offset_s - first._host_offset_s) < _STREAM_STEP_S
        if seen_by_both and not (self._awaits_step or first._awaits_step):
            self._to_first = first.steady_lead - self.steady_lead
        lead, behind = first._carried + self._to_first, first.rules_now - self.now
        if abs((behind - lead).total_seconds() + first._backlog_s - self._backlog_s) < _AGREE_S:
            self._agreed_s = self._clock.monotonic_s()
        if abs(behind - lead) > _MOST_APART:
            if self._forced_lead is None or abs(behind - self._forced_lead) > _MOST_APART:
                self._forced_lead = behind
            return self._forced_lead
        self._forced_lead = None
        return lead

    @property
    def disagrees(self) -> bool:
        """Whether its stated time is far from the first input's."""
        return self._forced_lead is not None or self._clock.monotonic_s() - self._agreed_s > _DISAGREE_FOR_S

    @property
    def _awaits_step(self) -> bool:
        """Samples that another computer dates never show this one's step, so the wait is limited."""
        recent = self._clock.monotonic_s() - self._host_stepped_s < _MOST_APART.total_seconds()
        return recent and abs(self._unfollowed_s) > _STREAM_STEP_S

    def dated(self, event: E, lead: timedelta | None = None) -> E:
        """From the rules' time to stated time. Give the `lead` if the rules run on another timeline."""
        carried = self._carried if lead is None else lead
        self._has_message |= isinstance(event, Message)
        if isinstance(event, Alert):  # one shift for all its times keeps a position's age true
            shift = event.time - self.stated(event.time - carried)
            return cast(E, retimed(event, lambda time: time - shift))
        return retimed(event, lambda time: self.stated(time - carried))

    @property
    def rules_now(self) -> datetime:
        return self.now + self._carried

    def watch_host(self, hearing: bool) -> None:
        """Follows a step of its clock. Without samples, events are dated by that clock."""
        before_s, now, now_s = self._clock.monotonic_s(), self._clock.utc(), self._clock.monotonic_s()
        step_s = now.timestamp() - now_s - self._host_offset_s
        if now_s - before_s > _HOST_STEP_S / 4 or abs(step_s) < _HOST_STEP_S:  # a slow reading proves nothing
            return
        self.host_step_s += step_s
        self._host_offset_s += step_s
        if hearing and self._stream is not None:
            self._unfollowed_s, self._host_stepped_s = self._unfollowed_s + step_s, now_s
        else:
            self._absorb(self.now, step_s)
            self._count_absence(step_s)

    def follow(self, block: Block, backlog_s: float) -> tuple[Block, list[Status]]:
        """Returns the block in steady time, and a status for any step that only the samples show."""
        stream, steps = block.stream, []
        stated = block.time or stream.start + timedelta(seconds=block.first_sample / stream.rate_hz)
        if stream == self._stream and block.first_sample >= self._next_sample:
            lost_s = (block.first_sample - self._next_sample) / stream.rate_hz
            expected, slack_s = self._anchor[0] + timedelta(seconds=lost_s), _STREAM_STEP_S
        else:
            expected, slack_s = self.now, _LATENESS_S + backlog_s + self._backlog_s
        step_s = (stated + self.steady_lead - expected).total_seconds()
        if self._stream is None:
            self._begin(stated, step_s if abs(step_s) > slack_s else 0.0)
        elif abs(step_s) > slack_s:
            if abs(step_s - self._unfollowed_s) > slack_s:
                steps.append(step_status(stated, "the clock that dates the samples", step_s))
            elif stream != self._stream:
                step_s = self._unfollowed_s  # which is exact, as a new stream's lateness is not
            self._absorb(stated + self.steady_lead - timedelta(seconds=step_s), step_s)
            if not steps:
                self._count_absence(step_s)
            self._unfollowed_s = 0.0
        lead = self.steady_lead
        if stream != self._stream or self._steady_stream is None:
            self._stream, self._steady_stream = stream, replace(stream, start=stream.start + lead)
        self._next_sample, self._backlog_s = block.first_sample + len(block.samples), backlog_s
        end = stated + lead + timedelta(seconds=len(block.samples) / stream.rate_hz)
        self._anchor = (end, self._clock.monotonic_s())
        return replace(block, stream=self._steady_stream, time=block.time and block.time + lead), steps

    def end_block(self) -> None:
        """The receiver has finished it. Time runs on only from now, or it could overtake a message."""
        self._anchor = (self._anchor[0], self._clock.monotonic_s())

    def _begin(self, stated: datetime, step_s: float) -> None:
        """The first samples set steady time, and the rules' time runs on unmoved."""
        if not self._recording:
            self._carried += self.steady_lead - timedelta(seconds=step_s)
        self._leads = deque([(stated, timedelta())], _MOST_STEPS)

    def _absorb(self, steady: datetime, step_s: float) -> None:
        # It is dated a little early, so that rounding cannot put the first sample after the step before it.
        self._leads.append((steady - timedelta(milliseconds=1), self.steady_lead - timedelta(seconds=step_s)))

    def _count_absence(self, step_s: float) -> None:
        """A computer with no clock battery learns how long it was off only when its clock is set.

        What the rules remember is so much older. That is too late once they hold a message of this run."""
        if self._behind_s is None or self._has_message:
            return
        self._behind_s -= step_s
        if self._behind_s < 0:
            self._carried -= timedelta(seconds=self._behind_s)
            self._behind_s, self._leads = 0.0, deque([self._leads[-1]], _MOST_STEPS)

    def state(self) -> dict[str, Any]:
        """What to save together with the rules' own state."""
        host = {"boot": boot_id(), "monotonic_s": self._clock.monotonic_s()}
        rules = {"rules_s": self.rules_now.timestamp(), "lead_s": self.utc_lead.total_seconds()}
        return {} if self._recording else {_KEY: {**host, "host_offset_s": self._host_offset_s, **rules}}

    def restore(self, saved: Mapping[str, Any]) -> list[Status]:
        """Carry the rules' time on from an earlier run, and say what the clock has done since."""
        try:
            then = saved[_KEY]
            monotonic_s, offset_s = float(then["monotonic_s"]), float(then["host_offset_s"])
            boot, rules_s, lead_s = then["boot"], float(then["rules_s"]), float(then["lead_s"])
        except (LookupError, TypeError, ValueError):
            return []
        now, now_s = self._clock.utc(), self._clock.monotonic_s()
        by_wall_s = self._host_offset_s + now_s - (offset_s + monotonic_s)
        same_boot = boot is not None and boot == boot_id() and now_s >= monotonic_s
        away_s = now_s - monotonic_s if same_boot else max(0.0, by_wall_s)
        if not self._recording:
            self._behind_s = None if same_boot else away_s - by_wall_s
            self._carried = timedelta(seconds=lead_s) - self.steady_lead
            error_s = self.rules_now.timestamp() - (rules_s + away_s)
            self._carried -= timedelta(seconds=error_s if abs(error_s) > _LATENESS_S else 0.0)
        if abs(step_s := by_wall_s - away_s) >= _HOST_STEP_S:
            return [step_status(now, "since the station last ran, the host's clock", step_s)]
        if not same_boot and away_s > _LONG_ABSENCE.total_seconds():
            text = f"by the host's clock the station last ran {away_s / 86_400:,.0f} days ago; if not, set it"
            return [Status(time=now, level="warning", code="clock_doubted", text=text)]
        return []


def step_status(now: datetime, which: str, step_s: float) -> Status:
    text = f"{which} was stepped by {step_s:+,.3f} s; events' times jump, and deadlines do not"
    return Status(time=now, level="warning", code="clock_stepped", text=text)
