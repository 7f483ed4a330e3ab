import math

import pytest

from geolut.evaluate.campaign import Effort
from geolut.evaluate.channel_tests import t4
from geolut.evaluate.estimates import Crossing, Share, capacity, percentile, threshold
from geolut.evaluate.findings import at_least
from geolut.evaluate.ideal import ideal_probability, ideal_threshold_dbhz
from geolut.evaluate.scoring import Outcome, Score


def percents(curve):
    return {x: Share(count, 100) for x, count in curve.items()}


def test_exact_intervals():
    assert (Share(5, 10).low, Share(5, 10).high) == pytest.approx((0.1871, 0.8129), abs=1e-4)
    assert (Share(0, 10).low, Share(10, 10).high, Share(10, 10).low) == pytest.approx((0, 1, 0.025**0.1))


def test_a_percentile_counts_the_failures():
    times_s = [*range(1, 49), None, None]
    assert (percentile(times_s, 95), percentile(times_s, 98)) == (48, None)


def test_a_threshold_lies_above_the_last_dip():
    assert threshold(percents({20: 96, 21: 90, 22: 100, 23: 100}), 0.95).value == pytest.approx(21.5)
    assert threshold(percents({20: 96, 21: 100}), 0.95) == Crossing(20, "at most")
    assert threshold(percents({20: 10, 21: 90}), 0.95) == Crossing(21, "over")
    assert capacity(percents({20: 100, 30: 80}), 0.95).value == pytest.approx(22.5)


def test_verdicts():
    verdicts = [
        at_least("5.1", "", Share(*counts), 0.95) for counts in ((19, 20), (99, 99), (18, 20), (5, 20))
    ]
    expected = [("pass", False), ("pass", True), ("fail", False), ("fail", True)]
    assert [(each.result, each.conclusive) for each in verdicts] == expected


@pytest.mark.parametrize(
    ("probability", "bursts", "dbhz"), [(0.5, 1, 29.8), (0.95, 1, 32.3), (0.95, 6, 24.0), (0.99, 20, 19.9)]
)
def test_the_ideal_receiver(probability, bursts, dbhz):
    assert ideal_threshold_dbhz(probability, bursts) == pytest.approx(dbhz, abs=0.15)


@pytest.mark.parametrize("cn0_dbhz", [28, 30, 32, 33])
def test_the_ideal_receiver_follows_theory_for_one_burst(cn0_dbhz):
    error = math.erfc(math.sqrt(10 ** (cn0_dbhz / 10) * math.sin(1.1) ** 2 / 400)) / 2
    valid = sum(math.comb(82, n) * error**n * (1 - error) ** (9 + 82 - n) for n in range(3))
    assert ideal_probability(cn0_dbhz, 1) == pytest.approx(valid, abs=0.01)


def test_the_capacity_test_goes_on_until_it_fails():
    def pretend(kind, load):
        time_s = 100 if load <= (50 if kind.startswith("nominal") else 15) else 400
        return Score([Outcome(n, "", valid_s=time_s) for n in range(load)])

    steps, asked = t4(Effort()), []
    wanted = next(steps)
    try:
        while True:
            asked += wanted
            wanted = steps.send({label: pretend(*label) for label in wanted})
    except StopIteration as end:
        findings = end.value
    assert [load for _, load in asked] == [15, 20, 25, 15, 20, 25, 35, 50, 70]
    assert list(findings.figures.values()) == [Crossing(51), Crossing(15), 14]
