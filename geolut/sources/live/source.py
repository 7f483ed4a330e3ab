"""A live source as its reader sees it: blocks of samples, and notices of what is wrong."""

import threading
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Self

from geolut.errors import GeolutError
from geolut.events import Origin
from geolut.sources.live.backlog import Backlog, can_wait
from geolut.sources.live.conditions import HeldCondition, Notice, changes
from geolut.sources.live.frame import State
from geolut.sources.live.stuck import StuckDetector
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.tuning import DownlinkList
from geolut.stream import Block, Stream

if TYPE_CHECKING:
    from geolut.sources.live.audio_pipe import AudioPipe
    from geolut.sources.live.subscriber import Subscriber
    from geolut.sources.live.supervisor import Supervisor

    Link = AudioPipe | Subscriber | Supervisor

SILENCE_S = 3.5  # without samples, until the radio counts as lost
_LOSS_HOLD_S = 10.0
_POLL_S = 0.1
_OPEN_WAIT_S = 10.0
_RETRY_S = 8.0
_FROM_CAPTURE = ("clipping", "clock", "radio_unsupported")


class LiveSource:
    """While entered, supervises a capture process, subscribes to one for zmq://, or reads a pipe of audio.

    `downlinks` says where to tune. A mistake in the settings raises InputError on entry, or from `read` if
    the radio is slow to open. Once it has opened, failures are notices, and the radio is reopened for as
    long as it takes. Each reopening begins a new Stream. A `patient` source is one of several: it does not
    wait to open, and even its first failure is a notice.
    """

    def __init__(
        self, settings: RadioSettings, downlinks: DownlinkList | None = None, patient: bool = False
    ) -> None:
        self._settings, self._patient = settings, patient
        self._audio = settings.kind == "audio"
        self._downlinks = downlinks if downlinks and not self._audio else DownlinkList()
        # Of the block last read. A zmq:// source learns it from the frames, so ask after reading.
        self.origin: Origin = "simulated" if settings.kind == "sim" else "live"
        self.satellite: str | None = None  # the plans that the capture was tuned for, once it has said
        self.conditions: Mapping[str, str] = {}  # the text of each active one, by code
        self._backlog = Backlog()
        self._opened, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="live source", daemon=True)
        self._reported: Mapping[str, str] = {}  # by the capture
        self._loss = HeldCondition(_LOSS_HOLD_S)
        self._stuck = StuckDetector()
        self._expected: tuple[Stream, int] | None = None
        self._received_s, self._lost = 0.0, False
        self._shift: timedelta | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._opened.wait(0 if self._patient else _OPEN_WAIT_S)
            self._backlog.raise_failure()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    @property
    def backlog_s(self) -> float:
        """How long the oldest unread block has waited. Past 30 s or 256 MB the backlog is dropped."""
        return self._backlog.wait_s

    def read(self, timeout_s: float) -> Block | Notice | None:
        """The next notice, or else the next block, or None if neither comes in time."""
        item = self._backlog.take(timeout_s)
        if item is None or isinstance(item, Notice):
            return item
        self.origin = "simulated" if item.simulated else "live"
        return self._from_start(item.block)

    def _from_start(self, block: Block) -> Block:
        if self._settings.start is None or block.time is None:
            return block
        if self._shift is None:
            self._shift = self._settings.start - block.time
        stream = replace(block.stream, start=block.stream.start + self._shift)
        return replace(block, stream=stream, time=block.time + self._shift)

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self._open_and_read()
        except Exception as error:
            self._backlog.fail(error)
        finally:
            self._opened.set()

    def _open_and_read(self) -> None:
        try:
            with closing(self._open()) as link:
                opened_by_s = time.monotonic() + _OPEN_WAIT_S
                while not self._stop.is_set():
                    self._step(link, opened_by_s)
        except GeolutError as error:
            if not self._patient:
                raise
            self._lost = True
            self._announce(str(error), time.monotonic())
            self._stop.wait(_RETRY_S)

    def _open(self) -> "Link":
        # These load ZeroMQ, which a replay does not need.
        from geolut.sources.live.audio_pipe import AudioPipe
        from geolut.sources.live.subscriber import Subscriber
        from geolut.sources.live.supervisor import Supervisor

        settings = self._settings
        if self._audio and settings.target == "-":
            return AudioPipe(settings)
        return (
            Subscriber(settings)
            if settings.kind == "zmq"
            else Supervisor(settings, self._downlinks, self._patient)
        )

    def _step(self, link: "Link", opened_by_s: float) -> None:
        frame = link.receive(_POLL_S)
        now_s = time.monotonic()
        if not self._opened.is_set() and now_s < opened_by_s:
            self._received_s = now_s
        if frame is None:  # judged only with nothing waiting, since it may be this thread that was held up
            self._lost = self._lost or now_s - self._received_s > SILENCE_S
        elif isinstance(frame.content, State):
            # A failed radio says nothing of its clock or level, so what it last said stands.
            failed = "radio_lost" in frame.content.conditions
            self._reported = {**(self._reported if failed else {}), **frame.content.conditions}
            self.satellite = frame.content.satellite or self.satellite
            self._lost = self._lost or failed
        else:
            self._follow(frame.content, now_s)
            # A scenario may have no noise, and begins again when it is reopened. A closed squelch is silent.
            if not (frame.simulated or self._audio) and self._stuck.wants_reopening(frame.content):
                link.reopen()
        self._announce(link.trouble, now_s)
        if frame is not None and isinstance(frame.content, Block):
            self._queue(frame.content, frame.simulated, now_s)
        if link.opened:
            self._opened.set()

    def _follow(self, block: Block, now_s: float) -> None:
        stream, expected = self._expected or (None, 0)
        if stream == block.stream and block.first_sample > expected:
            lost_s = (block.first_sample - expected) / block.stream.rate_hz
            self._loss.trip(f"{lost_s:.3f} s of samples were lost; check the link, or lower the rate", now_s)
        self._expected = (block.stream, block.first_sample + len(block.samples))
        self._received_s, self._lost = now_s, False

    def _queue(self, block: Block, simulated: bool, now_s: float) -> None:
        while self._backlog.full and can_wait(block) and not self._stop.wait(_POLL_S):
            pass
        if dropped_s := self._backlog.add_block(block, simulated):
            self._loss.trip(f"{dropped_s:.1f} s of samples were dropped unread; stop other programs", now_s)

    def _announce(self, trouble: str, now_s: float) -> None:
        # Loss, silence and stuck samples are judged here, where those of the link show too.
        conditions = {code: text for code, text in self._reported.items() if code in _FROM_CAPTURE}
        if self._stuck.text:
            conditions["radio_stuck"] = self._stuck.text
        if text := self._loss.text(now_s):
            conditions["samples_lost"] = text
        if self._lost:
            cause = self._reported.get("radio_lost") or trouble
            conditions["radio_lost"] = f"no samples from {self._settings.source}: {cause}"
        for notice in changes(self.conditions, conditions):
            self._backlog.add_notice(notice)
        self.conditions = conditions
