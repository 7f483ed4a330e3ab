import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.processor.alerting import Alerting
from geolut.processor.alerts.rules import AlertRules
from geolut.receiver.settings import Settings
from tests.processor.alerts.test_alerts import CANCEL, FAR, FLIGHT, HERE, NEARBY, NOWHERE, SHORT, at, message

FRAMES = st.sampled_from([SHORT, NOWHERE, HERE, NEARBY, FAR, FLIGHT[0], CANCEL, None])


@pytest.mark.slow
@given(st.lists(st.tuples(st.sampled_from([1, 50, 290, 3400]), FRAMES, st.booleans()), max_size=25))
def test_restarting_from_saved_changes_alters_no_alert(steps):
    unbroken, alerting, saved, time_s = AlertRules(origin="live"), Alerting(Settings()), {}, 0
    for wait_s, frame, restart in steps:
        time_s += wait_s
        assert alerting.advance(at(time_s)) == unbroken.advance(at(time_s))
        if frame is not None:
            assert alerting.add(message(time_s, frame), "live") == unbroken.add(message(time_s, frame))
        saved = {key: value for key, value in (saved | alerting.take_changes()).items() if value is not None}
        state = unbroken.snapshot()
        assert sorted(map(json.dumps, saved.values())) == sorted(
            map(json.dumps, state["beacons"] + state["shapes"])
        )
        if restart:
            alerting = Alerting(Settings())
            assert alerting.restore(json.loads(json.dumps(saved))) == 0
