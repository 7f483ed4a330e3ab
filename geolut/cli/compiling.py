"""Says why a first run is slow to start."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import click

T = TypeVar("T")


@contextmanager
def compiling(say: Callable[[str], None], before: Callable[[], None] = lambda: None) -> Iterator[None]:
    """If any loop proves not to be in numba's cache, calls `before`, which may raise, and then says so."""
    from numba.core import event

    class Once(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                before()
                say("Compiling the receiver's inner loops. Only the first run after installing does this.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Once()):
        yield


def telling_if_compiled(job: Callable[[], T]) -> T:
    """Run a job in another process, and say so on the shared standard error if it has to compile."""
    with compiling(partial(click.echo, err=True)):
        return job()
