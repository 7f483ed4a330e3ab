"""Once a beacon has gone quiet or steady, its last alert gives the best state that may be sent."""

import math
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.processor.alerts import sequences
from tests.processor.alerts.sequences import HOME, Sent, alerts_of, burst_times_s, error_m, moved, seconds

RESTARTS = st.sets(st.integers(0, 120), max_size=4)
# Three in one cell of the first field, and two in others.
PLACES = [None, HOME, moved(HOME, 150), moved(HOME, 8000), moved(HOME, 40e3), moved(HOME, 0, 90e3)]
FATES = st.sampled_from(["whole"] * 4 + ["cut", "missed"])
STAYS = st.tuples(
    st.sampled_from([0, 0, 0, 200, 1800]), st.sampled_from(PLACES), st.lists(FATES, min_size=1, max_size=8)
)


def first_field(sent):
    return sent.hex[:26]


def plb_life(stays):
    life, time_s = [], 0
    for off_s, place, fates in stays:
        time_s += off_s
        for fate in fates:
            sent = Sent(time_s := time_s + 50, sequences.plb(place))
            life += {"whole": [sent], "cut": [sent.cut()], "missed": []}[fate]
    return life or [Sent(0, sequences.plb(HOME))]


@pytest.mark.slow
@given(st.lists(STAYS, min_size=1, max_size=8), RESTARTS)
def test_t009s_rules_hold_through_any_life(stays, restarts):
    life = plb_life(stays)
    alerts = alerts_of(life)
    assert alerts_of(life, restarts) == alerts
    assert [alert.time for alert in alerts] == sorted(alert.time for alert in alerts)
    assert 1 <= len(alerts) <= 3 * len(stays)  # for each, at most unconfirmed, incomplete and complete
    for alert in alerts:
        heard = [sent for sent in life if sent.time_s <= seconds(alert.time)]
        same = [
            each
            for each in heard
            if (each.hex == alert.hex if alert.complete else first_field(each) == first_field(alert))
        ]
        if alert.confirmed:
            assert 2 <= alert.integrations <= len(same)
        else:
            assert not alert.complete
            assert seconds(alert.time) - 300 in [sent.time_s for sent in same]
    for held, alert in pairwise(alerts):
        if alert.reason != "activation" and first_field(held) == first_field(alert):
            assert alert.confirmed
            assert not held.confirmed or (alert.complete and alert.hex != held.hex)


@given(st.lists(STAYS, max_size=8), st.sampled_from(PLACES), st.sampled_from([0, 1800]), st.booleans())
def test_a_plb_is_left_where_it_last_was(stays, place, off_s, steady):
    life = plb_life([*stays, (off_s, place, ["whole"] * (12 if steady or not place else 2))])
    last = alerts_of(life, quiet_s=0 if steady else 480)[-1]
    assert (last.hex, last.confirmed) == (sequences.plb(place), True)


@given(st.lists(STAYS, max_size=6), st.sampled_from([(1000, 0), (1000, 2), (0, 5)]))
def test_4_2_7_the_first_fix_of_any_activation_goes_out_though_heard_once(stays, start):
    (off_s, defaults), place = start, moved(HOME, -70e3)
    life = plb_life([*stays, (off_s, None, ["whole"] * defaults), (0, place, ["whole"])])
    last = alerts_of(life, quiet_s=300)[-1]
    assert (last.hex, last.confirmed) == (Sent(0, sequences.plb(place)).cut().hex, False)


