import json

import pytest


@pytest.mark.slow
def test_the_demo_integrates_weak_beacons_into_confirmed_alerts_marked_as_simulated(geolut):
    done = geolut("demo", "--json")
    events = [json.loads(line) for line in done.stdout.splitlines()]
    alerts = [event for event in events if event["type"] == "alert"]
    weak = {
        e["beacon_id"] for e in events if e["type"] == "message" and e["cn0_dbhz"] < 28.5 and e["bursts"] > 1
    }
    assert done.returncode == 0
    assert len(weak) >= 3
    assert weak <= {alert["beacon_id"] for alert in alerts if alert["confirmed"]}
    assert {alert["origin"] for alert in alerts} == {"simulated"}
