"""Stopping on Ctrl-C or SIGTERM without losing what was heard."""

import signal
import threading
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Interrupt:
    """While entered, a signal ends `guard`'s loop between items, never in the middle of the work on one.

    A second signal stops at once."""

    def __init__(self) -> None:
        self.exit_status = 0  # the shell's 128 + the signal's number, once one has come
        self._waiting = False
        self._previous: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {
                number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)
            }
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, _: object) -> None:
        again, self.exit_status = self.exit_status, 128 + number
        if again or self._waiting:  # a read of an idle pipe would otherwise never return
            raise KeyboardInterrupt

    def guard(self, items: Iterable[T]) -> Iterator[T]:
        iterator = iter(items)
        while True:
            try:
                self._waiting = True
                if self.exit_status:
                    return
                item = next(iterator)
            except (StopIteration, KeyboardInterrupt):
                return
            finally:
                self._waiting = False
            yield item