@st.composite
def tracked_sequences(draw):
    """The bursts that were heard, each with the beacon's true place, or None where it sent no good fix."""
    generation, flying = draw(st.sampled_from([(1, True), (2, True), (2, False)]))
    place = draw(st.sampled_from([HOME, (-17.2, 179.9), (78.0, 15.0)]))
    times_s = burst_times_s("tracking" if flying else "second", draw(st.integers(10, 110)))
    speed = draw(st.sampled_from([0, 60, 250] if flying else [0, 0.2, 1, 4]))
    course, turn = draw(st.floats(0, 6.3)), draw(st.sampled_from([0, 0, 0.005, 0.05]))
    no_fix, wild = draw(st.integers(0, 3)), draw(st.integers(0, 2 * len(times_s)))
    missed = draw(st.sets(st.integers(7, 110), max_size=8))
    rotating = generation == 1 and draw(st.booleans())
    rows = []
    for n, (before_s, time_s) in enumerate(pairwise([0, *times_s])):
        course, way_m = course + turn * (time_s - before_s), speed * (time_s - before_s)
        place = moved(place, way_m * math.cos(course), way_m * math.sin(course))
        sent_place = None if n < no_fix else moved(place, -90e3 if flying else -8000) if n == wild else place
        if generation == 2:
            text = sequences.second(sent_place, time_s, "ELT(DT)" if flying else "EPIRB")
        else:
            text = sequences.elt_dt(sent_place)
        coarse = rotating and n % 4 == 1
        sent = Sent(time_s, sequences.with_operator(text) if coarse else text)
        if n not in missed:
            rows.append((sent, place if sent_place == place and not coarse else None))
    return rows, speed, turn


@pytest.mark.slow
@settings(max_examples=60)
@given(tracked_sequences(), RESTARTS)
def test_a_tracked_beacon_is_followed_to_its_last_fix(drawn, restarts):
    rows, speed, turn = drawn
    life, fixes = [sent for sent, _ in rows], [(sent.time_s, place) for sent, place in rows if place]
    alerts = alerts_of(life, restarts)
    assert alerts == alerts_of(life)
    assert error_m(alerts[-1], fixes[-1][1]) < 130
    deadline_s = life[-1].time_s + 2 * (life[-1].time_s - life[-2].time_s)
    in_time = [alert for alert in alerts if seconds(alert.time) <= deadline_s]
    assert error_m(in_time[-1], fixes[-1][1]) < (
        500 if turn and speed < 60 else 130
    )  # small circles are an edge
    true = dict(fixes)
    for alert in alerts:
        if alert.position_confirmed and not alert.decoded.get("position_coarse"):
            assert error_m(alert, true[seconds(alert.message_time)]) < 100
    duration_s = life[-1].time_s
    periods_s = [later.time_s - earlier.time_s for earlier, later in pairwise(life)]
    missed = sum(later_s > 1.7 * earlier_s for earlier_s, later_s in pairwise(periods_s))
    moves = min(duration_s / 45, speed * duration_s / 500 + duration_s / 480) if speed else 0
    assert len(alerts) <= 7 + (1.5 * moves + 2 * missed if speed else 0)
    if speed >= 60:
        for time_s, _ in fixes[2:-1]:  # by a minute later, the centre has this fix or a newer one
            held = [alert for alert in alerts if seconds(alert.time) <= time_s + 60][-1]
            assert seconds(held.message_time) >= time_s or error_m(held, true[time_s]) < 600


@settings(max_examples=30)
@given(tracked_sequences(), st.integers(1, 10), st.booleans(), RESTARTS)
def test_a_cancellation_is_the_last_word_until_the_beacon_starts_again(drawn, cancellations, again, restarts):
    life = [sent for sent, _ in drawn[0]]
    end_s, second = life[-1].time_s, life[0].generation == 2
    cancel = sequences.second_cancelled(life[-1].hex) if second else sequences.elt_dt_cancelled()
    life += [Sent(end_s + 10 * n, cancel) for n in range(1, 1 + cancellations)]
    place = moved(HOME, 300e3)
    if again:
        life += [
            Sent(end_s + s, sequences.second(place, s) if second else sequences.elt_dt(place))
            for s in (500, 505)
        ]
    alerts = alerts_of(life, restarts)
    assert Counter(alert.reason for alert in alerts)["cancellation"] == 1
    if again:
        assert [alert.reason for alert in alerts[-2:]] == ["cancellation", "activation"]
        assert error_m(alerts[-1], place) < 100
    else:
        assert (alerts[-1].decoded["cancellation"], alerts[-1].confirmed) == (True, cancellations > 1)
