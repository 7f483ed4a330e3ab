"""Sequences that once left the centre with the wrong state, as messages and as samples."""

from functools import cache

import pytest

from geolut.beacon.first import encode
from geolut.beacon.first.frame import UNPROTECTED, to_hex
from geolut.sim import Beacons, Transmission, render, simulate
from geolut.sim.second_burst import SpreadTransmission
from geolut.stream import Stream
from tests.processor.alerts import sequences
from tests.processor.alerts.sequences import (
    HOME,
    START,
    Sent,
    alerts_of,
    burst_times_s,
    error_m,
    moved,
    seconds,
)
from tests.scenes import CENTER_HZ, of_type, receive, scene

AWAY, ELSEWHERE = moved(HOME, 8000), moved(HOME, 200e3)
SINKING = 0b11_0110


def plb(serial, *places, after_s=0):
    times_s = burst_times_s("first", len(places))
    return [Sent(after_s + s, sequences.plb(place, serial)) for s, place in zip(times_s, places, strict=True)]


def flight(serial, way_m, bursts, rotating=False):
    texts = [(s, sequences.elt_dt(moved(HOME, way_m(s)), serial)) for s in burst_times_s("tracking", bursts)]
    return [
        Sent(s, sequences.with_operator(text) if rotating and n % 4 == 1 else text)
        for n, (s, text) in enumerate(texts)
    ]


def epirb(serial, *codes):
    frames = [UNPROTECTED.put(encode.user_frame(227, serial), code) for code in codes]
    return [Sent(50 * n, to_hex(frame)) for n, frame in enumerate(frames)]


# Each with where the last alert must put it, and to within how many metres.
LIVES = {
    "returns": (plb(1, HOME, HOME, AWAY, AWAY, *[HOME] * 4), HOME, 100),
    "turns back": (flight(2, lambda s: 250 * min(s, 240 - s), 34), moved(HOME, 250 * 25), 100),
    "falls silent": (flight(3, lambda s: 150 * s - s * s / 2, 14, rotating=True), moved(HOME, 7200), 100),
    "at rest": (flight(4, lambda s: 0, 14, rotating=True), HOME, 100),
    "restarts": (plb(5, HOME, HOME) + plb(5, None, None, after_s=1850), None, None),
    "restarts elsewhere": (plb(6, HOME, HOME) + plb(6, None, ELSEWHERE, after_s=1850), ELSEWHERE, 20e3),
    "sinking": (epirb(7, *[0b01_0000] * 2, *[SINKING] * 2), None, None),
    "bad fix": (
        [
            Sent(5 * n, sequences.second(AWAY if n == 1 else moved(HOME, 5 * n), 5 * n, serial=8))
            for n in range(4)
        ],
        HOME,
        30,
    ),
    "crashes": (
        [Sent(5 * n, sequences.second(HOME, 5 * n, "ELT(DT)", serial=9, crashed=n > 1)) for n in range(4)],
        HOME,
        30,
    ),
}


@cache
def received(generation):
    """All of that generation's sequences at once, each a little later and higher than the last."""
    kind, rate_hz = (Transmission, 8e3) if generation == 1 else (SpreadTransmission, 64e3)
    chosen = [life for life, _, _ in LIVES.values() if life[0].generation == generation]
    sent = [
        kind(1 + 0.7 * n + each.time_s, each.hex, CENTER_HZ + 600 * (n - len(chosen) / 2), 40, beacon=n)
        for n, life in enumerate(chosen)
        for each in life
    ]
    sent.sort(key=lambda burst: burst.start_s)
    blocks = render(sent, Stream(rate_hz, CENTER_HZ, START), sent[-1].start_s + 3, seed=1)
    heard = (
        block for block in blocks if not 400 < block.first_sample / rate_hz < 1830
    )  # nothing is sent then
    return of_type(receive(heard, generations=str(generation)), "alert")


