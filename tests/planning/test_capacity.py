import json
import re

import pytest

from geolut.planning.capacity import Model


def rows(reference_data, title):
    """The cells of the table under that title in T.012."""
    text = (reference_data / "specs/T012-frequency-plan-and-capacity.txt").read_text()
    table = re.search(rf"\*\*{title}:.*?\n(\|.*?)\n[^|\s]", text, re.DOTALL)[1]
    return [[cell.strip() for cell in line.strip("| ").split("|")] for line in table.splitlines() if line]


def test_the_nominal_capacity():
    assert Model().capacity() == 14
    assert Model(timing="uniform").capacity() == 17


@pytest.mark.parametrize(("title", "message"), [("Table D.1", "short"), ("Table D.2", "complete")])
def test_published_capacities(reference_data, title, message):
    checked = 0
    for label, *counts in rows(reference_data, title):
        if case := re.fullmatch(r"N\((\d+)%, (\d+)'\)", label):
            for needed, count in enumerate(counts, 1):
                model = Model(needed=needed, bursts=int(case[2]) * 6 // 5, message=message, timing="uniform")
                capacity = model.capacity(int(case[1]) / 100)
                assert (capacity if capacity > 1 else 0) == int(count)  # it prints 0 for a beacon alone
                checked += 1
    assert checked == 96


def test_published_probabilities_with_repeating_collisions(reference_data):
    checked = 0
    for label, *cells in rows(reference_data, "Table D-B.2"):
        if label == "N":
            loads = [int(cell) for cell in cells]
        elif case := re.fullmatch(r"P\(A\) (\w+) Long, (\d+)'", label):
            model = Model(bursts=int(case[2]) * 6 // 5, message=case[1].lower())
            published = [float(cell) for cell in cells]
            # Past 14 beacons the table drifts above its own equations: see docs/planning.md.
            tolerance = 5e-4 if max(loads) <= 14 else 6e-3
            assert [model.probability(load) for load in loads] == pytest.approx(published, abs=tolerance)
            checked += len(cells)
    assert checked == 80


def test_command(geolut):
    assert "Capacity: 14 beacons" in geolut("capacity").stdout
    result = json.loads(geolut("capacity", "-k", 1, "--timing", "uniform", "--beacons", 1, "--json").stdout)
    assert (result["capacity"], result["load"]["probability"]) == (49, 1)
    assert result["table"]["95"][:5] == [49, 29, 17, 9, 4]  # Table D.3


@pytest.mark.parametrize("flags", [("-k", 7), ("--percent", "nan"), ("--percent", 0)])
def test_bad_flags(geolut, flags):
    done = geolut("capacity", *flags)
    assert (done.returncode, done.stdout) == (2, "")
