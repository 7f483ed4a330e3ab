import json
import re

import pytest

from geolut.planning.capacity import Model
from geolut.planning.leosar import LeosarModel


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


def test_published_collision_probabilities_of_a_low_orbit(reference_data):
    channels = {"Single Channel": 1, "Five Channels": 5, "Ten Channels": 10, "Twenty Channels": 20}
    checked = 0
    for label, *cells in rows(reference_data, "Table C-A.1"):
        if label.startswith("$F_d$"):
            shifts_hz = [1e3 * float(cell) for cell in cells]
        elif count := channels.get(label.removeprefix("Pf(D) - ")):
            model = LeosarModel(channels=range(count))
            found = [model.collision(count // 2, shift_hz) for shift_hz in shifts_hz]
            # For ten channels it takes the band to go on without end, which shows from 2 kHz.
            end = sum(count != 10 or shift_hz < 2e3 for shift_hz in shifts_hz)
            assert found[:end] == pytest.approx([float(cell) for cell in cells[:end]], abs=3e-4)
            checked += end
    assert checked == 116


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "published"),  # Tables C.1 to C.3: short at 98 and 95 %, then long
    [
        (1, [21, 38, 18, 32]),
        (3, [18, 33, 16, 28]),
        (5, [18, 32, 15, 27]),
        (10, [26, 45, 22, 38]),
        (19, [43, 69, 37, 58]),
        (20, [45, 71, 38, 60]),
    ],
)
def test_published_capacities_of_a_low_orbit(channels, published):
    models = [LeosarModel(channels=range(channels), message=message) for message in ("short", "long")]
    found = [model.capacity(share) for model in models for share in (0.98, 0.95)]
    assert found == pytest.approx(published, abs=0 if channels in (1, 5, 10) else 1)


@pytest.mark.slow
def test_command_for_a_low_orbit(geolut):
    assert "Capacity: 38 beacons in view" in geolut("capacity", "--leosar").stdout
    result = json.loads(geolut("capacity", "--leosar", "--channels", "abc+fg+jk", "--json").stdout)
    assert result["capacity"] == 53  # Table C.4
    assert geolut("capacity", "--leosar", "--channels", "AZ").returncode == 2
