"""The web server. For a station it is a process of its own, which ends when its standard input does."""

import logging
import os
import pickle
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress

import waitress

from geolut.console.app import create_app
from geolut.console.updates import ConsoleOptions
from geolut.console.views import StationView, View
from geolut.events import Status
from geolut.station.http import HttpSettings

_NICENESS = 5  # on a busy processor the receiver comes first


def serve(view: View, settings: HttpSettings, listener: socket.socket) -> None:
    """Until KeyboardInterrupt. Waitress buffers requests and answers, so a slow browser holds no thread."""
    logging.getLogger("waitress").setLevel(logging.ERROR)
    waitress.serve(
        create_app(view, settings),
        sockets=[listener],
        threads=6,
        ident="geolut",
        connection_limit=200,
        channel_timeout=30,
        cleanup_interval=5,
        max_request_header_size=16_384,
        max_request_body_size=65_536,
        asyncore_use_poll=True,
    )


def main() -> None:
    # A service manager signals the whole group, and the station then stops us in order.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(EOFError):
        options: ConsoleOptions = pickle.load(sys.stdin.buffer)
        view = StationView(options, _tell_station)
        os.nice(_NICENESS)
        threading.Thread(target=_follow, args=(view,), daemon=True).start()
        serve(view, options.http, socket.socket(fileno=int(sys.argv[1])))


def _tell_station(status: Status) -> None:
    """One write, which is shorter than a pipe's buffer and so arrives whole."""
    os.write(int(sys.argv[2]), pickle.dumps(status))


def _follow(view: StationView) -> None:
    """However this ends, so does the process: a console that no longer follows its station would mislead."""
    try:
        while True:
            view.apply(pickle.load(sys.stdin.buffer))
    except (EOFError, pickle.UnpicklingError):
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)


if __name__ == "__main__":
    main()
