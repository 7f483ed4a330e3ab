"""A station's standard output, on a pipe that is read late or never."""

import json
import subprocess
import sys

import pytest

PRINTER = """
import sys
from datetime import UTC, datetime
from geolut.cli import live_output
from geolut.events import Status

live_output.MAX_BYTES = 200_000
output = live_output.LiveOutput(as_json=True, verbose=False)
output.emit([Status(time=datetime.now(UTC), level="info", code=str(n), text="x" * 500) for n in range(2000)])
print("emitted", file=sys.stderr, flush=True)
"""


def start(ending):
    command = [sys.executable, "-c", PRINTER + ending]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


@pytest.mark.slow
def test_a_reader_that_never_reads_holds_up_neither_events_nor_the_exit():
    with start("output.close()") as process:
        assert process.wait(60) == 0


def test_a_late_reader_gets_the_newest_lines_whole_and_a_count_of_the_rest():
    with start("live_output._PATIENCE_S = 60; output.close()") as process:
        said = b""
        while b"emitted" not in said:
            assert process.poll() is None
            said += process.stderr.readline()
        numbers = [int(json.loads(line)["code"]) for line in process.stdout]
        assert b"only in the archive" in said + process.stderr.read()
    assert numbers == sorted(numbers)
    assert numbers[-300:] == list(range(1700, 2000))
    assert len(numbers) < 2000
