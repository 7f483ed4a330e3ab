"""Closed and failing standard streams, and failures that must not look like Ctrl-C."""

import subprocess
import sys

import pytest

PROGRAM = """
import os, socket, subprocess, sys, click
from geolut.cli import decode, main

@click.command()
def command():
    {}

decode.command, sys.argv[1:] = command, ["decode"]
main.main()
"""
USE_THEM = """with open("kept", "w") as kept, socket.socket() as opened:
        print(sys.stdin.read(), sys.stdout.isatty(), flush=True)
        click.echo("a note", err=True)
        subprocess.run([sys.executable, "-c", "import os; os.fstat(0), os.fstat(1), os.fstat(2)"], check=True)
        kept.write(str(min(kept.fileno(), opened.fileno())))"""


def run(body, folder, redirection=""):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, "-c", PROGRAM.format(body)]
    return subprocess.run(command, cwd=folder, input="", capture_output=True, text=True, timeout=120)


@pytest.mark.slow
@pytest.mark.parametrize(
    "redirection", ["<&-", ">&-", "2>&-", "<&- >&- 2>&-", "1</dev/null 2</dev/null", "2>/dev/full"]
)
def test_a_closed_stream_is_discarded_and_no_file_takes_its_place(tmp_path, redirection):
    done = run(USE_THEM, tmp_path, redirection)
    assert done.returncode == 0, done.stderr
    assert int((tmp_path / "kept").read_text()) > 2


@pytest.mark.slow
def test_only_ctrl_c_ends_without_a_word(tmp_path):
    done = run("raise EOFError('Ran out of input')", tmp_path)
    assert (done.returncode, "Ran out of input" in done.stderr) == (1, True)
    done = run("raise KeyboardInterrupt", tmp_path)
    assert (done.returncode, done.stderr.strip()) == (130, "")
