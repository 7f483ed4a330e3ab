import json
from dataclasses import asdict, replace

import pytest

from geolut.beacon.first.frame import FIRST_PROTECTED, TAIL, to_hex
from geolut.evaluate.scoring import Outcome, Score, score
from geolut.evaluate.summaries import alert_cells, anomaly_verdict, capacity_verdict, valid
from geolut.events import to_json
from tests.evaluate.records import HERE, HZ, NEARBY, OTHER, START, alert, at, burst, message, sent


def scored(truth, *events):
    return score(truth, map(to_json, events), START)


def test_times_to_valid_complete_and_confirmed():
    incomplete = message(60, to_hex(TAIL.put(int(HERE, 16), TAIL.ones)), complete=False)
    truth = sent(*[HERE] * 5) + sent(OTHER, beacon=1)
    result = scored(truth, incomplete, message(110), message(210), alert(210))
    heard, missed = result.outcomes
    assert (heard.valid_s, heard.complete_s, heard.confirmed_s, heard.alert_s) == (
        50.52,
        100.52,
        200.52,
        200.52,
    )
    assert (heard.valid_bursts, heard.frequency_error_hz, heard.messages) == (2, 0.5, 3)
    assert missed.valid_s is None
    assert not result.anomalies


def test_alerts_are_timed_from_activation_and_the_last_has_its_position_error():
    truth = sent(HERE, HERE, NEARBY, NEARBY, HERE)
    stale, right = (scored(truth, alert(60), alert(160, NEARBY), *more) for more in ([], [alert(270)]))
    assert stale.outcomes[0].alert_from_activation_s == pytest.approx(100.52)
    assert (alert_cells(stale)[-2].count, alert_cells(stale)[-1]) == (0, pytest.approx(5.56, abs=0.01))
    assert (alert_cells(right)[-2].count, alert_cells(right)[-1]) == (1, 0)


def test_the_end_of_a_recording_does_not_hasten_an_unconfirmed_alert():
    flushed = replace(alert(20, confirmed=False), message_time=at(10))
    times_s = [
        scored(sent(HERE), each).outcomes[0].alert_s for each in (flushed, replace(flushed, early=True))
    ]
    assert times_s == pytest.approx([300.52, 10.52])


@pytest.mark.parametrize(("late_s", "result"), [(400, "pass"), (700, "fail")])
def test_capacity_needs_98_percent_within_ten_minutes_too(late_s, result):
    outcomes = [Outcome(n, "", valid_s=late_s if n < 4 else 50) for n in range(100)]
    assert capacity_verdict(20, Score(outcomes)).result == result


def test_a_burst_used_twice_confirms_nothing():
    result = scored(sent(HERE, HERE), message(10), message(60, used_s=[10, 60]))
    assert result.outcomes[0].confirmed_s is None


def test_the_seventh_burst_is_past_five_minutes():
    assert [valid(scored(sent(*[HERE] * 7), message(time_s)), 5).count for time_s in (260, 310)] == [1, 0]


def test_a_message_found_late_is_timed_late():
    assert scored(sent(HERE, HERE, HERE), burst(110), message(10)).outcomes[0].valid_bursts == 3


def test_one_beacon_switched_on_twice_is_two_events():
    truth = sent(HERE, HERE) + sent(HERE, HERE, first_s=1000, beacon=1)
    result = scored(truth, message(500), message(1050))
    assert [each.valid_s for each in result.outcomes] == [None, 50.52]


def test_a_position_update_is_timed_from_the_change():
    outcome = scored(sent(HERE, HERE, NEARBY, NEARBY), message(60), message(160, NEARBY)).outcomes[0]
    assert (outcome.updated_s, outcome.confirmed_s) == (50.52, None)


def test_a_wrong_second_field_is_valid_but_never_complete():
    result = scored(sent(HERE), message(10, NEARBY))
    assert [each.fault for each in result.anomalies] == ["wrong second field"]
    assert (result.outcomes[0].valid_s, result.outcomes[0].complete_s) == (0.52, None)


@pytest.mark.parametrize("shift", [-2, 1])
def test_a_shifted_message_is_traced_to_its_source(shift):
    frame = int(HERE, 16)
    moved = FIRST_PROTECTED.get(frame >> shift if shift > 0 else frame << -shift)
    result = scored(
        sent(OTHER, beacon=1) + sent(HERE), message(10, to_hex(FIRST_PROTECTED.put(frame, moved)))
    )
    (anomaly,) = result.anomalies
    assert (anomaly.fault, anomaly.shift_bits, anomaly.source_id) == ("not sent", shift, message(0).beacon_id)
    assert anomaly_verdict(result).result == "fail"
    assert anomaly_verdict(result).measured == "1 invented in 1 messages; 0 false in 0 alerts"


def test_self_test_may_give_only_self_test_messages():
    text = "FFFED0" + HERE[6:]
    result = scored(sent(text), message(10, text), message(10), alert(10, text))
    assert [(each.type, each.fault) for each in result.anomalies] == [
        ("message", "not sent"),
        ("alert", "self-test"),
    ]


def test_national_messages_are_kept_apart():
    result = scored(sent(HERE), message(10, national=True), message(10, OTHER, national=True))
    assert (result.outcomes[0].valid_s, result.outcomes[0].national_bursts) == (None, 1)
    assert (result.messages, result.count("message"), result.count("message", national=True)) == (0, 0, 1)
    assert result.anomalies[0].source_id is None


def test_each_burst_is_matched_once():
    result = scored(sent(HERE, HERE), burst(10.002, HZ - 1), burst(10.003), burst(60, HZ + 400))
    assert (result.time_errors_s, result.frequency_errors_hz, result.cn0_errors_db) == ([0.002], [-1], [0.5])
    assert (result.bursts_sent, result.false_bursts) == (2, 2)


def test_a_score_survives_json():
    result = scored(sent(HERE), burst(10), message(10), message(10, OTHER))
    assert Score.from_json(json.loads(json.dumps(asdict(result)))) == result


@pytest.mark.parametrize(("messages", "conclusive"), [(29_000, False), (30_000, True)])
def test_it_takes_30000_messages_to_show_the_anomaly_rate(messages, conclusive):
    verdict = anomaly_verdict(Score(messages=messages))
    assert (verdict.result, verdict.conclusive) == ("pass", conclusive)
