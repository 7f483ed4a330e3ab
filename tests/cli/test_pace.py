import os
import re

import pytest
from numba import njit

from geolut import Settings
from geolut.cli import pace
from geolut.cli.compiling import telling_if_compiled


@pytest.mark.slow
def test_a_check_says_what_share_of_a_core_the_receiver_needs(geolut):
    done = geolut("run", "--source", "sim:", "--rate", "128k", "--check")
    assert re.search(r"At 0.128 MS/s the receiver needs about \d+% of one core", done.stderr)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("share", "settings", "expected"),
    [
        (0.3, Settings(threads=1), "will keep up"),
        (0.9, Settings(threads=1), "may not keep up.*--generations 1"),
        (0.9, Settings(generations="1"), "may not keep up.*Lower the rate"),
    ],
)
def test_the_verdict_follows_the_share(monkeypatch, share, settings, expected):
    monkeypatch.setattr(pace, "_share_of_core", lambda *_: share)
    assert re.search(expected, pace.describe_pace([(settings, 1e6)]))


def test_the_shares_of_several_radios_add_up(monkeypatch):
    monkeypatch.setattr(pace, "_share_of_core", lambda _, rate_hz: rate_hz / 4e6)
    said = pace.describe_pace([(Settings(generations="1"), rate_hz) for rate_hz in (1e6, 2.4e6)])
    assert re.match("At 1 and 2.4 MS/s the receiver needs about 85% .* may not keep up", said)


def test_a_job_in_another_process_says_that_it_compiles(capsys):
    job = njit(lambda: 406)
    assert [telling_if_compiled(job), telling_if_compiled(job)] == [406, 406]
    assert capsys.readouterr().err.count("Compiling") == 1


@pytest.mark.slow
def test_a_missing_radio_is_reported_before_anything_is_compiled(geolut, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = geolut("run", "--source", f"sim:{tmp_path}/absent.toml", env=cold)
    assert (done.returncode, "absent.toml" in done.stderr, "Compiling" in done.stderr) == (2, True, False)
    assert not list(tmp_path.rglob("*.nbc"))
