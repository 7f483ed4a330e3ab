"""R.006 T-7, T-8 and T-9."""

from collections import Counter
from dataclasses import replace
from itertools import product
from typing import Any

from geolut.evaluate import scenes
from geolut.evaluate.campaign import Effort, Steps, total
from geolut.evaluate.channel_tests import REFERENCE_CHANNEL_HZ, reference_beacons
from geolut.evaluate.estimates import Share, mean, within
from geolut.evaluate.findings import Cell, Findings, Plot, Series, Table, judge
from geolut.evaluate.scenes import beacons, scene
from geolut.evaluate.scoring import Score
from geolut.evaluate.summaries import (
    ALERT_COLUMNS,
    ALERT_METHOD,
    CN0,
    alert_cells,
    anomaly_counts,
    anomaly_list,
    mean_time_s,
    valid,
)
from geolut.sim import Normal, Scenario, Update

# Every beacon starts in one cell of the first field's 15-minute grid.
_HOME = (10.0, 10.1)
_MOVES = {"none": None, "second field": _HOME, "both fields": (20.0, 60.0)}
_BURSTS_AFTER_UPDATE = 8
_RETURNING_DBHZ = 36  # every burst decodes, so that only the alert rules are on trial


def _moving(cn0_dbhz: float, to: tuple[float, float] | None, last_change: int, each: int) -> Scenario:
    width_hz = 400 * last_change * each
    groups = (
        beacons(
            each,
            cn0_dbhz,
            scenes.across(width_hz),
            after + _BURSTS_AFTER_UPDATE,
            latitude=_HOME,
            longitude=_HOME,
            updates=(Update(burst=after + 1, latitude=to, longitude=to),) if to else (),
        )
        for after in range(1, last_change + 1)
    )
    return scene(*groups, rate_hz=scenes.rate_for(width_hz))


def _returning_beacons(cn0_dbhz: float, count: int) -> dict[str, Scenario]:
    """Beacons that come back to positions already sent."""

    def scenario(latitudes: list[float], **more: Any) -> Scenario:
        updates = tuple(
            Update(burst=n, latitude=each, longitude=_HOME[0]) for n, each in enumerate(latitudes, 1)
        )
        place = {"latitude": latitudes[0], "longitude": _HOME[0], "updates": updates[1:]}
        return scene(beacons(count, cn0_dbhz, scenes.across(400 * count), len(latitudes), **place, **more))

    flight = [_HOME[0] + min(n, 30 - n) / 45 for n in range(24)]  # at 250 m/s
    return {
        "there and back": scenario([_HOME[0]] * 3 + [_HOME[1]] * 3 + [_HOME[0]] * 3),
        "an ELT(DT) turns back": scenario(flight, protocol="elt-dt", period_s=10.0),
    }


def position_update(effort: Effort) -> Steps:
    last_change, each = effort.pick(quick=(4, 3), full=(20, 2))
    levels = effort.pick(quick=(26,), full=(24, 26, 28, 33))
    scores = yield {
        (level, move): effort.trials(_moving(level, to, last_change, each), 5)
        for level in levels
        for move, to in _MOVES.items()
    } | {
        (_RETURNING_DBHZ, name): effort.trials(scenario, 5)
        for name, scenario in _returning_beacons(_RETURNING_DBHZ, each).items()
    }
    rows: list[list[Cell]] = []
    for level, move in product(levels, _MOVES):
        s = scores[level, move]
        updates_s = [outcome.updated_s for outcome in s.outcomes]
        new: list[Cell] = [within(updates_s), mean(updates_s)] if _MOVES[move] else [None, None]
        rows.append([level, move, valid(s), mean_time_s(s), *new, s.count("message"), s.count("alert")])
    columns = ["Valid", "Mean time (s)", "New message complete", "Mean time to it (s)", "False messages"]
    plots = [
        Plot(
            f"histogram-{level}",
            f"First valid message at {level} dB-Hz",
            "Bursts sent",
            "Beacon events",
            [Series(f"change: {move}", _histogram(scores[level, move]), "bars") for move in _MOVES],
        )
        for level in levels
    ]
    return Findings(
        method=f"Each beacon changes its position once, after burst 1, 2 and so on to {last_change}, and "
        f"sends {_BURSTS_AFTER_UPDATE} more. A short move changes the second protected field, and a long "
        "one both. A message that mixes the old and the new is false. Its times run from the first burst, "
        "or from the change. Two more scenes come back to positions already sent. " + ALERT_METHOD,
        plots=plots,
        tables=[
            Table("Position updates", [CN0, "Change", *columns, "False alerts"], rows),
            Table(
                "Alerts",
                [CN0, "Change", *ALERT_COLUMNS],
                [[*name, *alert_cells(s)] for name, s in scores.items()],
            ),
            anomaly_list(total(scores.values())),
        ],
    )


