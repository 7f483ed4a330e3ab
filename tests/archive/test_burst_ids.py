from geolut.archive.burst_ids import burst_id_reader


def test_an_old_message_gets_the_ids_of_the_bursts_at_its_times_and_nearest_its_frequency():
    bursts = [("1", 10.0, 1), ("1", 900.0, 1), ("2", 11.0, 1), ("2", 12.0, 2)]
    records = [
        {"type": "burst", "time": time, "hex": "F", "frequency_hz": hz, "generation": generation}
        for time, hz, generation in bursts
    ]
    old = {"type": "message", "time": "2", "frequency_hz": 12.0, "burst_times": ["0", "1", "2"]}
    *read, message, new = map(burst_id_reader(), [*records, old, old | {"burst_ids": ["own"]}])
    assert len({each["burst_id"] for each in read}) == 4
    assert message["burst_ids"] == [read[0]["burst_id"], read[2]["burst_id"]]
    assert new["burst_ids"] == ["own"]
