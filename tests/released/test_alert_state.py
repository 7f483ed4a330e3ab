"""The alert rules' saved state, as the first release's station wrote it after hearing `BEFORE`."""

import json
from datetime import timedelta
from pathlib import Path

import pytest

from geolut.processor.alerting import Alerting
from geolut.receiver.settings import Settings
from tests.processor.alerts import sequences
from tests.processor.alerts.sequences import HOME, START, Sent, message_of, moved

AWAY = moved(HOME, 8000)
SECOND_AT_REST = sequences.second(HOME, 0, serial=7)
BEFORE = {
    "steady": [sequences.plb(HOME, 1)] * 2,
    "waiting": [sequences.plb(HOME, 2)],
    "returned": [sequences.plb(place, 3) for place in (HOME, HOME, AWAY, AWAY, HOME)],
    "stray": [sequences.plb(place, 4) for place in (HOME, HOME, moved(HOME, 90e3))],
    "flying": [sequences.elt_dt(moved(HOME, 1000 * n), 5) for n in range(3)],
    "cancelled": [sequences.elt_dt(HOME, 6)] * 2 + [sequences.elt_dt_cancelled(6)] * 2,
    "second": [SECOND_AT_REST] * 2,
}


@pytest.mark.parametrize(
    ("name", "again", "expected"),
    [
        ("steady", True, []),
        ("waiting", False, [(Sent(0, sequences.plb(HOME, 2)).cut().hex, False)]),
        ("waiting", True, [(sequences.plb(HOME, 2), True)]),
        ("returned", True, [(sequences.plb(HOME, 3), True)]),
        ("stray", False, []),
        ("flying", True, [(BEFORE["flying"][-1], True)]),
        ("cancelled", True, []),
        ("second", True, []),
    ],
)
def test_version_1_loses_nothing_and_repeats_only_what_the_centre_may_lack(name, again, expected):
    saved = json.loads(Path(__file__).with_name("alert_state.json").read_text())
    for _ in range(2):  # as it was, and as it is then saved
        alerting = Alerting(Settings())
        assert alerting.restore(saved) == 0
        saved = {key: value for key, value in (saved | alerting.take_changes()).items() if value is not None}
    assert all(key.startswith("alerts/2/live/") for key in saved)
    last = Sent(100, BEFORE[name][-1])
    alerts = alerting.add(message_of(last), "live") if again else []
    alerts += alerting.advance(START + timedelta(seconds=2000))
    assert [(each.hex, each.confirmed) for each in alerts if each.beacon_id == last.beacon_id] == expected