def _histogram(score: Score) -> dict[float, float]:
    return dict(Counter(outcome.valid_bursts for outcome in score.outcomes if outcome.valid_bursts))


def false_alerts(effort: Effort) -> Steps:
    count, minutes = effort.pick(quick=(8, 1), full=(40, 20))
    testing = {
        f"self-test every {period_s} s": scenes.spread_out(
            count, (24, 45), 8, 8e3, self_test=True, period_s=period_s
        )
        for period_s in (2, 10, 50)
    }
    empty = scenes.interfered(Scenario(duration_s=60 * minutes, rate_hz=32e3))
    quiet = {"noise alone": empty["none"], "interference alone": empty["all three"]}
    scores = yield {name: effort.trials(each, 3) for name, each in (testing | quiet).items()}
    overall = total(scores.values())
    measured = f"{overall.alerts} alerts from {overall.messages:,} messages"
    return Findings(
        method="Self-test bursts of 24-45 dB-Hz at three rates, then a band with no beacon in it. Self-test "
        "may give messages, but nothing here may give an alert.",
        verdicts=[
            judge("4.2.2", "No alert from self-test, noise or interference", measured, not overall.alerts)
        ],
        tables=[anomaly_counts(scores), anomaly_list(overall)],
    )


def system_beacons(effort: Effort) -> Steps:
    system, count, bursts = reference_beacons(36), 10, effort.pick(quick=6, full=12)
    places = {"in their channel": REFERENCE_CHANNEL_HZ, "6 kHz away": REFERENCE_CHANNEL_HZ + 6e3}
    scores = yield {
        (level, place): effort.trials(
            scene(
                beacons(count, level, Normal(frequency_hz, 300), bursts),
                *system,
                rate_hz=16e3,
                center_hz=REFERENCE_CHANNEL_HZ + 3e3,
            ),
            5,
        )
        for level in effort.pick(quick=(26,), full=(24, 26, 28, 33))
        for place, frequency_hz in places.items()
    }
    rows: list[list[Cell]] = []
    for (level, place), score in scores.items():
        tested = replace(score, outcomes=[each for each in score.outcomes if each.beacon < count])
        volume = Share(sum(each.messages for each in score.outcomes if each.beacon >= count), score.messages)
        rows.append([level, place, valid(tested), valid(tested, 5), mean_time_s(tested), volume])
    # Kerguelen comes first among them, and is test-coded: it does alert.
    orbitography = [each for each in total(scores.values()).outcomes if each.beacon > count]
    alerts, messages = sum(each.alerts for each in orbitography), sum(each.messages for each in orbitography)
    measured = f"{alerts} alerts from {messages:,} messages"
    columns = [
        CN0,
        "Test beacons",
        "Valid",
        "Valid within 5 min",
        "Mean time (s)",
        "System beacons' messages",
    ]
    return Findings(
        method=f"{count} test beacons send {bursts} bursts, in and out of the channel of four system "
        "beacons at 36 dB-Hz that each send every 30 s.",
        verdicts=[judge("4.2.3", "Orbitography alerts are suppressed", measured, not alerts)],
        tables=[Table("Masking and volume", columns, rows)],
    )
