"""Real beacons, against the list that an independent exhaustive search made."""

import csv

import numpy as np
import pytest
from scipy.signal import welch

from geolut import Block, open_recording
from geolut.sim import join
from tests.scenes import of_type, receive

ORBITS = ["004222", "013747", "013918", "021517", "021715", "043251"]
NAMES = ["lband-downlink", *(f"orbit-{time}" for time in ORBITS)]
TRIALS = 5


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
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


def density_near(samples, rate_hz, offset_hz):
    frequencies_hz, powers = welch(samples, rate_hz, nperseg=1024, return_onesided=False, average="median")
    return np.median(powers[np.abs(frequencies_hz - offset_hz) < 2e3])


@pytest.mark.slow
def test_real_bursts_taken_down_to_33_5_dbhz_are_valid(reference_data):
    rng, valid, heard_dbhz = np.random.default_rng(1), [], []
    for name in NAMES:
        blocks = list(open_recording(reference_data / f"recordings/{name}.sigmf-meta"))
        stream, samples = blocks[0].stream, join(blocks)
        for message in of_type(receive(blocks), "message"):
            if message.cn0_dbhz < 33.5:
                continue
            start_s = (message.time - stream.start).total_seconds()
            before, first, end, after = (
                max(0, round((start_s + s) * stream.rate_hz)) for s in (-0.6, 0, 0.53, 1.1)
            )
            piece, around = samples[before:after], np.r_[samples[before:first], samples[end:after]]
            density = density_near(around, stream.rate_hz, message.frequency_hz - stream.center_hz)
            added = density * (10 ** ((message.cn0_dbhz - 33.5) / 10) - 1) * stream.rate_hz
            for _ in range(TRIALS):
                noisy = piece + np.sqrt(added / 2) * rng.standard_normal(2 * len(piece)).view(complex)
                events = receive([Block(stream, 0, noisy.astype(np.complex64))])
                same = [m for m in of_type(events, "message") if m.hex[:26] == message.hex[:26]]
                valid.append(bool(same))
                heard_dbhz += [m.cn0_dbhz for m in same]
    assert len(valid) >= 16 * TRIALS
    assert np.mean(heard_dbhz) == pytest.approx(33.5, abs=0.3)
    assert np.mean(valid) >= 0.93
