"""Whether this machine will keep up with a configuration: a few simulated seconds through its receiver."""

import time
from collections.abc import Sequence
from dataclasses import replace

from geolut.dsp.cores import usable_cores
from geolut.pipeline.api import Receiver
from geolut.pipeline.warm_up import warm_up
from geolut.plans import PLANS, with_user_plans
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Repeater, Scenario, simulate
from geolut.sources.radios.simulated import retuned
from geolut.sources.radios.tuning import DownlinkList, choose_center_hz

_SETTLE_S, _TRIAL_S = 2.56, 1.92  # the offset is acquired in four frames; three more are timed
_MOST_RATE_HZ = 20e6  # more takes too long to simulate
_COMFORTABLE = 0.7  # of one core: interference and crowds can cost half as much again
_WITH_OTHER_CORES = 1.4  # only the second generation's search runs on them


def describe_pace(radios: Sequence[tuple[Settings, float]]) -> str:
    """Of a station's radios together, each with its sample rate."""
    if any(rate_hz > _MOST_RATE_HZ for _, rate_hz in radios):
        return "Its speed was not tried at so high a rate."
    warm_up(settings := radios[0][0])
    share = sum(_share_of_core(*radio) for radio in radios)
    rates = " and ".join(f"{rate_hz / 1e6:g}" for _, rate_hz in radios)
    need = f"At {rates} MS/s the receiver needs about {max(share, 0.01):.0%} of one core"
    shares = min(usable_cores(), settings.threads or 2, len(settings.reported_generations)) > 1
    room = _WITH_OTHER_CORES if shares else 1.0
    if share < _COMFORTABLE * room:
        return f"{need}, so this machine will keep up."
    remedy = (
        "Use --generations 1 or a faster machine" if 2 in settings.reported_generations else "Lower the rate"
    )
    if len(radios) > 1 or len(settings.downlinks) > 1:
        remedy += ", or hear fewer downlinks"
    return f"{need}, so this machine may not keep up, and the station would then give up searches. {remedy}."


def _share_of_core(settings: Settings, rate_hz: float) -> float:
    """On the built-in plan that is most like its own, or on its several, with a burst a second."""
    own = settings.plan
    plan = PLANS["goes" if own.phase_modulated else "msg" if own.relayed else "uplink"]
    if own.moving and own.relayed:
        plan = PLANS["sarsat" if own.phase_modulated else "galileo"]
    scenario = Scenario(
        duration_s=_SETTLE_S + _TRIAL_S,
        rate_hz=rate_hz,
        satellite=plan.name,
        repeater=Repeater(plateau_db=2.0 if plan.relayed and not plan.phase_modulated else 0.0),
        beacons=tuple(Beacons(cn0_dbhz=35.0, first_s=0.2 + n, bursts=1) for n in range(4)),
    )
    if len(settings.downlinks) > 1:
        plans = DownlinkList(settings.satellite, settings.plans).most_that_fit(rate_hz)
        scenario = replace(
            retuned(scenario, plans), rate_hz=rate_hz, center_hz=choose_center_hz(plans, rate_hz)
        )
    receiver = Receiver(
        Settings(
            satellite=scenario.satellite,
            plans=with_user_plans(scenario.plans),
            generations="1" if settings.generations == "1" else None,
            second_search_hz=settings.second_search_hz,
            swap_iq=False,
            threads=1,
        )
    )
    spent_s = 0.0
    for block in simulate(scenario):
        began_s = time.thread_time()
        receiver.process(block)
        spent_s += (time.thread_time() - began_s) * (block.first_sample / rate_hz >= _SETTLE_S)
    return spent_s / _TRIAL_S
