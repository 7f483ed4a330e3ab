import json

import pytest
from click.testing import CliRunner

from geolut.cli.link_budget import command


def budget(*flags):
    return json.loads(CliRunner().invoke(command, ["--json", *flags], catch_exceptions=False).output)


@pytest.mark.parametrize(
    ("name", "published"), [("galileo", 35.4), ("beidou", 36.4), ("glonass", 35.5), ("sarsat", 38.8)]
)
def test_t014_annex_h(name, published):
    assert budget("--satellite", name)["annex_h"]["cn0_dbhz"] == pytest.approx(published, abs=0.06)


def test_a_small_antenna():
    flags = ("--gain", "12", "--noise-figure", "0", "--feed-loss", "0", "--antenna-temperature", "100")
    own = budget("--satellite", "sarsat", *flags)
    # G/T is -8 dB/K, which is 12.3 dB under the annex's. Overhead is 850 km away, not 2,900.
    assert own["horizon"]["downlink_cn0_dbhz"] == pytest.approx(30.2)
    assert own["overhead"]["downlink_cn0_dbhz"] == pytest.approx(40.86)
