"""A burst as it reaches the radio through each moving satellite."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from geolut.plans import Plan
from geolut.sim.first_burst import Transmission
from geolut.sim.orbit import Flight, Place
from geolut.sim.second_burst import SpreadTransmission

Sent = Transmission | SpreadTransmission

_GIVE_UP_S = 2 * 86400.0  # on a beacon that is never in view, or an endless scenario would hang


def arrivals(
    bursts: Iterator[Sent], place: Place, flights: Sequence[Flight], plan: Plan, end_s: float
) -> Iterator[Sent]:
    """One beacon's bursts that are sent before `end_s`, once for each of `plan`'s satellites in view."""
    waiting: list[tuple[float, int, Sent]] = []
    relayed_s = None
    for burst in bursts:
        relayed_s = burst.start_s if relayed_s is None or waiting else relayed_s
        if burst.start_s >= min(end_s, relayed_s + _GIVE_UP_S):
            break
        while waiting and waiting[0][0] <= burst.start_s:
            yield heapq.heappop(waiting)[2]
        for number, flight in enumerate(flights):
            if flight.orbit.downlink in (None, plan.name) and (copy := _through(burst, place, flight, plan)):
                heapq.heappush(waiting, (copy.start_s, number, replace(copy, orbit=number)))
    yield from (each[2] for each in sorted(waiting))


def _through(burst: Sent, place: Place, flight: Flight, plan: Plan) -> Sent | None:
    """None where the satellite is below either horizon."""
    half_s = (burst.end_s - burst.start_s) / 2
    sent_s = burst.start_s + half_s * np.arange(3)
    up_s = down_s = np.zeros(3)
    for _ in range(2):
        up_s, seen = flight.uplink(place, sent_s + up_s)
        down_s, visible = flight.downlink(sent_s + up_s + down_s)
    if not (seen & visible).all():
        return None

    # Over each half of the burst: how much faster time runs on board, and again at the radio.
    up = half_s / (half_s + np.diff(up_s))
    down = (half_s + np.diff(up_s)) / (half_s + np.diff(up_s + down_s))
    received_hz = burst.frequency_hz * up + flight.orbit.error_hz
    if not plan.phase_modulated:  # there, the carrier takes the downlink's shift
        received_hz += (received_hz - plan.uplink_hz + plan.downlink_hz) * (down - 1)
    slope_hz_per_s, faster = float(received_hz[1] - received_hz[0]) / half_s, float(np.mean(up * down))
    delay_s = float(up_s[0] + down_s[0]) + flight.orbit.delay_s
    burst = replace(
        burst,
        start_s=burst.start_s + delay_s,
        frequency_hz=float(received_hz[0]) - slope_hz_per_s * half_s / 2,
        drift_hz_per_s=burst.drift_hz_per_s + slope_hz_per_s,
        cn0_dbhz=burst.cn0_dbhz - flight.orbit.loss_db,
        phase_rad=burst.phase_rad - math.tau * (burst.frequency_hz * delay_s % 1),
    )
    if isinstance(burst, Transmission):
        return replace(burst, bit_rate=burst.bit_rate * faster)
    chirp = burst.chip_rate * float(np.diff(up * down)[0]) / half_s
    return replace(
        burst,
        chip_rate=burst.chip_rate * faster - chirp * half_s,
        chip_rate_drift=burst.chip_rate_drift + chirp,
    )
