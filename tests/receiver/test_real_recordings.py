"""Real beacons, against the list that an independent exhaustive search made."""

import csv

import pytest

from geolut import open_recording
from tests.scenes import of_type, receive

ORBITS = ["004222", "013747", "013918", "021517", "021715", "043251"]


@pytest.mark.parametrize("name", ["lband-downlink", *(f"orbit-{time}" for time in ORBITS)])
def test_each_listed_burst_gives_its_message_once(reference_data, name):
    with (reference_data / "recordings/expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["recording"] == name]
    blocks = list(open_recording(reference_data / f"recordings/{name}.sigmf-meta"))
    events = receive(blocks, swap_iq=None, generations=None)
    messages = of_type(events, "message")
    assert rows
    for row in rows:
        (message,) = [message for message in messages if message.hex[:26] == row["hex"][:26]]
        if int(row["hex"][6], 16) >= 8:  # a short message's last bits are unprotected
            assert message.hex == row["hex"]
        assert message.self_test == ("self-test" in row["remark"])
        start_s = (message.time - blocks[0].stream.start).total_seconds()
        assert start_s == pytest.approx(float(row["start_s"]), abs=0.003)
        slack_hz = 2 + 0.05 * abs(float(row["drift_hz_per_s"]))
        assert message.frequency_hz == pytest.approx(float(row["frequency_hz"]), abs=slack_hz)
    # The list lacks three decodable bursts of the long recording. Speech at 17.8 s must not add one.
    assert len(messages) == len(rows) + 3 * (name == "lband-downlink")
    assert len(of_type(events, "burst")) <= 2 * len(messages) + 1
