import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.delivery.servers import Mcc

# As the command does: the matrices are tiny, and BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail any test that would skip")


def _refuse_skip(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome = "failed"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _refuse_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _refuse_skip((yield), collector.config)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real recordings and vectors, which are not ours to ship."""
    folder = os.environ.get("GEOLUT_REFERENCE_DATA")
    if not folder:
        pytest.skip("GEOLUT_REFERENCE_DATA does not name the folder of recordings and vectors")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def geolut():
    """Runs the command as a user would, and returns the finished process."""

    def run(*arguments, stdin=b"", **options):
        command = [sys.executable, "-m", "geolut", *map(str, arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, timeout=600, **options)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        return done

    return run


@pytest.fixture
def mcc():
    with Mcc() as server:
        yield server
