from dataclasses import replace
from datetime import timedelta

import pytest

from geolut.archive import Archive, ageing
from geolut.station.config import ArchiveSettings
from tests.archive.examples import BURST
from tests.released.archives import released_archive
from tests.station.rig import START, Rig

DAY_S = 86_400


def store_bursts(rig, *days_old):
    with Archive(rig.path) as archive:
        archive.add([replace(BURST, time=START - timedelta(days=days)) for days in days_old])


def bursts(rig):
    return sum(record["type"] == "burst" for record in rig.archived())


def run_for(rig, days):
    rig.start()
    for _ in range(days):
        rig.time_s += DAY_S
        rig.idle(1)
    rig.idle(8)
    rig.stop()


def test_neither_a_date_nor_a_clock_nor_time_switched_off_ages_an_event(tmp_path):
    rig = Rig(tmp_path)
    store_bursts(rig, 2000, 0)
    for rig.clock_error_s in (0, 365 * DAY_S, 0):
        run_for(rig, 0)
        rig.time_s += 500 * DAY_S
    assert (bursts(rig), rig.levels("pruned")) == (2, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("archive", "kept"), [(ArchiveSettings(), 1), (ArchiveSettings(retention_days=0), 6)]
)
def test_retention_keeps_more_than_three_months(tmp_path, monkeypatch, archive, kept):
    monkeypatch.setattr(ageing, "_BATCH", 2)
    rig = Rig(tmp_path, archive=archive)
    store_bursts(rig, 9, 8, 7, 6, 5)
    run_for(rig, 60)
    store_bursts(rig, 900)
    run_for(rig, 59)
    assert bursts(rig) == 6
    run_for(rig, 2)
    assert bursts(rig) == kept
    texts = [status.text for status in rig.events("status") if status.code == "pruned"]
    announced = sum(int(text.split(": ")[1].split(",")[0]) for text in texts)
    assert len(rig.archived()) + announced == len(rig.shown) + 6


def test_a_released_archive_ages_from_its_upgrade_and_keeps_what_is_undelivered(tmp_path):
    rig = Rig(tmp_path, archive=ArchiveSettings(retention_days=2))
    released_archive(rig.path)
    rig.time_s = 400 * DAY_S
    run_for(rig, 1)
    assert bursts(rig) == 5
    run_for(rig, 2)
    with Archive(rig.path, "read") as archive:
        outbox = archive.select("SELECT count(*), count(delivered_us) FROM outbox")
    assert (bursts(rig), outbox) == (0, [(5, 0)])