@pytest.fixture(params=["messages", pytest.param("samples", marks=pytest.mark.slow)])
def play(request):
    def alerts(name):
        life = LIVES[name][0]
        if request.param == "messages":
            return alerts_of(life)
        return [alert for alert in received(life[0].generation) if alert.beacon_id == life[0].beacon_id]

    return alerts


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, (_, place, _) in LIVES.items() if place])
def test_the_last_alert_is_where_the_beacon_is(play, name):
    _, place, within_m = LIVES[name]
    assert error_m(play(name)[-1], place) < within_m


def test_what_changes_without_a_move_alerts_too(play):
    assert [alert.reason for alert in play("restarts")] == ["activation", "activation"]
    assert [alert.decoded.get("emergency") for alert in play("sinking")] == [None, "sinking"]
    assert play("crashes")[-1].decoded["activation"] == "G-switch or deformation"
    assert play("at rest")[-1].decoded["rotating_operator"] == "AFR"
    assert [alert.position_confirmed for alert in play("bad fix")] == [False, True]
    assert all(abs(alert.cn0_dbhz - 40) < 2 for name in LIVES for alert in play(name))


def test_a_drifting_beacon_is_followed_by_distance():
    times_s = burst_times_s("second", 200)  # five hours, at 2 knots
    alerts = alerts_of([Sent(s, sequences.second(moved(HOME, 0, 1.03 * s), s)) for s in times_s])
    assert 30 <= len(alerts) <= 42
    for time_s in times_s[1:]:
        held = [alert for alert in alerts if seconds(alert.time) <= time_s][-1]
        assert error_m(held, moved(HOME, 0, 1.03 * time_s)) < 510


@pytest.mark.slow
def test_weak_epirbs_end_with_their_own_emergency_or_none():
    groups = [
        Beacons(hex=epirb(n, SINKING)[0].hex, cn0_dbhz=28, bursts=8, frequency_hz=CENTER_HZ + 300 * (n - 10))
        for n in range(20)
    ]
    alerts = of_type(receive(simulate(scene(*groups, duration_s=425, rate_hz=10e3))), "alert")
    assert {alert.decoded.get("emergency") for alert in alerts} <= {None, "sinking"}
    last = {alert.beacon_id: alert.decoded.get("emergency") for alert in alerts}
    assert list(last.values()).count("sinking") >= 18


def flown_east(speed_m_per_s, times_s, coarse):
    fine = [Sent(5 * n, sequences.elt_dt(moved(HOME, 0, speed_m_per_s * 5 * n))) for n in range(5)]
    texts = [sequences.elt_dt(moved(HOME, 0, speed_m_per_s * time_s)) for time_s in times_s]
    return fine + [coarse(time_s, text) for time_s, text in zip(times_s, texts, strict=True)]


@pytest.mark.parametrize("speed_m_per_s", [120, 250, 380])
@pytest.mark.parametrize("times_s", [[400], [260, 520, 780], [800, 1600]])
@pytest.mark.parametrize(
    "coarse", [lambda s, text: Sent(s, text).cut(), lambda s, text: Sent(s, sequences.with_operator(text))]
)
def test_an_aircraft_heard_only_by_its_cells_is_followed(speed_m_per_s, times_s, coarse):
    last = alerts_of(flown_east(speed_m_per_s, times_s, coarse))[-1]
    assert error_m(last, moved(HOME, 0, speed_m_per_s * times_s[-1])) < 36e3  # half a cell's diagonal
    assert (last.confirmed, last.position_confirmed) == (True, False)


def test_a_cell_that_no_aircraft_could_reach_needs_a_second_that_agrees():
    far = [Sent(s, sequences.elt_dt(moved(HOME, 900e3 + 250 * s))).cut() for s in (100, 500)]
    assert error_m(alerts_of([*flown_east(0, [], None), far[0]])[-1], HOME) < 100
    assert error_m(alerts_of([*flown_east(0, [], None), *far])[-1], moved(HOME, 1025e3)) < 36e3
