"""A station that cannot keep up."""

import pytest

from geolut.receiver.decoder import LoadShedding
from geolut.station.load import LoadWatch


def run(costs, seconds=3000, generations=(1, 2)):
    """A machine that takes `costs[shed]` seconds for each of signal. Gives what was shed, and the backlog."""
    watch, backlog_s, history = LoadWatch(generations), 0.0, []
    for now_s in range(seconds):
        backlog_s = max(backlog_s + 1 - 1 / costs(now_s)[watch.shedding], 0)
        watch.check(backlog_s, now_s)
        history.append((watch.shedding, backlog_s))
    return history


@pytest.mark.parametrize("enough", list(LoadShedding))
def test_no_more_is_given_up_than_is_needed_and_the_backlog_stays_small(enough):
    history = run(lambda _: [0.8 if shed >= enough else 2.0 for shed in LoadShedding])
    assert max(shed for shed, _ in history) == enough
    assert max(backlog_s for _, backlog_s in history) < 5
    assert sum(shed == enough for shed, _ in history) > 0.97 * len(history)


def test_all_is_taken_back_once_the_processor_is_free():
    history = run(lambda now_s: [3, 2, 0.7, 0.5] if now_s < 30 else [0.5] * 4, 120)
    assert (history[29][0], history[-1][0]) == (LoadShedding.SECOND, LoadShedding.NOTHING)


def test_the_only_generation_asked_for_is_never_given_up():
    assert {shed for shed, _ in run(lambda _: [2] * 4, 60, (2,))} == {
        LoadShedding.NOTHING,
        LoadShedding.WEAK_SECOND,
    }


def test_the_station_says_what_it_gave_up_and_when_it_has_it_back(rig):
    rig.backlog_s = 1.5
    rig.idle(4)
    rig.backlog_s = 0.0
    rig.idle(25)
    statuses = [status for status in rig.events("status") if status.code == "overloaded"]
    assert [status.level for status in statuses] == ["warning", "info"]
    assert "second-generation self-tests" in statuses[0].text
