"""The commands, with the names that Windows lacks taken away."""

import subprocess
import sys
from pathlib import Path

import pytest

CAPTURE = Path(__file__).parents[2] / "captures/three-beacons.sigmf-meta"
WITHOUT_UNIX = """
import os, signal, socket, sys, time
for name in "fcntl grp pwd resource termios".split():
    sys.modules[name] = None
for module, names in {
    os: "fork getuid geteuid killpg nice pread sched_getaffinity setsid statvfs O_DIRECTORY O_NONBLOCK",
    signal: "SIGALRM SIGHUP SIGKILL SIGPIPE SIGUSR1 alarm pthread_sigmask",
    socket: "AF_UNIX",
    time: "clock_gettime tzset CLOCK_BOOTTIME CLOCK_MONOTONIC",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
from geolut.cli.main import main
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--help"], 0, "link-budget"),
        (["decode", "FFFE2F93C78306BDC7432317C1379D2C4AE4", "--json"], 0, "beacon_id"),
        (["replay", CAPTURE, "--generations", "1", "--json"], 0, '"alert"'),
        (["run", "--source", "sim:"], 2, "needs Linux"),
    ],
    ids=["help", "decode", "replay", "run"],
)
def test_all_but_a_live_station_works(arguments, status, text):
    command = [sys.executable, "-c", WITHOUT_UNIX, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == status, done.stderr
    assert text in done.stdout + done.stderr
